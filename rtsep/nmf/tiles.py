"""The numerator of a Kullback-Leibler update, W^T (V / WH) or (V / WH) H^T, in one pass.

BLAS would write all of WH to memory, divide V by it, and read it back. Here each tile of WH is
computed, divided and projected while it is still in the first-level cache.
"""

from typing import NamedTuple

import numpy as np

from rtsep.native.jit import inlined
from rtsep.native.simd import LANES, Vector, load, splat, store
from rtsep.native.state import Floats2, Floats3, aligned, zeros

# Five rows of two vectors are enough sums at once to keep the multipliers busy.
_ROWS = 5
WIDTH = 2 * LANES
ROW_STEP = 2 * _ROWS  # Spans of rows come in whole steps, and of columns in whole widths.
TILE_ROWS = 110


class Factor(NamedTuple):
    """Activations or bases, with zeros for padding. Each column belongs to a column of the data."""

    values: Floats2  # (rank, columns)
    strips: Floats3  # (columns / WIDTH, rows, WIDTH): the data
    rank: int


def new_factor(values: np.ndarray, data: np.ndarray) -> Factor:
    """From values (rank, columns), and data (rows, columns) that are already padded."""
    (rank, used), columns = values.shape, data.shape[1]
    padded = zeros(round_up(rank, ROW_STEP), columns)
    padded[:rank, :used] = values
    strips = aligned(data.reshape(len(data), -1, WIDTH).swapaxes(0, 1))
    return Factor(padded, strips, rank)


def round_up(count: int, step: int) -> int:
    return count + -count % step


@inlined
def project(
    own: Factor,
    other: Factor,
    rows: tuple[int, int],
    columns: tuple[int, int],
    tile: np.ndarray,
    numerator: np.ndarray,
) -> None:
    """numerator = other @ (data / (other.T @ own)), over spans of rows and columns.

    `numerator` has the shape of own values, and `tile` is room for (TILE_ROWS, WIDTH).
    """
    width, pitch = numerator.shape[1], other.values.shape[1]
    for column in range(columns[0], columns[1], WIDTH):
        for at in range(column, numerator.size, width):
            store(numerator, at, splat(0.0))
            store(numerator, at + LANES, splat(0.0))
        for top in range(rows[0], rows[1], TILE_ROWS):
            height = min(TILE_ROWS, rows[1] - top)
            _divide(own, other, top, height, column, tile)
            for k in range(0, own.rank, _ROWS):
                start = k * pitch + top
                sums = _product(other.values, start, pitch, 1, tile, 0, WIDTH, height)
                for i in range(2 * _ROWS):
                    at = (k + i // 2) * width + column + i % 2 * LANES
                    store(numerator, at, load(numerator, at) + sums[i])


@inlined
def _divide(
    own: Factor, other: Factor, top: int, height: int, column: int, tile: np.ndarray
) -> None:
    """Fill the tile with the ratio V / WH."""
    width, pitch = own.values.shape[1], other.values.shape[1]
    for row in range(0, height, _ROWS):
        approximation = _product(
            other.values, top + row, 1, pitch, own.values, column, width, own.rank
        )
        at = column * own.strips.shape[1] + (top + row) * WIDTH
        for i in range(2 * _ROWS):
            store(
                tile, row * WIDTH + i * LANES, load(own.strips, at + i * LANES) / approximation[i]
            )


@inlined
def _product(
    left: Floats2,
    start: int,
    across: int,
    along: int,
    right: Floats2,
    at: int,
    step: int,
    count: int,
) -> tuple[Vector, ...]:
    """Five rows of `left` times `count` rows of two vectors of `right`, by flat offsets."""
    # Not quite zero, so that padding divides to zero.
    a0 = a1 = b0 = b1 = c0 = c1 = d0 = d1 = e0 = e1 = splat(1e-30)
    for index in range(count):
        low, high = load(right, at + index * step), load(right, at + index * step + LANES)
        first = start + index * along
        a, b = left.flat[first], left.flat[first + across]
        c, d = left.flat[first + 2 * across], left.flat[first + 3 * across]
        e = left.flat[first + 4 * across]
        a0, a1 = a0 + low * a, a1 + high * a
        b0, b1 = b0 + low * b, b1 + high * b
        c0, c1 = c0 + low * c, c1 + high * c
        d0, d1 = d0 + low * d, d1 + high * d
        e0, e1 = e0 + low * e, e1 + high * e
    return a0, a1, b0, b1, c0, c1, d0, d1, e0, e1
