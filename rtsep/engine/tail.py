"""The spectrum of a frame's tail: the samples that synthesis keeps, and so that masks act on.

The whole frame blurs a stroke that has just begun with one that has just ended. The tail is made
from the frame's spectrum, which is all that a masker is given. Channels go two at a time, and a
pair z is never unpacked, since its summed power in bin k is (|Z[k]|² + |Z[-k]|²) / 2.
"""

from typing import NamedTuple

import numpy as np

from rtsep.dsp.analysis import Grid, tail_gain
from rtsep.dsp.fft import Fft, plan_fft, transform
from rtsep.engine.banding import Banding, gather_row
from rtsep.engine.contract import Frame
from rtsep.engine.filter_bank import mirrored, pack_spectra
from rtsep.native.complex_vectors import load_parts, store_parts
from rtsep.native.jit import inlined
from rtsep.native.rows import fill
from rtsep.native.simd import LANES, Vector, load, padded, store
from rtsep.native.state import Address, Floats1, Pinned, constant, view


class Tail(NamedTuple):
    fft: Address
    window: Floats1  # with zeros before it, to a whole number of vectors


def new_tail(grid: Grid) -> Pinned[Tail]:
    window = grid.synthesis_window * tail_gain(grid) ** 0.5 / grid.fft_size
    zeros_before = padded(grid.latency) - grid.latency
    return Pinned(Tail(plan_fft(grid.fft_size), constant(np.pad(window, (zeros_before, 0)))))


@inlined
def gather_tail_powers(address: int, banding: Banding, frame: Frame, powers: np.ndarray) -> None:
    """`gather_powers` for the tail."""
    tail, channels = view(address, Tail), len(frame.real)
    fft = view(tail.fft, Fft)
    start = fft.size - len(tail.window)
    fill(banding.row, 0.0)
    for channel in range(0, channels, 2):
        partner = min(channel + 1, channels - 1)
        pack_spectra(fft, frame.real, frame.imag, channel, partner)
        transform(tail.fft, len(tail.window))
        for at in range(start, fft.size, LANES):
            (real, imag), window = load_parts(fft.result, at), load(tail.window, at - start)
            store_parts(fft.source, at, real * window, imag * window)
        fill(fft.source[: 2 * start], 0.0)
        transform(tail.fft, fft.size)
        _add_pair_power(banding.row, fft)
    gather_row(banding, powers)


@inlined
def _add_pair_power(row: np.ndarray, fft: Fft) -> None:
    above = _power(fft, 0)
    for at in range(0, fft.size // 2 + 1, LANES):
        below = _power(fft, fft.size - LANES - at)
        store(row, at, load(row, at) + (_power(fft, at) + mirrored(below, above)) * 0.5)
        above = below


@inlined
def _power(fft: Fft, first: int) -> Vector:
    real, imag = load_parts(fft.result, first)
    return real * real + imag * imag
