"""A matrix of long FIR filters on the audio thread, by partitioned overlap-save convolution.

Each hop adds the input's newest spectrum to a delay line. A partition of a filter spans several
hops, and meets the spectrum of that many hops ago. The time goes into reading the weights, so they
lie in the order of their use, and most are read only every fourth hop: the spectra that a late
partition will meet in the next three hops are in the delay line already. The bins take turns at
this, so that every hop costs the same.
"""

from typing import NamedTuple

import numpy as np

from rtsep.dsp.analysis import Grid
from rtsep.engine.filter_bank import analyse, new_filter_bank, synthesise
from rtsep.native.jit import inlined, subroutine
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

_BATCH = 4  # hops that one reading of the late weights serves


class Convolver(NamedTuple):
    filter_bank: Address
    early: (
        Floats3  # weights: (vector of bins, output, partition * input * (real, imaginary) * lane)
    )
    late: Floats3
    past_real: Floats3  # (hops, inputs, padded bins): the delay line
    past_imag: Floats3
    hop_count: Ints1
    # One vector of bins of the delay line, in the order of the weights.
    early_inputs: Floats1
    late_inputs: Floats2  # a row for each hop of a batch
    late_sums: Floats3  # (vector of bins, output, hop of a batch * (real, imaginary) * lane)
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
    early = -(-(_BATCH - 1) // hops)
    partitions = max(-(-taps // length), early + 1)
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
            early=constant(weights[:, :, :early].reshape(len(weights), outputs, -1)),
            late=constant(weights[:, :, early:].reshape(len(weights), outputs, -1)),
            past_real=zeros(slots, inputs, width),
            past_imag=zeros(slots, inputs, width),
            hop_count=words(1),
            early_inputs=zeros(weights[0, 0, :early].size),
            late_inputs=zeros(_BATCH, weights[0, 0, early:].size),
            late_sums=zeros(len(weights), outputs, _BATCH * 2 * LANES),
            real=zeros(outputs, width),
            imag=zeros(outputs, width),
            output=zeros(outputs, padded(grid.hop)),
            hops_per_partition=hops,
            start=grid.fft_size - size,
        )
    )


@subroutine
def convolve_hop(address: int, history: np.ndarray) -> None:
    """Fill `output` with the filters' output for the last hop of the frame in `history`."""
    state = view(address, Convolver)
    state.hop_count[0] += 1
    newest = state.hop_count[0] % len(state.past_real)
    analyse(
        state.filter_bank, history, state.start, state.past_real[newest], state.past_imag[newest]
    )
    vectors, outputs, terms = state.early.shape
    for vector in range(vectors):
        turn = (state.hop_count[0] + vector) % _BATCH
        if turn == 0:
            _sum_late_partitions(state, vector, newest)
        _gather(state, vector, newest, state.early_inputs)
        for output in range(outputs):
            row = vector * outputs + output
            real, imag = complex_dot(state.early, row * terms, state.early_inputs)
            late, at = (row * _BATCH + turn) * 2 * LANES, (output * vectors + vector) * LANES
            store(state.real, at, real + load(state.late_sums, late))
            store(state.imag, at, imag + load(state.late_sums, late + LANES))
    fill(state.output, 0.0)
    synthesise(state.filter_bank, state.real, state.imag, state.output)


@inlined
def _sum_late_partitions(state: Convolver, vector: int, newest: int) -> None:
    """For this hop and the rest of a batch. A row of weights stays in the cache for all of them."""
    _, outputs, terms = state.late.shape
    early_partitions = state.early.shape[2] // (state.past_real.shape[1] * 2 * LANES)
    first = newest - early_partitions * state.hops_per_partition
    for turn in range(_BATCH):
        _gather(state, vector, first + turn, state.late_inputs[turn])
    for row in range(vector * outputs, (vector + 1) * outputs):
        for turn in range(_BATCH):
            real, imag = complex_dot(state.late, row * terms, state.late_inputs[turn])
            store(state.late_sums, (row * _BATCH + turn) * 2 * LANES, real)
            store(state.late_sums, (row * _BATCH + turn) * 2 * LANES + LANES, imag)


@inlined
def _gather(state: Convolver, vector: int, slot: int, gathered: np.ndarray) -> None:
    """From `slot` of the delay line back, a partition at a time, until `gathered` is full."""
    slots, inputs, width = state.past_real.shape
    at = 0
    while at < len(gathered):
        slot += slots if slot < 0 else 0
        for row in range(slot * inputs, (slot + 1) * inputs):
            store(gathered, at, load(state.past_real, row * width + vector * LANES))
            store(gathered, at + LANES, load(state.past_imag, row * width + vector * LANES))
            at += 2 * LANES
        slot -= state.hops_per_partition
