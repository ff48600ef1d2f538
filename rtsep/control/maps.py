"""Maps and profiles: TOML files of bindings. A profile is a map that comes with rtsep."""

from collections.abc import Callable, Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any, get_args

from rtsep.control.banks import STRIPS_IN_BANK
from rtsep.control.bindings import CHANNELS, Binding, Kind, Mode, Profile
from rtsep.control.encoders import CLICKS
from rtsep.control.port_names import named_partly
from rtsep.engine.controls import Controls
from rtsep.errors import UsageError
from rtsep.util.limits import MAX_SOURCES
from rtsep.util.toml import Table, editing, fold, read_toml

VERSION = 1
DEFAULT_PROFILE = "nanokontrol2"
NO_PROFILE = Profile("none")

_KINDS: tuple[Kind, ...] = get_args(Kind)
_SEVEN_BITS = range(128)


@cache
def profiles() -> dict[str, Profile]:
    found = {}
    for path in sorted(Path(__file__).with_name("profiles").glob("*.toml")):
        table = read_toml(path, VERSION)
        table.allow("version", "ports", "not_ports", "bind")
        ports, not_ports = table.each("ports", str), table.each("not_ports", str)
        found[path.stem] = Profile(path.stem, ports, _bindings(table), not_ports)
    return found | {NO_PROFILE.name: NO_PROFILE}


def profile_named(name: str) -> Profile:
    for known, profile in profiles().items():
        if named_partly(name, [known]) and named_partly(known, [name]):
            return profile
    raise UsageError(f"there is no MIDI profile {name!r}. Choose from {', '.join(profiles())}.")


def profile_for(port: str) -> Profile:
    """The profile of the controller that a port's name identifies."""

    def has_any(parts: Iterable[str]) -> bool:
        return any(named_partly(part, [port]) for part in parts)

    for profile in profiles().values():
        if has_any(profile.ports) and not has_any(profile.not_ports):
            return profile
    return NO_PROFILE


def default_map_path() -> Path:
    from platformdirs import user_config_path

    return user_config_path("rtsep", appauthor=False) / "midi-map.toml"


def read_map(path: Path) -> tuple[Binding, ...]:
    table = read_toml(path, VERSION)
    table.allow("version", "bind")
    return _bindings(table)


def binding_warnings(path: Path, bindings: Iterable[Binding], controls: Controls) -> list[str]:
    """Warnings about bindings that have no effect. They may suit another preset."""
    spare_strips = {str(n) for n in range(len(controls.sources) + 1, MAX_SOURCES + 1)}
    found = {}
    for binding in bindings:
        name = binding.control
        if name not in controls:
            if name.partition("/")[0] not in spare_strips:
                found[name] = f"{path}: there is no control {name!r}, so its binding is idle."
        elif binding.kind in ("note", "program") and controls[name].kind in ("fader", "knob"):
            found[name] = f"{path}: a {binding.kind} cannot move {name!r}. Bind it to a cc."
    return list(found.values())


def edit_map(path: Path, drop: Callable[[Binding], bool], add: Iterable[Binding] = ()) -> None:
    """Change some of a map's bindings, and leave the rest of the file as its owner wrote it."""
    import tomlkit

    with editing(path) as document:
        if not document:
            document["version"] = VERSION
        key = next((key for key in document if fold(key) == "bind"), "bind")
        written = Table(document.unwrap(), path).tables(key)
        entries: Any = document.get(key)
        if not isinstance(entries, tomlkit.items.AoT):
            document.pop(key, None)
            document[key] = tomlkit.aot()
            entries = document[key]
            entries.extend(dict(table.values) for table in written)
        kept = []
        for index, table in reversed(list(enumerate(written))):
            row = _entry_bindings(table)
            if any(map(drop, row)):
                del entries[index]
                kept += [binding for binding in row if not drop(binding)]
        for binding in [*kept, *add]:
            entries.append(_entry(binding))


def _entry(binding: Binding) -> Mapping[str, Any]:
    number = True if binding.kind == "bend" else binding.number
    options = {key: getattr(binding, key) for key in ("channel", "port", "mode", "light", "motor")}
    return {"control": binding.control, binding.kind: number} | {
        key: value for key, value in options.items() if value
    }


def _bindings(table: Table) -> tuple[Binding, ...]:
    return tuple(binding for entry in table.tables("bind") for binding in _entry_bindings(entry))


def _entry_bindings(entry: Table) -> list[Binding]:
    """An entry's bindings: one, or with `*` for the strip one for each item of its list."""
    entry.allow("control", *_KINDS, "channel", "port", "mode", "light", "motor")
    control = (entry.get("control", str) or "").strip()
    if not control:
        raise entry.mistake("control", 'is missing. Add one like control = "1/mute"')
    kinds = [kind for kind in _KINDS if kind in entry]
    if len(kinds) != 1 or entry.get("bend", bool) is False:
        raise entry.mistake(control, "needs exactly one of cc, note, program and bend = true")
    kind = kinds[0]
    numbers = (0,) if kind == "bend" else entry.numbers(kind, _SEVEN_BITS)
    if not numbers:
        raise entry.mistake(kind, "is an empty list. Give it a number")
    channels = entry.numbers("channel", CHANNELS) or (None,)
    pairs = [(number, channel) for number in numbers for channel in channels]
    if control.startswith("*/") and min(len(numbers), len(channels)) > 1:
        raise entry.mistake(control, f"can take a list for {kind} or for channel, but not both")

    port, mode = entry.get("port", str) or None, entry.choice("mode", get_args(Mode))
    light, motor = entry.get("light", int, _SEVEN_BITS) or 0, bool(entry.get("motor", bool))
    if (light or motor) and (kind == "program" or channels == (None,)):
        raise entry.mistake("light" if light else "motor", "needs a channel, and no program")
    if mode in CLICKS and kind != "cc":
        raise entry.mistake("mode", "can be relative only for a cc")
    in_bank = control.startswith("*/") and len(pairs) <= STRIPS_IN_BANK
    return [
        Binding(_on_strip(control, strip), kind, number, channel, port, mode, light, motor, in_bank)
        for strip, (number, channel) in enumerate(pairs, 1)
    ]


def _on_strip(control: str, strip: int) -> str:
    return f"{strip}{control[1:]}" if control.startswith("*/") else control
