"""The plug-ins in an LV2 bundle and their ports, which its description and its library both follow.

An LV2's ports are fixed. Where the main bus may have any width, there is a plug-in for each.
Some hosts store ports by number, so a new one goes at the end.
"""

from typing import Literal, NamedTuple

from rtsep.export.plugin import AudioBus, Plugin
from rtsep.util.limits import MAX_CHANNELS


class Port(NamedTuple):
    role: Literal["latency", "control", "meter", "input", "output"]
    number: int = 0  # of a parameter, an input or an output, as shell/plugin.h counts them
    bus: AudioBus | None = None
    channel: int = 0


class Variant(NamedTuple):
    uri: str
    name: str
    inputs: tuple[AudioBus, ...]
    outputs: tuple[AudioBus, ...]
    ports: tuple[Port, ...]


def lv2_variants(plugin: Plugin) -> list[Variant]:
    if not plugin.learns:
        return [_variant(plugin, plugin.uri, plugin.name, plugin.inputs, plugin.outputs)]
    (main, *side_chains), (output,), variants = plugin.inputs, plugin.outputs, []
    for width in main.widths:
        inputs, room = [main._replace(channels=width)], MAX_CHANNELS - width
        for bus in side_chains:
            if room > 0:
                inputs.append(bus._replace(channels=min(bus.channels, room)))
            room -= bus.channels
        layout = {1: "mono", 2: "stereo"}.get(width, f"{width} channels")
        name = f"{plugin.name} ({layout})" if len(main.widths) > 1 else plugin.name
        outputs = (output._replace(channels=width),)
        variants.append(_variant(plugin, f"{plugin.uri}:{width}", name, tuple(inputs), outputs))
    return variants


def _variant(
    plugin: Plugin, uri: str, name: str, inputs: tuple[AudioBus, ...], outputs: tuple[AudioBus, ...]
) -> Variant:
    shown = [
        number
        for number, parameter in enumerate(plugin.parameters)
        if parameter.microphone <= inputs[0].channels
    ]
    channels_out = [(bus, channel) for bus in outputs for channel in range(bus.channels)]
    ports = (
        Port("latency"),
        *(Port("control", number) for number in shown if number < len(plugin.controls)),
        *(
            Port("input", MAX_CHANNELS * number + channel, bus, channel)
            for number, bus in enumerate(inputs)
            for channel in range(bus.channels)
        ),
        *(Port("output", number, *place) for number, place in enumerate(channels_out)),
        *(Port("meter", number) for number in shown if number >= len(plugin.controls)),
    )
    return Variant(uri, name, inputs, outputs, ports)
