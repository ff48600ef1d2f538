"""--setup and --save-setup: a set-up file stands in for the flags that were not given."""

import argparse
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING

from rtsep.errors import RtsepError
from rtsep.live.routing import Routing
from rtsep.live.setup import Setup, levels_of, load_setup, save_setup
from rtsep.util.files import unused_path

if TYPE_CHECKING:
    from rtsep.live.session import LiveSession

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
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("set-up")
    group.add_argument(
        "--setup", type=Path, metavar="FILE", help="start from a set-up file; flags override it"
    )
    group.add_argument(
        "--save-setup", type=Path, metavar="FILE", help="write the set-up there at the end"
    )


def fill(args: argparse.Namespace, routing: Routing) -> Setup:
    """Fill the gaps in `args` from the file. Returns its set-up, with `routing` laid over it."""
    setup = load_setup(args.setup) if args.setup else Setup()
    if args.save_setup and args.save_setup.exists():
        load_setup(args.save_setup)  # Anything but a set-up is not to be written over.
    separates_otherwise = args.preset or args.sources or args.sound_check or args.close_mics
    for name, flag in _FLAGS.items():
        value = getattr(setup, name)
        if value and not getattr(args, flag) and not (separates_otherwise and name in _SEPARATION):
            setattr(args, flag, list(value) if isinstance(value, tuple) else value)
    given = {one.name: value for one in fields(routing) if (value := getattr(routing, one.name))}
    if routing.input or routing.file:
        given |= {"input": routing.input, "file": routing.file, "tracks": routing.tracks}
    return replace(setup, routing=replace(setup.routing, **given))


def apply_levels(args: argparse.Namespace, setup: Setup, session: LiveSession) -> None:
    """Set the mix. A level for another preset's source is reported, and the session goes on."""
    for name, value in setup.levels.items():
        try:
            # As with --gain, a source alone stands for its fader.
            is_strip = name not in session.controls and f"{name}/gain" in session.controls
            control = session.controls[f"{name}/gain" if is_strip else name]
        except RtsepError as error:
            session.notify(f"{args.setup}: levels.{name} is ignored: {error}")
            continue
        if isinstance(value, bool) and control.kind == "fader":
            raise RtsepError(
                f"{args.setup}: levels.{name} is a level, not a switch. Write it like -6, "
                "or -inf for silence."
            )
        if value > control.maximum or (value < control.minimum and control.kind != "fader"):
            raise RtsepError(
                f"{args.setup}: levels.{name} must be from {control.minimum:g} "
                f"to {control.maximum:g}, not {value:g}."
            )
        session.controls.set(control.name, value)


def save(args: argparse.Namespace, session: LiveSession) -> Path:
    """Write the session as it stands to --save-setup, or else --setup, or else a new file here."""
    if not (args.save_setup or args.setup):
        args.setup = unused_path(Path(), "rtsep-setup", ".toml")
    path: Path = args.save_setup or args.setup
    values = {name: getattr(args, flag) for name, flag in _FLAGS.items()}
    if args.sound_check and not args.preset and args.save_preset:
        values["preset"] = str(Path(args.save_preset).absolute())
    sends = {
        name: sent
        for name, sent in session.routing.sends.items()
        if f"{name}/mute" in session.controls
    }
    routing = replace(session.routing, sends=sends)
    save_setup(Setup(**values, routing=routing, levels=levels_of(session.controls)), path)
    return path
