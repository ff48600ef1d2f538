"""The function that the audio device calls. It runs the engine, and measures its load."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtsep.engine.bus import BLOCK, Bus
from rtsep.engine.pipeline import process_deferred_frame
from rtsep.engine.ramps import Ramps, new_ramps, render_ramp
from rtsep.live.output_routing import OutputRouting, render_routed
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
_NEAR_DEADLINE_PERCENT = 70
_CALLBACKS, _XRUNS, _FRAMES, _BUSY_TICKS, _NEAR_DEADLINE = range(5)
_XRUN_FLAGS = 0b1111  # PortAudio's underflows and overflows


class CallbackCounters(NamedTuple):
    callbacks: int
    xruns: int
    audio_seconds: float
    busy_seconds: float
    near_deadline: int


class _Timeline(NamedTuple):
    """The frame and the time at which a sample rate began."""

    frames: int
    seconds: float
    samplerate: int

    def seconds_at(self, frames: int) -> float:
        return self.seconds + (frames - self.frames) / self.samplerate


class _CallbackState(NamedTuple):
    routings: Address
    file: Address  # a ring that stands in for the input device, or null
    input_channels: Ints1
    fader: Address
    fade_frames: int
    clock: Address
    ticks_per_frame: float
    counts: Ints1
    histogram: Ints1  # callbacks by the percentage of their period that they took


class _GateState(NamedTuple):
    current: Ints1  # the address of the callback's state
    input_width: int
    output_width: int
    is_closed: Ints1


class AudioCallback:
    """The state that survives a reconnection: the engine in use, the fade, and the counters."""

    def __init__(
        self, routing: Pinned[OutputRouting], samplerate: int, source: Ring | Sequence[int]
    ) -> None:
        """`source` is a ring of audio, or the input device's channels, counted from one."""
        self.current = words(1)
        self._clock, self._counts, self._histogram = new_clock(), words(5), words(101)
        self._ticks_per_second = self._clock.state.ticks_per_second
        self._timeline = _Timeline(0, 0.0, samplerate)
        self._retired: list[tuple[Pinned[_CallbackState], int]] = []  # and the callbacks by then
        self._state = self._pin(routing, source)
        publish(self.current, 0, self._state.address)

    @property
    def samplerate(self) -> int:
        return self._timeline.samplerate

    def restart(
        self, routing: Pinned[OutputRouting], samplerate: int, source: Ring | Sequence[int]
    ) -> None:
        """Go over to an engine of another rate, rising from silence. The stream may be running."""
        frames, old = observe(self._counts, _FRAMES), self._state
        self._timeline = _Timeline(frames, self._timeline.seconds_at(frames), samplerate)
        self._state = self._pin(routing, source)
        self.fade_in()
        publish(self.current, 0, self._state.address)
        self._retired.append((old, observe(self._counts, _CALLBACKS)))

    def fade_in(self) -> None:
        """Rise from silence. Call it while no stream runs."""
        fader = self._fader.state
        fader.goals[0], fader.remaining[0], fader.targets[0] = 0, 0, 1

    def fade_out(self) -> None:
        self._fader.state.targets[0] = 0

    def change_routing(self, routing: Pinned[OutputRouting], latency: int) -> None:
        """Cross-fade to another engine, which first runs silently for its `latency`."""
        self._routings.offer(routing, latency + self._fade_frames)

    def free_old_routings(self) -> None:
        self._routings.settle()
        while self._retired and observe(self._counts, _CALLBACKS) > self._retired[0][1]:
            del self._retired[0]

    def counters(self) -> CallbackCounters:
        callbacks, xruns, frames, busy, near_deadline = (observe(self._counts, i) for i in range(5))
        seconds = self._timeline.seconds_at(frames), busy / self._ticks_per_second
        return CallbackCounters(callbacks, xruns, *seconds, near_deadline)

    def time_quantile(self, share: float) -> float:
        """A quantile of the callbacks' durations, as a fraction of the period."""
        running = np.cumsum(self._histogram)
        return float(np.searchsorted(running, share * running[-1]) + 1) / 100

    def _pin(
        self, routing: Pinned[OutputRouting], source: Ring | Sequence[int]
    ) -> Pinned[_CallbackState]:
        self._fade_frames = round(FADE_SECONDS * self.samplerate)
        self._routings, self._fader = Handover(routing), new_ramps(1, self._fade_frames)
        file, channels = (source, ()) if isinstance(source, Ring) else (None, source)
        return Pinned(
            _CallbackState(
                routings=self._routings,
                file=file,
                input_channels=np.array(channels, np.int64) - 1,
                fader=self._fader,
                fade_frames=self._fade_frames,
                clock=self._clock,
                ticks_per_frame=self._ticks_per_second / self.samplerate,
                counts=self._counts,
                histogram=self._histogram,
            )
        )


