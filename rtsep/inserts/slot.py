"""One insert: its instances of an effect, its bypass, and a guard against NaN and infinity."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from rtsep.engine.bus import ROW
from rtsep.engine.controls import Control
from rtsep.engine.ramps import RAMP_SECONDS, Ramps, new_ramps, render_ramp
from rtsep.errors import RtsepError
from rtsep.inserts.delay import delay, new_delay
from rtsep.inserts.effect import BYPASS, Effect, Parameter
from rtsep.inserts.wiring import wire
from rtsep.native.jit import inlined, subroutine
from rtsep.native.simd import LANES, absolute, lane_numbers, load, splat, store, total, where_less
from rtsep.native.state import (
    Address,
    Floats1,
    Floats2,
    Ints1,
    Pinned,
    call,
    load_acquire,
    observe,
    publish,
    store_release,
    view,
    words,
    zeros,
)

_MAX_LATENCY_SECONDS = 4
# How far a plug-in's latency may grow, from what it was at the start, and still be made up for.
_LATENCY_HEADROOM_SECONDS = 1
# Far above any audio. Output that gets here is on its way to infinity.
_MAX_MAGNITUDE = 1e9
# Python sets the first. The audio thread sets the second, and Python clears it.
_BYPASSED, _FAILED = range(2)


class _InstanceState(NamedTuple):
    function: Address
    handle: Address
    inputs: Floats2
    outputs: Floats2
    values: Floats1
    feed: Floats2
    collect: Floats2


class _SlotState(NamedTuple):
    instances: Ints1
    targets: Floats1  # Any thread may store one. The plug-in sees them change only between runs.
    flags: Ints1
    wet: Floats2  # (channels, ROW)
    held: Floats1  # the last good sample of each channel
    reported_latency: Floats1
    dry_delay: Address
    ramps: Address


class Slot:
    """`values` are those of `Effect.read_settings`."""

    def __init__(
        self,
        effect: Effect,
        values: Sequence[float],
        *,
        samplerate: int,
        channels: int,
        live: bool,
    ) -> None:
        self.effect = effect
        self._parameters = effect.parameters(samplerate)
        self._initial = values
        self._failure_reported = False
        wirings = wire(effect.inputs, effect.outputs, channels)
        self._instances = [effect.instantiate(samplerate, values[1:], live=live) for _ in wirings]
        self._instance_states = [
            Pinned(
                _InstanceState(each.function, each, each.inputs, each.outputs, each.values, *wiring)
            )
            for each, wiring in zip(self._instances, wirings, strict=True)
        ]
        reported = self._instances[0].latency
        self.latency = _whole_samples(float(reported[0]))
        if self.latency > _MAX_LATENCY_SECONDS * samplerate:
            raise RtsepError(
                f"cannot use {effect.name} with these settings: its latency is "
                f"{self.latency / samplerate:.1f} s, and the limit is {_MAX_LATENCY_SECONDS} s."
            )
        self.headroom = _LATENCY_HEADROOM_SECONDS * samplerate if effect.reports_latency else 0
        fade = round(RAMP_SECONDS * samplerate)
        self._flags = words(2)
        self._flags[_BYPASSED] = values[0]
        self._state = Pinned(
            _SlotState(
                instances=np.array([each.address for each in self._instance_states], np.int64),
                targets=np.array(values[1:], np.float32),
                flags=self._flags,
                wet=zeros(channels, ROW),
                held=zeros(channels),
                reported_latency=reported,
                dry_delay=new_delay(channels, self.latency + self.headroom, fade),
                ramps=new_ramps(1, fade),
            )
        )
        self.address = self._state.address

    def controls(self, path: str) -> list[Control]:
        """The bypass, then the plug-in's parameters, each named `path/symbol`."""
        setters: list[Callable[[float], None]] = [self._bypass]
        setters += [partial(self._set, index) for index in range(len(self._parameters))]
        rows = zip([BYPASS, *self._parameters], setters, self._initial, strict=True)
        return [
            Control(
                f"{path}/{parameter.symbol}",
                "toggle" if parameter.kind == "toggle" else "knob",
                apply,
                parameter.minimum,
                parameter.maximum,
                default=value,
                logarithmic=parameter.logarithmic,
                label=_label(parameter),
            )
            for parameter, apply, value in rows
        ]

    def has_just_failed(self) -> bool:
        for instance in self._instances:
            instance.check()
        was_reported = self._failure_reported
        self._failure_reported = bool(observe(self._flags, _FAILED))
        return self._failure_reported and not was_reported

    def _set(self, index: int, value: float) -> None:
        self._state.state.targets[index] = self._parameters[index].quantise(value)

    def _bypass(self, bypassed: float) -> None:
        if not bypassed and observe(self._flags, _FAILED):
            for instance in self._instances:
                instance.restart()
            self._failure_reported = False
            publish(self._flags, _FAILED, 0)
        publish(self._flags, _BYPASSED, int(bypassed))


