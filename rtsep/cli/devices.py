"""`rtsep devices`: list audio devices and MIDI ports."""

import argparse

from rtsep.cli.terminal import say, table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Give 'rtsep live' a device by its name, a part of its name or its number."


def run(_args: argparse.Namespace) -> None:
    _list_audio()
    say()
    _list_midi()


def _list_audio() -> None:
    from rtsep.live.devices import audio_devices

    rows = [
        (d.index, d.name, d.system, *d.channels.values(), d.samplerate, ", ".join(d.default_for))
        for d in audio_devices()
    ]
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
