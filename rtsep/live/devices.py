"""Lists audio devices, and finds one again after it was unplugged."""

import re
from dataclasses import dataclass
from typing import Literal

from rtsep.live.portaudio import portaudio

Direction = Literal["input", "output"]
DIRECTIONS: tuple[Direction, ...] = ("input", "output")

# Audio systems, as PortAudio names them.
ALSA, ASIO, CORE_AUDIO, JACK, WASAPI = "ALSA", "ASIO", "Core Audio", "JACK", "Windows WASAPI"

# ALSA's card number, and the "2- " that Windows adds when a device meets another socket.
_CHANGING = re.compile(r"(?<=\()(hw:\d+,|\d+- )")


@dataclass(frozen=True)
class Device:
    index: int  # changes when devices come and go
    name: str
    system: str
    channels: dict[Direction, int]
    samplerate: int
    default_for: tuple[Direction, ...]  # within its system

    @property
    def full_name(self) -> str:
        return f"{self.name}, {self.system}"


def audio_devices() -> list[Device]:
    """Grouped by system, in PortAudio's order."""
    library = portaudio()
    library.start()
    systems = library.call(library.sd.query_hostapis)
    devices = []
    for info in library.call(library.sd.query_devices):
        index, system = info["index"], systems[info["hostapi"]]
        devices.append(
            Device(
                index,
                info["name"],
                system["name"].replace("JACK Audio Connection Kit", JACK),
                {way: info[f"max_{way}_channels"] for way in DIRECTIONS},
                round(info["default_samplerate"]),
                tuple(way for way in DIRECTIONS if system[f"default_{way}_device"] == index),
            )
        )
    return devices


def find_replugged(devices: list[Device], lost: Device, direction: Direction) -> Device | None:
    """A device that was unplugged, if it is back. A number in its name may have changed."""
    wanted = _CHANGING.sub("", lost.full_name)
    matches = [
        device
        for device in devices
        if device.channels[direction] and _CHANGING.sub("", device.full_name) == wanted
    ]
    return min(matches, key=lambda device: device.name != lost.name, default=None)
