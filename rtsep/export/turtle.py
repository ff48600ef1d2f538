"""The description of the plug-ins in an LV2 bundle."""

from collections.abc import Sequence

from rtsep.export.lv2_ports import Port, Variant
from rtsep.export.plugin import AudioBus, Parameter, Plugin, digest

_PREFIXES = """\
@prefix doap: <http://usefulinc.com/ns/doap#> .
@prefix foaf: <http://xmlns.com/foaf/0.1/> .
@prefix lv2: <http://lv2plug.in/ns/lv2core#> .
@prefix pg: <http://lv2plug.in/ns/ext/port-groups#> .
@prefix pprops: <http://lv2plug.in/ns/ext/port-props#> .
@prefix rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
@prefix state: <http://lv2plug.in/ns/ext/state#> .
@prefix units: <http://lv2plug.in/ns/extensions/units#> .
@prefix urid: <http://lv2plug.in/ns/ext/urid#> .
"""
_LICENCE = "http://opensource.org/licenses/MIT"
_UNITS = {"dB": "units:db"}
_LATENCY_PORT = [
    "a lv2:OutputPort, lv2:ControlPort",
    'lv2:symbol "latency"',
    'lv2:name "Latency"',
    "lv2:designation lv2:latency",
    "lv2:portProperty lv2:reportsLatency, lv2:integer, pprops:notOnGUI",
    "lv2:minimum 0",
    "lv2:maximum 192000",
    "units:unit units:frame",
]
# By the number of channels: a group's class, and each channel's designation.
_LAYOUTS = {1: ("pg:MonoGroup", ["center"]), 2: ("pg:StereoGroup", ["left", "right"])}


def manifest(variants: Sequence[Variant], library: str, description: str) -> str:
    facts = ["a lv2:Plugin", f"lv2:binary <{library}>", f"rdfs:seeAlso <{description}>"]
    return _PREFIXES + "".join(_subject(variant.uri, facts) for variant in variants)


def description(plugin: Plugin, variants: Sequence[Variant]) -> str:
    return _PREFIXES + "".join(_plugin(plugin, variant) for variant in variants)


def _plugin(plugin: Plugin, variant: Variant) -> str:
    numbered = (
        " ;\n        ".join([*_port(plugin, variant, port), f"lv2:index {index}"])
        for index, port in enumerate(variant.ports)
    )
    ports = ", ".join(f"[\n        {port}\n    ]" for port in numbered)
    facts = [
        "a lv2:Plugin, lv2:SpectralPlugin, doap:Project",
        f"doap:name {_text(variant.name)}",
        f"doap:license <{_LICENCE}>",
        'doap:maintainer [ a foaf:Person ; foaf:name "rtsep" ]',
        # An export knows no earlier one. So the minor version rises with the number of ports, as
        # LV2 asks, and the micro version changes with all else about them. Even means stable.
        f"lv2:minorVersion {2 * len(variant.ports)}",
        f"lv2:microVersion {int.from_bytes(digest(ports)[:3]) & ~1}",
        "lv2:optionalFeature lv2:hardRTCapable",
        f"pg:mainInput <{_group_uri(variant, variant.inputs[0])}>",
        f"pg:mainOutput <{_group_uri(variant, variant.outputs[0])}>",
        f"lv2:port {ports}",
    ]
    if plugin.learns:
        facts[-1:-1] = ["lv2:optionalFeature urid:map", "lv2:extensionData state:interface"]
    groups = (_group(variant, bus) for bus in variant.inputs + variant.outputs)
    return _subject(variant.uri, facts) + "".join(groups)


def _port(plugin: Plugin, variant: Variant, port: Port) -> list[str]:
    if port.bus:
        return _audio_port(variant, port.bus, port.channel)
    if port.role == "latency":
        return _LATENCY_PORT
    parameter = plugin.parameters[port.number]
    facts = _control_port(parameter) if port.role == "control" else _meter_port(parameter)
    control = parameter.control
    facts += [f"lv2:minimum {control.minimum}", f"lv2:maximum {control.maximum}"]
    if parameter.unit:
        facts.append(f"units:unit {_UNITS[parameter.unit]}")
    return facts


def _control_port(parameter: Parameter) -> list[str]:
    control = parameter.control
    title, symbol, default, facts = parameter.title, parameter.symbol, control.default, []
    if parameter.is_bypass:  # LV2's switch is the other way up.
        title, symbol, default = "Enabled", "enabled", 1.0
        facts.append("lv2:designation lv2:enabled")
    if control.kind in ("toggle", "trigger"):
        facts.append("lv2:portProperty lv2:toggled, lv2:integer")
    if control.kind == "trigger":
        facts.append("lv2:portProperty pprops:trigger")
    if control.logarithmic:
        facts.append("lv2:portProperty pprops:logarithmic")
    return [
        "a lv2:InputPort, lv2:ControlPort",
        f'lv2:symbol "{symbol}"',
        f"lv2:name {_text(title)}",
        f"lv2:default {default}",
        *facts,
    ]


def _meter_port(meter: Parameter) -> list[str]:
    facts = [
        "a lv2:OutputPort, lv2:ControlPort",
        f'lv2:symbol "{meter.symbol}"',
        f"lv2:name {_text(meter.title)}",
        "lv2:portProperty lv2:connectionOptional",
    ]
    if meter.choices:
        facts.append("lv2:portProperty lv2:enumeration, lv2:integer")
    for at, text in enumerate(meter.choices):
        facts.append(f"lv2:scalePoint [ rdfs:label {_text(text)} ; rdf:value {at} ]")
    return facts


def _audio_port(variant: Variant, bus: AudioBus, channel: int) -> list[str]:
    _, sides = _LAYOUTS.get(bus.channels, ("", []))
    side = {1: "", 2: f" {'LR'[channel > 0]}"}.get(bus.channels, f" {channel + 1}")
    facts = [
        f"a lv2:{_direction(variant, bus)}Port, lv2:AudioPort",
        f'lv2:symbol "{bus.symbol}_{channel + 1}"',
        f"lv2:name {_text(bus.title + side)}",
        f"pg:group <{_group_uri(variant, bus)}>",
    ]
    if sides:
        facts.append(f"lv2:designation pg:{sides[channel]}")
    if bus in variant.inputs[1:]:
        facts.append("lv2:portProperty lv2:isSideChain")
    if bus in variant.inputs[1:] + variant.outputs[1:]:
        facts.append("lv2:portProperty lv2:connectionOptional")
    return facts


def _group(variant: Variant, bus: AudioBus) -> str:
    layout, _ = _LAYOUTS.get(bus.channels, ("pg:DiscreteGroup", []))
    facts = [
        f"a pg:{_direction(variant, bus)}Group, {layout}",
        f'lv2:symbol "{bus.symbol}"',
        f"lv2:name {_text(bus.title)}",
        f"rdfs:label {_text(bus.title)}",
    ]
    if bus in variant.inputs[1:]:
        facts.append(f"pg:sideChainOf <{_group_uri(variant, variant.inputs[0])}>")
    return _subject(_group_uri(variant, bus), facts)


def _direction(variant: Variant, bus: AudioBus) -> str:
    return "Input" if bus in variant.inputs else "Output"


def _group_uri(variant: Variant, bus: AudioBus) -> str:
    return f"{variant.uri}#{bus.symbol}"


def _subject(uri: str, facts: list[str]) -> str:
    return f"\n<{uri}>\n    " + " ;\n    ".join(facts) + " .\n"


def _text(text: str) -> str:
    """Names are printable, so these two are all that could end the string."""
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'
