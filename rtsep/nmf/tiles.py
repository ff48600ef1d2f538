"""What pulls one factor up in a Kullback-Leibler update, in one pass through the cache.

BLAS would write the whole model out, divide the data by it, and read it back. Here each tile of
the model is made, divided and projected while it is still in the first-level cache.
"""

from typing import NamedTuple

import numpy as np

from rtsep.native.jit import inlined
from rtsep.native.simd import LANES, Vector, load, splat, store
from rtsep.native.state import Floats2, Floats3, aligned, zeros
from rtsep.nmf.bfloat import DEPTH, add_products, pair_across, pair_along

# Five rows of two vectors are enough sums at once to keep the multipliers busy.
_ROWS = 5
WIDTH = 2 * LANES
ROW_STEP = 2 * _ROWS  # Spans of rows come in whole steps, and of columns in whole widths.
TILE_ROWS = 110


class Factor(NamedTuple):
    """Gains or bases, with zeros for padding. Each column belongs to a column of the data."""

    values: Floats2  # (rank, columns)
    # The values as they are multiplied, `DEPTH` to a lane. Call `repack` after a change.
    by_rank: Floats2
    by_column: Floats2
    strips: Floats3  # (columns / WIDTH, rows, WIDTH): the data
    rank: int


def new_factor(values: np.ndarray, data: np.ndarray) -> Factor:
    """From values (rank, columns), and data (rows, columns) that are already padded."""
    (rank, used), columns = values.shape, data.shape[1]
    padded = zeros(round_up(rank, ROW_STEP), columns)
    padded[:rank, :used] = values
    by_rank = by_column = padded
    if DEPTH > 1:
        by_rank, by_column = zeros(len(padded) // 2, columns), zeros(len(padded), columns // 2)
    strips = aligned(data.reshape(len(data), -1, WIDTH).swapaxes(0, 1))
    return Factor(padded, by_rank, by_column, strips, rank)


def round_up(count: int, step: int) -> int:
    return count + -count % step


@inlined
def repack(factor: Factor, component: int, columns: tuple[int, int]) -> None:
    """For an even component and the next."""
    values, width = factor.values, factor.values.shape[1]
    if DEPTH > 1:
        for column in range(columns[0], columns[1], LANES):
            at = component * width + column
            pairs = pair_across(load(values, at), load(values, at + width))
            store(factor.by_rank, component // 2 * width + column, pairs)
        for start in (component * width, (component + 1) * width):
            for at in range(start + columns[0], start + columns[1], WIDTH):
                pairs = pair_along(load(values, at), load(values, at + LANES))
                store(factor.by_column, at // 2, pairs)


@inlined
def project(
    own: Factor,
    other: Factor,
    rows: tuple[int, int],
    columns: tuple[int, int],
    tile: np.ndarray,
    pull: np.ndarray,
) -> None:
    """pull = other @ (data / (other.T @ own)), over spans of the data's rows and columns.

    `pull` has the shape of own values, and `tile` is room for (TILE_ROWS, WIDTH).
    """
    width, pitch = pull.shape[1], other.by_column.shape[1]
    for column in range(columns[0], columns[1], WIDTH):
        for at in range(column, pull.size, width):
            store(pull, at, splat(0.0))
            store(pull, at + LANES, splat(0.0))
        for top in range(rows[0], rows[1], TILE_ROWS):
            height = min(TILE_ROWS, rows[1] - top)
            _divide(own, other, top, height, column, tile)
            for k in range(0, own.rank, _ROWS):
                start = k * pitch + top // DEPTH
                sums = _product(other.by_column, start, pitch, 1, tile, 0, WIDTH, height // DEPTH)
                for i in range(2 * _ROWS):
                    at = (k + i // 2) * width + column + i % 2 * LANES
                    store(pull, at, load(pull, at) + sums[i])


@inlined
def _divide(
    own: Factor, other: Factor, top: int, height: int, column: int, tile: np.ndarray
) -> None:
    """Fill the tile with data / model, `DEPTH` rows to a lane."""
    width, pitch, count = own.values.shape[1], other.values.shape[1], -(-own.rank // DEPTH)
    for row in range(0, height, _ROWS):
        model = _product(other.by_rank, top + row, 1, pitch, own.by_rank, column, width, count)
        at = column * own.strips.shape[1] + (top + row) * WIDTH
        for i in range(2 * _ROWS):
            store(tile, row * WIDTH + i * LANES, load(own.strips, at + i * LANES) / model[i])
    if DEPTH > 1:
        for to in range(0, height // 2 * WIDTH, WIDTH):
            for side in (0, LANES):
                at = 2 * to + side
                store(tile, to + side, pair_across(load(tile, at), load(tile, at + WIDTH)))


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
        a0, a1 = add_products(a0, low, a), add_products(a1, high, a)
        b0, b1 = add_products(b0, low, b), add_products(b1, high, b)
        c0, c1 = add_products(c0, low, c), add_products(c1, high, c)
        d0, d1 = add_products(d0, low, d), add_products(d1, high, d)
        e0, e1 = add_products(e0, low, e), add_products(e1, high, e)
    return a0, a1, b0, b1, c0, c1, d0, d1, e0, e1
