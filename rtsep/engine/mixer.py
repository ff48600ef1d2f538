"""Faders, pan, mute and solo, then the master with its bypass and limiter, and the meters."""

import math
from typing import NamedTuple

import numpy as np

from rtsep.engine.bleed_state import BleedState
from rtsep.engine.bus import ROW, Bus
from rtsep.engine.controls import SILENT_DB, Control
from rtsep.engine.ramps import RAMP_SECONDS, Ramps, new_ramps, render_ramp, reset_ramps
from rtsep.native.jit import inlined, subroutine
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
from rtsep.native.state import (
    Address,
    Floats1,
    Floats2,
    FloatWord,
    Pinned,
    load_acquire,
    view,
    zeros,
)

MAX_GAIN_DB = 12.0
LIMITER_CEILING = 0.97
_LIMITER_RELEASE_SECONDS = 0.15
_METER_FALL_SECONDS = 0.3
# The master's two ramps come first, then one for each output of each strip.
_WET, _DRY, _STRIPS = range(3)
_CEILING, _REDUCTION = range(2)
# The columns of the settings, in a strip's row and in the master's.
_STRIP_KEYS = ("gain", "mute", "pan", "solo")
_MASTER_KEYS = ("gain", "mute", "bypass", "limiter")
_GAIN, _MUTE, _PAN, _SOLO = range(4)
_BYPASS, _LIMITER = _PAN, _SOLO
_NEPERS_PER_DB = math.log(10) / 20


class Levels(NamedTuple):
    """Peak amplitudes that fall back slowly. The sources' are read before their faders."""

    input: float
    sources: tuple[float, ...]
    master: float
    limiting: bool
    bleed_reductions: tuple[float, ...] = ()  # in dB, where stems are own channels
    bleed_states: tuple[BleedState, ...] = ()  # for each source, where the canceller runs


class MixerState(NamedTuple):
    bus: Address
    ramps: Address
    settings: Floats2  # the controls' values: a row for each strip, then the master's
    applied: Floats2  # the settings that the ramps' targets stand for; NaN before the first block
    peaks: Floats1  # input, each source, master
    limiter: Floats1
    meter_fall: float  # per sample
    release: float


class Mixer:
    """Each control stores one word. The audio thread works out the gains, and glides to them."""

    def __init__(self, bus: Pinned[Bus], samplerate: int) -> None:
        sources, outputs, _ = bus.state.strips.shape
        ramps = new_ramps(_STRIPS + sources * outputs, RAMP_SECONDS * samplerate)
        self._ramps = ramps.state
        self._settings = zeros(sources + 1, len(_STRIP_KEYS))
        self._peaks, self._limiter = zeros(sources + 2), zeros(2)
        self._state = Pinned(
            MixerState(
                bus=bus,
                ramps=ramps,
                settings=self._settings,
                applied=np.full_like(self._settings, np.nan),
                peaks=self._peaks,
                limiter=self._limiter,
                meter_fall=1 / (samplerate * _METER_FALL_SECONDS),
                release=1 - 1 / (samplerate * _LIMITER_RELEASE_SECONDS),
            )
        )
        self.address = self._state.address

    def controls(self) -> list[Control]:
        *strips, master = self._settings
        return [
            _control(f"{number}/{key}", FloatWord(strip, _STRIP_KEYS.index(key)))
            for number, strip in enumerate(strips, 1)
            for key in ("gain", "pan", "mute", "solo")
        ] + [
            _control(f"master/{key}", FloatWord(master, column))
            for column, key in enumerate(_MASTER_KEYS)
        ]

    def levels(self) -> Levels:
        first, *sources, last = self._peaks.tolist()
        return Levels(first, tuple(sources), last, bool(self._limiter[_REDUCTION] > 0.01))

    def reset(self) -> None:
        reset_ramps(self._ramps)
        self._peaks[:] = self._limiter[_REDUCTION] = 0


