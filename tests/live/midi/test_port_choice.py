import pytest

from rtsep.control.bindings import Binding
from rtsep.control.port_names import output_for
from rtsep.errors import UsageError
from rtsep.live.midi.port_choice import PortChooser

KORG = "nanoKONTROL2:nanoKONTROL2 MIDI 1 20:0"
KEYS = "Keystation 49:Keystation 49 MIDI 1 24:0"
THROUGH = "Midi Through:Midi Through Port-0 14:0"


def chosen(inputs, *requests, profile=None, bindings=()):
    inputs = inputs if isinstance(inputs, dict) else {"ALSA": inputs}
    configs = PortChooser(requests, profile).configs(inputs, bindings, everything=False)
    return {port.name: config.profile.name for port, config in configs.items()}


@pytest.mark.parametrize(
    ("port", "profile"),
    [
        ("nanoKONTROL2 SLIDER/KNOB", "nanokontrol2"),
        ("MIDI Mix:MIDI Mix MIDI 1 28:0", "midimix"),
        ("2- Launch Control XL 1", "launchcontrol-xl"),
        ("X-TOUCH INT", "mackie"),
        ("X-TOUCH MINI:X-TOUCH MINI MIDI 1 24:0", "x-touch-mini"),
        ("X-TOUCH COMPACT 1", "x-touch-compact"),
    ],
)
def test_known_controllers_are_taken_by_name_and_a_keyboard_is_left_alone(port, profile):
    assert chosen([THROUGH, KEYS, port]) == {"rtsep": "nanokontrol2", port: profile}


@pytest.mark.parametrize(
    "port", ["Launch Control XL HUI", "MIDIIN2 (X-Touch) 2", "X-Touch:X-Touch MIDI 2 24:1"]
)
def test_a_controller_s_second_port_is_left_alone(port):
    assert set(chosen([port])) == {"rtsep"}


def test_a_profile_that_is_asked_for_goes_to_the_named_ports_and_the_virtual_one():
    ports = chosen([KORG, KEYS, "MIDI Mix"], "NANO", "keyst=none", profile="LaunchControl XL")
    assert ports == {"rtsep": "launchcontrol-xl", KORG: "launchcontrol-xl", KEYS: "none"}


def test_an_exact_name_wins_whatever_numbers_the_port_has_today():
    assert set(chosen(["Deck 2 20:0", "Deck 28:0"], "deck 24:0")) == {"rtsep", "Deck 28:0"}


def test_a_controller_that_two_systems_show_is_heard_once():
    inputs = {"ALSA": [KORG], "JACK": ["a2j:nanoKONTROL2 [20] (capture): nanoKONTROL2 MIDI 1"]}
    assert set(chosen(inputs)) == {"rtsep", KORG}


def test_a_map_opens_the_ports_that_it_names_or_else_all_hardware():
    named, anywhere = Binding("record", "cc", 1, port="keystation"), Binding("record", "cc", 1)
    assert set(chosen([THROUGH, KEYS, "Pads"], bindings=[named])) == {"rtsep", KEYS}
    assert set(chosen([THROUGH, KEYS, "Pads"], bindings=[anywhere])) == {"rtsep", KEYS, "Pads"}


def test_an_unknown_profile_lists_the_known_ones():
    with pytest.raises(UsageError, match=r"'nano'.*midimix, nanokontrol2, .*none"):
        PortChooser([], "nano")


def test_lights_go_to_the_output_of_the_same_device():
    inputs, outputs = ["A [20] (capture)", "A [24] (capture)"], ["B", "A [20] (playback)"]
    assert output_for(inputs[0], inputs, outputs, []) == outputs[1]
    assert output_for(inputs[1], inputs, outputs, []) is None
    mac = "nanoKONTROL2 SLIDER/KNOB"
    assert output_for(mac, [mac], ["B", "nanoKONTROL2 CTRL"], ["nanokontrol2"]).endswith("CTRL")
