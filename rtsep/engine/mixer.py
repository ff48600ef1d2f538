"""Faders, pan, mute and solo, then the master with its bypass and limiter, and the meters."""

from functools import partial
from typing import NamedTuple

import numpy as np

from rtsep.engine.bus import ROW, Bus
from rtsep.engine.controls import SILENT_DB, Control
from rtsep.engine.ramps import RAMP_SECONDS, Ramps, new_ramps, render_ramp, reset_ramps
from rtsep.native.jit import inlined, kernel
from rtsep.native.simd import (
    LANES,
    absolute,
    lane_numbers,
    largest,
    load,
    maximum,
    splat,
    store,
    where_less,
)
from rtsep.native.state import Address, Floats1, Pinned, view, zeros

MAX_GAIN_DB = 12.0
LIMITER_CEILING = 0.97
_LIMITER_RELEASE_SECONDS = 0.15
_METER_FALL_SECONDS = 0.3
# The master's two ramps come first, then one for each output of each strip.
_WET, _DRY, _STRIPS = range(3)
_CEILING, _REDUCTION = range(2)


class Levels(NamedTuple):
    """Peak amplitudes that fall back slowly. The sources' are read before their faders."""

    input: float
    sources: tuple[float, ...]
    master: float
    limiting: bool


class MixerState(NamedTuple):
    bus: Address
    ramps: Address
    peaks: Floats1  # input, each source, master
    limiter: Floats1
    meter_fall: float  # per sample
    release: float


class Mixer:
    """Works out the gains from its controls. The audio thread only glides to them."""

    def __init__(self, bus: Pinned[Bus], samplerate: int) -> None:
        sources, self._outputs, _ = bus.state.strips.shape
        ramps = new_ramps(_STRIPS + sources * self._outputs, RAMP_SECONDS * samplerate)
        self._ramps, self._targets = ramps.state, ramps.state.targets
        self._peaks, self._limiter = zeros(sources + 2), zeros(2)
        fall, release = (
            1 / (samplerate * t) for t in (_METER_FALL_SECONDS, _LIMITER_RELEASE_SECONDS)
        )
        self._state = Pinned(MixerState(bus, ramps, self._peaks, self._limiter, fall, 1 - release))
        self.address = self._state.address
        self._strips = [dict.fromkeys(("gain", "pan", "mute", "solo"), 0.0) for _ in range(sources)]
        self._master = dict.fromkeys(("gain", "mute", "bypass", "limiter"), 0.0)
        self._update()

    def controls(self) -> list[Control]:
        sections = {str(number): strip for number, strip in enumerate(self._strips, 1)}
        controls = []
        for title, section in (sections | {"master": self._master}).items():
            for key in section:
                name, apply = f"{title}/{key}", partial(self._set, section, key)
                if key == "gain":
                    controls.append(Control(name, "fader", apply, SILENT_DB, MAX_GAIN_DB))
                elif key == "pan":
                    controls.append(Control(name, "knob", apply, -1.0, 1.0))
                else:
                    controls.append(Control(name, "toggle", apply))
        return controls

    def levels(self) -> Levels:
        first, *sources, last = self._peaks.tolist()
        return Levels(first, tuple(sources), last, bool(self._limiter[_REDUCTION] > 0.01))

    def reset(self) -> None:
        reset_ramps(self._ramps)
        self._peaks[:] = self._limiter[_REDUCTION] = 0

    def _set(self, section: dict[str, float], key: str, value: float) -> None:
        section[key] = value
        self._update()

    def _update(self) -> None:
        master, bypass = _amplitude(self._master), self._master["bypass"]
        targets = [master * (1 - bypass), master * bypass]
        soloing = any(strip["solo"] for strip in self._strips)
        for strip in self._strips:
            gain = _amplitude(strip) if strip["solo"] or not soloing else 0.0
            # Pan only turns the far side down, so a centred mix equals the input.
            sides = (
                (1 - strip["pan"], 1 + strip["pan"])
                if self._outputs == 2
                else (1.0,) * self._outputs
            )
            targets += [gain * min(side, 1.0) for side in sides]
        self._targets[:] = targets
        self._limiter[_CEILING] = LIMITER_CEILING if self._master["limiter"] else np.inf