def _control(name: str, word: FloatWord) -> Control:
    if name.endswith("/gain"):
        return Control(name, "fader", word, SILENT_DB, MAX_GAIN_DB)
    if name.endswith("/pan"):
        return Control(name, "knob", word, -1.0, 1.0)
    return Control(name, "toggle", word)


@inlined
def _take_settings(state: MixerState) -> bool:
    """Copy the settings to `applied`, where they hold still, and tell whether any changed."""
    changed = False
    for row in range(len(state.settings)):
        for column in range(state.settings.shape[1]):
            value = load_acquire(state.settings[row], column)
            changed |= value != state.applied[row, column]
            state.applied[row, column] = value
    return changed


@inlined
def _set_targets(state: MixerState) -> None:
    """The laws of the faders, pan, mute, solo and bypass."""
    sources, outputs, _ = view(state.bus, Bus).strips.shape
    targets, master = view(state.ramps, Ramps).targets, state.applied[sources]
    targets[_WET] = _amplitude(master) * (1 - master[_BYPASS])
    targets[_DRY] = _amplitude(master) * master[_BYPASS]
    state.limiter[_CEILING] = LIMITER_CEILING if master[_LIMITER] else np.inf
    for source in range(sources):
        strip, gain = state.applied[source], strip_gain(state.applied, source)
        for output in range(outputs):
            # Pan only turns the far side down, so a centred mix equals the input.
            side = 1 + (2 * output - 1) * strip[_PAN] if outputs == 2 else 1.0
            targets[_STRIPS + source * outputs + output] = gain * min(side, 1.0)


@inlined
def strip_gain(settings: np.ndarray, source: int) -> float:
    """What a strip's fader, its mute and all solos leave of it."""
    soloing = False
    for other in range(len(settings) - 1):
        soloing |= settings[other, _SOLO] != 0
    return _amplitude(settings[source]) if settings[source, _SOLO] or not soloing else 0.0


@inlined
def _amplitude(settings: np.ndarray) -> float:
    silent = settings[_MUTE] or settings[_GAIN] <= SILENT_DB
    return 0.0 if silent else math.exp(settings[_GAIN] * _NEPERS_PER_DB)


@subroutine
def mix_strips(address: int, frames: int) -> None:
    """Fill the bus's `strips` from its `stems`, and its `mix` with their sum."""
    state = view(address, MixerState)
    bus, curve = view(state.bus, Bus), view(state.ramps, Ramps).curve
    (sources, outputs, _), channels = bus.strips.shape, bus.stems.shape[1]
    if _take_settings(state):
        _set_targets(state)
    _meter(address, 0, bus.input, 0, len(bus.input), frames)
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


@subroutine
def finish_master(address: int, frames: int) -> None:
    """Apply the master fader, the bypass and the limiter to the bus's `mix`."""
    state = view(address, MixerState)
    bus, curve = view(state.bus, Bus), view(state.ramps, Ramps).curve
    mix, outputs = bus.mix, len(bus.mix)
    for ramp in range(_STRIPS):
        render_ramp(state.ramps, ramp, frames)
        for output in range(outputs):
            dry = min(output, len(bus.bypass) - 1) * ROW
            for at in range(0, frames, LANES):
                gain, wet = load(curve, at), load(mix, output * ROW + at)
                sample = wet * gain if ramp == _WET else wet + gain * load(bus.bypass, dry + at)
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
    peak, whole = splat(0.0), frames // LANES * LANES
    for row in range(first * ROW, (first + count) * ROW, ROW):
        last = maximum(absolute(load(rows, row + whole)), 0.0)
        own = where_less(lane_numbers(), frames - whole, last)
        for at in range(row, row + whole, LANES):
            own = maximum(absolute(load(rows, at)), own)
        peak = maximum(own, peak)
    return largest(peak)


@inlined
def _meter(address: int, index: int, rows: np.ndarray, first: int, count: int, frames: int) -> None:
    state = view(address, MixerState)
    fallen = state.peaks[index] * (1 - frames * state.meter_fall)
    state.peaks[index] = max(_peak(rows, first, count, frames), fallen)
