"""Turns blocks of any size into frames, has a separator mask them, and overlap-adds the stems."""

from typing import NamedTuple

import numpy as np

from rtsep.dsp.analysis import Grid
from rtsep.engine.bus import ROW, Bus
from rtsep.engine.contract import Frame, Masker
from rtsep.engine.filter_bank import analyse, new_filter_bank, synthesise
from rtsep.native.handover import Handover, advance
from rtsep.native.jit import inlined, kernel
from rtsep.native.simd import LANES, absolute, load, padded, store, where_less
from rtsep.native.state import Address, Floats2, Ints1, Pinned, call, view, words, zeros

_FADE_SECONDS = 0.1
# Samples outside this range count as silence: squares of the rest are safe in float32.
_QUIETEST, _LOUDEST = 1e-15, 1e10


class _PinnedMasker(NamedTuple):
    function: Address
    state: Address


class StftState(NamedTuple):
    bus: Address
    filter_bank: Address
    maskers: Address
    frame: Address
    outgoing_frame: Address  # the same spectrum, with room for the masks that are fading out
    history: Floats2  # (channels, samples): a frame's worth, then the hop that is filling
    # (source * channel, samples), without the last source. It starts with a finished hop.
    overlap: Floats2
    filled: Ints1
    fft_size: int
    hop: int
    latency: int
    fade_frames: int


def new_frame(grid: Grid, sources: int, channels: int) -> Frame:
    width = padded(grid.bins)
    real, imag, magnitude = zeros(3, channels, width)
    masks, settings = zeros(sources, channels, width), np.ones(2, np.float32)
    return Frame(real, imag, magnitude, masks, settings, grid.bins)


class StftProcessor:
    """Fills a bus's `dry` and `stems` from its `input`."""

    def __init__(self, bus: Pinned[Bus], grid: Grid, masker: Masker) -> None:
        sources, channels, _ = bus.state.stems.shape
        self.frame = new_frame(grid, sources, channels)
        frame = Pinned(self.frame)
        self._maskers = Handover(_pin(masker))
        self._state = Pinned(
            StftState(
                bus=bus,
                filter_bank=new_filter_bank(grid, frame),
                maskers=self._maskers,
                frame=frame,
                outgoing_frame=Pinned(self.frame._replace(masks=zeros(*self.frame.masks.shape))),
                history=zeros(channels, grid.fft_size + padded(grid.hop) + LANES),
                overlap=zeros((sources - 1) * channels, padded(grid.latency + grid.hop) + LANES),
                filled=words(1),
                fft_size=grid.fft_size,
                hop=grid.hop,
                latency=grid.latency,
                fade_frames=round(_FADE_SECONDS * grid.samplerate / grid.hop),
            )
        )
        self.address = self._state.address

    def reset(self, masker: Masker) -> None:
        """Start again from silence, while no block is being processed."""
        state = self._state.state
        state.history[:] = state.overlap[:] = state.filled[:] = 0
        self._maskers.reset(_pin(masker))

    def swap(self, masker: Masker) -> None:
        """Cross-fade to another masker, from any thread but the audio thread."""
        self._maskers.offer(_pin(masker), self._state.state.fade_frames)


def _pin(masker: Masker) -> Pinned[_PinnedMasker]:
    return Pinned(_PinnedMasker(masker.function, masker.state))


@kernel
def process_block(address: int, frames: int) -> None:
    """A hop that the last sample fills is left to the next call, which may have no frames."""
    state = view(address, StftState)
    done = 0
    while True:
        if state.filled[0] == state.hop:
            state.filled[0] = 0
            process_frame(address)
        count = min(frames - done, state.hop - state.filled[0])
        _exchange_samples(address, done, count)
        done += count
        state.filled[0] += count
        if done == frames:
            return


@inlined
def process_frame(address: int) -> None:
    """A frame's whole way: from the input's history to the stems' overlap-add buffers."""
    state = view(address, StftState)
    analyse(state.filter_bank, state.history, state.hop)
    _compute_masks(address)
    _shift_by_hop(state.history, state.hop, state.fft_size)
    _shift_by_hop(state.overlap, state.hop, state.latency)
    synthesise(state.filter_bank, state.overlap)


@inlined
def _exchange_samples(address: int, start: int, count: int) -> None:
    """Take `count` samples from the bus into the history, and give it as many finished ones."""
    state = view(address, StftState)
    bus, history, overlap = view(state.bus, Bus), state.history, state.overlap
    sources, channels, _ = bus.stems.shape
    for channel in range(channels):
        for offset in range(0, count, LANES):
            at, filled = channel * ROW + start + offset, state.filled[0] + offset
            newest = channel * history.shape[1] + state.fft_size + filled
            sample = load(bus.input, at)
            sample = where_less(_QUIETEST, absolute(sample), sample)
            sample = where_less(absolute(sample), _LOUDEST, sample)
            store(bus.input, at, sample)
            store(history, newest, sample)
            # The last source is what the others leave, so the stems add up by construction.
            remainder = load(history, newest - state.latency)
            store(bus.dry, at, remainder)
            for source in range(sources - 1):
                stem = load(overlap, (source * channels + channel) * overlap.shape[1] + filled)
                store(bus.stems, source * channels * ROW + at, stem)
                remainder -= stem
            store(bus.stems, (sources - 1) * channels * ROW + at, remainder)


@inlined
def _compute_masks(address: int) -> None:
    state = view(address, StftState)
    current, outgoing, remaining = advance(state.maskers, 1)
    masker = view(current, _PinnedMasker)
    call(masker.function, (masker.state, state.frame))
    if remaining:
        masker = view(outgoing, _PinnedMasker)
        call(masker.function, (masker.state, state.outgoing_frame))
        new, old = view(state.frame, Frame).masks, view(state.outgoing_frame, Frame).masks
        share = remaining / (state.fade_frames + 1)
        for at in range(0, new.size, LANES):
            store(new, at, load(new, at) * (1 - share) + load(old, at) * share)


@inlined
def _shift_by_hop(rows: np.ndarray, hop: int, length: int) -> None:
    """Move `length` samples of each row down by a hop. What lies behind them follows."""
    for row in range(0, rows.size, rows.shape[1]):
        for at in range(row, row + length, LANES):
            store(rows, at, load(rows, at + hop))
