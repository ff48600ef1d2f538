"""Writes a plug-in as the C tables that shell/plugin.h declares, and a file of its arrays."""

import re
import struct
from collections.abc import Iterable, Sequence

import numpy as np

from rtsep import __version__
from rtsep.engine.bus import BLOCK
from rtsep.errors import RtsepError
from rtsep.export.lv2_ports import Variant, lv2_variants
from rtsep.export.machine_code import symbol_of
from rtsep.export.plugin import STATUS, AudioBus, Parameter, Plugin
from rtsep.export.snapshot import Learning, LinearFilters, Snapshot
from rtsep.native.arena import Relocation, spaced
from rtsep.native.jit import CFunction
from rtsep.native.simd import LANES

_VST3_TITLE_UNITS = 127
_MAX_DATA_BYTES = 1 << 30  # Code reaches no further than twice this.
# Bytes with no long gap of zeros.
_PATCH = re.compile(rb"[^\0]+(?:\0{1,255}[^\0]+)*")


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
        source = _struct(
            name=_utf8(plugin.name),
            wide_name=_utf16(plugin.name),
            version=_utf8(__version__),
            uid=_braced(struct.unpack(">4I", plugin.uid)),
            learns=int(plugin.learns),
            block=BLOCK,
            **_counted("input", "Bus", map(_bus, plugin.inputs)),
            **_counted("output", "Bus", map(_bus, plugin.outputs)),
            **_counted("parameter", "Parameter", map(self._parameter, plugin.parameters)),
            control_count=len(plugin.controls),
            status=plugin.parameters.index(STATUS),
            **_counted("snapshot", "Snapshot", self._snapshots),
            kernel_count=len(self._functions),
            kernels=_array("Kernel", kernels),
            **_counted("variant", "Variant", map(_variant, lv2_variants(plugin))),
        )
        declarations = "".join(f"void {symbol}(void);\n" for symbol in kernels)
        return f'#include "plugin.h"\n{declarations}const Plugin plugin = {source};\n'

    def _parameter(self, parameter: Parameter) -> str:
        control, scaled_by = parameter.control, parameter.scaled_by
        knob = "LOGARITHMIC" if control.logarithmic else "LINEAR"
        law = knob if control.kind == "knob" else control.kind.upper()
        choices = parameter.choices
        return _struct(
            id=parameter.id,
            title=_utf16(_shortened(parameter.title)),
            unit=f'"{parameter.unit}"',
            law="CHOICE" if choices else law,
            choices=_array("uint8_t* const", map(_utf8, choices)) if choices else 0,
            minimum=control.minimum,
            maximum=control.maximum,
            initial=control.default,
            is_bypass=int(parameter.is_bypass),
            is_set_by_bypass=int(parameter.in_bypass is not None),
            in_bypass=parameter.in_bypass or 0,
            scaled_by=self._plugin.controls.index(scaled_by) if scaled_by else "NONE",
        )

    def _snapshot(self, snapshot: Snapshot) -> str:
        arena, filters = snapshot.arena, snapshot.filters
        patches = [
            _braced([at + found.start(), len(found[0]), self._add(found[0])])
            for at, part in arena.parts.items()
            for found in _PATCH.finditer(part)
        ]
        weights = {}  # their offsets
        if filters:
            early, late = filters.convolver.early, filters.convolver.late
            weights = {early.tobytes(): 0, late.tobytes(): early.nbytes}
        relocations = (self._relocation(each, weights) for each in arena.relocations)
        words = (snapshot.words.get(each.symbol, "NONE") for each in self._plugin.parameters)
        return _struct(
            samplerate=snapshot.samplerate,
            latency=snapshot.latency,
            channels=len(snapshot.inputs),
            size=arena.size,
            patch_count=len(patches),
            patches=_array("Patch", patches),
            **_counted("relocation", "Relocation", relocations),
            recipe=_array("FilterRecipe", [self._recipe(filters)]) if filters else 0,
            run=self._functions.index(snapshot.run),
            pipeline=snapshot.pipeline,
            inputs=_array("uint32_t", snapshot.inputs),
            **_counted("output", "uint32_t", snapshot.outputs),
            words=_array("int32_t", words),
            **(_learning(snapshot.learning) if snapshot.learning else {}),
        )

    def _recipe(self, filters: LinearFilters) -> str:
        convolver, resampling = filters
        outputs, inputs, taps = resampling.filters.shape
        bank = convolver.filter_bank.state
        early, late = (
            each.shape[2] // (inputs * 2 * LANES) for each in (convolver.early, convolver.late)
        )
        responses = (self._add(row.tobytes()) for row in resampling.responses)
        return _struct(
            outputs=outputs,
            inputs=inputs,
            taps=taps,
            filters=self._add(resampling.filters.astype(np.float32).tobytes()),
            size=resampling.size,
            new_size=resampling.new_size,
            new_taps=resampling.new_taps,
            responses=_array("uint32_t", responses),
            transform_size=bank.fft.state.size,
            partition_length=convolver.hops_per_partition * bank.synthesis_length,
            partitions=early + late,
            early_partitions=early,
            weights_size=spaced(convolver.early.nbytes + convolver.late.nbytes),
        )

    def _relocation(self, relocation: Relocation, weights: dict[bytes, int]) -> str:
        at, target = relocation
        if isinstance(target, CFunction):
            return _braced([at, "TO_KERNEL", self._functions.index(target), 0])
        if isinstance(target, int):
            return _braced([at, "TO_ARENA", target, 0])
        if target in weights:
            return _braced([at, "TO_WEIGHTS", weights[target], 0])
        return _braced([at, "TO_CONSTANT", self._add(target), len(target)])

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
    return _struct(
        title=_utf16(bus.title),
        channels=bus.channels,
        narrowest=bus.widths[0],
        widest=bus.widths[-1],
    )


def _learning(learning: Learning) -> dict[str, object]:
    return {
        "links": learning.links,
        "grid": learning.grid,
        "learnt_count": len(learning.arrays),
        "learnt": _array("LearntArray", (_braced(map(int, each)) for each in learning.arrays)),
    }


def _variant(variant: Variant) -> str:
    ports = (_braced([f"{port.role.upper()}_PORT", port.number]) for port in variant.ports)
    return _struct(uri=_utf8(variant.uri), **_counted("port", "Port", ports))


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


def _counted(name: str, kind: str, items: Iterable[object]) -> dict[str, object]:
    """The two fields of an array: `name_count` and `names`."""
    listed = list(items)
    return {f"{name}_count": len(listed), f"{name}s": _array(kind, listed)}


def _array(kind: str, items: Iterable[object]) -> str:
    return f"(const {kind}[]){_braced(items)}"


def _braced(items: Iterable[object]) -> str:
    return f"{{{', '.join(map(str, items))}}}"
