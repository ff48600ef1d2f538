"""Tunes a model by gradient descent on the error in separated mixtures of its training audio."""

from dataclasses import replace

import numpy as np

from rtsep.nmf.mixtures import MixtureBatch, MixtureSampler
from rtsep.nmf.model import RANGES, Model
from rtsep.nmf.unfolded import FLOOR, ForwardPass, Weights, normalise

_BATCH = 96
_HIDDEN = 96
_UPDATES = 3
_WARM_UP = 10
_ENCODER_SPREAD = 0.3
# Error counts by energy, as in the SDR, but a little less so, or few frames would matter.
_LOUDNESS_COMPRESSION = 0.25

_LEARNING_RATES = {
    "encoder": 0.0005,
    "threshold": 0.05,
    "decoder": 0.016,
    "prior": 0.08,
    "bases": 0.08,
    "update_weights": 0.08,
    "steps": 0.04,
    "parts": 0.08,
    "mask_exponent": 0.02,
    "overshoot": 0.01,
}
# These are tuned in the log domain, which keeps them positive.
_POSITIVE = frozenset({"bases", "update_weights", "parts"})
BASIS_LIFT = 1e-3  # Added to W: from near zero it would take too long to grow.
_MOMENTUM, _SQUARE_DECAY = 0.9, 0.99
_ERROR_DECAY = 0.95


class Tuner:
    """Adam (Kingma and Ba 2015). `model` changes in place at each step.

    The rate follows a cosine down to nothing at `steps`, or stays if there is no such end.
    """

    def __init__(
        self,
        plain: Model,
        typical: MixtureBatch,
        steps: int | None,
        rng: np.random.Generator,
        hidden: int = _HIDDEN,
    ) -> None:
        self.model = replace(plain, weights=_initial_weights(plain.weights, typical, hidden, rng))
        weights = self.model.weights._asdict()
        self._means = {name: np.zeros_like(weights[name]) for name in _LEARNING_RATES}
        self._squares = {name: np.zeros_like(weights[name]) for name in _LEARNING_RATES}
        self._errors = np.zeros(plain.sources, np.float32)
        self._steps, self._taken = steps or np.inf, 0

    def step(self, sampler: MixtureSampler) -> None:
        self._taken += 1
        batch = sampler.draw(_BATCH)
        forward = ForwardPass(self.model.weights, self.model.spans, batch.context_spectra)
        rate = self._rate_schedule()
        for name, grad in forward.gradient(self._loss_gradient(batch, forward.masks)).items():
            self._adam_step(name, grad, rate * _LEARNING_RATES[name])

    def relax(self, towards: Weights, share: float) -> None:
        """Move what is tuned a share of the way to other weights."""
        for name in _LEARNING_RATES:
            weight, goal = getattr(self.model.weights, name), getattr(towards, name)
            if name in _POSITIVE:
                weight *= (goal / weight) ** share
            else:
                weight += (goal - weight) * share

    def _loss_gradient(self, batch: MixtureBatch, masks: np.ndarray) -> np.ndarray:
        """The loss is the sum of the logarithms of the sources' errors, like the mean SDR."""
        energies, grad = batch.errors(masks)
        loudness = batch.context_spectra[:, 0] @ np.square(self.model.weights.emphasis) + 1e-20
        importance = (loudness / loudness.mean() + 0.01) ** -_LOUDNESS_COMPRESSION
        errors = np.maximum(energies @ importance, 1e-12)
        self._errors += (errors - self._errors) * max(1 - _ERROR_DECAY, 1 / self._taken)
        grad *= (importance / self._errors[:, None])[..., None]
        return grad

    def _rate_schedule(self) -> float:
        taken = self._taken
        schedule = min(taken / _WARM_UP, 1) * np.cos(np.pi / 2 * (taken - 1) / self._steps) ** 2
        return float(schedule * (1 - _SQUARE_DECAY**taken) ** 0.5 / (1 - _MOMENTUM**taken))

    def _adam_step(self, name: str, grad: np.ndarray, rate: float) -> None:
        weight = getattr(self.model.weights, name)
        mean, square = self._means[name], self._squares[name]
        low, high = RANGES[name]
        if name in _POSITIVE:
            grad, low = grad * weight, FLOOR
        mean += (grad - mean) * (1 - _MOMENTUM)
        square += (grad * grad - square) * (1 - _SQUARE_DECAY)
        move = mean * -rate / (np.sqrt(square) + 1e-9)
        np.clip(
            weight * np.exp(move) if name in _POSITIVE else weight + move, low, high, out=weight
        )


def _initial_weights(
    plain: Weights, typical: MixtureBatch, hidden: int, rng: np.random.Generator
) -> Weights:
    """The plain weights with fewer updates, and a random encoder and a decoder of zeros."""
    feature_mean = normalise(typical.context_spectra, plain.emphasis)[1].mean(axis=0)
    encoder = rng.standard_normal((*feature_mean.shape, hidden), np.float32)
    weights = plain._replace(
        feature_mean=feature_mean,
        encoder=encoder * (_ENCODER_SPREAD / feature_mean.size**0.5),
        threshold=np.zeros(hidden, np.float32),
        decoder=np.zeros((hidden, len(plain.bases)), np.float32),
        bases=plain.bases + BASIS_LIFT,
        parts=plain.parts + BASIS_LIFT,
        update_weights=plain.update_weights[:_UPDATES],
        steps=plain.steps[:_UPDATES],
    )
    return Weights(*map(np.copy, weights))
