"""Controllers on a real JACK server."""

import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import pytest

from rtsep.control.maps import read_map
from rtsep.errors import RtsepWarning
from rtsep.live.midi.controllers import Midi
from rtsep.live.midi.systems import midi_inputs
from tests.support.midi_device import MidiDevice
from tests.support.panel import panel
from tools.rig.jack_server import JackServer, wait_until

CC, NOTE = 0xB0, 0x90


@pytest.fixture
def stage(jack_server, monkeypatch, tmp_path):
    for name, value in jack_server.environment.items():
        monkeypatch.setenv(name, value)
    controls, notices, map_path = panel(), [], tmp_path / "map.toml"
    with ExitStack() as stack:
        yield SimpleNamespace(
            controls=controls,
            notices=notices,
            map_path=map_path,
            server=jack_server,
            plug=lambda name, **how: stack.enter_context(MidiDevice(jack_server, name, **how)),
            start=lambda *ports, profile=None: stack.enter_context(
                Midi(controls, notices.append, ports, profile, map_path)
            ),
            told=lambda text: sum(text in notice for notice in notices),
        )


def test_the_virtual_port_works_with_no_flag_and_needs_no_pick_up(stage, capfd):
    stage.start()
    script = stage.plug("script")
    script.plug_into_virtual_port()
    script.send([CC, 48, 127], [CC, 1, 0])
    wait_until(lambda: stage.controls.get("2/gain") == -90)
    assert stage.controls.get("1/mute") == 1
    assert capfd.readouterr() == ("", "")


def test_controllers_are_found_by_name_and_their_lights_follow_everyone(stage):
    korg, akai, keyboard = map(stage.plug, ["nanoKONTROL2", "MIDI Mix", "Keystation"])
    stage.controls.set("3/solo", 1)
    midi = stage.start()
    wait_until(lambda: korg.light(CC, 34) == 127 and akai.light(NOTE, 8) == 1)
    korg.send([CC, 0, 0], [CC, 48, 127], [CC, 48, 0])
    wait_until(lambda: akai.light(NOTE, 1) == 1 and korg.light(CC, 48) == 127)
    assert stage.controls.get("1/gain") == 0
    assert midi.waiting() == {"1/gain": 0}
    akai.send([NOTE, 1, 127])
    wait_until(lambda: korg.light(CC, 48) == 0)
    assert not keyboard.is_heard()
    assert ("JACK", "Keystation:out") in midi_inputs()
    midi.__exit__()
    wait_until(lambda: korg.light(CC, 34) == 0)


@pytest.mark.parametrize("noticed", [True, False], ids=["slowly", "between two scans"])
def test_a_controller_that_returns_is_picked_up_with_the_mix_intact(stage, noticed):
    deck, other = stage.plug("Deck"), stage.plug("Deck 2")
    stage.start("Deck", profile="nanokontrol2")
    wait_until(lambda: stage.told("listening to Deck:out"))
    deck.send([CC, 49, 127])
    wait_until(lambda: deck.light(CC, 49) == 127)
    deck.unplug()
    if noticed:
        wait_until(lambda: stage.told("has gone"))
    deck = stage.plug("Deck")
    wait_until(lambda: deck.light(CC, 49) == 127 and deck.is_heard())
    deck.send([CC, 48, 127])
    wait_until(lambda: stage.controls.get("1/mute"))
    assert stage.controls.get("2/mute") == 1
    assert not stage.told("Deck 2")
    assert not other.is_heard()


def test_a_flood_of_three_thousand_messages_a_second_loses_none(stage):
    a_period = 3000 * stage.server.period // stage.server.samplerate
    korg = stage.plug("nanoKONTROL2", most_a_period=a_period)
    stage.start()
    wait_until(korg.is_heard)
    changes = []
    stage.controls.watch(lambda name, _value: changes.append(name))
    for step in range(1500):
        korg.send([CC, 48, 127], [CC, 48, 0], [CC, 16, 64 + step % 2], [0xF8])
    korg.send([CC, 50, 127])
    # Opening ports in the midst of it must neither lose a message nor stall the server.
    stage.plug("MIDI Mix")
    wait_until(lambda: korg.light(CC, 50) == 127)
    assert changes.count("1/mute") == 1500
    wait_until(lambda: stage.told("listening to MIDI Mix"))
    assert len(korg.received) < 1000


def test_midi_learn_hears_any_port_and_the_binding_outlasts_the_show(stage):
    keyboard = stage.plug("Keystation")
    midi = stage.start()
    midi.learn("drums/mute", "momentary")
    wait_until(keyboard.is_heard)
    keyboard.send([0xE2, 0, 127], [NOTE + 2, 60, 30], [NOTE + 2, 60, 0])
    wait_until(lambda: stage.told("2/mute is on note 60 on channel 3 of Keystation:out"))
    assert stage.controls.get("2/mute") == 0
    midi.__exit__()

    midi = stage.start()
    wait_until(keyboard.is_heard)
    keyboard.send([CC, 48, 127], [NOTE + 2, 60, 30])
    wait_until(lambda: stage.controls.get("2/mute"))
    keyboard.send([0x82, 60, 64])
    wait_until(lambda: not stage.controls.get("2/mute"))
    assert stage.controls.get("1/mute") == 0
    midi.forget("2/mute")
    assert read_map(stage.map_path) == ()


def test_the_ports_come_back_after_the_server_is_killed(stage):
    midi = stage.start()
    stage.server.kill()
    wait_until(lambda: not midi.available)
    stage.server.start()
    korg = stage.plug("nanoKONTROL2")
    korg.send_once_heard([CC, 48, 127])
    wait_until(lambda: korg.light(CC, 48) == 127)
    assert stage.controls.get("1/mute") == 1


@pytest.mark.usefixtures("jack_server")
def test_the_ports_come_back_after_their_process_crashes(monkeypatch, tmp_path):
    controls = panel()
    # A synchronous server would wait for the dead client.
    with JackServer(synchronous=False) as server:
        monkeypatch.setenv("JACK_DEFAULT_SERVER", server.name)
        with Midi(controls, print, map_path=tmp_path / "map.toml") as midi:
            child = midi._systems["JACK"]._child
            child.kill()
            wait_until(lambda: midi._systems["JACK"]._child is not child and midi.available)
            with MidiDevice(server, "script") as script:
                script.plug_into_virtual_port()
                wait_until(lambda: script.send([CC, 0, 0]) or controls.get("1/gain") == -90)


def test_the_port_process_ends_when_its_parent_is_killed(stage):
    program = (
        "import os; from rtsep.live.midi.systems import open_systems\n"
        "with open_systems(print, with_virtual_port=True) as systems:\n"
        "    print(systems[-1]._child.pid, flush=True); os.kill(os.getpid(), 9)"
    )
    printed = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout
    status = Path(f"/proc/{int(printed.split()[-1])}/status")

    def has_ended():
        try:
            return "zombie" in status.read_text()
        except OSError:
            return True

    wait_until(has_ended)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have MIDI")
def test_no_midi_system_is_one_warning_with_the_cure(monkeypatch, capfd):
    monkeypatch.setenv("JACK_DEFAULT_SERVER", "rtsep-none")
    monkeypatch.setenv("ALSA_CONFIG_PATH", os.devnull)
    with pytest.warns(RtsepWarning, match="no MIDI system.*start JACK") as caught:
        assert midi_inputs() == []
    assert len(caught) == 1
    assert capfd.readouterr() == ("", "")
