"""Reads what an LV2 plug-in's description says of each port."""

import math
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from rtsep.inserts.effect import Parameter
from rtsep.inserts.lilv import EXT, LV2, World

_UNITS = "http://lv2plug.in/ns/extensions/units#"


class Role(Enum):
    AUDIO_IN = auto()
    SIDECHAIN = auto()
    AUDIO_OUT = auto()
    PARAMETER = auto()
    LATENCY = auto()
    EVENTS_IN = auto()
    EVENTS_OUT = auto()
    IDLE = auto()  # a meter or a control voltage: it needs a buffer, but nobody uses it
    OPTIONAL = auto()  # of a kind that we do not know, and may leave unconnected
    UNKNOWN = auto()


@dataclass(frozen=True)
class Port:
    role: Role
    classes: frozenset[str]
    parameter: Parameter  # the name and range, also of a port that is no parameter
    per_sample: bool  # whether the range is in multiples of the sample rate
    minimum_bytes: int

    def parameter_at(self, samplerate: int) -> Parameter:
        parameter = self.parameter
        scale = samplerate if self.per_sample else 1
        low, high, default = parameter.minimum * scale, parameter.maximum * scale, parameter.default
        # Authors differ on whether the default is such a multiple too.
        if parameter.minimum <= default <= parameter.maximum:
            default *= scale
        low, high = min(low, default), max(high, default)
        return replace(
            parameter,
            minimum=low,
            maximum=high,
            default=default,
            unit="Hz" if self.per_sample else parameter.unit,
            logarithmic=parameter.logarithmic and 0 < low < high,
        )


def read_ports(world: World, plugin: int) -> tuple[Port, ...]:
    ranges = np.empty((3, world.lilv.plugin_get_num_ports(plugin)), np.float32)
    world.lilv.plugin_get_port_ranges_float(plugin, *(row.ctypes.data for row in ranges))
    return tuple(
        # Going through text gives 0.1 where float32 holds 0.100000001.
        _read_port(world, plugin, index, [float(str(value)) for value in values])
        for index, values in enumerate(ranges.T)
    )


def _read_port(world: World, plugin: int, index: int, limits: list[float]) -> Port:
    lilv = world.lilv
    port = lilv.plugin_get_port_by_index(plugin, index)

    def ask(predicate: str) -> int | None:
        return lilv.port_get(plugin, port, world.node(predicate))

    classes = frozenset(world.texts(lilv.port_get_classes(plugin, port)))
    traits = world.take_texts(lilv.port_get_properties(plugin, port))
    traits.add(world.take_text(ask(f"{LV2}designation")))
    symbol = world.text(lilv.port_get_symbol(plugin, port))
    whole = traits & {f"{LV2}integer", f"{LV2}enumeration"}
    toggled = f"{LV2}toggled" in traits
    span = (0.0, 1.0, float(limits[2] > 0)) if toggled else _complete(*limits)
    parameter = Parameter(
        symbol,
        world.take_text(lilv.port_get_name(plugin, port)) or symbol,
        *span,
        kind="toggle" if toggled else "whole" if whole and _are_whole(limits) else "number",
        unit=_unit_symbol(world, ask(f"{_UNITS}unit")),
        logarithmic=f"{EXT}port-props#logarithmic" in traits,
        choices=_choices(world, lilv.port_get_scale_points(plugin, port)),
    )
    size = world.take_text(ask(f"{EXT}resize-port#minimumSize"))
    return Port(
        _role(classes, traits, symbol),
        classes,
        parameter,
        per_sample=f"{LV2}sampleRate" in traits,
        minimum_bytes=int(size) if size.isdecimal() else 0,
    )


def _role(classes: frozenset[str], traits: set[str], symbol: str) -> Role:
    is_input = f"{LV2}InputPort" in classes
    if f"{LV2}AudioPort" in classes and not is_input:
        return Role.AUDIO_OUT
    if f"{LV2}AudioPort" in classes:
        # Older plug-ins mark a side chain by its name alone.
        is_sidechain = f"{LV2}isSideChain" in traits or "sidechain" in symbol.lower()
        return Role.SIDECHAIN if is_sidechain else Role.AUDIO_IN
    if f"{LV2}ControlPort" in classes and is_input:
        return Role.PARAMETER
    if f"{LV2}ControlPort" in classes:
        return Role.LATENCY if traits & {f"{LV2}reportsLatency", f"{LV2}latency"} else Role.IDLE
    if f"{EXT}atom#AtomPort" in classes:
        return Role.EVENTS_IN if is_input else Role.EVENTS_OUT
    if f"{LV2}CVPort" in classes:
        return Role.IDLE
    return Role.OPTIONAL if f"{LV2}connectionOptional" in traits else Role.UNKNOWN


def _complete(low: float, high: float, default: float) -> tuple[float, float, float]:
    """Fill in what a description leaves out, which lilv gives as NaN."""
    if not math.isfinite(default):
        default = low if math.isfinite(low) else 0.0
    reach = max(10 * abs(default), 1.0)
    low = low if math.isfinite(low) else -reach
    high = high if math.isfinite(high) else reach
    return min(low, high), max(low, high), default


def _are_whole(limits: list[float]) -> bool:
    """An enumeration may list fractions, which rounding would put out of reach."""
    return all(math.isnan(limit) or limit.is_integer() for limit in limits)


def _unit_symbol(world: World, unit: int | None) -> str:
    if not unit:
        return ""
    symbol = world.lilv.world_get(world.address, unit, world.node(f"{_UNITS}symbol"), None)
    world.lilv.node_free(unit)
    return world.take_text(symbol)


def _choices(world: World, points: int | None) -> dict[str, float]:
    lilv = world.lilv
    pairs = [
        (lilv.scale_point_get_value(point), lilv.scale_point_get_label(point))
        for point in world.members("scale_points", points)
    ]
    named = sorted((lilv.node_as_float(value), world.text(label)) for value, label in pairs)
    lilv.scale_points_free(points)
    return {label: value for value, label in named}
