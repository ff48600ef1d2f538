"""Two ways to find the curve under which a few outlines of each source explain a history.

A preset's own bases will not do as outlines: there are enough of them to imitate any curve.
A history is (frames, bands) magnitudes with a mean of one, of which the last `new` are new.
"""

import numpy as np

from rtsep.nmf.beta import Cost, factorise, fit_gains, floored, random_start

_ROUNDS = 2
_FIRST_UPDATES = 10
_OVERRELAXATION = 1.5
_LIMIT_DB = 8.0
# The pull to zero is doubled for a history of this length, and lets neighbouring knots go together.
_CAUTIOUS_FRAMES = 10
_NEIGHBOUR_CORRELATION = 0.2
# Quiet bands say something about a curve too: a band counts by its mean to this power.
_WHITENING = -0.35
_TINY = 1e-9


class _Fit:
    """`exemplars` is (sources, exemplars, bands), and `humps` (knots, bands)."""

    _exponent: float  # of the magnitudes that are fitted
    _anchor: float  # the pull to zero, as a share of the evidence at an average knot

    def __init__(self, exemplars: np.ndarray, count: int, humps: np.ndarray) -> None:
        rng, levels = np.random.default_rng(count), exemplars.mean(axis=2, keepdims=True) + _TINY
        raised = (exemplars / levels) ** self._exponent * levels
        outlines = np.stack(
            [factorise(one, random_start(one, count, rng), 60, Cost())[1] for one in raised]
        )
        self._outlines = floored(outlines / outlines.mean(axis=2, keepdims=True))
        self._humps = humps
        self._gains = np.zeros((0, len(exemplars), count), np.float32)
        self.knots = np.zeros((len(exemplars), len(humps)), np.float32)  # natural logs of gains

    def _bases(self) -> np.ndarray:
        """(sources, outlines, bands)"""
        return self._outlines * np.exp(self._exponent * self.knots @ self._humps)[:, None]

    def _step(self, heard: np.ndarray, modelled: np.ndarray, frames: int) -> None:
        """A Newton step on the Kullback-Leibler divergence, under a Gaussian prior on the knots.

        `heard` and `modelled` are (sources, bands), summed over the frames.
        """
        heard, modelled = heard @ self._humps.T, modelled @ self._humps.T
        places = np.arange(len(self._humps))
        strength = self._anchor * modelled.mean() * (1 + _CAUTIOUS_FRAMES / frames)
        anchor = strength * np.linalg.inv(_NEIGHBOUR_CORRELATION ** abs(places - places[:, None]))
        slope = (heard - modelled) / self._exponent - self.knots @ anchor
        step = np.linalg.solve(modelled[:, None] * np.eye(len(places)) + anchor, slope[..., None])
        limit = _LIMIT_DB / 20 * np.log(10)
        self.knots[:] = np.clip(self.knots + _OVERRELAXATION * step[..., 0], -limit, limit)


class MixtureFit(_Fit):
    """All sources' outlines explain the mixture together. An absent one's may take up others."""

    # Sources add in power and NMF adds its bases, so magnitudes go part of the way to power.
    _exponent, _anchor = 1.6, 0.08

    def follow(self, history: np.ndarray, new: int) -> None:
        data, shape = floored(history**self._exponent), self._outlines.shape
        weights = _band_weights(data)
        fresh = fit_gains(data[-new:], np.concatenate(self._bases()), _FIRST_UPDATES, Cost())
        gains = np.concatenate([self._gains.reshape(-1, fresh.shape[1]), fresh])[-len(data) :]
        for _ in range(_ROUNDS):
            bases = np.concatenate(self._bases())
            weighted = bases * weights
            gains = floored(gains * ((data / (gains @ bases)) @ weighted.T) / weighted.sum(axis=1))
            heard = weighted * (gains.T @ (data / (gains @ bases)))
            modelled = weighted * gains.sum(axis=0)[:, None]
            self._step(heard.reshape(shape).sum(1), modelled.reshape(shape).sum(1), len(data))
        self._gains = gains.reshape(-1, *shape[:2])


class StemFit(_Fit):
    """Each source's outlines explain the cells that a preset gives to it, with all its errors."""

    _exponent, _anchor = 0.7, 0.04

    def follow(self, history: np.ndarray, masks: np.ndarray, new: int) -> None:
        """`masks` is (sources, frames, bands), and never zero."""
        data = floored(history**self._exponent)
        # Cells count where the preset is sure of them, and quiet frames a little more.
        weights = masks**3 * (_band_weights(data) / np.sqrt(data.mean(axis=1, keepdims=True) + 0.1))
        stems = weights * data * masks ** (self._exponent / 2)

        def updated(gains: np.ndarray, frames: slice) -> np.ndarray:
            bases = self._bases()
            up = (stems[:, frames] / (gains @ bases)) @ bases.mT
            return gains * up / (weights[:, frames] @ bases.mT) + _TINY

        fresh = np.ones((len(masks), new, self._outlines.shape[1]), np.float32)
        for _ in range(_FIRST_UPDATES):
            fresh = updated(fresh, slice(-new, None))
        gains = np.hstack([self._gains.swapaxes(0, 1), fresh])[:, -len(data) :]
        for _ in range(_ROUNDS):
            gains = updated(gains, slice(None))
            self._step(stems.sum(axis=1), (gains @ self._bases() * weights).sum(axis=1), len(data))
        self._gains = gains.swapaxes(0, 1)


def _band_weights(data: np.ndarray) -> np.ndarray:
    return (data.mean(axis=0) + 0.003) ** _WHITENING
