"""Tunes a model by descending on the error in separated remixes of its training audio."""

from dataclasses import replace

import numpy as np

from rtsep.nmf.mixtures import MixtureSampler, Remix
from rtsep.nmf.model import RANGES, Model
from rtsep.nmf.unfolded import FLOOR, ForwardPass, Weights, normalise

_BATCH = 96
_HIDDEN = 96
_UPDATES = 3
_WARM_UP = 10
_ENCODER_SPREAD = 0.3
# Error counts by energy, as in the SDR, but a little less so, or few frames would matter.
_LEVELLING = 0.25

_RATES = {
    "encoder": 0.0005,
    "threshold": 0.05,
    "decoder": 0.016,
    "prior": 0.08,
    "bases": 0.08,
    "focus": 0.08,
    "steps": 0.04,
    "parts": 0.08,
    "power": 0.02,
    "overshoot": 0.01,
}
# These move by factors, which keeps them positive.
_POSITIVE = frozenset({"bases", "focus", "parts"})
_LIFT = 1e-3  # From near zero they would take too long to grow.
_MOMENTUM, _SCALE_MEMORY = 0.9, 0.99
_ERROR_MEMORY = 0.95


class Tuner:
    """Adam (Kingma and Ba 2015). `model` changes in place at each step.

    The rate follows a cosine down to nothing at `steps`, or stays if there is no such end.
    """

    def __init__(
        self,
        plain: Model,
        typical: Remix,
        steps: int | None,
        rng: np.random.Generator,
        hidden: int = _HIDDEN,
    ) -> None:
        self.model = replace(plain, weights=_first_weights(plain.weights, typical, hidden, rng))
        weights = self.model.weights._asdict()
        self._means = {name: np.zeros_like(weights[name]) for name in _RATES}
        self._squares = {name: np.zeros_like(weights[name]) for name in _RATES}
        self._errors = np.zeros(plain.sources, np.float32)
        self._steps, self._taken = steps or np.inf, 0

    def step(self, remixer: MixtureSampler) -> None:
        self._taken += 1
        remix = remixer.draw(_BATCH)
        run = ForwardPass(self.model.weights, self.model.spans, remix.views)
        rate = self._rate()
        for name, slope in run.gradient(self._loss_slope(remix, run.masks)).items():
            self._descend(name, slope, rate * _RATES[name])

    def relax(self, towards: Weights, share: float) -> None:
        """Move what is tuned a share of the way to other weights."""
        for name in _RATES:
            weight, goal = getattr(self.model.weights, name), getattr(towards, name)
            if name in _POSITIVE:
                weight *= (goal / weight) ** share
            else:
                weight += (goal - weight) * share

    def _loss_slope(self, remix: Remix, masks: np.ndarray) -> np.ndarray:
        """The loss is the sum of the logarithms of the sources' errors, as the mean SDR is."""
        energies, slope = remix.errors(masks)
        loudness = remix.views[:, 0] @ np.square(self.model.weights.emphasis) + 1e-20
        importance = (loudness / loudness.mean() + 0.01) ** -_LEVELLING
        errors = np.maximum(energies @ importance, 1e-12)
        self._errors += (errors - self._errors) * max(1 - _ERROR_MEMORY, 1 / self._taken)
        slope *= (importance / self._errors[:, None])[..., None]
        return slope

    def _rate(self) -> float:
        taken = self._taken
        schedule = min(taken / _WARM_UP, 1) * np.cos(np.pi / 2 * (taken - 1) / self._steps) ** 2
        return float(schedule * (1 - _SCALE_MEMORY**taken) ** 0.5 / (1 - _MOMENTUM**taken))

    def _descend(self, name: str, slope: np.ndarray, rate: float) -> None:
        weight = getattr(self.model.weights, name)
        mean, square = self._means[name], self._squares[name]
        low, high = RANGES[name]
        if name in _POSITIVE:
            slope, low = slope * weight, FLOOR
        mean += (slope - mean) * (1 - _MOMENTUM)
        square += (slope * slope - square) * (1 - _SCALE_MEMORY)
        move = mean * -rate / (np.sqrt(square) + 1e-9)
        np.clip(
            weight * np.exp(move) if name in _POSITIVE else weight + move, low, high, out=weight
        )


def _first_weights(
    plain: Weights, typical: Remix, hidden: int, rng: np.random.Generator
) -> Weights:
    """The plain weights with fewer updates, and an encoder that is random but has no say yet."""
    centre = normalise(typical.views, plain.emphasis)[1].mean(axis=0)
    encoder = rng.standard_normal((*centre.shape, hidden), np.float32)
    weights = plain._replace(
        centre=centre,
        encoder=encoder * (_ENCODER_SPREAD / centre.size**0.5),
        threshold=np.zeros(hidden, np.float32),
        decoder=np.zeros((hidden, len(plain.bases)), np.float32),
        bases=plain.bases + _LIFT,
        parts=plain.parts + _LIFT,
        focus=plain.focus[:_UPDATES],
        steps=plain.steps[:_UPDATES],
    )
    return Weights(*map(np.copy, weights))
