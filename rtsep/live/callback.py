"""The function that the audio device calls. It moves samples, runs the engine, and counts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtsep.engine.bus import BLOCK, Bus
from rtsep.engine.pipeline import process_deferred_frame
from rtsep.engine.ramps import Ramps, new_ramps, render_ramp
from rtsep.live.output_routing import OutputRouting, play
from rtsep.native.clock import new_clock, ticks
from rtsep.native.handover import Handover, advance, current_item
from rtsep.native.jit import c_function, inlined
from rtsep.native.ring import Ring, pull
from rtsep.native.state import (
    Address,
    Ints1,
    Pinned,
    floats_at,
    load_acquire,
    observe,
    publish,
    store_release,
    view,
    words,
)

FADE_SECONDS = 0.08
# A callback that takes this share of its period is close to dropping audio.
_TIGHT_PERCENT = 70
_CALLBACKS, _XRUNS, _FRAMES, _BUSY_TICKS, _TIGHT = range(5)
_XRUN_FLAGS = 0b1111  # PortAudio's underflows and overflows


class Counters(NamedTuple):
    callbacks: int
    xruns: int
    audio_seconds: float
    busy_seconds: float
    tight: int


class _State(NamedTuple):
    patches: Address
    file: Address  # a ring that stands in for the input device, or null
    input_channels: Ints1
    fader: Address
    fade_frames: int
    clock: Address
    ticks_per_frame: float
    counts: Ints1
    histogram: Ints1  # callbacks by the percentage of their period that they took


class _Plug(NamedTuple):
    state: Address
    input_width: int
    output_width: int
    pulled_out: Ints1


class Callback:
    """What outlasts a stream: the engine in use, the fade, and the counts."""

    def __init__(
        self, patch: Pinned[OutputRouting], samplerate: int, source: Ring | Sequence[int]
    ) -> None:
        """`source` is a ring of audio, or the input device's channels, counted from one."""
        self._samplerate, self._fade_frames = samplerate, round(FADE_SECONDS * samplerate)
        self._patches = Handover(patch)
        self._fader, clock = new_ramps(1, self._fade_frames), new_clock()
        self._ticks_per_second = clock.state.ticks_per_second
        self._counts, self._histogram = words(5), words(101)
        file, channels = (source, ()) if isinstance(source, Ring) else (None, source)
        self._state = Pinned(
            _State(
                patches=self._patches,
                file=file,
                input_channels=np.array(channels, np.int64) - 1,
                fader=self._fader,
                fade_frames=self._fade_frames,
                clock=clock,
                ticks_per_frame=self._ticks_per_second / samplerate,
                counts=self._counts,
                histogram=self._histogram,
            )
        )
        self.address = self._state.address

    def fade_in(self) -> None:
        """Rise from silence. Call it while no stream runs."""
        fader = self._fader.state
        fader.goals[0], fader.remaining[0], fader.targets[0] = 0, 0, 1

    def fade_out(self) -> None:
        self._fader.state.targets[0] = 0

    def change_patch(self, patch: Pinned[OutputRouting], latency: int) -> None:
        """Cross-fade to another engine, after letting it run unheard for its `latency`."""
        self._patches.offer(patch, latency + self._fade_frames)

    def free_old_patches(self) -> None:
        self._patches.settle()

    def counters(self) -> Counters:
        callbacks, xruns, frames, busy, tight = (observe(self._counts, i) for i in range(5))
        seconds = frames / self._samplerate, busy / self._ticks_per_second
        return Counters(callbacks, xruns, *seconds, tight)

    def time_quantile(self, share: float) -> float:
        """The part of its period within which this share of all callbacks finished."""
        running = np.cumsum(self._histogram)
        return float(np.searchsorted(running, share * running[-1]) + 1) / 100


class StreamGate:
    """Connects one stream to a callback. While it is pulled out, that stream is silent."""

    def __init__(self, callback: Callback, input_width: int, output_width: int) -> None:
        self.widths = input_width, output_width
        self._plug = Pinned(_Plug(callback, input_width, output_width, words(1)))
        self.address = self._plug.address

    def pull_out(self) -> None:
        publish(self._plug.state.pulled_out, 0, 1)

    def push_in(self) -> None:
        publish(self._plug.state.pulled_out, 0, 0)


@c_function("int32(int64, int64, uint32, int64, uint32, int64)")
def audio_callback(
    input_at: int, output_at: int, length: int, _times: int, flags: int, plug_at: int
) -> int:
    if length:
        busy = fill_output(plug_at, input_at, output_at, length)
        finish_period(plug_at, length, busy, flags & _XRUN_FLAGS != 0)
    return 0


@inlined
def fill_output(plug_at: int, input_at: int, output_at: int, length: int) -> int:
    """The part of a period that the device waits for. Returns the ticks that it took."""
    plug = view(plug_at, _Plug)
    samples = floats_at(output_at, (length * plug.output_width,))
    for index in range(len(samples)):
        samples[index] = 0
    if load_acquire(plug.pulled_out, 0):
        return 0

    clock = view(plug.state, _State).clock
    began = ticks(clock)
    for first in range(0, length, BLOCK):
        frames = min(BLOCK, length - first)
        heard = floats_at(input_at + 4 * first * plug.input_width, (frames, plug.input_width))
        output = floats_at(output_at + 4 * first * plug.output_width, (frames, plug.output_width))
        _run_block(plug.state, heard, output)
    return ticks(clock) - began


@inlined
def finish_period(plug_at: int, length: int, busy: int, after_xrun: bool) -> None:
    """The part that can follow once the output has gone. The counts cover both parts."""
    plug = view(plug_at, _Plug)
    if load_acquire(plug.pulled_out, 0):
        return

    state = view(plug.state, _State)
    began, counts = ticks(state.clock), state.counts
    process_deferred_frame(view(current_item(state.patches), OutputRouting).pipeline)
    busy += ticks(state.clock) - began
    percent = min(int(100 * busy / (length * state.ticks_per_frame)), 100)
    state.histogram[percent] += 1
    store_release(counts, _TIGHT, counts[_TIGHT] + (percent >= _TIGHT_PERCENT))
    store_release(counts, _BUSY_TICKS, counts[_BUSY_TICKS] + busy)
    store_release(counts, _FRAMES, counts[_FRAMES] + length)
    store_release(counts, _XRUNS, counts[_XRUNS] + after_xrun)
    store_release(counts, _CALLBACKS, counts[_CALLBACKS] + 1)


@inlined
def _run_block(address: int, heard: np.ndarray, output: np.ndarray) -> None:
    state, frames = view(address, _State), len(output)
    current, leaving, remaining = advance(state.patches, frames)
    fresh = view(view(current, OutputRouting).bus, Bus).input
    if state.file:
        pull(state.file, fresh, frames)
    for row in range(len(state.input_channels)):
        for frame in range(frames):
            fresh[row, frame] = heard[frame, state.input_channels[row]]

    share, slope = remaining / state.fade_frames, 1 / state.fade_frames
    if remaining:
        copy = view(view(leaving, OutputRouting).bus, Bus).input
        for row in range(len(fresh)):
            for frame in range(frames):
                copy[row, frame] = fresh[row, frame]
        play(leaving, output, share, -slope)
    play(current, output, 1 - share, slope)

    render_ramp(state.fader, 0, frames)
    curve = view(state.fader, Ramps).curve
    for frame in range(frames):
        for channel in range(output.shape[1]):
            output[frame, channel] *= curve[frame]