class StreamGate:
    """Connects one stream to a callback. While the gate is closed, that stream is silent."""

    def __init__(self, callback: AudioCallback, input_width: int, output_width: int) -> None:
        self.widths = input_width, output_width
        self._callback = callback  # kept for as long as a stream may call it
        self._gate = Pinned(_GateState(callback.current, input_width, output_width, words(1)))
        self.address = self._gate.address

    def close(self) -> None:
        publish(self._gate.state.is_closed, 0, 1)

    def open(self) -> None:
        publish(self._gate.state.is_closed, 0, 0)


@c_function("int32(int64, int64, uint32, int64, uint32, int64)")
def audio_callback(
    input_at: int, output_at: int, length: int, _times: int, flags: int, gate_at: int
) -> int:
    if length:
        busy = fill_output(gate_at, input_at, output_at, length)
        finish_period(gate_at, length, busy, flags & _XRUN_FLAGS != 0, True)
    return 0


@inlined
def is_open(gate_at: int) -> bool:
    return not load_acquire(view(gate_at, _GateState).is_closed, 0)


@inlined
def fill_output(gate_at: int, input_at: int, output_at: int, length: int) -> int:
    """Compute the output that the device is waiting for. Returns the clock ticks that it took."""
    gate = view(gate_at, _GateState)
    samples = floats_at(output_at, (length * gate.output_width,))
    for index in range(len(samples)):
        samples[index] = 0
    if not is_open(gate_at):
        return 0

    state_at = load_acquire(gate.current, 0)
    clock = view(state_at, _CallbackState).clock
    started = ticks(clock)
    for first in range(0, length, BLOCK):
        frames = min(BLOCK, length - first)
        captured = floats_at(input_at + 4 * first * gate.input_width, (frames, gate.input_width))
        output = floats_at(output_at + 4 * first * gate.output_width, (frames, gate.output_width))
        _run_block(state_at, captured, output)
    return ticks(clock) - started


@inlined
def finish_period(
    gate_at: int, length: int, busy: int, after_xrun: bool, has_deadline: bool
) -> None:
    """After the output is delivered: process a deferred frame, and count the whole period."""
    if not is_open(gate_at):
        return

    state = view(load_acquire(view(gate_at, _GateState).current, 0), _CallbackState)
    started, counts = ticks(state.clock), state.counts
    process_deferred_frame(view(current_item(state.routings), OutputRouting).pipeline)
    busy += ticks(state.clock) - started
    if has_deadline:
        percent = min(int(100 * busy / (length * state.ticks_per_frame)), 100)
        state.histogram[percent] += 1
        is_near = percent >= _NEAR_DEADLINE_PERCENT
        store_release(counts, _NEAR_DEADLINE, counts[_NEAR_DEADLINE] + is_near)
        store_release(counts, _XRUNS, counts[_XRUNS] + after_xrun)
    store_release(counts, _BUSY_TICKS, counts[_BUSY_TICKS] + busy)
    store_release(counts, _FRAMES, counts[_FRAMES] + length)
    store_release(counts, _CALLBACKS, counts[_CALLBACKS] + 1)


@inlined
def _run_block(address: int, captured: np.ndarray, output: np.ndarray) -> None:
    state, frames = view(address, _CallbackState), len(output)
    current, outgoing, remaining = advance(state.routings, frames)
    bus_input = view(view(current, OutputRouting).bus, Bus).input
    if state.file:
        pull(state.file, bus_input, frames)
    for row in range(len(state.input_channels)):
        for frame in range(frames):
            bus_input[row, frame] = captured[frame, state.input_channels[row]]

    share, slope = remaining / state.fade_frames, 1 / state.fade_frames
    if remaining:
        outgoing_input = view(view(outgoing, OutputRouting).bus, Bus).input
        for row in range(len(bus_input)):
            for frame in range(frames):
                outgoing_input[row, frame] = bus_input[row, frame]
        render_routed(outgoing, output, share, -slope)
    render_routed(current, output, 1 - share, slope)

    render_ramp(state.fader, 0, frames)
    curve = view(state.fader, Ramps).curve
    for frame in range(frames):
        for channel in range(output.shape[1]):
            output[frame, channel] *= curve[frame]
