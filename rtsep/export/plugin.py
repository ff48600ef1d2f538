"""What a plug-in is in any format: its identity, buses, parameters and an engine for each rate.

Projects in a DAW store the identities that are made here, so their rules must never change.
"""

import hashlib
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import NamedTuple
from urllib.parse import quote

from rtsep.engine.bus import row_numbers
from rtsep.engine.contract import Separator, positions_of
from rtsep.engine.controls import Control
from rtsep.engine.core import EngineCore
from rtsep.engine.own_channels import OwnChannelRequest
from rtsep.engine.spatial_supervisor import SUMMARIES
from rtsep.errors import RtsepError, warn
from rtsep.native.arena import Arena
from rtsep.native.jit import CFunction
from rtsep.native.state import FloatWord
from rtsep.spatial.model import Fit
from rtsep.util.text import folded, printable

EngineFactory = Callable[[int], EngineCore]  # of a sample rate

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


# The one that a host only reads: the guard's verdict. It follows all others.
FIT = Parameter(
    "Positions", "positions", Control("positions", "knob", lambda _: None, 0, len(Fit) - 1)
)
FIT_TEXTS = [SUMMARIES[fit].capitalize() for fit in Fit]


class Snapshot(NamedTuple):
    """An engine before its first block. The offsets are in its arena."""

    samplerate: int
    latency: int
    arena: Arena
    run: CFunction
    pipeline_offset: int
    rows_offset: int
    parameter_offsets: tuple[int, ...]
    fit_offset: int | None  # of the guard's verdict, if there is a guard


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
    def shows_fit(self) -> bool:
        return self.snapshots[0].fit_offset is not None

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


def engine_factory(
    separator: Separator, channels: int | None = None, own_channel: OwnChannelRequest = False
) -> EngineFactory:
    """By default the input has the channels that positions were learnt in, or else two."""
    positions = positions_of(separator)
    learnt = positions.model.channels if positions.model else None
    channels = channels or learnt or 2
    if own_channel and learnt and channels != learnt:
        raise RtsepError(
            f"own-channel stems need the {learnt} channels that the preset was trained on. "
            "Leave out --channels."
        )
    # Own-channel stems are mostly mono, and a DAW's tracks are not.
    outputs = 2 if own_channel or positions.own_channels else None
    return partial(
        EngineCore, separator, channels=channels, outputs=outputs, own_channel=own_channel
    )


def new_plugin(
    name: str, engine_at: EngineFactory, samplerates: Sequence[int] = SAMPLERATES
) -> Plugin:
    check_name(name)
    first = engine_at(samplerates[0])
    if first.is_learning:
        raise RtsepError(
            "this preset learns its last source while it listens, which a plug-in cannot do. "
            "Train it again with a recording of that source too."
        )
    for notice in first.notices():
        warn(notice)
    # Some hosts store ports by number, so their order must not depend on the order of training.
    sources = sorted(enumerate(first.sources), key=lambda source: _alphabetical(source[1]))
    bus, parameters = first.bus.state, _parameters(first, sources)
    stems = [(source, _source_symbol(source) + "_out", bus.stems[at]) for at, source in sources]
    input_bus, *outputs = (
        AudioBus(title, symbol, tuple(row_numbers(bus, part).tolist()))
        for title, symbol, part in [("Input", "in", bus.input), ("Remix", "out", bus.mix), *stems]
    )
    engines = chain([first], map(engine_at, samplerates[1:]))
    snapshots = tuple(_snapshot(engine, parameters) for engine in engines)
    return Plugin(name, input_bus, tuple(outputs), parameters, snapshots)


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
    fit_address = engine.spatial.stage.fit_address if engine.spatial.stage else None
    return Snapshot(
        engine.samplerate,
        engine.latency,
        arena,
        engine.pipeline.state.run,
        arena.offset_of(engine.pipeline.address),
        arena.offset_of(engine.bus.state.rows.ctypes.data),
        tuple(offsets),
        arena.offset_of(fit_address) if fit_address else None,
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
