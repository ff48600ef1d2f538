"""A matrix of long FIR filters on the audio thread, by partitioned overlap-save convolution.

Each hop adds the input's newest spectrum to a delay line. A partition of a filter spans several
hops, and meets the spectrum of that many hops ago. The time goes into reading the weights, so they
lie in the order of their use.
"""

from typing import NamedTuple

import numpy as np

from rtsep.dsp.analysis import Grid
from rtsep.engine.filter_bank import analyse, new_filter_bank, synthesise
from rtsep.native.jit import inlined, kernel
from rtsep.native.rows import complex_dot, fill
from rtsep.native.simd import LANES, load, padded, store
from rtsep.native.state import (
    Address,
    Floats1,
    Floats2,
    Floats3,
    Ints1,
    Pinned,
    constant,
    view,
    words,
    zeros,
)


class Convolver(NamedTuple):
    filter_bank: Address
    weights: Floats3  # (vector of bins, output, partition * input * (real, imaginary) * lane)
    past_real: Floats3  # (hops, inputs, padded bins): the delay line
    past_imag: Floats3
    newest: Ints1
    gathered: Floats1  # one vector of bins of the delay line, in the order of the weights
    real: Floats2  # (outputs, padded bins)
    imag: Floats2
    output: Floats2  # (outputs, padded hop), with zeros after the hop
    hops_per_partition: int
    start: int  # where in the input's history the transform begins


def new_convolver(filters: np.ndarray, grid: Grid) -> Pinned[Convolver]:
    """For (outputs, inputs, taps) at the grid's rate."""
    import scipy.fft

    outputs, inputs, taps = filters.shape
    # A transform of four hops holds a partition of three, where the usual two would hold one.
    size = min(max(4 << (grid.hop - 1).bit_length(), 64), grid.fft_size)
    hops = (size + 1) // grid.hop - 1
    length, width = hops * grid.hop, padded(size // 2 + 1)
    partitions = -(-taps // length)
    weights = np.zeros((width // LANES, outputs, partitions, inputs, 2, LANES), np.float32)
    for output, row in enumerate(filters):
        pieces = np.pad(row, ((0, 0), (0, partitions * length - taps)))
        spectra = scipy.fft.rfft(pieces.reshape(inputs, partitions, length), size)
        spectra = np.pad(spectra, ((0, 0), (0, 0), (0, width - spectra.shape[2])))
        spectra = spectra.reshape(inputs, partitions, -1, LANES).transpose(2, 1, 0, 3)
        weights[:, output] = np.stack([spectra.real, spectra.imag], axis=3)
    slots = (partitions - 1) * hops + 1
    return Pinned(
        Convolver(
            filter_bank=new_filter_bank(np.ones(size), np.ones(grid.hop)),
            weights=constant(weights.reshape(len(weights), outputs, -1)),
            past_real=zeros(slots, inputs, width),
            past_imag=zeros(slots, inputs, width),
            newest=words(1),
            gathered=zeros(weights[0, 0].size),
            real=zeros(outputs, width),
            imag=zeros(outputs, width),
            output=zeros(outputs, padded(grid.hop)),
            hops_per_partition=hops,
            start=grid.fft_size - size,
        )
    )


@kernel
def convolve_hop(address: int, history: np.ndarray) -> None:
    """Fill `output` with the filters' output for the last hop of the frame in `history`."""
    state = view(address, Convolver)
    newest = state.newest[0] = (state.newest[0] + 1) % len(state.past_real)
    analyse(
        state.filter_bank, history, state.start, state.past_real[newest], state.past_imag[newest]
    )
    vectors, outputs, terms = state.weights.shape
    for vector in range(vectors):
        _gather(state, vector * LANES)
        for output in range(outputs):
            row = (vector * outputs + output) * terms
            real, imag = complex_dot(state.weights, row, state.gathered)
            store(state.real, (output * vectors + vector) * LANES, real)
            store(state.imag, (output * vectors + vector) * LANES, imag)
    fill(state.output, 0.0)
    synthesise(state.filter_bank, state.real, state.imag, state.output)


@inlined
def _gather(state: Convolver, first_bin: int) -> None:
    slots, inputs, width = state.past_real.shape
    at = 0
    for age in range(0, slots, state.hops_per_partition):
        slot = state.newest[0] - age
        slot += slots if slot < 0 else 0
        for row in range(slot * inputs, (slot + 1) * inputs):
            store(state.gathered, at, load(state.past_real, row * width + first_bin))
            store(state.gathered, at + LANES, load(state.past_imag, row * width + first_bin))
            at += 2 * LANES
