"""A complex FFT that allocates nothing: Stockham's, mostly radix 8, on complex vectors.

Stockham's passes go back and forth between two buffers and need no bit reversal, so every load
is a whole vector. Offsets and strides below count floats, which are two a point.
"""

from typing import NamedTuple

import numpy as np

from rtsep.native.complex_vectors import POINTS, multiply, times_i, transpose
from rtsep.native.jit import inlined, kernel
from rtsep.native.simd import LANES, Vector, load, store
from rtsep.native.state import Floats1, Pinned, constant, view, zeros

_ROOT_HALF = 0.5**0.5


class Fft(NamedTuple):
    size: int
    source: Floats1  # `size` points as complex vectors, then padding
    result: Floats1
    other: Floats1  # whichever of the two buffers `source` is not; `result` is one of them
    first_twiddles: Floats1  # seven complex vectors for each butterfly of the first pass
    twiddles: Floats1  # a cosine and a sine for each output but the first, pass by pass
    odd_radix: int  # of the pass before the last: 1 (none), 2 or 4


def plan_fft(size: int) -> Pinned[Fft]:
    """For a power of two from 64 up."""
    # Buffers a power of two apart would fight over the same cache sets.
    source, other = zeros(2, 2 * size + 17 * LANES)
    eights, bits = divmod(size.bit_length() - 1, 3)
    radices = [8] * (eights - 2) + [1 << bits] * (bits > 0)
    lengths = size // np.cumprod([8, *radices])
    first = _twiddles(size, 8).reshape(-1, POINTS, 14).mT
    later = [_twiddles(*each).ravel() for each in zip(lengths, radices, strict=False)]
    result = source if len(radices) % 2 else other
    twiddles = constant(first.ravel()), constant(np.concatenate([*later, [0]]))
    return Pinned(Fft(size, source, result, other, *twiddles, 1 << bits))


def _twiddles(length: int, radix: int) -> np.ndarray:
    """(butterflies, radix - 1, 2) for a pass that splits transforms of this length."""
    angles = -2 * np.pi / length * np.outer(np.arange(length // radix), np.arange(1, radix))
    return np.stack([np.cos(angles), np.sin(angles)], axis=2)


@kernel
def transform(address: int, wanted: int) -> None:
    """Put the DFT of a plan's `source` in its `result`, which destroys the source.

    Only the last `wanted` points need be right. For the inverse, times `size`, exchange the real
    and imaginary parts going in and coming out.
    """
    plan = view(address, Fft)
    eighth = plan.size // 4
    _first_pass(plan.source, plan.other, plan.first_twiddles, eighth)
    source, target, twiddles, stride = plan.other, plan.source, plan.twiddles, LANES
    while stride * plan.odd_radix < eighth:
        _radix_8(source, target, twiddles, eighth, stride)
        source, target, twiddles = target, source, twiddles[14 * (eighth // stride) :]
        stride *= 8
    if plan.odd_radix == 4:
        _radix_4(source, target, twiddles, 2 * eighth, stride)
    elif plan.odd_radix == 2:
        _radix_2(source, target, twiddles, 4 * eighth, stride)
    _last_pass(plan.result, eighth, 4 * wanted <= plan.size)


@inlined
def _first_pass(source: np.ndarray, target: np.ndarray, twiddles: np.ndarray, eighth: int) -> None:
    """Here each lane is a butterfly of its own, whose outputs belong side by side."""
    for at in range(0, eighth, LANES):
        a, b, c, d, e, f, g, h = _dft_8(source, at, eighth)
        w = twiddles[7 * at :]
        b, c = multiply(b, load(w, 0)), multiply(c, load(w, LANES))
        d, e = multiply(d, load(w, 2 * LANES)), multiply(e, load(w, 3 * LANES))
        f, g = multiply(f, load(w, 4 * LANES)), multiply(g, load(w, 5 * LANES))
        h = multiply(h, load(w, 6 * LANES))
        _store_8(target, 8 * at, LANES, transpose((a, b, c, d, e, f, g, h)))


@inlined
def _radix_8(
    source: np.ndarray, target: np.ndarray, twiddles: np.ndarray, eighth: int, stride: int
) -> None:
    for group in range(eighth // stride):
        start, w = group * stride, twiddles[14 * group :]
        for at in range(start, start + stride, LANES):
            a, b, c, d, e, f, g, h = _dft_8(source, at, eighth)
            out = at + 7 * start
            store(target, out, a)
            store(target, out + 4 * stride, _rotate(e, w, 3))
            store(target, out + 2 * stride, _rotate(c, w, 1))
            store(target, out + 6 * stride, _rotate(g, w, 5))
            store(target, out + stride, _rotate(b, w, 0))
            store(target, out + 5 * stride, _rotate(f, w, 4))
            store(target, out + 3 * stride, _rotate(d, w, 2))
            store(target, out + 7 * stride, _rotate(h, w, 6))


@inlined
def _radix_4(
    source: np.ndarray, target: np.ndarray, twiddles: np.ndarray, quarter: int, stride: int
) -> None:
    for group in range(quarter // stride):
        start, w = group * stride, twiddles[6 * group :]
        for at in range(start, start + stride, LANES):
            a, b, c, d = _dft_4(source, at, quarter)
            out = at + 3 * start
            store(target, out, a)
            store(target, out + stride, _rotate(b, w, 0))
            store(target, out + 2 * stride, _rotate(c, w, 1))
            store(target, out + 3 * stride, _rotate(d, w, 2))


@inlined
def _radix_2(
    source: np.ndarray, target: np.ndarray, twiddles: np.ndarray, half: int, stride: int
) -> None:
    for group in range(half // stride):
        start = group * stride
        for at in range(start, start + stride, LANES):
            even, odd = load(source, at), load(source, at + half)
            store(target, at + start, even + odd)
            store(target, at + start + stride, _rotate(even - odd, twiddles, group))


@inlined
def _last_pass(points: np.ndarray, eighth: int, only_last_quarter: bool) -> None:
    """It has no twiddles, and works in place."""
    if only_last_quarter:
        for at in range(0, eighth, LANES):
            outputs = _dft_8(points, at, eighth)
            store(points, at + 6 * eighth, outputs[6])
            store(points, at + 7 * eighth, outputs[7])
    else:
        for at in range(0, eighth, LANES):
            _store_8(points, at, eighth, _dft_8(points, at, eighth))


@inlined
def _dft_4(points: np.ndarray, at: int, step: int) -> tuple[Vector, ...]:
    a, c = load(points, at), load(points, at + 2 * step)
    b, d = load(points, at + step), load(points, at + 3 * step)
    evens, odds, gap, turn = a + c, b + d, a - c, times_i(b - d)
    return evens + odds, gap - turn, evens - odds, gap + turn


@inlined
def _dft_8(points: np.ndarray, at: int, step: int) -> tuple[Vector, ...]:
    a, b, c, d = _dft_4(points, at, 2 * step)
    e, f, g, h = _dft_4(points, at + step, 2 * step)
    f, g, h = (f - times_i(f)) * _ROOT_HALF, times_i(g), (h + times_i(h)) * _ROOT_HALF
    return a + e, b + f, c - g, d - h, a - e, b - f, c + g, d + h


@inlined
def _rotate(z: Vector, twiddles: np.ndarray, index: int) -> Vector:
    return z * twiddles[2 * index] + times_i(z) * twiddles[2 * index + 1]


@inlined
def _store_8(points: np.ndarray, at: int, step: int, vectors: tuple[Vector, ...]) -> None:
    for index in range(8):
        store(points, at + index * step, vectors[index])
