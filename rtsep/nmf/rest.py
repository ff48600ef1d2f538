"""Separates known sources from a rest that was not in the training audio.

Free bases beside fixed ones do badly: whichever side is the more flexible takes everything. So each
frame is factorised twice with W = [known exemplars, other bases], where the other bases are:

    1. a fixed background of broad triangles, which fits any sound roughly and none well;
    2. exemplars of the residual that fit 1 left in the last seconds.

Each fit gives odds, W_known H_known / W_other H_other, and the mask follows from

    odds = prior odds * odds_1^p1 * odds_2^p2

The rest's exemplars play no part in fit 1, so their errors cannot build up. Where a lone source was
tuned against synthetic interferers, that model takes the place of fit 1 in the masks.
"""

from collections import deque
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from rtsep.nmf.adaptation import triangular_basis
from rtsep.nmf.beta import Cost, fit_activations
from rtsep.nmf.exemplars import find_exemplars
from rtsep.nmf.model import Model

if TYPE_CHECKING:
    from rtsep.dsp.analysis import Analysis

# The odds of the known sources are this for each of them, times each fit's odds to its power.
_ODDS = 0.6
_BACKGROUND_POWER, _REST_POWER = 0.5, 0.7
_TUNED_ODDS, _TUNED_POWER, _POWER_BESIDE_TUNED = 0.42, 0.35, 0.85
_UPDATES = 16
_BACKGROUND_RANK = 20
_BACKGROUND_FLOOR = 0.04
_TILT_HZ = 400.0
_HISTORY_STEPS = 24
_TINY = 1e-12


def with_background(model: Model, analysis: Analysis) -> Model:
    """Give a model of one source a second, which stands for any other sound."""
    known, generic = model.exemplars[0], background(analysis.centres_hz)
    rng = np.random.default_rng(0)
    exemplars = np.stack([known, find_exemplars(generic, rng)])
    return _two_source_model(known, generic, 1.0, exemplars)


def background(centres_hz: np.ndarray) -> np.ndarray:
    """(rank, bands): broad spectra that fall with frequency, as most sound does."""
    shapes = (triangular_basis(centres_hz, _BACKGROUND_RANK) + _BACKGROUND_FLOOR) / (
        1 + centres_hz / _TILT_HZ
    )
    return shapes.astype(np.float32)


class RestTracker:
    """Learns exemplars of the rest from a bounded history.

    `known` is (sources, exemplars, bands), and `tuned` a model of these against synthetic
    interferers, if there is one. Both may be replaced as the sources change.
    """

    def __init__(self, known: np.ndarray, centres_hz: np.ndarray, in_range: np.ndarray) -> None:
        self.known = known
        self.tuned: Model | None = None
        self._exemplars = self._background = background(centres_hz)
        self._in_range = in_range
        self._residuals: deque[np.ndarray] = deque(maxlen=_HISTORY_STEPS)
        self._rng = np.random.default_rng(0)

    @property
    def odds(self) -> float:
        """The prior odds of the known sources against the rest."""
        return _TUNED_ODDS if self.tuned else _ODDS * len(self.known)

    def update(self, frames: np.ndarray) -> np.ndarray:
        """Learn from the next (frames, bands), and return the known sources' part of them."""
        known = np.concatenate(self.known)
        bases = np.concatenate([known, self._background]) * self._in_range
        bases = bases / (bases.mean(axis=1, keepdims=True) + _TINY) + np.float32(1e-6)
        activations = fit_activations(frames / (frames.mean() + _TINY), bases, _UPDATES, Cost())
        known_part = _ODDS * len(self.known) * activations[:, : len(known)] @ bases[: len(known)]
        other_part = activations[:, len(known) :] @ bases[len(known) :]
        self._residuals.append(frames * (other_part / (known_part + other_part)))
        self._exemplars = find_exemplars(np.concatenate(self._residuals), self._rng)
        return frames - self._residuals[-1]

    def models(self) -> tuple[Model, Model]:
        """The two fits. Each has all that is known as its first source."""
        known = np.concatenate(self.known)
        if self.tuned:
            weights = self.tuned.weights
            # Masks that overshoot have no odds.
            soft = weights._replace(
                mask_exponent=weights.mask_exponent * _TUNED_POWER, overshoot=0 * weights.overshoot
            )
            second = _two_source_model(known, self._exemplars, _POWER_BESIDE_TUNED)
            return replace(self.tuned, weights=soft), second
        return (
            _two_source_model(known, self._background, _BACKGROUND_POWER),
            _two_source_model(known, self._exemplars, _REST_POWER),
        )


def _two_source_model(
    known: np.ndarray, others: np.ndarray, power: float, exemplars: np.ndarray | None = None
) -> Model:
    """A plain model whose first source has the `known` bases, and its second the `others`."""
    owners = np.repeat([0, 1], [len(known), len(others)])
    bases = np.concatenate([known, others])
    return Model.plain(bases, owners, exemplars=exemplars, updates=_UPDATES, power=power)
