"""A complex FFT that allocates nothing: Stockham's, radix 4, on separate real and imaginary rows.

Stockham's passes go back and forth between two buffers and need no bit reversal, so every load
is a whole vector.
"""

from typing import Any, NamedTuple

import numpy as np

from rtsep.native.jit import inlined, kernel
from rtsep.native.simd import LANES, Vector, interleave, load, splat, store
from rtsep.native.state import Floats2, Floats3, Pinned, constant, view, zeros


class Fft(NamedTuple):
    size: int
    # Both are (2, size and some padding): the real row, then the imaginary one.
    source: Floats2
    result: Floats2
    other: Floats2  # whichever of the two buffers `source` is not; `result` is one of them
    # (2, 6, size / 4): three complex factors for each element of the first two passes.
    twiddles: Floats3


def plan_fft(size: int) -> Pinned[Fft]:
    """For a power of two from 64 up."""
    # Rows a power of two apart would fight over the same cache sets.
    source, other = zeros(2, 2, size + 17 * LANES)
    index = np.arange(size // 4)
    turns = np.stack([index, index // 4 * 4])[:, None] * np.arange(1, 4)[:, None] / size
    twiddles = np.stack([np.cos(2 * np.pi * turns), -np.sin(2 * np.pi * turns)], axis=2)
    passes = size.bit_length() // 2
    result = other if passes % 2 else source
    return Pinned(Fft(size, source, result, other, constant(twiddles.reshape(2, 6, -1))))


@kernel
def transform(address: int) -> None:
    """Put the DFT of a plan's `source` in its `result`, which destroys the source.

    For the inverse, times `size`, exchange the real and imaginary rows going in and coming out.
    """
    plan = view(address, Fft)
    source, target = plan.source, plan.other
    stride = 1
    while 4 * stride <= plan.size:
        _radix_4(source, target, plan.twiddles, stride)
        source, target = target, source
        stride *= 4
    if stride < plan.size:
        for row in range(2):
            start = row * source.shape[1]
            for at in range(start, start + stride, LANES):
                even, odd = load(source, at), load(source, at + stride)
                store(target, at, even + odd)
                store(target, at + stride, even - odd)


@inlined
def _radix_4(source: np.ndarray, target: np.ndarray, twiddles: np.ndarray, stride: int) -> None:
    quarter, imag = twiddles.shape[2], source.shape[1]
    for at in range(0, quarter, LANES):
        ar, br, cr, dr = _quarters(source, at, quarter)
        ai, bi, ci, di = _quarters(source, imag + at, quarter)
        evens_r, evens_i, odds_r, odds_i = ar + cr, ai + ci, br + dr, bi + di
        gap_r, gap_i, turn_r, turn_i = ar - cr, ai - ci, bi - di, dr - br
        group = at & -stride
        br, bi = _rotate(gap_r + turn_r, gap_i + turn_i, twiddles, 0, stride, group)
        cr, ci = _rotate(evens_r - odds_r, evens_i - odds_i, twiddles, 2, stride, group)
        dr, di = _rotate(gap_r - turn_r, gap_i - turn_i, twiddles, 4, stride, group)
        _scatter(target, at + 3 * group, stride, evens_r + odds_r, br, cr, dr)
        _scatter(target, imag + at + 3 * group, stride, evens_i + odds_i, bi, ci, di)


@inlined
def _quarters(rows: np.ndarray, at: int, quarter: int) -> tuple[Any, ...]:
    half = at + 2 * quarter
    return load(rows, at), load(rows, at + quarter), load(rows, half), load(rows, half + quarter)


@inlined
def _rotate(
    real: Vector, imag: Vector, twiddles: np.ndarray, row: int, stride: int, group: int
) -> tuple[Vector, Vector]:
    quarter = twiddles.shape[2]
    if stride < LANES:
        at = (row + (6 if stride > 1 else 0)) * quarter + group
        cosine, sine = load(twiddles, at), load(twiddles, at + quarter)
    else:
        cosine, sine = splat(twiddles[0, row, group]), splat(twiddles[0, row + 1, group])
    return real * cosine - imag * sine, real * sine + imag * cosine


@inlined
def _scatter(
    rows: np.ndarray, at: int, stride: int, a: Vector, b: Vector, c: Vector, d: Vector
) -> None:
    """Store `stride` elements of a, b, c and d in turn."""
    if stride == 1:
        (low, high), (second_low, second_high) = interleave(a, c, 1), interleave(b, d, 1)
        (a, b), (c, d) = interleave(low, second_low, 1), interleave(high, second_high, 1)
    elif stride == 4:
        (low, high), (second_low, second_high) = interleave(a, c, 4), interleave(b, d, 4)
        (a, b), (c, d) = interleave(low, second_low, 4), interleave(high, second_high, 4)
    step = stride if stride > LANES else LANES
    store(rows, at, a)
    store(rows, at + step, b)
    store(rows, at + 2 * step, c)
    store(rows, at + 3 * step, d)
