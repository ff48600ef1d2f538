"""A complex FFT that allocates nothing, on complex vectors.

The input is a polynomial, and the output its values at the roots of unity. Each pass splits a block
of coefficients into four remainders, in place, until every vector holds one remainder of eight
coefficients. Those passes need no shuffles, and only three twiddles a block. The last pass turns
the remainders into values, and can leave out those that are not wanted.

Offsets and lengths below count floats, which are two a point.
"""

from typing import NamedTuple

import numpy as np

from rtsep.native.complex_vectors import (
    POINTS,
    multiply,
    multiply_add,
    regroup_fours,
    times_i,
    transpose_fours,
)
from rtsep.native.jit import c_function, inlined
from rtsep.native.rows import copy, fill
from rtsep.native.simd import LANES, Vector, load, negative, store
from rtsep.native.state import Address, Floats1, Floats2, Ints1, Pinned, call, constant, view, zeros

SMALLEST_FFT = 64
_ROOT_HALF = 0.5**0.5
# A block this long gets all its passes at once, while it is in the first-level cache.
_CACHED_LENGTH = 256 * LANES
_ODD_POWERS_OF_TWO = 0xAAAAAAAA


class Fft(NamedTuple):
    run: Address  # `run_passes`: a pointer spares each caller a compiled copy
    size: int
    source: Floats1  # `size` points as complex vectors, then padding
    result: Floats1
    block_twiddles: Floats2  # three cosines and sines for each block of a pass
    remainders: Ints1  # for each vector of an eighth of the result, where its first remainder lies
    twiddles: Floats1  # and its roots of unity, to the powers 1, 2 and 4
    end_twiddles: Floats1  # the same for the result's last quarter


