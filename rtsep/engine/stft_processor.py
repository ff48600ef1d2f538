"""Turns blocks of any size into frames, has them separated, and overlap-adds the stems."""

from typing import NamedTuple

import numpy as np

from rtsep.dsp.analysis import Grid
from rtsep.engine.bus import ROW, Bus
from rtsep.engine.contract import Masker, OwnChannels
from rtsep.engine.depth import new_depth
from rtsep.engine.frame import new_frame
from rtsep.engine.level_limit import limit_levels, new_level_limit, reset_level_limit
from rtsep.engine.mixer import Mixer
from rtsep.engine.separation import new_separation, pin_masker, separate_frame
from rtsep.engine.stage import Call, Stage, outgoing_share
from rtsep.engine.stem_buffers import StemBuffers, new_stem_buffers
from rtsep.native.handover import Handover, advance
from rtsep.native.jit import c_function, inlined
from rtsep.native.rows import shift_rows
from rtsep.native.simd import LANES, absolute, load, store, where_less
from rtsep.native.state import (
    Address,
    Addresses,
    Ints1,
    Pinned,
    call,
    view,
    words,
)

_FADE_SECONDS = 0.1
# Samples outside this range count as silence: squares of the rest are safe in float32.
QUIETEST, LOUDEST = 1e-15, 1e10


class StftState(NamedTuple):
    bus: Address
    buffers: Address
    separation: Address
    bleed_stages: Address
    level_limit: Addresses  # a `Call`, once there has been a stage
    stem_signals: Ints1  # the signal in each row of own-channel stems, and else empty
    filled: Ints1  # samples of the next hop
    fade_frames: int


class StftProcessor:
    """Fills a bus's `dry` and `stems` from its `input`.

    Each frame has the masker, a spatial stage in place of the plain masks, and a bleed stage on the
    finished hop. Any of them may be missing.
    """

    def __init__(
        self,
        bus: Pinned[Bus],
        mixer: Mixer,
        grid: Grid,
        masker: Masker | None,
        own_channels: OwnChannels | None,
    ) -> None:
        self.frame = new_frame(grid, len(bus.state.stems), len(bus.state.input))
        self.depth = new_depth(mixer, self.frame.masks)
        self.buffers = new_stem_buffers(grid, Pinned(self.frame), self.depth, own_channels)
        # A mono stem fills both rows where another stem is a pair.
        sources, width = self.buffers.state.sources, bus.state.stems.shape[1]
        rows = [
            np.resize(np.flatnonzero(sources == s), width) for s in range(len(own_channels or ()))
        ]
        stem_signals = np.array(rows, np.int64).ravel()
        self.stem_microphones = self.buffers.state.channels[stem_signals]
        self._maskers = Handover(pin_masker(masker))
        self._spatial_stages, self._bleed_stages = Handover(_pin(None)), Handover(_pin(None))
        limited = self.buffers.state.channels if own_channels else np.arange(len(bus.state.input))
        whole_sources = 0 if own_channels else len(bus.state.stems)
        self._level_limit = new_level_limit(limited, whole_sources, grid.samplerate, grid.hop)
        fade_frames = round(_FADE_SECONDS * grid.samplerate / grid.hop)
        handovers = self._maskers, self._spatial_stages
        self._state = Pinned(
            StftState(
                bus=bus,
                buffers=self.buffers,
                separation=new_separation(grid, self.buffers, *handovers, fade_frames),
                bleed_stages=self._bleed_stages,
                level_limit=words(1),
                stem_signals=stem_signals,
                filled=words(1),
                fade_frames=fade_frames,
            )
        )
        self.address = self._state.address

    def reset(self, masker: Masker | None) -> None:
        """Start again from silence, between blocks."""
        buffers = self.buffers.state
        buffers.history[:] = buffers.overlap[:] = self._state.state.filled[:] = 0
        reset_level_limit(self._level_limit.state)
        self._maskers.reset(pin_masker(masker))

    def swap(self, masker: Masker) -> None:
        """Cross-fade to another masker, from any thread but the audio thread."""
        self._maskers.offer(pin_masker(masker), self._state.state.fade_frames)

    def start_stages(self, spatial: Stage | None, bleed: Stage | None) -> None:
        """Run these from the first block."""
        self._require_level_limit(spatial or bleed)
        self._spatial_stages.reset(_pin(spatial))
        self._bleed_stages.reset(_pin(bleed))

    def swap_stages(self, spatial: Stage | None, bleed: Stage | None, warm_up_frames: int) -> None:
        """Like `swap`. The new stages first run unheard, to fill their delay lines."""
        self._require_level_limit(spatial or bleed)
        duration = warm_up_frames + self._state.state.fade_frames
        self._spatial_stages.offer(_pin(spatial), duration)
        self._bleed_stages.offer(_pin(bleed), duration)

    def _require_level_limit(self, stage: Stage | None) -> None:
        """Masks alone cannot raise a level, so the limit is not even compiled for them."""
        word = self._state.state.level_limit
        if stage and not word[0]:
            self._limit_call = Pinned(Call(apply_level_limit, self._level_limit))
            # The audio thread reads it only after it has taken the stage.
            word[0] = self._limit_call.address


