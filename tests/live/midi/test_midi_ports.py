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
from rtsep.live.midi.controllers import MidiControllers
from rtsep.live.midi.systems import midi_inputs
from tests.support.control_table import control_table
from tests.support.midi_device import MidiDevice
from tools.rig.jack_server import JackServer, wait_until

CC, NOTE = 0xB0, 0x90


@pytest.fixture
def rig(jack_server, monkeypatch, tmp_path):
    for name, value in jack_server.environment.items():
        monkeypatch.setenv(name, value)
    controls, notices, map_path = control_table(), [], tmp_path / "map.toml"
    with ExitStack() as stack:
        yield SimpleNamespace(
            controls=controls,
            notices=notices,
            map_path=map_path,
            server=jack_server,
            add_device=lambda name, **how: stack.enter_context(
                MidiDevice(jack_server, name, **how)
            ),
            start=lambda *ports, profile=None: stack.enter_context(
                MidiControllers(controls, notices.append, ports, profile, map_path)
            ),
            notice_count=lambda text: sum(text in notice for notice in notices),
        )


def test_the_virtual_port_works_with_no_flag_and_needs_no_pick_up(rig, capfd):
    rig.start()
    script = rig.add_device("script")
    script.connect_to_virtual_port()
    script.send([CC, 48, 127], [CC, 1, 0])
    wait_until(lambda: rig.controls.get("2/gain") == -90)
    assert rig.controls.get("1/mute") == 1
    assert capfd.readouterr() == ("", "")


def test_controllers_are_found_by_name_and_their_lights_follow_everyone(rig):
    korg, akai, keyboard = map(rig.add_device, ["nanoKONTROL2", "MIDI Mix", "Keystation"])
    rig.controls.set("3/solo", 1)
    midi = rig.start()
    wait_until(lambda: korg.light(CC, 34) == 127 and akai.light(NOTE, 8) == 1)
    korg.send([CC, 0, 0], [CC, 48, 127], [CC, 48, 0])
    wait_until(lambda: akai.light(NOTE, 1) == 1 and korg.light(CC, 48) == 127)
    assert rig.controls.get("1/gain") == 0
    assert midi.waiting() == {"1/gain": 0}
    akai.send([NOTE, 1, 127])
    wait_until(lambda: korg.light(CC, 48) == 0)
    assert not keyboard.is_connected()
    assert ("JACK", "Keystation:out") in midi_inputs()
    midi.__exit__()
    wait_until(lambda: korg.light(CC, 34) == 0)


@pytest.mark.parametrize("noticed", [True, False], ids=["slowly", "between two scans"])
def test_a_controller_that_returns_is_picked_up_with_the_mix_intact(rig, noticed):
    deck, other = rig.add_device("Deck"), rig.add_device("Deck 2")
    rig.start("Deck", profile="nanokontrol2")
    wait_until(lambda: rig.notice_count("listening to Deck:out"))
    deck.send([CC, 49, 127])
    wait_until(lambda: deck.light(CC, 49) == 127)
    deck.unplug()
    if noticed:
        wait_until(lambda: rig.notice_count("has gone"))
    deck = rig.add_device("Deck")
    wait_until(lambda: deck.light(CC, 49) == 127 and deck.is_connected())
    deck.send([CC, 48, 127])
    wait_until(lambda: rig.controls.get("1/mute"))
    assert rig.controls.get("2/mute") == 1
    assert not rig.notice_count("Deck 2")
    assert not other.is_connected()


def test_a_flood_of_three_thousand_messages_a_second_loses_none(rig):
    a_period = 3000 * rig.server.period // rig.server.samplerate
    korg = rig.add_device("nanoKONTROL2", most_a_period=a_period)
    rig.start()
    wait_until(korg.is_connected)
    changes = []
    rig.controls.watch(lambda name, _value: changes.append(name))
    for step in range(1500):
        korg.send([CC, 48, 127], [CC, 48, 0], [CC, 16, 64 + step % 2], [0xF8])
    korg.send([CC, 50, 127])
    # Opening ports in the midst of it must neither lose a message nor stall the server.
    rig.add_device("MIDI Mix")
    wait_until(lambda: korg.light(CC, 50) == 127)
    assert changes.count("1/mute") == 1500
    wait_until(lambda: rig.notice_count("listening to MIDI Mix"))
    assert len(korg.received) < 1000


def test_midi_learn_takes_any_port_and_the_binding_outlasts_the_session(rig):
    keyboard = rig.add_device("Keystation")
    midi = rig.start()
    midi.learn("drums/mute", "momentary")
    wait_until(keyboard.is_connected)
    keyboard.send([0xE2, 0, 127], [NOTE + 2, 60, 30], [NOTE + 2, 60, 0])
    wait_until(lambda: rig.notice_count("2/mute is on note 60 on channel 3 of Keystation:out"))
    assert rig.controls.get("2/mute") == 0
    midi.__exit__()

    midi = rig.start()
    wait_until(keyboard.is_connected)
    keyboard.send([CC, 48, 127], [NOTE + 2, 60, 30])
    wait_until(lambda: rig.controls.get("2/mute"))
    keyboard.send([0x82, 60, 64])
    wait_until(lambda: not rig.controls.get("2/mute"))
    assert rig.controls.get("1/mute") == 0
    midi.forget("2/mute")
    assert read_map(rig.map_path) == ()


def test_the_ports_come_back_after_the_server_is_killed(rig):
    midi = rig.start()
    rig.server.kill()
    wait_until(lambda: not midi.available)
    rig.server.start()
    korg = rig.add_device("nanoKONTROL2")
    korg.send_once_connected([CC, 48, 127])
    wait_until(lambda: korg.light(CC, 48) == 127)
    assert rig.controls.get("1/mute") == 1


@pytest.mark.usefixtures("jack_server")
def test_the_ports_come_back_after_their_process_crashes(monkeypatch, tmp_path):
    controls = control_table()
    # A synchronous server would wait for the dead client.
    with JackServer(synchronous=False) as server:
        monkeypatch.setenv("JACK_DEFAULT_SERVER", server.name)
        with MidiControllers(controls, print, map_path=tmp_path / "map.toml") as midi:
            child = midi._systems["JACK"]._child
            child.kill()
            wait_until(lambda: midi._systems["JACK"]._child is not child and midi.available)
            with MidiDevice(server, "script") as script:
                script.connect_to_virtual_port()
                wait_until(lambda: script.send([CC, 0, 0]) or controls.get("1/gain") == -90)


def test_the_port_process_ends_when_its_parent_is_killed(rig):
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