def _label(parameter: Parameter) -> str:
    says_unit = parameter.unit in parameter.label
    return parameter.label if says_unit else f"{parameter.label} ({parameter.unit})"


@subroutine
def run_slot(address: int, rows: np.ndarray, frames: int) -> int:
    """Apply the insert to (channels, ROW) in place, and return its latency.

    A bypassed plug-in keeps running, so that it comes back with no stale audio in it.
    """
    state = view(address, _SlotState)
    wet, ramps = state.wet, view(state.ramps, Ramps)
    failed = load_acquire(state.flags, _FAILED) != 0
    if not failed:
        _run_instances(address, rows, frames)
        failed = not _is_in_range(wet, frames)
        store_release(state.flags, _FAILED, failed)
    for channel in range(len(wet)):
        if failed:
            # Fading out the last good sample, in place of the plug-in, leaves no step.
            for at in range(0, frames, LANES):
                store(wet, channel * ROW + at, splat(state.held[channel]))
        state.held[channel] = wet[channel, frames - 1]
    latency = _whole_samples(state.reported_latency[0])
    delay(state.dry_delay, rows, frames, latency)
    ramps.targets[0] = 0.0 if failed or load_acquire(state.flags, _BYPASSED) else 1.0
    render_ramp(state.ramps, 0, frames)
    for row in range(0, rows.size, ROW):
        for at in range(0, frames, LANES):
            share = load(ramps.curve, at)
            mixed = share * load(wet, row + at) + (1.0 - share) * load(rows, row + at)
            store(rows, row + at, mixed)
    return latency


@inlined
def _whole_samples(latency: float) -> int:
    return int(latency + 0.5) if 0 < latency < _MAX_MAGNITUDE else 0


@inlined
def _run_instances(address: int, rows: np.ndarray, frames: int) -> None:
    state = view(address, _SlotState)
    _clear(state.wet, frames)
    for number in range(len(state.instances)):
        instance = view(state.instances[number], _InstanceState)
        for index in range(len(instance.values)):
            instance.values[index] = load_acquire(state.targets, index)
        _clear(instance.inputs, frames)
        _add(instance.feed, rows, instance.inputs, frames)
        call(instance.function, (instance.handle, frames))
        _add(instance.collect, instance.outputs, state.wet, frames)


@inlined
def _clear(rows: np.ndarray, frames: int) -> None:
    for row in range(0, rows.size, ROW):
        for at in range(row, row + frames, LANES):
            store(rows, at, splat(0.0))


@subroutine
def _add(weights: np.ndarray, source: np.ndarray, target: np.ndarray, frames: int) -> None:
    """target += weights @ source. A row with no weight is not read, as it may hold anything."""
    for row in range(len(target)):
        for column in range(len(source)):
            weight = weights[row, column]
            for at in range(0, frames if weight else 0, LANES):
                added = weight * load(source, column * ROW + at)
                store(target, row * ROW + at, load(target, row * ROW + at) + added)


@inlined
def _is_in_range(rows: np.ndarray, frames: int) -> bool:
    in_range = splat(0.0)
    for row in range(0, rows.size, ROW):
        for at in range(0, frames, LANES):
            in_block = where_less(lane_numbers(), frames - at, 1.0)
            in_range += where_less(absolute(load(rows, row + at)), _MAX_MAGNITUDE, in_block)
    return total(in_range) == len(rows) * frames
