"""Lines up two labellings of the same sources."""

import itertools
from functools import cache

import numpy as np

from rtsep.blind.components import Labels
from rtsep.blind.scales import Floats


def best_order(scores: Floats) -> Labels:
    """Return for each row its own column, so that the chosen scores sum highest.

    There are at most eight sources, and trying every order is quicker than importing a solver.
    """
    orders = _orders(len(scores))
    return orders[scores[np.arange(len(scores)), orders].sum(axis=1).argmax()]


@cache
def _orders(count: int) -> Labels:
    return np.array(list(itertools.permutations(range(count))))
