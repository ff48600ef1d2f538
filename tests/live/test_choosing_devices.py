import pytest

from rtsep import RtsepError
from rtsep.live import hardware
from rtsep.live.device_choice import choose_devices, default_devices
from rtsep.live.devices import ASIO, CORE_AUDIO, WASAPI, Device, find_replugged
from rtsep.live.portaudio_driver import stream_settings
from rtsep.live.routing import Routing
from rtsep.util.limits import MAX_CHANNELS

BOTH = ("input", "output")


def listed(*rows):
    """Each row is a name, a system, the inputs, the outputs, and what it is the default for."""
    return [
        Device(index, name, system, {"input": inputs, "output": outputs}, 48_000, tuple(default))
        for index, (name, system, inputs, outputs, *default) in enumerate(rows)
    ]


LINUX = listed(
    ("Scarlett 2i2 (hw:1,0)", "ALSA", 2, 2),
    ("Scarlett", "ALSA", 2, 2),
    ("HDMI", "ALSA", 0, 2),
    ("system", "ALSA", 2, 2, *BOTH),
    ("system", "JACK", 2, 2, *BOTH),
    ("ardour", "JACK", 2, 2),
)
# In PortAudio's order of systems. MME cuts names at 31 characters.
WINDOWS = listed(
    ("Microsoft Sound Mapper - Input", "MME", 2, 0),
    ("Microphone Array (Realtek High ", "MME", 2, 0, "input"),
    ("Analogue 1 + 2 (Focusrite USB A", "MME", 2, 0),
    ("Microsoft Sound Mapper - Output", "MME", 0, 2),
    ("Speakers (Realtek High Definiti", "MME", 0, 2, "output"),
    ("Speakers (Focusrite USB Audio)", "MME", 0, 2),
    ("Primary Sound Capture Driver", "Windows DirectSound", 2, 0, "input"),
    ("Primary Sound Driver", "Windows DirectSound", 0, 2, "output"),
    ("Speakers (Realtek High Definition Audio)", "Windows DirectSound", 0, 2),
    ("Speakers (Focusrite USB Audio)", WASAPI, 0, 4),
    ("Speakers (Realtek High Definition Audio)", WASAPI, 0, 2, "output"),
    ("Analogue 1 + 2 (Focusrite USB Audio)", WASAPI, 2, 0),
    ("Microphone Array (Realtek High Definition Audio)", WASAPI, 4, 0, "input"),
    ("Speakers (Realtek HD Audio output)", "Windows WDM-KS", 0, 2, "output"),
)
WITH_ASIO = [
    *WINDOWS,
    Device(14, "ASIO4ALL v2", ASIO, {"input": 2, "output": 2}, 44_100, BOTH),
    Device(15, "Focusrite USB ASIO", ASIO, {"input": 8, "output": 8}, 48_000, ()),
]
MAC = listed(
    ("BlackHole 2ch", CORE_AUDIO, 2, 2),
    ("MacBook Pro Microphone", CORE_AUDIO, 1, 0, "input"),
    ("MacBook Pro Speakers", CORE_AUDIO, 0, 2, "output"),
    ("Zoë, at home", CORE_AUDIO, 1, 2),
)


@pytest.mark.parametrize(
    ("devices", "source", "sink", "indices"),
    [
        (LINUX, None, None, [3, 3]),
        (LINUX, "Scarlett", "scarlett", [1, 1]),
        (LINUX, "2I2", "2", [0, 2]),
        (LINUX, "system", "system, JACK", [4, 4]),
        (LINUX, "system", "ardour", [4, 5]),
        (LINUX, None, "jack", [4, 4]),
        (WINDOWS, None, None, [12, 10]),
        (WINDOWS, "Focusrite", "Focusrite", [11, 9]),
        (WINDOWS, "Focusrite", None, [11, 10]),
        (WINDOWS, None, "Realtek, Windows WASAPI", [12, 10]),
        (WINDOWS, "Microphone Array (Realtek High", "Speakers (Realtek High Definiti", [12, 10]),
        (WINDOWS, "Focusrite", "5", [2, 5]),
        (WINDOWS, None, "realtek, mme", [1, 4]),
        (WINDOWS, "WASAPI exclusive", "Focusrite, WASAPI, exclusive", [12, 9]),
        (WITH_ASIO, None, None, [12, 10]),
        (WITH_ASIO, None, "Focusrite, ASIO", [15, 15]),
        (WITH_ASIO, "Focusrite", "Focusrite", [15, 15]),
        (WITH_ASIO, "Focusrite", "Realtek", [11, 10]),
        (WITH_ASIO, "ASIO", None, [14, 14]),
        (MAC, None, None, [1, 2]),
        (MAC, "blackhole", None, [0, 2]),
        (MAC, "ë, at", "Zoë, at home, Core Audio", [3, 3]),
    ],
)
def test_both_ends_are_found_in_the_best_system_that_has_them(devices, source, sink, indices):
    chosen = choose_devices(devices, {"input": source, "output": sink})
    assert [device.index for device in chosen.values()] == indices


