"""Follows a change of microphone or room with one smooth curve for each source.

Bases that may move freely take over each other's sound. Here all that moves is a few gains a
source, and these are pulled back to zero, so sources cannot trade places.

The curves are those under which a few outlines of each source best explain the last seconds.
A preset's own bases will not do: there are enough of them to imitate any curve.
"""

from collections import deque

import numpy as np

from rtsep.nmf._beta import Cost, factorise, fit_gains, floored, random_start

_LOWEST_HZ, _HIGHEST_HZ = 100.0, 12_000.0
_KNOTS = 9
# Each number of outlines errs in its own way, so their curves are averaged.
_OUTLINES = (3, 5)
_REMEMBERED_STEPS = 32
_ROUNDS = 2
_OVERRELAXATION = 1.5
# Sources add in power and NMF adds its bases, so magnitudes are raised part of the way to power.
_EXPONENT = 1.6
# Quiet bands say something about a curve too: a band counts by its mean to this power.
_WHITENING = -0.35

# The pull to zero, as a share of the evidence at an average knot. It is doubled for a history of
# `_CAUTIOUS_FRAMES`, and lets neighbouring knots go together.
_ANCHOR = 0.08
_CAUTIOUS_FRAMES = 10
_NEIGHBOUR_CORRELATION = 0.2
_LIMIT_DB = 8.0
# Part of any curve is the passage that is being played, and not the room.
_TRUST = 0.85
_TINY = 1e-12


def humps(centres_hz: np.ndarray, count: int) -> np.ndarray:
    """(count, bands): triangles, evenly spread over the octaves, that sum to one."""
    octaves = np.log1p(centres_hz / _LOWEST_HZ) / np.log1p(_HIGHEST_HZ / _LOWEST_HZ)
    places = np.minimum(octaves, 1) * (count - 1)
    return np.maximum(1 - np.abs(places - np.arange(count)[:, None]), 0).astype(np.float32)


class CurveTracker:
    """Estimates the curves from a bounded history.

    `exemplars` is (sources, exemplars, bands). `audible` marks the bands that the stream reaches.
    """

    def __init__(self, exemplars: np.ndarray, centres_hz: np.ndarray, audible: np.ndarray) -> None:
        levels = exemplars.mean(axis=2, keepdims=True) + _TINY
        raised = (exemplars / levels) ** _EXPONENT * levels
        # Training audio of a lower sample rate has nothing to say about the highest bands.
        self._known = audible & (raised.sum(axis=(0, 1)) > 1e-6)
        self._humps = humps(centres_hz, _KNOTS)
        shapes, known_humps = raised[..., self._known], self._humps[:, self._known]
        self._fits = [_OutlineFit(shapes, count, known_humps) for count in _OUTLINES]
        self._history: deque[np.ndarray] = deque(maxlen=_REMEMBERED_STEPS)

    @property
    def curves(self) -> np.ndarray:
        """(sources, bands): the gains by which to filter each source's model."""
        knots = np.mean([fit.knots for fit in self._fits], axis=0)
        return np.exp(knots @ self._humps * (_TRUST / _EXPONENT))

    def hear(self, frames: np.ndarray) -> None:
        """Learn from the next (frames, bands)."""
        if not frames[:, self._known].any():
            return
        self._history.append(frames[:, self._known])
        history = np.concatenate(self._history)
        data = floored((history / history.mean()) ** _EXPONENT)
        weights = (data.mean(axis=0) + 0.003) ** _WHITENING
        for fit in self._fits:
            fit.follow(data, weights, len(frames))


class _OutlineFit:
    """Fits `count` outlines a source to a history, each source's under its curve."""

    def __init__(self, exemplars: np.ndarray, count: int, humps: np.ndarray) -> None:
        rng = np.random.default_rng(count)
        outlines = np.stack(
            [factorise(one, random_start(one, count, rng), 60, Cost())[1] for one in exemplars]
        )
        self._outlines = floored(outlines / outlines.mean(axis=2, keepdims=True))
        self._humps = humps
        self._gains = np.zeros((0, len(exemplars) * count), np.float32)
        self.knots = np.zeros((len(exemplars), _KNOTS), np.float32)  # natural logs of gains

    def follow(self, data: np.ndarray, weights: np.ndarray, new: int) -> None:
        """Take a step on (frames, bands), of which the last `new` frames were not there before."""
        fresh = fit_gains(data[-new:], self._bases(), 10, Cost())
        gains = np.concatenate([self._gains, fresh])[-len(data) :]
        for _ in range(_ROUNDS):
            bases = self._bases()
            weighted = bases * weights
            gains = floored(gains * ((data / (gains @ bases)) @ weighted.T) / weighted.sum(axis=1))
            heard = self._by_knot(weighted * (gains.T @ (data / (gains @ bases))))
            modelled = self._by_knot(weighted * gains.sum(axis=0)[:, None])
            self._step(heard, modelled, len(data))
        self._gains = gains

    def _step(self, heard: np.ndarray, modelled: np.ndarray, frames: int) -> None:
        """A Newton step on the Kullback-Leibler divergence, under a Gaussian prior on the knots."""
        apart = np.abs(np.arange(_KNOTS) - np.arange(_KNOTS)[:, None])
        strength = _ANCHOR * modelled.mean() * (1 + _CAUTIOUS_FRAMES / frames)
        anchor = strength * np.linalg.inv(_NEIGHBOUR_CORRELATION**apart)
        slope = heard - modelled - self.knots @ anchor
        step = np.linalg.solve(modelled[:, None] * np.eye(_KNOTS) + anchor, slope[..., None])
        limit = _EXPONENT * _LIMIT_DB / 20 * np.log(10)
        self.knots[:] = np.clip(self.knots + _OVERRELAXATION * step[..., 0], -limit, limit)

    def _bases(self) -> np.ndarray:
        return np.concatenate(self._outlines * np.exp(self.knots @ self._humps)[:, None])

    def _by_knot(self, rows: np.ndarray) -> np.ndarray:
        """(sources * outlines, bands) -> (sources, knots)"""
        return rows.reshape(self._outlines.shape).sum(axis=1) @ self._humps.T