def _amplitude(section: dict[str, float]) -> float:
    return 0.0 if section["mute"] or section["gain"] <= SILENT_DB else 10 ** (section["gain"] / 20)


@kernel
def mix_strips(address: int, frames: int) -> None:
    """Fill the bus's `strips` from its `stems`, and its `mix` with their sum."""
    state = view(address, MixerState)
    bus, curve = view(state.bus, Bus), view(state.ramps, Ramps).curve
    (sources, outputs, _), channels = bus.strips.shape, len(bus.input)
    _meter(address, 0, bus.input, 0, channels, frames)
    for source in range(sources):
        _meter(address, 1 + source, bus.stems, source * channels, channels, frames)
        for output in range(outputs):
            strip, stem = source * outputs + output, source * channels + min(output, channels - 1)
            render_ramp(state.ramps, _STRIPS + strip, frames)
            for at in range(0, frames, LANES):
                sample = load(curve, at) * load(bus.stems, stem * ROW + at)
                store(bus.strips, strip * ROW + at, sample)
                if source:
                    sample += load(bus.mix, output * ROW + at)
                store(bus.mix, output * ROW + at, sample)


@kernel
def finish_master(address: int, frames: int) -> None:
    """Apply the master fader, the bypass and the limiter to the bus's `mix`."""
    state = view(address, MixerState)
    bus, curve = view(state.bus, Bus), view(state.ramps, Ramps).curve
    mix, outputs = bus.mix, len(bus.mix)
    for ramp in range(_STRIPS):
        render_ramp(state.ramps, ramp, frames)
        for output in range(outputs):
            dry = min(output, len(bus.dry) - 1) * ROW
            for at in range(0, frames, LANES):
                gain, wet = load(curve, at), load(mix, output * ROW + at)
                sample = wet * gain if ramp == _WET else wet + gain * load(bus.dry, dry + at)
                store(mix, output * ROW + at, sample)
    limiter = state.limiter
    if limiter[_REDUCTION] or _peak(mix, 0, outputs, frames) > limiter[_CEILING]:
        _limit(mix, frames, limiter, state.release)
    _meter(address, len(state.peaks) - 1, mix, 0, outputs, frames)


@inlined
def _limit(mix: np.ndarray, frames: int, limiter: np.ndarray, release: float) -> None:
    """An instant attack holds the ceiling with no look-ahead, and so with no added delay."""
    ceiling, reduction = limiter[_CEILING], limiter[_REDUCTION]
    for frame in range(frames):
        reduction = reduction * release if reduction > 1e-5 else 0.0
        gain = 1 - reduction
        for output in range(len(mix)):
            if abs(mix[output, frame]) * gain > ceiling:
                gain = ceiling / abs(mix[output, frame])
                reduction = 1 - gain
        for output in range(len(mix)):
            mix[output, frame] *= gain
    limiter[_REDUCTION] = reduction


@inlined
def _peak(rows: np.ndarray, first: int, count: int, frames: int) -> float:
    peak = splat(0.0)
    for row in range(first, first + count):
        for at in range(0, frames, LANES):
            size = absolute(load(rows, row * ROW + at))
            peak = maximum(where_less(lane_numbers(), frames - at, size), peak)
    return largest(peak)


@inlined
def _meter(address: int, index: int, rows: np.ndarray, first: int, count: int, frames: int) -> None:
    state = view(address, MixerState)
    fallen = state.peaks[index] * (1 - frames * state.meter_fall)
    state.peaks[index] = max(_peak(rows, first, count, frames), fallen)
