"""Writes a plug-in as the C tables that shell/plugin.h declares, and a file of its arrays."""

import struct
from collections.abc import Iterable, Sequence

from rtsep import __version__
from rtsep.engine.bus import BLOCK, ROW
from rtsep.errors import RtsepError
from rtsep.export.machine_code import symbol_of
from rtsep.export.plugin import FIT, FIT_TEXTS, AudioBus, Parameter, Plugin, Snapshot
from rtsep.native.arena import Relocation, spaced
from rtsep.native.jit import CFunction

_VST3_TITLE_UNITS = 127
_MAX_DATA_BYTES = 1 << 30  # Code reaches no further than twice this.


class Tables:
    """`data` holds each engine's first state, and once each the constant arrays of them all."""

    def __init__(self, plugin: Plugin) -> None:
        self._plugin, self._functions = plugin, plugin.functions
        self.data = bytearray()
        self._offsets: dict[bytes, int] = {}
        self._snapshots = [self._snapshot(each) for each in plugin.snapshots]

    def c_source(self, processors: Sequence[str]) -> str:
        plugin = self._plugin
        kernels = [
            symbol_of(each, processor) for processor in processors for each in self._functions
        ]
        fields = {
            "name": _utf8(plugin.name),
            "wide_name": _utf16(plugin.name),
            "uri": _utf8(plugin.uri),
            "version": _utf8(__version__),
            "uid": _braced(struct.unpack(">4I", plugin.uid)),
            "block": BLOCK,
            "row_length": ROW,
            "input": _bus(plugin.input),
            "output_count": len(plugin.outputs),
            "outputs": _array("Bus", map(_bus, plugin.outputs)),
            "parameter_count": len(plugin.parameters),
            "parameters": _array("Parameter", map(_parameter, plugin.parameters)),
            "fit": _array("Parameter", [_parameter(FIT)]) if plugin.shows_fit else 0,
            "fit_texts": _array("uint8_t* const", map(_utf8, FIT_TEXTS)),
            "snapshot_count": len(self._snapshots),
            "snapshots": _array("Snapshot", self._snapshots),
            "kernel_count": len(self._functions),
            "kernels": _array("Kernel", kernels),
        }
        declarations = "".join(f"void {symbol}(void);\n" for symbol in kernels)
        return f'#include "plugin.h"\n{declarations}const Plugin plugin = {_struct(**fields)};\n'

    def _snapshot(self, snapshot: Snapshot) -> str:
        arena = snapshot.arena
        return _struct(
            samplerate=snapshot.samplerate,
            latency=snapshot.latency,
            size=arena.size,
            image=self._add(arena.image),
            image_size=len(arena.image),
            relocation_count=len(arena.relocations),
            relocations=_array("Relocation", map(self._relocation, arena.relocations)),
            run=self._functions.index(snapshot.run),
            pipeline=snapshot.pipeline_offset,
            rows=snapshot.rows_offset,
            parameters=_array("uint32_t", snapshot.parameter_offsets),
            fit=snapshot.fit_offset or 0,
        )

    def _relocation(self, relocation: Relocation) -> str:
        at, target = relocation
        if isinstance(target, CFunction):
            return _braced([at, "TO_KERNEL", self._functions.index(target), 0])
        if isinstance(target, bytes):
            return _braced([at, "TO_CONSTANT", self._add(target), len(target)])
        return _braced([at, "TO_ARENA", target, 0])

    def _add(self, content: bytes) -> int:
        if content not in self._offsets:
            self._offsets[content] = len(self.data)
            self.data += content.ljust(spaced(len(content)), b"\0")
        if len(self.data) > _MAX_DATA_BYTES:
            raise RtsepError(
                "the plug-in would be over 1 GiB. Add --own-channel, or train on fewer channels."
            )
        return self._offsets[content]


def _bus(bus: AudioBus) -> str:
    return _struct(title=_utf16(bus.title), channels=len(bus.rows), rows=_array("int", bus.rows))


def _parameter(parameter: Parameter) -> str:
    control = parameter.control
    knob = "LOGARITHMIC" if control.logarithmic else "LINEAR"
    law = {"toggle": "TOGGLE", "fader": "FADER", "knob": knob}[control.kind]
    return _struct(
        id=parameter.id,
        title=_utf16(_shortened(parameter.title)),
        law="VERDICT" if parameter is FIT else law,
        minimum=control.minimum,
        maximum=control.maximum,
        initial=control.default,
        is_bypass=int(parameter.is_bypass),
        is_off_in_bypass=int(parameter.is_off_in_bypass),
    )


def _shortened(title: str) -> str:
    """Cut a long source name, and not the word after it."""
    source, space, key = title.rpartition(" ")
    while len(f"{source}{space}{key}".encode("utf-16-le")) > 2 * _VST3_TITLE_UNITS:
        source = source[:-1]
    return f"{source}{space}{key}"


# Users' text goes in as numbers, so that none of it can be read as C.
def _utf8(text: str) -> str:
    return _array("uint8_t", [*text.encode(), 0])


def _utf16(text: str) -> str:
    return _array(
        "uint16_t", [*(u for (u,) in struct.iter_unpack("<H", text.encode("utf-16-le"))), 0]
    )


def _struct(**fields: object) -> str:
    return _braced(f"\n.{name} = {value}" for name, value in fields.items())


def _array(kind: str, items: Iterable[object]) -> str:
    return f"(const {kind}[]){_braced(items)}"


def _braced(items: Iterable[object]) -> str:
    return f"{{{', '.join(map(str, items))}}}"
