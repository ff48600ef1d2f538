"""Tells known sources from a rest that was never heard in training.

Free bases beside known ones do badly: whichever side is the more flexible takes everything. So
the known exemplars are fitted twice, and the odds of the two fits are multiplied:

- against a fixed background of smooth humps, which explains any sound roughly and none well;
- against exemplars of what that first fit left over in the last seconds.

The rest's exemplars play no part in that first fit, so their errors cannot build up. Where a lone
source was tuned against a backdrop, that model takes the place of the first fit in the masks.
"""

from collections import deque
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from rtsep.nmf.adaptation import humps
from rtsep.nmf.beta import Cost, fit_gains
from rtsep.nmf.exemplars import find_exemplars
from rtsep.nmf.model import Model

if TYPE_CHECKING:
    from rtsep.dsp.analysis import Analysis

# The odds of the known sources are this for each of them, times each fit's odds to its power.
_ODDS = 0.6
_BACKGROUND_POWER, _REST_POWER = 0.5, 0.7
_TUNED_ODDS, _TUNED_POWER, _POWER_BESIDE_TUNED = 0.42, 0.35, 0.85
_UPDATES = 16
_HUMPS = 20
_HUMP_FLOOR = 0.04
_TILT_HZ = 400.0
_REMEMBERED_STEPS = 24
_TINY = 1e-12


def with_background(model: Model, analysis: "Analysis") -> Model:
    """Give a model of one source a second, which stands for any other sound."""
    known, anything = model.exemplars[0], background(analysis.centres_hz)
    rng = np.random.default_rng(0)
    exemplars = np.stack([known, find_exemplars(anything, rng)])
    return _contest(known, anything, 1.0, exemplars)


def background(centres_hz: np.ndarray) -> np.ndarray:
    """(humps, bands): broad spectra that fall with frequency, as most sound does."""
    shapes = (humps(centres_hz, _HUMPS) + _HUMP_FLOOR) / (1 + centres_hz / _TILT_HZ)
    return shapes.astype(np.float32)


class RestTracker:
    """Learns exemplars of the rest from a bounded history.

    `known` is (sources, exemplars, bands), and `tuned` any model of these against a backdrop. Both
    may be replaced as the sources change.
    """

    def __init__(self, known: np.ndarray, centres_hz: np.ndarray, audible: np.ndarray) -> None:
        self.known = known
        self.tuned: Model | None = None
        self._exemplars = self._background = background(centres_hz)
        self._audible = audible
        self._leftovers: deque[np.ndarray] = deque(maxlen=_REMEMBERED_STEPS)
        self._rng = np.random.default_rng(0)

    @property
    def odds(self) -> float:
        """How the known sources stand to the rest where neither fit favours a side."""
        return _TUNED_ODDS if self.tuned else _ODDS * len(self.known)

    def hear(self, frames: np.ndarray) -> np.ndarray:
        """Learn from the next (frames, bands), and return the known sources' part of them."""
        known = np.concatenate(self.known)
        bases = np.concatenate([known, self._background]) * self._audible
        bases = bases / (bases.mean(axis=1, keepdims=True) + _TINY) + np.float32(1e-6)
        gains = fit_gains(frames / (frames.mean() + _TINY), bases, _UPDATES, Cost())
        ours = _ODDS * len(self.known) * gains[:, : len(known)] @ bases[: len(known)]
        others = gains[:, len(known) :] @ bases[len(known) :]
        self._leftovers.append(frames * (others / (ours + others)))
        self._exemplars = find_exemplars(np.concatenate(self._leftovers), self._rng)
        return frames - self._leftovers[-1]

    def models(self) -> tuple[Model, Model]:
        """The two fits. Each has all that is known as its first source."""
        known = np.concatenate(self.known)
        if self.tuned:
            weights = self.tuned.weights
            # Masks that overshoot have no odds.
            soft = weights._replace(
                power=weights.power * _TUNED_POWER, overshoot=0 * weights.overshoot
            )
            second = _contest(known, self._exemplars, _POWER_BESIDE_TUNED)
            return replace(self.tuned, weights=soft), second
        return (
            _contest(known, self._background, _BACKGROUND_POWER),
            _contest(known, self._exemplars, _REST_POWER),
        )


def _contest(
    known: np.ndarray, others: np.ndarray, power: float, exemplars: np.ndarray | None = None
) -> Model:
    owners = np.repeat([0, 1], [len(known), len(others)])
    bases = np.concatenate([known, others])
    return Model.plain(bases, owners, exemplars=exemplars, updates=_UPDATES, power=power)
