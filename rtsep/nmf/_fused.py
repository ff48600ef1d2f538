"""The heavy half of a Kullback-Leibler update, in one pass through the cache.

BLAS would write the whole model out, divide the data by it, and read it back. Here each tile of
the model is made, divided and projected while it is still in the first-level cache.
"""

import numpy as np
from numpy.typing import NDArray

from rtsep._jit import inlined, kernel
from rtsep._native import zeros
from rtsep._simd import LANES, Vector, load, splat, store

Matrix = NDArray[np.float32]

# Five rows of two vectors are enough sums at once to keep the multipliers busy.
_ROWS = 5
_WIDTH = 2 * LANES
_TILE_ROWS = 110


class FusedPulls:
    """Holds the factors where the kernel can read them. Update `gains` and `bases` in place."""

    def __init__(self, data: Matrix, gains: Matrix, bases: Matrix) -> None:
        self._over_frames, self._over_bands = _Side(data.T, gains.T), _Side(data, bases)
        self.gains, self.bases = self._over_frames.factor.T, self._over_bands.factor

    def on_gains(self) -> Matrix:
        """Return (data / model) @ bases.T, which the next call overwrites."""
        return self._over_frames.pull(self._over_bands).T

    def on_bases(self) -> Matrix:
        """Return gains.T @ (data / model), which the next call overwrites."""
        return self._over_bands.pull(self._over_frames)


class _Side:
    """One factor (rank, columns), and the data (rows, columns) in strips of two vectors."""

    def __init__(self, data: Matrix, factor: Matrix) -> None:
        (rows, columns), rank = data.shape, len(factor)
        # The other side reads these columns as its rows, five at a time.
        width = _round_up(_round_up(columns, _ROWS), _WIDTH)
        padded = np.pad(data, ((0, -rows % _ROWS), (0, width - columns)))
        self._strips = np.ascontiguousarray(padded.reshape(len(padded), -1, _WIDTH).swapaxes(0, 1))
        self._factor, self._pull = zeros(2, _round_up(rank, _ROWS), width)
        self._ratios = zeros(_TILE_ROWS, _WIDTH)
        self.factor = self._factor[:rank, :columns]
        self.factor[:] = factor

    def pull(self, other: "_Side") -> Matrix:
        self._pull.fill(0)
        _project_ratios(self._strips, other._factor, self._factor, self._ratios, self._pull)
        rank, columns = self.factor.shape
        return self._pull[:rank, :columns]


def _round_up(count: int, step: int) -> int:
    return count + -count % step


@inlined
def _block(
    left: Matrix, start: int, across: int, along: int, right: Matrix, at: int, step: int, count: int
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
        a0, a1, b0, b1 = low * a + a0, high * a + a1, low * b + b0, high * b + b1
        c0, c1, d0, d1 = low * c + c0, high * c + c1, low * d + d0, high * d + d1
        e0, e1 = low * e + e0, high * e + e1
    return a0, a1, b0, b1, c0, c1, d0, d1, e0, e1


@inlined
def _divide(strips: Matrix, at: int, low: Vector, high: Vector, ratios: Matrix, to: int) -> None:
    store(ratios, to, load(strips, at) / low)
    store(ratios, to + LANES, load(strips, at + LANES) / high)


@inlined
def _add(pull: Matrix, at: int, low: Vector, high: Vector) -> None:
    store(pull, at, load(pull, at) + low)
    store(pull, at + LANES, load(pull, at + LANES) + high)


@kernel
def _project_ratios(
    strips: Matrix, other: Matrix, own: Matrix, ratios: Matrix, pull: Matrix
) -> None:
    """Add other @ (data / (other.T @ own)) to `pull`."""
    (rank, width), pitch, rows = own.shape, other.shape[1], strips.shape[1]
    for top in range(0, rows, _TILE_ROWS):
        height = min(_TILE_ROWS, rows - top)
        for strip in range(len(strips)):
            column = strip * _WIDTH
            for row in range(0, height, _ROWS):
                sums = _block(other, top + row, 1, pitch, own, column, width, rank)
                at, to = (strip * rows + top + row) * _WIDTH, row * _WIDTH
                for i in range(_ROWS):
                    _divide(
                        strips,
                        at + i * _WIDTH,
                        sums[2 * i],
                        sums[2 * i + 1],
                        ratios,
                        to + i * _WIDTH,
                    )
            for k in range(0, rank, _ROWS):
                sums = _block(other, k * pitch + top, pitch, 1, ratios, 0, _WIDTH, height)
                for i in range(_ROWS):
                    _add(pull, (k + i) * width + column, sums[2 * i], sums[2 * i + 1])
