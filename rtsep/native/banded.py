"""Products with matrices that are zero but for a band, for kernels. Each adds to its target."""

from typing import NamedTuple

import numpy as np

from rtsep.native.jit import inlined, subroutine
from rtsep.native.matrices import ROWS
from rtsep.native.simd import LANES, Vector, load, padded, splat, store
from rtsep.native.state import Floats2, Ints1, Pinned, constant, view


class BandedMatrix(NamedTuple):
    """For each vector of columns, the run of rows that are not all zero there."""

    strips: Floats2  # (rows of all runs, LANES)
    edges: Ints1  # where each run starts in `strips`, then the end
    firsts: Ints1  # the row at which each run starts


def new_banded_matrix(matrix: np.ndarray) -> Pinned[BandedMatrix]:
    matrix = np.pad(matrix, ((0, 0), (0, padded(matrix.shape[1]) - matrix.shape[1])))
    runs, firsts = [], []
    for strip in np.hsplit(matrix, matrix.shape[1] // LANES):
        used = np.flatnonzero(strip.any(axis=1))
        firsts.append(used[0] if len(used) else 0)
        runs.append(strip[firsts[-1] : used.max(initial=-1) + 1])
    edges = np.cumsum([0, *map(len, runs)], dtype=np.int64)
    return Pinned(BandedMatrix(constant(np.vstack(runs)), edges, np.array(firsts, np.int64)))


@subroutine
def add_banded_product(target: np.ndarray, vector: np.ndarray, address: int) -> None:
    """target[:columns] += vector[:rows] @ matrix"""
    matrix = view(address, BandedMatrix)
    for run, first in enumerate(matrix.firsts):
        start, count = matrix.edges[run], matrix.edges[run + 1] - matrix.edges[run]
        even, odd, factors = load(target, run * LANES), splat(0.0), vector[first:]
        for row in range(count):
            even, odd = odd, even + load(matrix.strips, (start + row) * LANES) * factors[row]
        store(target, run * LANES, even + odd)


@subroutine
def add_banded_products(targets: np.ndarray, vectors: np.ndarray, address: int) -> None:
    """The same for each row of both, in whole groups of rows. A group takes as long as two rows."""
    matrix, width = view(address, BandedMatrix), targets.shape[1]
    for row in range(0, len(vectors), ROWS):
        for run in range(len(matrix.firsts)):
            products = banded_columns(matrix, run, vectors, row)
            for index in range(ROWS):
                at = (row + index) * width + run * LANES
                store(targets, at, load(targets, at) + products[index])


@inlined
def banded_columns(
    matrix: BandedMatrix, run: int, vectors: np.ndarray, row: int
) -> tuple[Vector, ...]:
    """One vector of the columns of vectors[row : row + ROWS] @ matrix."""
    width, factors = vectors.shape[1], vectors.flat
    at = row * width + matrix.firsts[run]
    a = b = c = d = splat(0.0)
    for strip in range(matrix.edges[run], matrix.edges[run + 1]):
        lanes = load(matrix.strips, strip * LANES)
        a, b = a + lanes * factors[at], b + lanes * factors[at + width]
        c, d = c + lanes * factors[at + 2 * width], d + lanes * factors[at + 3 * width]
        at += 1
    return a, b, c, d
