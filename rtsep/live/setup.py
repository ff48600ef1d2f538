"""The set-up file: everything that it takes to start the same session again."""

import os
import re
from collections.abc import Iterator, Mapping, MutableMapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rtsep.control.maps import profile_named
from rtsep.control.osc import parse_address
from rtsep.live.routing import BLOCKS, Routing
from rtsep.util.limits import MAX_SAMPLERATE, MAX_SOURCES, MIN_SAMPLERATE, MIN_SOURCES
from rtsep.util.paths import locate
from rtsep.util.toml import Table, editing, fold, read_toml

if TYPE_CHECKING:
    from rtsep.engine.controls import Controls

# Version 2 adds `track` and the keys for microphones, and 3 those for a sound check and `[web]`.
# A set-up is written in the lowest version that can hold it.
VERSION = 3
_CHANNELS = range(1, 1025)
_MICROPHONE_KEYS = ("own_channel", "mics", "close_mics", "names", "untouched")
_SOUND_CHECK_KEYS = ("sound_check", "takes", "quick", "no_spatial", "latency")
_TOP_KEYS = (
    *("preset", "sources", "separator", "adapt", "rest", "inserts"),
    *_MICROPHONE_KEYS,
    *_SOUND_CHECK_KEYS,
)
_PORTS = range(65536)


@dataclass(frozen=True)
class Setup:
    preset: str | None = None  # a path, or the name of a shipped preset
    sources: int | None = None  # for a blind session
    separator: str | None = None
    adapt: bool = False
    rest: bool = False
    inserts: tuple[str, ...] = ()  # as given to --insert
    own_channel: bool = False
    mics: tuple[str, ...] = ()  # as given to --mic
    close_mics: bool = False
    names: tuple[str, ...] = ()
    untouched: tuple[int, ...] = ()
    sound_check: tuple[str, ...] = ()
    takes: Path | None = None
    quick: bool = False
    no_spatial: bool = False
    latency: float | None = None
    routing: Routing = field(default_factory=Routing)
    midi_ports: tuple[str, ...] = ()
    midi_profile: str | None = None
    midi_map: Path | None = None
    osc_listen: str | None = None
    osc_send: tuple[str, ...] = ()
    web: bool = False
    web_host: str | None = None
    web_port: int | None = None
    levels: Mapping[str, float] = field(default_factory=dict)  # by the name of the control


def load_setup(path: Path) -> Setup:
    """Paths in the file count from its own folder."""
    top = read_toml(path, VERSION)
    top.allow("version", *_TOP_KEYS, "audio", "sends", "midi", "osc", "web", "levels")
    midi, osc, web = top.table("midi"), top.table("osc"), top.table("web")
    web.allow("serve", "host", "port")
    midi.allow("ports", "profile", "map")
    osc.allow("listen", "send")
    preset, beside = top.get("preset", str), _path(top, "preset")
    for key in ("sources", "sound_check"):
        if preset and key in top:
            raise top.mistake(key, "is for a show with no preset. Remove one of the two")
    is_served = web.get("serve", bool) if "serve" in web else "web" in top
    if preset and beside and (re.search(r"[./\\]", preset) or beside.is_file()):
        preset = str(beside)
    profile = midi.get("profile", str)
    if profile:
        midi.check("profile", profile_named, profile)
    if len(listen := _addresses(osc, "listen")) > 1:
        raise osc.mistake("listen", "takes one address")
    return Setup(
        preset=preset,
        sources=top.get("sources", int, range(MIN_SOURCES, MAX_SOURCES + 1)),
        separator=top.get("separator", str),
        adapt=bool(top.get("adapt", bool)),
        rest=bool(top.get("rest", bool)),
        inserts=top.each("inserts", str),
        own_channel=bool(top.get("own_channel", bool)),
        mics=top.each("mics", str),
        close_mics=bool(top.get("close_mics", bool)),
        names=top.each("names", str),
        untouched=top.numbers("untouched", _CHANNELS),
        sound_check=top.each("sound_check", str),
        takes=_path(top, "takes"),
        quick=bool(top.get("quick", bool)),
        no_spatial=bool(top.get("no_spatial", bool)),
        latency=top.get("latency", float),
        routing=_routing(top.table("audio"), top.table("sends")),
        midi_ports=midi.each("ports", str),
        midi_profile=profile,
        midi_map=_path(midi, "map"),
        osc_listen=listen[0] if listen else None,
        osc_send=_addresses(osc, "send"),
        web=bool(is_served),
        web_host=web.get("host", str) if is_served else None,
        web_port=web.get("port", int, _PORTS) if is_served else None,
        levels=dict(_levels(top.table("levels"))),
    )