def _pin(stage: Stage | None) -> Pinned[Call]:
    return Pinned(Call(stage.function, stage.state) if stage else Call(None, None))


@inlined
def process_block(address: int, frames: int) -> None:
    """A hop that the last sample fills is left to the next call, which may have no frames."""
    state = view(address, StftState)
    hop, done = view(state.buffers, StemBuffers).hop, 0
    while True:
        if state.filled[0] == hop:
            state.filled[0] = 0
            process_frame(address)
        count = min(frames - done, hop - state.filled[0])
        _exchange_samples(address, done, count)
        done += count
        state.filled[0] += count
        if done == frames:
            return


@inlined
def process_frame(address: int) -> None:
    """A frame's whole way: from the input's history to the stems' overlap-add buffers."""
    state = view(address, StftState)
    buffers = view(state.buffers, StemBuffers)
    shift_rows(buffers.history, buffers.hop, buffers.fft_size)
    shift_rows(buffers.overlap, buffers.hop, 2 * buffers.hop)
    is_filtered = separate_frame(state.separation)
    if (_remove_bleed(state) or is_filtered) and state.level_limit[0]:
        limit = view(state.level_limit[0], Call)
        call(limit.function, (limit.state, state.buffers))


@c_function("void(int64, int64)")
def apply_level_limit(address: int, buffers_address: int) -> None:
    buffers = view(buffers_address, StemBuffers)
    limit_levels(address, buffers.history, buffers.fft_size - 2 * buffers.hop, buffers.overlap)


@inlined
def _remove_bleed(state: StftState) -> bool:
    """Returns whether a bleed stage ran."""
    current, outgoing, remaining = advance(state.bleed_stages, 1)
    share, stage = outgoing_share(remaining, state.fade_frames), view(current, Call)
    if remaining and view(outgoing, Call).function:
        call(view(outgoing, Call).function, (view(outgoing, Call).state, np.float32(share)))
    if stage.function:
        call(stage.function, (stage.state, np.float32(1 - share)))
    return bool(stage.function or remaining)


@inlined
def _exchange_samples(address: int, start: int, count: int) -> None:
    """Take `count` samples from the bus into the history, and give it as many finished ones."""
    state = view(address, StftState)
    bus, buffers = view(state.bus, Bus), view(state.buffers, StemBuffers)
    history, overlap, channels = buffers.history, buffers.overlap, len(bus.input)
    for channel in range(channels):
        for offset in range(0, count, LANES):
            at, filled = channel * ROW + start + offset, state.filled[0] + offset
            newest = channel * history.shape[1] + buffers.fft_size + filled
            sample = load(bus.input, at)
            sample = where_less(QUIETEST, absolute(sample), sample)
            sample = where_less(absolute(sample), LOUDEST, sample)
            store(bus.input, at, sample)
            store(history, newest, sample)
            remainder = load(history, newest - 2 * buffers.hop)
            store(bus.dry, at, remainder)
            if not buffers.is_own_channel:
                # The last source is what the others leave, so the stems add up by construction.
                for signal in range(channel, len(overlap), channels):
                    stem = load(overlap, signal * overlap.shape[1] + filled)
                    store(bus.stems, signal * ROW + start + offset, stem)
                    remainder -= stem
                store(bus.stems, len(overlap) * ROW + at, remainder)
    for row in range(len(state.stem_signals)):
        for offset in range(0, count, LANES):
            finished = state.stem_signals[row] * overlap.shape[1] + state.filled[0] + offset
            store(bus.stems, row * ROW + start + offset, load(overlap, finished))
