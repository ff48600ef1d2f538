"""Bases that follow a stream, and the models that the audio thread runs with them."""

from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from rtsep.nmf.beta import Cost, factorise, fit_activations, random_start
from rtsep.nmf.model import Model

if TYPE_CHECKING:
    from rtsep.dsp.analysis import Analysis

_FIRST_UPDATES, _UPDATES, _ACTIVATION_UPDATES = 60, 25, 8
# An update multiplies, so a basis could never grow into a band where it has died out.
_LIFT = 0.1
# A basis serves each source that has this much of the leading source's share in it.
_AMBIGUOUS_SHARE = 0.5
_MASK_POWER = 1.5


class OnlineBases:
    """Several independent factorisations, each warm-started from its last W.

    They keep no statistics of their own: what leaves the caller's history is forgotten. Each update
    restarts the next of them from noise, or each would stay in its first local minimum.
    """

    def __init__(self, runs: int, rank: int, seed: int) -> None:
        self._rank = rank
        self._rng = np.random.default_rng(seed)
        self._bases: list[np.ndarray | None] = [None] * runs
        self._restarts = cycle(range(runs))

    def update(self, history: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Factorise V (frames, bands) into H (frames, runs * rank) and W (runs * rank, bands).

        WH is the mean of the runs' approximations. The third array marks the warm-started bases.
        """
        level = history.mean() + 1e-30
        data = history / level
        self._bases[next(self._restarts)] = None
        kept = np.repeat([bases is not None for bases in self._bases], self._rank)
        runs = [
            self._cold_start(data) if last is None else warm_start(data, last)
            for last in self._bases
        ]
        activations, bases = zip(*runs, strict=True)
        self._bases = list(bases)
        return np.hstack(activations) * (level / len(runs)), np.vstack(bases), kept

    def _cold_start(self, data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return factorise(data, random_start(data, self._rank, self._rng), _FIRST_UPDATES, Cost())


def warm_start(data: np.ndarray, bases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """H and W for a V (frames, bands) with a mean of one, warm-started from an earlier W."""
    lifted = bases / bases.mean(axis=1, keepdims=True) + _LIFT * data.mean(axis=0)
    start = fit_activations(data, lifted, _ACTIVATION_UPDATES, Cost()), lifted
    return factorise(data, start, _UPDATES, Cost())


def shared_model(bases: np.ndarray, shares: np.ndarray) -> Model:
    """A model of (rank, bands) bases, given each source's share in them, (sources, rank).

    An ambiguous basis goes to several sources, which costs less than a wrong guess.
    """
    serves = shares >= _AMBIGUOUS_SHARE * shares.max(axis=0)
    serves[np.arange(len(shares)), shares.argmax(axis=1)] = True
    owners, rows = np.nonzero(serves)
    return Model.plain(bases[rows], owners, power=_MASK_POWER)


def equal_share_model(sources: int, analysis: Analysis) -> Model:
    """Gives each source an equal share of the input, with no filtering."""
    return Model.plain(np.ones((sources, analysis.bands)), np.arange(sources), updates=1)
