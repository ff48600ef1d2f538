"""Bases that follow a stream, and the models that the audio thread runs with them."""

from typing import TYPE_CHECKING

import numpy as np

from rtsep.nmf._beta import Cost, factorise, fit_gains, random_start
from rtsep.nmf._model import Model

if TYPE_CHECKING:
    from rtsep.dsp._analysis import Analysis

_FIRST_UPDATES, _UPDATES, _GAIN_UPDATES = 60, 25, 8
# An update multiplies, so a basis could never grow into a band where it has died out.
_LIFT = 0.01
# A basis serves each source that has this much of the leading source's share in it.
_DOUBTFUL = 0.5
_MASK_POWER = 1.5


class OnlineBases:
    """Several independent factorisations, each of which goes on from where it was.

    They keep no statistics of their own: what leaves the caller's history is forgotten.
    """

    def __init__(self, runs: int, rank: int, seed: int) -> None:
        self._runs, self._rank = runs, rank
        self._rng = np.random.default_rng(seed)
        self._bases: list[np.ndarray] = []

    def follow(self, history: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(frames, bands) -> gains (frames, runs * rank) and bases (runs * rank, bands).

        A basis keeps its row from call to call. The product is the mean of the runs' fits.
        """
        level = history.mean() + 1e-30
        data = history / level
        if self._bases:
            runs = [refined(data, bases) for bases in self._bases]
        else:
            starts = [random_start(data, self._rank, self._rng) for _ in range(self._runs)]
            runs = [factorise(data, start, _FIRST_UPDATES, Cost()) for start in starts]
        self._bases = [bases for _, bases in runs]
        gains = np.hstack([gains for gains, _ in runs])
        return gains * (level / self._runs), np.vstack(self._bases)


def refined(data: np.ndarray, bases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Gains and bases for (frames, bands) with a mean of one, going on from bases of other data."""
    lifted = bases / bases.mean(axis=1, keepdims=True) + _LIFT * data.mean(axis=0)
    start = fit_gains(data, lifted, _GAIN_UPDATES, Cost()), lifted
    return factorise(data, start, _UPDATES, Cost())


def shared_model(bases: np.ndarray, shares: np.ndarray) -> Model:
    """A model of (rank, bands) bases, given each source's share in them, (sources, rank).

    A basis in doubt goes to several sources, which costs less than a wrong guess.
    """
    serves = shares >= _DOUBTFUL * shares.max(axis=0)
    serves[np.arange(len(shares)), shares.argmax(axis=1)] = True
    owners, rows = np.nonzero(serves)
    return Model.plain(bases[rows], owners, power=_MASK_POWER)


def even_model(sources: int, analysis: "Analysis") -> Model:
    """Gives each source an equal share of the input, with no filtering."""
    return Model.plain(np.ones((sources, analysis.bands)), np.arange(sources), updates=1)
