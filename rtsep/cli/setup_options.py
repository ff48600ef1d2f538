"""--setup and --save-setup: a set-up file stands in for the flags that were not given."""

import argparse
from dataclasses import fields, replace
from pathlib import Path

from rtsep.cli.separator_builder import takes_folder
from rtsep.errors import RtsepError
from rtsep.live.setup import Setup, levels_of, load_setup, save_setup
lazy from rtsep.cli.live import Request
lazy from rtsep.live.session import LiveSession

# Each field of a Setup, and the flag that gives the same.
_SEPARATION = {
    name: name
    for name in (
        "preset",
        "sources",
        "separator",
        "adapt",
        "rest",
        "close_mics",
        "names",
        "untouched",
        "sound_check",
        "takes",
        "quick",
        "no_spatial",
        "latency",
    )
}
_FLAGS = _SEPARATION | {
    "own_channel": "own_channel",
    "mics": "mic",
    "inserts": "insert",
    "midi_ports": "midi",
    "midi_profile": "midi_profile",
    "midi_map": "midi_map",
    "osc_listen": "osc",
    "osc_send": "osc_send",
    "web": "web",
    "web_host": "web_host",
    "web_port": "web_port",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("set-up")
    group.add_argument(
        "--setup", type=Path, metavar="FILE", help="start from a set-up file; flags override it"
    )
    group.add_argument(
        "--save-setup", type=Path, metavar="FILE", help="write the set-up there at the end"
    )


def fill(request: Request) -> tuple[Request, Setup]:
    """The request with its gaps filled from the file, and the set-up with the flags' routing."""
    routing = request.audio.routing()
    setup = load_setup(request.setup) if request.setup else Setup()
    if request.save_setup and request.save_setup.exists():
        load_setup(request.save_setup)  # Anything but a set-up is not to be written over.
    given_flags = request.given()
    separates_otherwise = given_flags.keys() & {"preset", "sources", "sound_check", "close_mics"}
    gaps = {
        flag: value
        for name, flag in _FLAGS.items()
        if (value := getattr(setup, name))
        and flag not in given_flags
        and not (separates_otherwise and name in _SEPARATION)
    }
    given = {one.name: value for one in fields(routing) if (value := getattr(routing, one.name))}
    if routing.input or routing.file:
        given |= {"input": routing.input, "file": routing.file, "tracks": routing.tracks}
    return request.changed(**gaps), replace(setup, routing=replace(setup.routing, **given))


def apply_levels(path: Path | None, setup: Setup, session: LiveSession) -> None:
    """Set the mix. A level for another preset's source is reported, and the session goes on."""
    for name, value in setup.levels.items():
        try:
            # As with --gain, a source alone stands for its fader.
            is_strip = name not in session.controls and f"{name}/gain" in session.controls
            control = session.controls[f"{name}/gain" if is_strip else name]
        except RtsepError as error:
            session.notify(f"{path}: levels.{name} is ignored: {error}")
            continue
        if isinstance(value, bool) and control.kind == "fader":
            raise RtsepError(
                f"{path}: levels.{name} is a level, not a switch. Write it like -6, "
                "or -inf for silence."
            )
        if value > control.maximum or (value < control.minimum and control.kind != "fader"):
            raise RtsepError(
                f"{path}: levels.{name} must be from {control.minimum:g} "
                f"to {control.maximum:g}, not {value:g}."
            )
        session.controls.set(control.name, value)


def save(request: Request, session: LiveSession, path: Path) -> None:
    """Write the session as it stands."""
    flags, separation = request.values(), request.separation
    values = {name: flags[flag] for name, flag in _FLAGS.items()}
    values["sound_check"] = separation.sound_check or ()
    if separation.sound_check:
        values["takes"] = takes_folder(separation)
        if (saved := separation.save_preset) and saved.is_file():
            values |= {"preset": str(saved.absolute()), "sound_check": (), "latency": None}
    sends = {
        name: sent
        for name, sent in session.routing.sends.items()
        if f"{name}/mute" in session.controls
    }
    routing = replace(session.routing, sends=sends)
    save_setup(Setup(**values, routing=routing, levels=levels_of(session.controls)), path)
