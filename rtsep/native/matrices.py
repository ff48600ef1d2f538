"""Matrix products for kernels, which cannot call BLAS.

Each adds to its target. Rows are padded to whole vectors, and come in whole groups of ROWS.
"""

import numpy as np

from rtsep.native.jit import inlined, subroutine
from rtsep.native.simd import LANES, load, splat, store, total

ROWS = 4  # Enough sums at once to keep the multipliers busy, and few enough for AVX2's registers.


def whole_groups(rows: int) -> int:
    return -(-rows // ROWS) * ROWS


@inlined
def add_product(target: np.ndarray, left: np.ndarray, right: np.ndarray, first: int) -> None:
    """target += left[:, first : first + len(right)] @ right"""
    _add_strided_product(target, left, first, left.shape[1], 1, right)


@inlined
def add_transposed_product(
    target: np.ndarray, left: np.ndarray, right: np.ndarray, first: int
) -> None:
    """target += left[:, first : first + len(target)].T @ right"""
    _add_strided_product(target, left, first, 1, left.shape[1], right)


@subroutine
def _add_strided_product(
    target: np.ndarray, left: np.ndarray, first: int, across: int, along: int, right: np.ndarray
) -> None:
    width, factors = target.shape[1], left.flat
    # A strip of `right` this long stays in the first-level cache, whatever its rows' distance.
    for start in range(0, len(right), 32):
        end = min(start + 32, len(right))
        for column in range(0, width, LANES):
            for row in range(0, len(target), ROWS):
                at, index = row * width + column, first + row * across + start * along
                a, b = load(target, at), load(target, at + width)
                c, d = load(target, at + 2 * width), load(target, at + 3 * width)
                for inner in range(start, end):
                    lanes = load(right, inner * width + column)
                    a, b = a + lanes * factors[index], b + lanes * factors[index + across]
                    c += lanes * factors[index + 2 * across]
                    d += lanes * factors[index + 3 * across]
                    index += along
                store(target, at, a)
                store(target, at + width, b)
                store(target, at + 2 * width, c)
                store(target, at + 3 * width, d)


@subroutine
def add_dots(target: np.ndarray, left: np.ndarray, right: np.ndarray, first: int) -> None:
    """target[:, first : first + len(right)] += left @ right.T"""
    width = left.shape[1]
    for column in range(0, len(right), 2):
        for row in range(0, len(left), 2):
            a = b = c = d = splat(0.0)
            for at in range(0, width, LANES):
                upper, lower = load(left, row * width + at), load(left, (row + 1) * width + at)
                lanes = load(right, column * width + at)
                a, b = a + upper * lanes, b + lower * lanes
                lanes = load(right, (column + 1) * width + at)
                c, d = c + upper * lanes, d + lower * lanes
            at = row * target.shape[1] + first + column
            target.flat[at] += total(a)
            target.flat[at + 1] += total(c)
            target.flat[at + target.shape[1]] += total(b)
            target.flat[at + target.shape[1] + 1] += total(d)
