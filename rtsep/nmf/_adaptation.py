"""Follows a change of microphone or room with one smooth curve for each source.

Bases that may move freely take over each other's sound. Here all that moves is a few gains a
source, and these are pulled back to zero, so sources cannot trade places.
"""

from collections import deque

import numpy as np

from rtsep.nmf._beta import Cost, factorise, fit_gains, random_start

_KNOTS = 8
_LOWEST_HZ, _HIGHEST_HZ = 100.0, 12_000.0
_OUTLINES = 6
_EXPONENT = 1.4
_ANCHOR = 0.07
_LIMIT = 1.2
_REMEMBERED_STEPS = 16
_TINY = 1e-12


def humps(centres_hz: np.ndarray, count: int) -> np.ndarray:
    """(count, bands): triangles, evenly spread over the octaves, that sum to one."""
    octaves = np.log1p(centres_hz / _LOWEST_HZ) / np.log1p(_HIGHEST_HZ / _LOWEST_HZ)
    places = np.minimum(octaves, 1) * (count - 1)
    return np.maximum(1 - np.abs(places - np.arange(count)[:, None]), 0).astype(np.float32)


class CurveTracker:
    """Estimates the curves from a bounded history. `exemplars` is (sources, exemplars, bands)."""

    def __init__(self, exemplars: np.ndarray, centres_hz: np.ndarray, audible: np.ndarray) -> None:
        rng = np.random.default_rng(0)
        data = exemplars**_EXPONENT * audible + np.float32(_TINY)
        self._outlines = np.stack(
            [factorise(one, random_start(one, _OUTLINES, rng), 60, Cost())[1] for one in data]
        )
        self._humps = humps(centres_hz, _KNOTS)
        self._knots = np.zeros((len(exemplars), _KNOTS), np.float32)
        self._history: deque[np.ndarray] = deque(maxlen=_REMEMBERED_STEPS)

    @property
    def curves(self) -> np.ndarray:
        """(sources, bands): the gain that each source has had since training."""
        return np.exp(self._knots @ self._humps / _EXPONENT)

    def hear(self, frames: np.ndarray, others: np.ndarray | None = None) -> None:
        """Learn from the next (frames, bands). `others` are spectra of what else is playing."""
        self._history.append(frames)
        data = np.concatenate(self._history)
        data = (data / (data.mean() + _TINY)) ** _EXPONENT
        outlines = self._outlines * np.exp(self._knots @ self._humps)[:, None]
        bases = np.concatenate(outlines)
        gains = fit_gains(data, bases, 12, Cost())
        ratio = data / (gains @ bases)
        up = ((gains.T @ ratio) * bases).reshape(outlines.shape).sum(axis=1) @ self._humps.T
        down = (gains.sum(axis=0)[:, None] * bases).reshape(outlines.shape).sum(axis=1)
        down = down @ self._humps.T
        anchor = _ANCHOR * down.mean() * (1 + 20 / len(data))
        step = (up - down - anchor * self._knots) / (down + anchor)
        self._knots = np.clip(self._knots + 1.5 * step, -_LIMIT, _LIMIT)
