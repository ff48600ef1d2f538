"""`rtsep devices`: list audio devices and MIDI ports."""

import argparse

from rtsep.cli.flags import Flags
from rtsep.cli.terminal import say, table


class Request(Flags):
    asio: bool


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Give 'rtsep live' a device by its name, a part of its name or its number."
    parser.add_argument("--asio", action="store_true", help="on Windows, list ASIO's drivers too")


def run(request: Request) -> None:
    from rtsep.live.portaudio import enable_asio

    if request.asio:
        enable_asio()
    _list_audio()
    say()
    _list_midi()


def _list_audio() -> None:
    from rtsep.live.device_choice import default_devices
    from rtsep.live.devices import audio_devices

    devices = audio_devices()
    defaults = default_devices(devices)
    rows = []
    for device in devices:
        default_for = ", ".join(way for way, default in defaults.items() if default is device)
        figures = *device.channels.values(), device.samplerate
        rows.append((device.index, device.name, device.system, *figures, default_for))
    if rows:
        table(("", "audio device", "system", "in", "out", "rate", "default"), rows)
    else:
        say("No audio devices. Connect one, or start JACK.")


def _list_midi() -> None:
    from rtsep.control.maps import profile_for
    from rtsep.live.midi.systems import midi_inputs

    rows = [(name, system, profile_for(name).name) for system, name in midi_inputs()]
    if rows:
        table(("MIDI port", "system", "profile"), rows)
    else:
        say("No MIDI ports.")
