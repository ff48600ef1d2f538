import pytest

from rtsep import RtsepError
from rtsep.live.devices import Device, find_device, find_replugged
from rtsep.live.routing import Routing


def device(index, name, system="ALSA", inputs=2, default=()):
    return Device(index, name, system, {"input": inputs, "output": 2}, 48_000, default)


DEVICES = [
    device(0, "Scarlett 2i2 (hw:1,0)"),
    device(1, "Scarlett"),
    device(2, "HDMI", inputs=0),
    device(3, "Speakers", "WASAPI"),
    device(4, "Speakers", default=("input", "output")),
]


@pytest.mark.parametrize(
    ("wanted", "index"),
    [
        (None, 4),
        ("Scarlett", 1),
        ("scarlett", 1),
        ("2I2", 0),
        ("2", 2),
        ("Speakers", 4),
        ("Speakers, WASAPI", 3),
    ],
)
def test_an_exact_name_wins_over_a_number_and_a_part_of_a_name(wanted, index):
    assert find_device(DEVICES, wanted, "output").index == index


@pytest.mark.parametrize(
    ("devices", "wanted", "message"),
    [
        (DEVICES, "scar", r"several audio inputs match 'scar'.*2i2 \(hw:1,0\); Scarlett\."),
        (DEVICES, "HDMI", "no audio input matches 'HDMI'.*rtsep devices"),
        ([], None, "no audio input device.*--file"),
    ],
)
def test_a_name_that_picks_no_one_device_lists_the_choices(devices, wanted, message):
    with pytest.raises(RtsepError, match=message):
        find_device(devices, wanted, "input")


def test_a_replugged_device_is_found_under_a_new_card_number_and_no_other_takes_its_place():
    replugged = device(7, "Scarlett 2i2 (hw:3,0)")
    assert find_replugged([*DEVICES[1:], replugged], DEVICES[0], "input") is replugged
    assert find_replugged(DEVICES[1:], DEVICES[0], "input") is None


def test_the_mix_gives_way_to_a_send_unless_its_channels_were_chosen():
    assert Routing(sends={"bass": (3,)}).outputs_to("console", 8, 2) == (1, 2)
    assert Routing(sends={"bass": (2,)}).outputs_to("console", 8, 2) == ()
    assert Routing(sends={"bass": (2,)}, output_channels=(2,)).outputs_to("console", 8, 2) == (2,)


def test_a_channel_that_the_device_lacks_is_refused():
    with pytest.raises(RtsepError, match=r"console has no output channel 9\. Choose from 1 to 8"):
        Routing(sends={"bass": (9,)}).outputs_to("console", 8, 2)
    with pytest.raises(RtsepError, match="up to 8 channels"):
        Routing(input_channels=tuple(range(1, 10))).inputs_from("console", 16)
