"""The control `debleed`: fades each own-channel stem to its microphone, and meters the change."""

import math
from typing import Any, NamedTuple

import numpy as np

from rtsep.engine.bus import ROW, Bus
from rtsep.engine.controls import Control
from rtsep.engine.ramps import RAMP_SECONDS, Ramps, new_ramps, render_ramp, reset_ramps
from rtsep.native.jit import c_function
from rtsep.native.simd import LANES, lane_numbers, load, splat, store, total, where_less
from rtsep.native.state import Address, Floats1, Floats2, FloatWord, Ints1, Pinned, view, zeros

_METER_SECONDS = 0.3
_QUIETEST_POWER = 1e-9


class WetDryState(NamedTuple):
    bus: Address
    ramps: Address  # each stem's amount, then the switch to what is removed
    microphones: Ints1  # for each row of the stems
    powers: Floats2  # (2, sources): running means of the microphone's, and of the stem's
    reductions: Floats1  # how far each stem is below its microphone, in dB
    meter_rate: float  # per sample


class WetDry:
    def __init__(self, bus: Pinned[Bus], microphones: np.ndarray, samplerate: int) -> None:
        sources = len(bus.state.stems)
        ramps = new_ramps(sources + 1, RAMP_SECONDS * samplerate)
        self._ramps, self._powers = ramps.state, zeros(2, sources)
        self._ramps.targets[:sources] = 1
        self.reductions = zeros(sources)
        # At 1, each stem gives way to what was taken out of it. Only the plug-in offers that.
        self.plays_removed = FloatWord(self._ramps.targets, sources)
        rate = 1 / (_METER_SECONDS * samplerate)
        self.function = _apply_wet_dry
        self.state: Pinned[Any] = Pinned(
            WetDryState(bus, ramps, microphones, self._powers, self.reductions, rate)
        )

    def controls(self) -> list[Control]:
        targets = self._ramps.targets
        return [
            Control(f"{strip + 1}/debleed", "knob", FloatWord(targets, strip), default=1.0)
            for strip in range(len(self.reductions))
        ]

    def meters(self) -> dict[str, Any]:
        return {"bleed_reductions": tuple(self.reductions.tolist())}

    def reset(self) -> None:
        reset_ramps(self._ramps)
        self._powers[:] = self.reductions[:] = 0


@c_function("void(int64, int64)")
def _apply_wet_dry(address: int, frames: int) -> None:
    """Fade each stem towards its microphone, and put the sum of those in the bus's `bypass`."""
    state = view(address, WetDryState)
    bus, curve = view(state.bus, Bus), view(state.ramps, Ramps).curve
    sources, width, _ = bus.stems.shape
    for source in range(sources):
        render_ramp(state.ramps, source, frames)
        before, after = splat(0.0), splat(0.0)
        for side in range(width):
            row = source * width + side
            for at in range(0, frames, LANES):
                microphone = load(bus.dry, state.microphones[row] * ROW + at)
                stem = microphone + load(curve, at) * (load(bus.stems, row * ROW + at) - microphone)
                store(bus.stems, row * ROW + at, stem)
                others = load(bus.bypass, side * ROW + at) if source else splat(0.0)
                store(bus.bypass, side * ROW + at, others + microphone)
                before += where_less(lane_numbers(), frames - at, microphone * microphone)
                after += where_less(lane_numbers(), frames - at, stem * stem)
        for index, energy in enumerate((total(before), total(after))):
            mean = state.powers[index, source]
            state.powers[index, source] += (energy - frames * mean) * state.meter_rate
        ratio = (state.powers[0, source] + _QUIETEST_POWER) / (
            state.powers[1, source] + _QUIETEST_POWER
        )
        state.reductions[source] = 10 * math.log10(max(ratio, 1.0))
    render_ramp(state.ramps, sources, frames)
    if curve[0] or curve[frames - 1]:
        for row, channel in enumerate(state.microphones):
            for at in range(0, frames, LANES):
                stem, microphone = (
                    load(bus.stems, row * ROW + at),
                    load(bus.dry, channel * ROW + at),
                )
                store(
                    bus.stems, row * ROW + at, stem + load(curve, at) * (microphone - stem - stem)
                )
