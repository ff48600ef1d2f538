"""Two estimates of each source's EQ curve, by fitting V ~ sum over s of diag(curve_s) W_s H_s.

W_s is a low-rank factorisation of the source's exemplars. The preset's own bases will not do: there
are enough of them to imitate any curve. log(curve_s) is piecewise linear between knots. A history
is (frames, bands) magnitudes with a mean of one, of which the last `new` are new.
"""

import numpy as np

from rtsep.nmf.beta import Cost, factorise, fit_activations, floored, random_start

_ROUNDS = 2
_FIRST_UPDATES = 10
_OVERRELAXATION = 1.5
_LIMIT_DB = 8.0
# The prior is twice as strong for a history of this length, and correlates neighbouring knots.
_PRIOR_FRAMES = 10
_NEIGHBOUR_CORRELATION = 0.2
# Quiet bands say something about a curve too: a band counts by its mean to this power.
_WHITENING = -0.35
_TINY = 1e-9


class _CurveFit:
    """`exemplars` is (sources, exemplars, bands), and `triangles` (knots, bands)."""

    _exponent: float  # of the magnitudes that are fitted
    _prior_weight: float  # as a share of the evidence at an average knot

    def __init__(self, exemplars: np.ndarray, rank: int, triangles: np.ndarray) -> None:
        rng, levels = np.random.default_rng(rank), exemplars.mean(axis=2, keepdims=True) + _TINY
        raised = (exemplars / levels) ** self._exponent * levels
        low_rank_bases = np.stack(
            [factorise(one, random_start(one, rank, rng), 60, Cost())[1] for one in raised]
        )
        self._low_rank_bases = floored(low_rank_bases / low_rank_bases.mean(axis=2, keepdims=True))
        self._triangles = triangles
        self._activations = np.zeros((0, len(exemplars), rank), np.float32)
        # The natural logarithm of each curve, at its knots.
        self.knots = np.zeros((len(exemplars), len(triangles)), np.float32)

    @classmethod
    def data_of(cls, history: np.ndarray) -> np.ndarray:
        """V: the history, raised to the exponent of this kind of fit."""
        return floored(history**cls._exponent)

    def _bases(self) -> np.ndarray:
        """(sources, rank, bands): W under the current curves."""
        return self._low_rank_bases * np.exp(self._exponent * self.knots @ self._triangles)[:, None]

    def _newton_step(self, observed: np.ndarray, modelled: np.ndarray, frames: int) -> None:
        """A Newton step on the Kullback-Leibler divergence, under a Gaussian prior on the knots.

        `observed` and `modelled` are (sources, bands), summed over the frames.
        """
        observed, modelled = observed @ self._triangles.T, modelled @ self._triangles.T
        indices = np.arange(len(self._triangles))
        strength = self._prior_weight * modelled.mean() * (1 + _PRIOR_FRAMES / frames)
        covariance = _NEIGHBOUR_CORRELATION ** abs(indices - indices[:, None])
        precision = strength * np.linalg.inv(covariance)
        grad = (observed - modelled) / self._exponent - self.knots @ precision
        hessian = modelled[:, None] * np.eye(len(indices)) + precision
        step = np.linalg.solve(hessian, grad[..., None])
        limit = _LIMIT_DB / 20 * np.log(10)
        self.knots[:] = np.clip(self.knots + _OVERRELAXATION * step[..., 0], -limit, limit)


class MixtureFit(_CurveFit):
    """Fits all sources to the mixture at once. An absent source's bases may take up others."""

    # Sources add in power and NMF adds its bases, so magnitudes go part of the way to power.
    _exponent, _prior_weight = 1.6, 0.08

    def update(self, data: np.ndarray, new: int) -> None:
        shape = self._low_rank_bases.shape
        weights = _band_weights(data)
        newest = fit_activations(data[-new:], np.concatenate(self._bases()), _FIRST_UPDATES, Cost())
        activations = np.concatenate([self._activations.reshape(-1, newest.shape[1]), newest])[
            -len(data) :
        ]
        for _ in range(_ROUNDS):
            bases = np.concatenate(self._bases())
            weighted = bases * weights
            activations = floored(
                activations * ((data / (activations @ bases)) @ weighted.T) / weighted.sum(axis=1)
            )
            observed = weighted * (activations.T @ (data / (activations @ bases)))
            modelled = weighted * activations.sum(axis=0)[:, None]
            self._newton_step(
                observed.reshape(shape).sum(1), modelled.reshape(shape).sum(1), len(data)
            )
        self._activations = activations.reshape(-1, *shape[:2])


class StemFit(_CurveFit):
    """Fits each source to its own stem, as the preset's masks give it, with all their errors."""

    _exponent, _prior_weight = 0.7, 0.04

    def update(self, data: np.ndarray, masks: np.ndarray, new: int) -> None:
        """`masks` is (sources, frames, bands), and never zero."""
        # Cells count where the preset is sure of them, and quiet frames a little more.
        weights = masks**3 * (_band_weights(data) / np.sqrt(data.mean(axis=1, keepdims=True) + 0.1))
        stems = weights * data * masks ** (self._exponent / 2)

        def updated(activations: np.ndarray, frames: slice) -> np.ndarray:
            bases = self._bases()
            numerator = (stems[:, frames] / (activations @ bases)) @ bases.mT
            return activations * numerator / (weights[:, frames] @ bases.mT) + _TINY

        newest = np.ones((len(masks), new, self._low_rank_bases.shape[1]), np.float32)
        for _ in range(_FIRST_UPDATES):
            newest = updated(newest, slice(-new, None))
        activations = np.hstack([self._activations.swapaxes(0, 1), newest])[:, -len(data) :]
        for _ in range(_ROUNDS):
            activations = updated(activations, slice(None))
            self._newton_step(
                stems.sum(axis=1), (activations @ self._bases() * weights).sum(axis=1), len(data)
            )
        self._activations = activations.swapaxes(0, 1)


def _band_weights(data: np.ndarray) -> np.ndarray:
    return (data.mean(axis=0) + 0.003) ** _WHITENING
