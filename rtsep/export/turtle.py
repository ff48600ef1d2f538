"""An LV2 plug-in's description. The ports are in the order that shell/lv2.c expects."""

from rtsep.export.plugin import FIT, FIT_TEXTS, AudioBus, Parameter, Plugin

_PREFIXES = """\
@prefix doap: <http://usefulinc.com/ns/doap#> .
@prefix foaf: <http://xmlns.com/foaf/0.1/> .
@prefix lv2: <http://lv2plug.in/ns/lv2core#> .
@prefix pg: <http://lv2plug.in/ns/ext/port-groups#> .
@prefix pprops: <http://lv2plug.in/ns/ext/port-props#> .
@prefix rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
@prefix units: <http://lv2plug.in/ns/extensions/units#> .
"""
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


def manifest(plugin: Plugin, library: str, description: str) -> str:
    facts = ["a lv2:Plugin", f"lv2:binary <{library}>", f"rdfs:seeAlso <{description}>"]
    return _PREFIXES + _subject(plugin.uri, facts)


def description(plugin: Plugin) -> str:
    ports = [_LATENCY_PORT, *map(_control_port, plugin.parameters)]
    groups = ""
    for bus in (plugin.input, *plugin.outputs):
        ports += _audio_ports(plugin, bus)
        groups += _group(plugin, bus)
    if plugin.shows_fit:
        ports.append(_fit_port())
    numbered = (
        " ;\n        ".join([*port, f"lv2:index {index}"]) for index, port in enumerate(ports)
    )
    facts = [
        "a lv2:Plugin, lv2:SpectralPlugin, doap:Project",
        f"doap:name {_text(plugin.name)}",
        'doap:maintainer [ a foaf:Person ; foaf:name "rtsep" ]',
        "lv2:minorVersion 2",
        "lv2:microVersion 0",
        "lv2:optionalFeature lv2:hardRTCapable",
        f"pg:mainInput <{_group_uri(plugin, plugin.input)}>",
        f"pg:mainOutput <{_group_uri(plugin, plugin.outputs[0])}>",
        "lv2:port " + ", ".join(f"[\n        {port}\n    ]" for port in numbered),
    ]
    return _PREFIXES + _subject(plugin.uri, facts) + groups


def _control_port(parameter: Parameter) -> list[str]:
    control = parameter.control
    title, symbol, default, facts = parameter.title, parameter.symbol, control.default, []
    if parameter.is_bypass:  # LV2's switch is the other way up.
        title, symbol, default = "Enabled", "enabled", 1.0
        facts.append("lv2:designation lv2:enabled")
    if control.kind == "toggle":
        facts.append("lv2:portProperty lv2:toggled, lv2:integer")
    if control.kind == "fader":
        facts.append("units:unit units:db")
    if control.logarithmic:
        facts.append("lv2:portProperty pprops:logarithmic")
    return [
        "a lv2:InputPort, lv2:ControlPort",
        f'lv2:symbol "{symbol}"',
        f"lv2:name {_text(title)}",
        f"lv2:default {default}",
        f"lv2:minimum {control.minimum}",
        f"lv2:maximum {control.maximum}",
        *facts,
    ]


def _fit_port() -> list[str]:
    points = (f"[ rdfs:label {_text(text)} ; rdf:value {at} ]" for at, text in enumerate(FIT_TEXTS))
    return [
        "a lv2:OutputPort, lv2:ControlPort",
        f'lv2:symbol "{FIT.symbol}"',
        f"lv2:name {_text(FIT.title)}",
        "lv2:portProperty lv2:enumeration, lv2:integer, lv2:connectionOptional",
        "lv2:minimum 0",
        f"lv2:maximum {FIT.control.maximum}",
        f"lv2:scalePoint {', '.join(points)}",
    ]


def _audio_ports(plugin: Plugin, bus: AudioBus) -> list[list[str]]:
    _, sides = _LAYOUTS.get(len(bus.rows), ("", []))
    ports = []
    for number in range(1, len(bus.rows) + 1):
        channel = {1: "", 2: f" {'LR'[number > 1]}"}.get(len(bus.rows), f" {number}")
        port = [
            f"a lv2:{_direction(plugin, bus)}Port, lv2:AudioPort",
            f'lv2:symbol "{bus.symbol}_{number}"',
            f"lv2:name {_text(bus.title + channel)}",
            f"pg:group <{_group_uri(plugin, bus)}>",
        ]
        if sides:
            port.append(f"lv2:designation pg:{sides[number - 1]}")
        if bus in plugin.outputs[1:]:
            port.append("lv2:portProperty lv2:connectionOptional")
        ports.append(port)
    return ports


def _group(plugin: Plugin, bus: AudioBus) -> str:
    layout, _ = _LAYOUTS.get(len(bus.rows), ("pg:DiscreteGroup", []))
    facts = [
        f"a pg:{_direction(plugin, bus)}Group, {layout}",
        f'lv2:symbol "{bus.symbol}"',
        f"lv2:name {_text(bus.title)}",
        f"rdfs:label {_text(bus.title)}",
    ]
    return _subject(_group_uri(plugin, bus), facts)


def _direction(plugin: Plugin, bus: AudioBus) -> str:
    return "Input" if bus is plugin.input else "Output"


def _group_uri(plugin: Plugin, bus: AudioBus) -> str:
    return f"{plugin.uri}#{bus.symbol}"


def _subject(uri: str, facts: list[str]) -> str:
    return f"\n<{uri}>\n    " + " ;\n    ".join(facts) + " .\n"


def _text(text: str) -> str:
    """Names are printable, so these two are all that could end the string."""
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'
