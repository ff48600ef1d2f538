"""The spectrum of a frame's tail: the samples that synthesis keeps, and so that masks act on.

The whole frame blurs a stroke that has just begun with one that has just ended. The tail is made
from the frame's spectrum, which is all that a masker is given.
"""

from typing import NamedTuple

import numpy as np

from rtsep.dsp.analysis import Grid
from rtsep.engine.banding import Banding, gather_row
from rtsep.engine.contract import Frame
from rtsep.engine.filter_bank import analyse, new_filter_bank, synthesise
from rtsep.native.jit import inlined
from rtsep.native.rows import fill
from rtsep.native.simd import LANES, load, padded, store
from rtsep.native.state import Address, Floats2, Pinned, view, zeros


class Tail(NamedTuple):
    filter_bank: Address
    # Of two channels at a time:
    samples: Floats2  # the tail, then zeros to fill a frame
    real: Floats2
    imag: Floats2


def new_tail(grid: Grid) -> Pinned[Tail]:
    flat = np.full(grid.fft_size, grid._tail_gain**0.5)
    spectra = zeros(2, 2, padded(grid.bins))
    return Pinned(
        Tail(new_filter_bank(flat, grid.synthesis_window), zeros(2, grid.fft_size), *spectra)
    )


@inlined
def gather_tail_powers(address: int, banding: Banding, frame: Frame, powers: np.ndarray) -> None:
    """`gather_powers` for the tail."""
    tail, (channels, width) = view(address, Tail), frame.real.shape
    fill(banding.row, 0.0)
    for first in range(0, channels, 2):
        end = min(first + 2, channels)
        real, imag = tail.real[: end - first], tail.imag[: end - first]
        fill(tail.samples, 0.0)
        synthesise(tail.filter_bank, frame.real[first:end], frame.imag[first:end], tail.samples)
        analyse(tail.filter_bank, tail.samples, 0, real, imag)
        for row in range(0, real.size, width):
            for at in range(0, width, LANES):
                a, b = load(real, row + at), load(imag, row + at)
                store(banding.row, at, load(banding.row, at) + a * a + b * b)
    gather_row(banding, powers)
