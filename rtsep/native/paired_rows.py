"""Products of a vector with a large matrix, whose time goes into reading it from memory.

Where it loses nothing, each two rows are stored as one. A float's upper 16 bits are nearly all of
its value, so the second row's are kept in the lower bits of the first's. `round_to_pairs` gives the
nearest matrix for which that is exact. Any other is stored whole, and gives the same results.
"""

import numpy as np

from rtsep.native.jit import inlined, subroutine
from rtsep.native.matrices import ROWS
from rtsep.native.simd import LANES, Vector, load, lower_bits, splat, store, total
from rtsep.native.state import constant

_HALF = 16  # bits


def round_to_pairs(matrix: np.ndarray) -> np.ndarray:
    """For an even number of rows. Values change by at most 1 part in 256, or by 1e-40."""
    rounded = np.empty_like(matrix)
    rounded[..., 1::2, :] = second = _nearest_ending_in(matrix[..., 1::2, :], 0)
    rounded[..., ::2, :] = _nearest_ending_in(matrix[..., ::2, :], second.view(np.uint32) >> _HALF)
    return rounded


def _nearest_ending_in(values: np.ndarray, ending: np.ndarray | int) -> np.ndarray:
    bits = np.abs(values).view(np.int32)
    upper = np.maximum((bits - ending + 2 ** (_HALF - 1)) >> _HALF, 0)
    return np.copysign(((upper << _HALF) + ending).astype(np.int32).view(np.float32), values)


def store_rows(matrix: np.ndarray) -> np.ndarray:
    """What the products below take, for a matrix in whole vectors and whole groups of rows."""
    bits = matrix.view(np.uint32)
    return constant(matrix[::2] if np.array_equal(bits[::2] << _HALF, bits[1::2]) else matrix)


@subroutine
def add_rows(
    target: np.ndarray, factors: np.ndarray, stored: np.ndarray, first: int, end: int
) -> None:
    """target += factors[first:end] @ matrix[first:end], where `factors` has one for each row."""
    is_paired = len(stored) < len(factors)
    for row in range(first, end, ROWS):
        p, q, r, s = factors[row], factors[row + 1], factors[row + 2], factors[row + 3]
        for at in range(0, stored.shape[1], LANES):
            a, b, c, d = _load_group(stored, is_paired, row, at)
            store(target, at, load(target, at) + a * p + b * q + c * r + d * s)


@subroutine
def dot_rows(
    target: np.ndarray, stored: np.ndarray, vector: np.ndarray, first: int, end: int
) -> None:
    """target[first:end] = matrix[first:end] @ vector, where `target` has room for each row."""
    is_paired = len(stored) < len(target)
    for row in range(first, end, ROWS):
        p = q = r = s = splat(0.0)
        for at in range(0, stored.shape[1], LANES):
            (a, b, c, d), lanes = _load_group(stored, is_paired, row, at), load(vector, at)
            p, q, r, s = p + a * lanes, q + b * lanes, r + c * lanes, s + d * lanes
        target[row], target[row + 1] = total(p), total(q)
        target[row + 2], target[row + 3] = total(r), total(s)


@inlined
def _load_group(stored: np.ndarray, is_paired: bool, row: int, at: int) -> tuple[Vector, ...]:
    width = stored.shape[1]
    if is_paired:
        at += (row >> 1) * width
        a, c = load(stored, at), load(stored, at + width)
        return a, lower_bits(a), c, lower_bits(c)
    at += row * width
    a, b = load(stored, at), load(stored, at + width)
    return a, b, load(stored, at + 2 * width), load(stored, at + 3 * width)