def plan_fft(size: int) -> Pinned[Fft]:
    """For a power of two from `SMALLEST_FFT` up."""
    # Buffers a power of two apart would fight over the same cache sets.
    source, result = zeros(2, 2 * size + 17 * LANES)
    vectors = size // POINTS
    block_turns = np.outer(_bit_reversal(vectors // 2), [1, 2, 3]) / (2 * vectors)
    turns = np.arange(size).reshape(-1, 1, POINTS) * np.array([[1], [2], [4]]) / size
    return Pinned(
        Fft(
            run_passes,
            size,
            source,
            result,
            block_twiddles=_roots(block_turns[..., None]).reshape(-1, 6),
            remainders=LANES * _bit_reversal(vectors // POINTS),
            twiddles=_roots(turns[: vectors // 8]),
            end_twiddles=_roots(turns[-vectors // 4 :]),
        )
    )


def _bit_reversal(count: int) -> np.ndarray:
    return np.arange(count, dtype=np.int64).reshape([2] * (count.bit_length() - 1)).T.flatten()


def _roots(turns: np.ndarray) -> np.ndarray:
    """Flat, with the cosines of each row before its sines."""
    angles = -2 * np.pi * turns
    return constant(np.concatenate([np.cos(angles), np.sin(angles)], axis=-1).ravel())


@inlined
def transform(address: int, given: int, wanted: int) -> None:
    """Put the DFT of a plan's `source` in its `result`, which destroys the source.

    Points after the first `given` count as zeros, and only the last `wanted` need be right. Both
    are whole vectors. For the inverse, times `size`, exchange the real and imaginary parts going in
    and coming out.
    """
    call(view(address, Fft).run, (address, given, wanted))


@inlined
def first_pass(plan: Fft, point: int, a: Vector, b: Vector, c: Vector, d: Vector) -> None:
    """Take the input's vectors that start at `point` in each of its quarters.

    An input that is computed as it is needed saves a trip through memory this way. Give all of it,
    and then call `finish_transform`.
    """
    _store_remainders(plan.source, 2 * point, plan.size >> 1, a, b, c, d)


@inlined
def finish_transform(address: int, wanted: int) -> None:
    call(view(address, Fft).run, (address, 0, wanted))


@c_function("void(int64, int64, int64)")
def run_passes(address: int, given: int, wanted: int) -> None:
    """With no points `given`, the first pass has been made."""
    plan = view(address, Fft)
    points, length = plan.source, plan.size >> 1
    if given:
        length = 2 * plan.size
        while length >= 4 * given:
            length >>= 1
        fill(points[2 * given : length], 0.0)
    for start in range(2 * plan.size - length, -1, -length):
        # The remainder of a polynomial that is shorter than its divisor is that polynomial.
        if given and start:
            copy(points[start:], points[:length])
        _split_into_vectors(plan, start, length)
    if 4 * wanted <= plan.size:
        _evaluate_end(plan, wanted)
    else:
        _evaluate_all(plan)


@inlined
def _split_into_vectors(plan: Fft, first: int, longest: int) -> None:
    """Depth first, so that each part has its later passes while it is in the cache."""
    end = first + longest
    if longest & _ODD_POWERS_OF_TWO:
        _split_in_two(plan.source, plan.block_twiddles, first, longest)
        longest >>= 1
    step = min(longest, _CACHED_LENGTH)
    for start in range(first, end, step):
        length = longest
        while length > 4 * LANES:
            if start & (length - 1) == 0:
                _split_in_four(plan.source, plan.block_twiddles, start, start + step, length)
            length >>= 2
        if length > LANES:  # With a constant length, these blocks need no loop of their own.
            _split_in_four(plan.source, plan.block_twiddles, start, start + step, 4 * LANES)


@inlined
def _split_in_two(points: np.ndarray, twiddles: np.ndarray, start: int, length: int) -> None:
    half, w = length >> 1, twiddles[start // length]
    cosine, sine = w[2], w[3]
    for at in range(start, start + half, LANES):
        low, high = load(points, at), _rotate(load(points, at + half), cosine, sine)
        store(points, at, low + high)
        store(points, at + half, low - high)


@inlined
def _split_in_four(
    points: np.ndarray, twiddles: np.ndarray, first: int, end: int, length: int
) -> None:
    """Each block of this length that starts between `first` and `end`."""
    quarter, start, block = length >> 2, first, np.uint64(first // length)
    while start < end:
        w = twiddles[block]
        cos_1, sin_1, cos_2, sin_2, cos_3, sin_3 = w[0], w[1], w[2], w[3], w[4], w[5]
        for at in range(start, start + quarter, LANES):
            b = _rotate(load(points, at + quarter), cos_1, sin_1)
            c = _rotate(load(points, at + 2 * quarter), cos_2, sin_2)
            d = _rotate(load(points, at + 3 * quarter), cos_3, sin_3)
            _store_remainders(points, at, quarter, load(points, at), b, c, d)
        start, block = start + length, block + np.uint64(1)


@inlined
def _store_remainders(
    points: np.ndarray, at: int, quarter: int, a: Vector, b: Vector, c: Vector, d: Vector
) -> None:
    a, b, c, d = _dft_4(a, b, c, d)
    store(points, at, a)
    store(points, at + quarter, c)
    store(points, at + 2 * quarter, b)
    store(points, at + 3 * quarter, d)


@inlined
def _evaluate_all(plan: Fft) -> None:
    """A remainder's eight values are at a root of unity times each eighth root of unity."""
    eighth, w = plan.size >> 2, plan.twiddles
    for at in range(0, eighth, LANES):
        first = plan.remainders[at >> 4]
        a, b, c, d = _coefficients(plan.source, first, eighth)
        e, f, g, h = _coefficients(plan.source, first + eighth, eighth)
        (a, e), (c, g) = regroup_fours(a, e), regroup_fours(c, g)
        (b, f), (d, h) = regroup_fours(b, f), regroup_fours(d, h)
        root, square = load(w, 3 * at), load(w, 3 * at + LANES)
        fourth = load(w, 3 * at + 2 * LANES)
        (a, e), (c, g) = _butterfly(a, e, fourth), _butterfly(c, g, fourth)
        (b, f), (d, h) = _butterfly(b, f, fourth), _butterfly(d, h, fourth)
        (a, c), (b, d) = _butterfly(a, c, square), _butterfly(b, d, square)
        _store_values(plan.result, at, eighth, a, b, c, d, root)
        square, root = negative(times_i(square)), (root - times_i(root)) * _ROOT_HALF
        (e, g), (f, h) = _butterfly(e, g, square), _butterfly(f, h, square)
        _store_values(plan.result, at + eighth, eighth, e, f, g, h, root)


@inlined
def _store_values(
    result: np.ndarray,
    at: int,
    eighth: int,
    a: Vector,
    b: Vector,
    c: Vector,
    d: Vector,
    root: Vector,
) -> None:
    (a, b), (d, c) = _butterfly(a, b, root), _butterfly(c, d, times_i(root))
    store(result, at, a)
    store(result, at + 2 * eighth, c)
    store(result, at + 4 * eighth, b)
    store(result, at + 6 * eighth, d)


@inlined
def _butterfly(low: Vector, high: Vector, root: Vector) -> tuple[Vector, Vector]:
    product = multiply(high, root)
    return low + product, low - product


@inlined
def _evaluate_end(plan: Fft, wanted: int) -> None:
    """By Estrin's scheme."""
    eighth, w = plan.size >> 2, plan.end_twiddles
    for at in range(2 * eighth - 2 * wanted, 2 * eighth, LANES):
        first = plan.remainders[(at & (eighth - 1)) >> 4]
        root, square = load(w, 3 * at), load(w, 3 * at + LANES)
        roots, squares = regroup_fours(root, root), regroup_fours(square, square)
        low = _evaluate_halves(plan.source, first, eighth, roots[0], squares[0])
        high = _evaluate_halves(plan.source, first + eighth, eighth, roots[1], squares[1])
        low, high = regroup_fours(low, high)
        store(plan.result, 6 * eighth + at, multiply_add(high, load(w, 3 * at + 2 * LANES), low))


@inlined
def _evaluate_halves(
    points: np.ndarray, first: int, eighth: int, root: Vector, square: Vector
) -> Vector:
    """The first four terms of four remainders, and their last four, each as a cubic."""
    a, b, c, d = _coefficients(points, first, eighth)
    return multiply_add(multiply_add(d, square, b), root, multiply_add(c, square, a))


@inlined
def _coefficients(points: np.ndarray, first: int, eighth: int) -> tuple[Vector, ...]:
    """Of four remainders that follow each other. They lie in the order of their reversed bits."""
    a, c = load(points, first), load(points, first + 2 * eighth)
    b, d = load(points, first + 4 * eighth), load(points, first + 6 * eighth)
    return transpose_fours(a, b, c, d)


@inlined
def _dft_4(a: Vector, b: Vector, c: Vector, d: Vector) -> tuple[Vector, ...]:
    evens, odds, gap, turn = a + c, b + d, a - c, times_i(b - d)
    return evens + odds, gap - turn, evens - odds, gap + turn


@inlined
def _rotate(z: Vector, cosine: float, sine: float) -> Vector:
    return z * cosine + times_i(z) * sine
