"""Lines up two labellings of the same sources."""

import numpy as np
from numpy.typing import ArrayLike

from rtsep.blind.factorisation import Labels

# Stands in for the infinite SDR of a perfect estimate, which the solver refuses.
_PERFECT_SCORE = 1000


def best_order(scores: ArrayLike) -> Labels:
    """Solve the assignment problem: a column for each row, so that the scores sum highest.

    A score that is undefined (NaN) counts as zero.
    """
    from scipy.optimize import linear_sum_assignment

    finite = np.nan_to_num(np.asarray(scores), posinf=_PERFECT_SCORE)
    return linear_sum_assignment(finite, maximize=True)[1]
