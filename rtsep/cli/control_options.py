"""--midi, --midi-profile, --midi-map and --osc: control from outside, live or from a file."""

import argparse
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

from rtsep.cli.flags import Flags
from rtsep.control import maps
from rtsep.control.midi_file import read_performance, timed_changes
from rtsep.control.osc import OscServer, parse_address
from rtsep.errors import RtsepError, warn
from rtsep.live.midi.controllers import MidiControllers
from rtsep.live.midi.port_choice import PortChooser
lazy from rtsep.engine.controls import Controls
lazy from rtsep.engine.offline import Change
lazy from rtsep.live.session import LiveSession
lazy from rtsep.ui.conditions import Conditions

# How long a thread that is drawing may keep one with a MIDI message waiting. Python's own is 5 ms.
_SWITCH_SECONDS = 0.001


class ControlRequest(Flags):
    midi: tuple[str, ...] = ()
    midi_file: Path | None = None
    midi_profile: str | None = None
    midi_map: Path | None = None
    osc: str | None = None
    osc_send: tuple[str, ...] = ()

    def check(self) -> None:
        """Find the mistakes that can be found before any device is opened."""
        PortChooser(self.midi, self.midi_profile)
        for address in filter(None, [self.osc, *self.osc_send]):
            parse_address(address)
        if self.midi_map and self.midi_map.exists():
            maps.read_map(self.midi_map)

    @contextmanager
    def connected(
        self, session: LiveSession, *, wait_for_ports: bool = False
    ) -> Iterator[MidiControllers]:
        """Connect MIDI and OSC. A missing port is an error, unless `wait_for_ports`."""
        with ExitStack() as stack:
            stack.callback(sys.setswitchinterval, sys.getswitchinterval())
            sys.setswitchinterval(_SWITCH_SECONDS)
            choices = self.midi, self.midi_profile, self.midi_map
            midi = stack.enter_context(
                MidiControllers(session.controls, session.notify, *choices, session.jack)
            )
            for name in midi.missing() if midi.available else ():
                if not wait_for_ports:
                    ports = ", ".join(map(repr, midi.inputs()))
                    cure = f"The ports are {ports}" if ports else "Plug the controller in first"
                    raise RtsepError(f"there is no MIDI port {name!r}. {cure}.")
                session.notify(f"MIDI: waiting for {name} to be plugged in.")
            if self.osc or self.osc_send:
                listen = parse_address(self.osc) if self.osc else None
                send = [parse_address(address) for address in self.osc_send]
                peaks, conditions = partial(_peaks, session), partial(_conditions, session)
                stack.enter_context(
                    OscServer(session.controls, session.notify, peaks, listen, send, conditions)
                )
            yield midi

    def performance(self) -> Callable[[Controls, int], list[Change]]:
        """Read any MIDI file. Returns a function from controls and a rate to the changes."""
        profile = maps.profile_named(self.midi_profile or maps.DEFAULT_PROFILE)
        bindings = maps.read_map(self.midi_map) if self.midi_map else ()
        events = read_performance(self.midi_file) if self.midi_file else []

        def changes(controls: Controls, samplerate: int) -> list[Change]:
            if self.midi_map:
                for warning in maps.binding_warnings(self.midi_map, bindings, controls):
                    warn(warning)
            found = timed_changes(events, controls, samplerate, profile, bindings)
            if self.midi_file and not found:
                warn(
                    f"nothing in {self.midi_file} moves a control of the profile {profile.name}. "
                    "Choose another with --midi-profile, or give a --midi-map."
                )
            return found

        return changes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "control", "Known controllers are found by name, and the port 'rtsep' is always open."
    )
    group.add_argument(
        "--midi",
        action="append",
        default=[],
        metavar="PORT[=PROFILE]",
        help="listen to this port, named in whole or in part; may be given many times",
    )
    _add_layout(group, "of the port 'rtsep' and of each --midi port")
    group.add_argument("--osc", metavar="[HOST:]PORT", help="listen for OSC, by default locally")
    group.add_argument(
        "--osc-send",
        action="append",
        default=[],
        metavar="[HOST:]PORT",
        help="send changes and meters as OSC; may be given many times",
    )


def add_file_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("control")
    group.add_argument(
        "--midi",
        "--midi-file",
        dest="midi_file",
        type=Path,
        metavar="FILE",
        help="mix the remix as this standard MIDI file plays the controls",
    )
    _add_layout(group, "that the file was played on")


def _add_layout(group: argparse._ArgumentGroup, whose: str) -> None:
    group.add_argument(
        "--midi-profile",
        metavar="NAME",
        help=f"the layout {whose}: {', '.join(maps.profiles())} "
        f"(otherwise {maps.DEFAULT_PROFILE}, or what a port's name gives away)",
    )
    group.add_argument(
        "--midi-map", type=Path, metavar="FILE", help="a TOML file of your own bindings"
    )


def _conditions(session: LiveSession) -> list[str]:
    conditions = Conditions(session, session.status())
    return [condition.text for condition in (*conditions.strips, conditions.master)]


def _peaks(session: LiveSession) -> list[float]:
    levels = session.status().levels
    return [*levels.sources, levels.master]