def save_setup(setup: Setup, path: Path) -> None:
    """Write a set-up. In a file that exists, comments and the order of keys are kept."""
    routing, folder = setup.routing, path.absolute().parent
    is_file = setup.preset and Path(setup.preset).is_file()
    values = {key: getattr(setup, key) for key in _TOP_KEYS} | {
        "preset": _portable(setup.preset, folder) if is_file else setup.preset,
        "takes": _portable(setup.takes, folder),
        "audio": _given(
            input=routing.input,
            output=routing.output,
            file=_portable(routing.file, folder),
            track=routing.tracks,
            input_channels=routing.input_channels,
            output_channels=routing.output_channels,
            samplerate=routing.samplerate,
            block=routing.block,
        ),
        "sends": {source: list(channels) for source, channels in routing.sends.items()},
        "midi": _given(
            ports=setup.midi_ports,
            profile=setup.midi_profile,
            map=_portable(setup.midi_map, folder),
        ),
        "osc": _given(listen=setup.osc_listen, send=setup.osc_send),
        "web": _given(serve=setup.web, host=setup.web_host, port=setup.web_port),
        "levels": dict(setup.levels),
    }
    version = 2 if routing.tracks or any(values[key] for key in _MICROPHONE_KEYS) else 1
    version = 3 if any(values[key] for key in (*_SOUND_CHECK_KEYS, "web")) else version
    with editing(path) as document:
        _merge(document, _given(version=version, **values))


def levels_of(controls: Controls) -> dict[str, float]:
    """The mix as a set-up keeps it: by the sources' names, with no bank, recording or arming."""
    levels = {}
    for control in controls:
        value = controls.get(control.name)
        strip, _, rest = control.name.partition("/")
        if strip in ("record", "bank", "sound-check") or rest == "arm":
            continue
        # A session switches the limiter on, so off is worth keeping too.
        if value != control.default or control.name == "master/limiter":
            named = f"{controls.sources[int(strip) - 1]}/{rest}" if strip.isdigit() else ""
            is_clear = named in controls and controls[named] is control
            level = bool(value) if control.kind == "toggle" else float(f"{value:.6g}")
            levels[named if is_clear else control.name] = level
    return levels


def _routing(audio: Table, sends: Table) -> Routing:
    audio.allow(
        *("input", "output", "file", "track"),
        *("input_channels", "output_channels", "samplerate", "block"),
    )
    if "input" in audio and "file" in audio:
        raise audio.mistake("file", "takes the place of the input. Remove one of the two")
    return Routing(
        input=_device(audio, "input"),
        output=_device(audio, "output"),
        file=_path(audio, "file"),
        input_channels=audio.numbers("input_channels", _CHANNELS),
        output_channels=audio.numbers("output_channels", _CHANNELS),
        sends={source: sends.numbers(source, _CHANNELS) for source in sends.values},
        samplerate=audio.get("samplerate", int, range(MIN_SAMPLERATE, MAX_SAMPLERATE + 1)),
        block=audio.get("block", int, BLOCKS),
        tracks=audio.numbers("track", _CHANNELS),
    )


def _device(audio: Table, key: str) -> str | None:
    """A name pasted from a web page may bring stray and unbreakable spaces."""
    return (audio.get(key, str) or "").replace("\N{NO-BREAK SPACE}", " ").strip() or None


def _levels(table: Table, prefix: str = "") -> Iterator[tuple[str, float]]:
    """`drums.gain = -3` and a table [levels.drums] both spell the control drums/gain."""
    for key, value in table.values.items():
        if isinstance(value, dict):
            yield from _levels(table.table(key), f"{prefix}{key}/")
        else:
            yield prefix + key, table.level(key)


def _addresses(osc: Table, key: str) -> tuple[str, ...]:
    addresses = osc.each(key, str)
    for address in addresses:
        osc.check(key, parse_address, address)
    return addresses


def _path(table: Table, key: str) -> Path | None:
    text = table.get(key, str)
    # Unlike Path's, this function leaves a name such as "~take.wav" alone.
    return locate(table.path.parent / os.path.expanduser(text)) if text else None  # noqa: PTH111


def _portable(path: Path | str | None, folder: Path) -> str | None:
    """Relative where it is within the set-up's folder, which can then move as a whole."""
    if path is None:
        return None
    whole = Path(path).absolute()
    return (whole.relative_to(folder) if whole.is_relative_to(folder) else whole).as_posix()


def _given(**values: Any) -> dict[str, Any]:
    return {
        key: list(value) if isinstance(value, tuple) else value
        for key, value in values.items()
        if value
    }


def _merge(written: MutableMapping[str, Any], values: Mapping[str, Any]) -> None:
    pending = dict(values)
    for key in list(written):
        name = key if key in values else next((n for n in pending if fold(n) == fold(key)), None)
        if name not in pending:
            del written[key]
            continue
        value = pending.pop(name)
        if isinstance(value, dict) and isinstance(written[key], MutableMapping):
            _merge(written[key], value)
        elif written[key] != value:
            written[key] = value
    written.update(pending)
