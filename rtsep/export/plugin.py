"""What a plug-in is in any format: its identity, buses, parameters and an engine for each rate.

Projects in a DAW store the identities that are made here, so their rules must never change.
"""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple
from urllib.parse import quote

from rtsep.audiofile.names import folded
from rtsep.engine.bus import row_numbers
from rtsep.engine.contract import Separator
from rtsep.engine.controls import Control
from rtsep.engine.core import EngineCore
from rtsep.errors import RtsepError
from rtsep.native.arena import Arena
from rtsep.native.jit import CFunction
from rtsep.native.state import FloatWord
from rtsep.util.text import printable

SAMPLERATES = (44_100, 48_000, 88_200, 96_000, 176_400, 192_000)
_MAX_NAME_BYTES = 63  # what VST3 has room for
_TITLES = {
    "master/bypass": "Bypass",
    "master/gain": "Master gain",
    "master/mute": "Master mute",
    "master/limiter": "Limiter",
}


class AudioBus(NamedTuple):
    title: str
    symbol: str
    rows: tuple[int, ...]  # of the engine's bus, one a channel


class Parameter(NamedTuple):
    title: str
    symbol: str
    control: Control

    @property
    def id(self) -> int:
        """Hosts keep the upper half of the numbers for themselves."""
        return int.from_bytes(_digest(self.symbol)[:4]) >> 1

    @property
    def is_bypass(self) -> bool:
        return self.control.name == "master/bypass"

    @property
    def is_off_in_bypass(self) -> bool:
        """The engine's bypass goes through the master, but a host's must change nothing."""
        return self.control.name.startswith("master/") and not self.is_bypass


class Snapshot(NamedTuple):
    """An engine before its first block. The offsets are in its arena."""

    samplerate: int
    latency: int
    arena: Arena
    run: CFunction
    pipeline_offset: int
    rows_offset: int
    parameter_offsets: tuple[int, ...]


@dataclass(frozen=True)
class Plugin:
    name: str
    input: AudioBus
    outputs: tuple[AudioBus, ...]  # the remix, then the sources
    parameters: tuple[Parameter, ...]
    snapshots: tuple[Snapshot, ...]

    @property
    def uri(self) -> str:
        return f"urn:rtsep:plugin:{quote(folded(self.name), safe='')}"

    @property
    def uid(self) -> bytes:
        return _digest(self.uri)[:16]

    @property
    def functions(self) -> list[CFunction]:
        """Each compiled function that an engine can call, once."""
        targets = (target for each in self.snapshots for _, target in each.arena.relocations)
        return list(dict.fromkeys(each for each in targets if isinstance(each, CFunction)))


def check_name(name: str) -> None:
    if not name.strip() or printable(name) != name:
        raise RtsepError("the plug-in's name is blank or unprintable. Give another with --name.")
    if len(name.encode()) > _MAX_NAME_BYTES:
        raise RtsepError(
            f"the plug-in's name is over {_MAX_NAME_BYTES} bytes. Give a shorter one with --name."
        )


def new_plugin(
    name: str, separator: Separator, channels: int, samplerates: Sequence[int] = SAMPLERATES
) -> Plugin:
    check_name(name)
    first = EngineCore(separator, samplerates[0], channels)
    if first.is_learning:
        raise RtsepError(
            "this preset learns its last source while it listens, which a plug-in cannot do. "
            "Train it again with a recording of that source too."
        )
    # Some hosts store ports by number, so their order must not depend on the order of training.
    sources = sorted(enumerate(first.sources), key=lambda source: _alphabetical(source[1]))
    bus, parameters = first.bus.state, _parameters(first, sources)
    stems = [(source, _source_symbol(source) + "_out", bus.stems[at]) for at, source in sources]
    input_bus, *outputs = (
        AudioBus(title, symbol, tuple(row_numbers(bus, part).tolist()))
        for title, symbol, part in [("Input", "in", bus.input), ("Remix", "out", bus.mix), *stems]
    )
    snapshots = [_snapshot(first, parameters)]
    for samplerate in samplerates[1:]:
        snapshots.append(_snapshot(EngineCore(separator, samplerate, channels), parameters))
    return Plugin(name, input_bus, tuple(outputs), parameters, tuple(snapshots))


def _parameters(engine: EngineCore, sources: list[tuple[int, str]]) -> tuple[Parameter, ...]:
    strips: dict[str, list[Parameter]] = {str(index + 1): [] for index, _ in sources}
    common = []
    for control in engine.controls:
        section, _, key = control.name.rpartition("/")
        if key == "pan" and len(engine.bus.state.mix) != 2:
            continue
        if section in strips:
            source = engine.sources[int(section) - 1]
            title = f"{source} (source) {key}" if folded(source) == "master" else f"{source} {key}"
            strips[section].append(Parameter(title, f"{_source_symbol(source)}_{key}", control))
        else:
            # With no underscore, these cannot meet the symbols of a source of any name.
            title = _TITLES.get(control.name) or control.label or key.capitalize()
            symbol = re.sub("[^a-z]", "", control.name.removeprefix("master/"))
            common.append(Parameter(title, symbol, control))
    parameters = (*common, *(each for strip in strips.values() for each in strip))
    owners: dict[int, Parameter] = {}
    for each in parameters:
        if (rival := owners.setdefault(each.id, each)) is not each:
            raise RtsepError(
                f"{rival.title!r} and {each.title!r} would have one identity. Rename a source."
            )
    return parameters


def _snapshot(engine: EngineCore, parameters: Sequence[Parameter]) -> Snapshot:
    arena, offsets = Arena(engine.pipeline), []
    for parameter in parameters:
        word = engine.controls[parameter.control.name].apply
        if not isinstance(word, FloatWord):
            raise TypeError(f"the control {parameter.control.name} needs Python")
        offsets.append(arena.offset_of(word.address))
    return Snapshot(
        engine.samplerate,
        engine.latency,
        arena,
        engine.pipeline.state.run,
        arena.offset_of(engine.pipeline.address),
        arena.offset_of(engine.bus.state.rows.ctypes.data),
        tuple(offsets),
    )


def _source_symbol(source: str) -> str:
    """A C identifier, as LV2 wants. A name that is not one gets a hash, to stay distinct."""
    name = folded(source)
    if re.fullmatch("[a-z][a-z0-9]*", name):
        return name
    return f"_{re.sub('[^a-z0-9]+', '_', name)[:24]}_{_digest(name)[:4].hex()}"


def _alphabetical(source: str) -> tuple[str, str]:
    """`mic-2` comes before `mic-10`."""
    name = folded(source)
    return re.sub("[0-9]+", lambda digits: digits[0].zfill(8), name), name


def _digest(text: str) -> bytes:
    return hashlib.sha256(text.encode()).digest()