@pytest.mark.parametrize(
    ("devices", "source", "sink", "message"),
    [
        (LINUX, "scar", None, r"several audio inputs match 'scar'.*2i2 \(hw:1,0\); Scarlett\."),
        (LINUX, "HDMI", None, "no audio input matches 'HDMI'.*rtsep devices"),
        ([], None, None, "no audio input device.*--file"),
        (LINUX, "ardour", "HDMI", "'ardour' is on JACK, but the output 'HDMI' is on ALSA. Choose"),
        (LINUX, None, "HDMI, exclusive", "only WASAPI, on Windows, has an exclusive mode"),
        (WINDOWS, None, "Speakers, WASAPI", r"USB Audio\); Speakers \(Realtek High Definition"),
        (WINDOWS, None, "13", "every input is on .*, but the output '13' is on Windows WDM-KS"),
        (WINDOWS, "1", "Realtek, exclusive", "'1' is on MME, but"),
        (WITH_ASIO, "ASIO4ALL", "Focusrite, ASIO", "one driver for both"),
    ],
)
def test_a_choice_that_cannot_work_is_refused_with_its_cause(devices, source, sink, message):
    with pytest.raises(RtsepError, match=message):
        choose_devices(devices, {"input": source, "output": sink})


def test_a_machine_without_an_input_still_has_a_default_output():
    assert default_devices(LINUX[2:3]) == {"output": LINUX[2]}
    assert default_devices([]) == {}


@pytest.mark.parametrize(
    ("devices", "routing", "settings", "is_exclusive"),
    [
        (LINUX, Routing(input_channels=(1,)), ((1, 2), 0, "low"), False),
        (WINDOWS, Routing(input_channels=(1,), output="Focusrite"), ((4, 4), 0, "low"), False),
        (WINDOWS, Routing(input="Focusrite, exclusive"), ((2, 2), 0, "low"), True),
        (WITH_ASIO, Routing(input="Focusrite, ASIO", block=96), ((2, 2), 96, 0.002), False),
        (MAC, Routing(), ((1, 2), 256, "low"), False),
        (MAC, Routing(block=64), ((1, 2), 64, "low"), False),
    ],
)
def test_each_system_is_opened_in_its_own_way(
    monkeypatch, devices, routing, settings, is_exclusive
):
    environment = {}
    monkeypatch.setattr("os.environ", environment)
    monkeypatch.setattr(hardware, "audio_devices", lambda: devices)
    resolved = hardware.resolve_routing(routing)[0]
    assert (stream_settings(resolved), resolved.is_exclusive) == (settings, is_exclusive)
    assert ("SD_ENABLE_ASIO" in environment) == (devices is WITH_ASIO)


@pytest.mark.parametrize(
    ("devices", "index", "name"),
    [(LINUX, 0, "Scarlett 2i2 (hw:3,0)"), (WINDOWS, 9, "Speakers (2- Focusrite USB Audio)")],
)
def test_a_replugged_device_is_found_under_a_new_number_and_no_other_takes_its_place(
    devices, index, name
):
    lost, others = devices[index], devices[:index] + devices[index + 1 :]
    (replugged,) = listed((name, lost.system, 2, 2))
    assert find_replugged([*others, replugged], lost, "output") is replugged
    assert find_replugged(others, lost, "output") is None


def test_the_mix_gives_way_to_a_send_unless_its_channels_were_chosen():
    assert Routing(sends={"bass": (3,)}).outputs_to("console", 8, 2) == (1, 2)
    assert Routing(sends={"bass": (2,)}).outputs_to("console", 8, 2) == ()
    assert Routing(sends={"bass": (2,)}, output_channels=(2,)).outputs_to("console", 8, 2) == (2,)


def test_a_channel_that_the_device_lacks_is_refused():
    with pytest.raises(RtsepError, match=r"console has no output channel 9\. Choose from 1 to 8"):
        Routing(sends={"bass": (9,)}).outputs_to("console", 8, 2)
    with pytest.raises(RtsepError, match=f"up to {MAX_CHANNELS} channels"):
        Routing(input_channels=tuple(range(1, MAX_CHANNELS + 2))).inputs_from("console", 64)
