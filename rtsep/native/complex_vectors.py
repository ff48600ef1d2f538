"""Eight complex numbers in one vector: their real parts, then their imaginary parts.

With AVX2 or NEON the halves are separate registers, so moving a half costs nothing, and a radix-8
butterfly still nearly fits the registers.
"""

import numpy as np

from rtsep.native.jit import inlined
from rtsep.native.simd import LANES, Vector, load, negative, shuffler, splat, store

POINTS = LANES // 2

_LOW, _HIGH = range(POINTS), range(POINTS, LANES)
_OTHER_LOW, _OTHER_HIGH = range(LANES, LANES + POINTS), range(LANES + POINTS, 2 * LANES)

_lows = shuffler([*_LOW, *_OTHER_LOW])
_highs = shuffler([*_HIGH, *_OTHER_HIGH])
_high_and_low = shuffler([*_HIGH, *_OTHER_LOW])
_lows_reversed = shuffler([*_LOW[::-1]] * 2)


def _in_runs(pattern: list[int], run: int) -> list[int]:
    """A shuffle that repeats a pattern in each run of so many lanes."""
    return [start + lane for start in range(0, LANES, run) for lane in pattern]


# The three steps of a transposition. x86 and ARM have one instruction for each.
_singles_low = shuffler(_in_runs([0, 16, 1, 17], 4))
_singles_high = shuffler(_in_runs([2, 18, 3, 19], 4))
_pairs_low = shuffler(_in_runs([0, 1, 16, 17], 4))
_pairs_high = shuffler(_in_runs([2, 3, 18, 19], 4))
_fours_low = shuffler(_in_runs([0, 1, 2, 3, 16, 17, 18, 19], 8))
_fours_high = shuffler(_in_runs([4, 5, 6, 7, 20, 21, 22, 23], 8))


@inlined
def load_parts(points: np.ndarray, first: int) -> tuple[Vector, Vector]:
    """The real and the imaginary parts of 16 points of an array of complex vectors."""
    low, high = load(points, 2 * first), load(points, 2 * first + LANES)
    return _lows(low, high), _highs(low, high)


@inlined
def store_parts(points: np.ndarray, first: int, real: Vector, imag: Vector) -> None:
    store(points, 2 * first, _lows(real, imag))
    store(points, 2 * first + LANES, _highs(real, imag))


@inlined
def points_of(real: float, imag: float) -> Vector:
    """One point, eight times."""
    return _lows(splat(real), splat(imag))


@inlined
def load_points(real: np.ndarray, real_at: int, imag: np.ndarray, imag_at: int) -> Vector:
    """Eight points from rows of their parts, which must have room for a whole vector there."""
    return _lows(load(real, real_at), load(imag, imag_at))


@inlined
def load_gains(gains: np.ndarray, first: int) -> Vector:
    """Eight real numbers, by which `*` scales the points of a vector. The same room is needed."""
    return load_points(gains, first, gains, first)


@inlined
def load_gains_downwards(gains: np.ndarray, last: int) -> Vector:
    lanes = load(gains, last - POINTS + 1)
    return _lows_reversed(lanes, lanes)


@inlined
def exchange_parts(z: Vector) -> Vector:
    return _high_and_low(z, z)


@inlined
def times_i(z: Vector) -> Vector:
    return _high_and_low(negative(z), z)


@inlined
def multiply(z: Vector, factor: Vector) -> Vector:
    return z * _lows(factor, factor) + times_i(z) * _highs(factor, factor)


@inlined
def multiply_add(z: Vector, factor: Vector, addend: Vector) -> Vector:
    return addend + z * _lows(factor, factor) + times_i(z) * _highs(factor, factor)


@inlined
def transpose_fours(a: Vector, b: Vector, c: Vector, d: Vector) -> tuple[Vector, ...]:
    """Transpose the first four points of these vectors, and also their last four."""
    a, b = _singles_low(a, b), _singles_high(a, b)
    c, d = _singles_low(c, d), _singles_high(c, d)
    return _pairs_low(a, c), _pairs_high(a, c), _pairs_low(b, d), _pairs_high(b, d)


@inlined
def regroup_fours(a: Vector, b: Vector) -> tuple[Vector, Vector]:
    """The first four points of both, and the last four of both."""
    return _fours_low(a, b), _fours_high(a, b)
