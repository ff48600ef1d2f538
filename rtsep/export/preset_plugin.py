"""A preset as a plug-in: a remix, an output for each source, and the mixer's controls.

Projects in a DAW store the symbols that are made here, and some the order of the parameters too.
"""

import re
from collections.abc import Callable, Sequence
from functools import partial
from itertools import chain

from rtsep.engine.contract import Separator, positions_of
from rtsep.engine.core import EngineCore
from rtsep.engine.own_channels import OwnChannelRequest
from rtsep.engine.spatial_supervisor import SUMMARIES
from rtsep.errors import RtsepError, warn
from rtsep.export.plugin import (
    STATUS,
    AudioBus,
    Parameter,
    Plugin,
    check_name,
    choice_meter,
    digest,
)
from rtsep.export.snapshot import LinearFilters, Snapshot, take_snapshot, word_of
from rtsep.spatial.model import Fit
from rtsep.util.text import folded

EngineFactory = Callable[[int], EngineCore]  # of a sample rate

SAMPLERATES = (44_100, 48_000, 88_200, 96_000, 176_400, 192_000)
_TITLES = {
    "master/bypass": "Bypass",
    "master/gain": "Master gain",
    "master/mute": "Master mute",
    "master/limiter": "Limiter",
}
_POSITIONS = choice_meter(
    "Positions", "positions", tuple(SUMMARIES[fit].capitalize() for fit in Fit)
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


def preset_plugin(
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
    bus, controls = first.bus.state, _controls(first, sources)
    stems = (
        AudioBus(source, f"{_source_symbol(source)}_out", first.stem_channels)
        for _, source in sources
    )
    engines, order = chain([first], map(engine_at, samplerates[1:])), [at for at, _ in sources]
    snapshots = tuple(_snapshot(engine, order, controls) for engine in engines)
    return Plugin(
        name,
        inputs=(AudioBus("Input", "in", first.channels),),
        outputs=(AudioBus("Remix", "out", len(bus.mix)), *stems),
        controls=controls,
        meters=(_POSITIONS, STATUS) if _POSITIONS.symbol in snapshots[0].words else (STATUS,),
        snapshots=snapshots,
    )


def _controls(engine: EngineCore, sources: list[tuple[int, str]]) -> tuple[Parameter, ...]:
    strips: dict[str, list[Parameter]] = {str(index + 1): [] for index, _ in sources}
    common = []
    for control in engine.controls:
        section, _, key = control.name.rpartition("/")
        if section == "learning":  # It follows the players by itself, and keeps nothing.
            continue
        if key == "pan" and len(engine.bus.state.mix) != 2:
            continue
        unit = "dB" if control.kind == "fader" else ""
        if section in strips:
            source = engine.sources[int(section) - 1]
            title = f"{source} (source) {key}" if folded(source) == "master" else f"{source} {key}"
            symbol = f"{_source_symbol(source)}_{key}"
            strips[section].append(Parameter(title, symbol, control, unit))
        else:
            # With no underscore, these cannot meet the symbols of a source of any name.
            title = _TITLES.get(control.name) or control.label or key.capitalize()
            symbol = re.sub("[^a-z]", "", control.name.removeprefix("master/"))
            # The engine's bypass goes through the master, but a host's must change nothing.
            in_bypass = control.default if section == "master" and key != "bypass" else None
            common.append(Parameter(title, symbol, control, unit, in_bypass=in_bypass))
    parameters = (*common, *(each for strip in strips.values() for each in strip))
    owners: dict[int, Parameter] = {}
    for each in parameters:
        if (rival := owners.setdefault(each.id, each)) is not each:
            raise RtsepError(
                f"{rival.title!r} and {each.title!r} would have one identity. Rename a source."
            )
    return parameters


def _snapshot(engine: EngineCore, order: list[int], controls: Sequence[Parameter]) -> Snapshot:
    bus, stage = engine.bus.state, engine.spatial.stage
    words = {each.symbol: word_of(engine.controls[each.control.name]) for each in controls}
    if stage and stage.fit_address:
        words[_POSITIONS.symbol] = stage.fit_address
    snapshot = take_snapshot(engine, chain(bus.mix, *(bus.stems[at] for at in order)), words)
    if stage and stage.resampling:
        convolver = stage.state.state.convolver.state
        return snapshot._replace(filters=LinearFilters(convolver, stage.resampling))
    return snapshot


def _source_symbol(source: str) -> str:
    """A C identifier, as LV2 wants. A name that is not one gets a hash, to stay distinct."""
    name = folded(source)
    if re.fullmatch("[a-z][a-z0-9]*", name):
        return name
    return f"_{re.sub('[^a-z0-9]+', '_', name)[:24]}_{digest(name)[:4].hex()}"


def _alphabetical(source: str) -> tuple[str, str]:
    """`mic-2` comes before `mic-10`."""
    name = folded(source)
    return re.sub("[0-9]+", lambda digits: digits[0].zfill(8), name), name
