"""Lists audio devices, and finds one by what the user calls it."""

import re
from dataclasses import dataclass
from typing import Literal

from rtsep.errors import RtsepError
from rtsep.live.portaudio import portaudio

Direction = Literal["input", "output"]


@dataclass(frozen=True)
class Device:
    index: int  # changes when devices come and go
    name: str
    system: str  # ALSA, JACK, Core Audio, WASAPI...
    channels: dict[Direction, int]
    samplerate: int
    default_for: tuple[Direction, ...]

    @property
    def full_name(self) -> str:
        return f"{self.name}, {self.system}"


def audio_devices() -> list[Device]:
    portaudio().start()
    sd = portaudio().sd
    systems = [
        api["name"].replace("JACK Audio Connection Kit", "JACK") for api in sd.query_hostapis()
    ]
    defaults: dict[Direction, int] = {"input": sd.default.device[0], "output": sd.default.device[1]}
    return [
        Device(
            info["index"],
            info["name"],
            systems[info["hostapi"]],
            {direction: info[f"max_{direction}_channels"] for direction in defaults},
            round(info["default_samplerate"]),
            tuple(direction for direction, index in defaults.items() if index == info["index"]),
        )
        for info in sd.query_devices()
    ]


def find_device(
    devices: list[Device], wanted: str | None, direction: Direction, system: str | None = None
) -> Device:
    """The default device, or the one with this name, number or part of a name, in that order.

    Windows offers each device through several systems; `system` or the default one is preferred.
    """
    able = [device for device in devices if device.channels[direction]]
    if not able:
        cure = "Connect one, or start JACK" + (", or loop a --file" if direction == "input" else "")
        raise RtsepError(f"there is no audio {direction} device. {cure}.")
    default = next((device for device in able if direction in device.default_for), able[0])
    if wanted is None:
        return next((device for device in (default, *able) if device.system == system), default)

    folded = wanted.casefold()
    matches = (
        [device for device in able if wanted in (device.name, device.full_name)]
        or [device for device in able if folded in (device.name.casefold(), str(device.index))]
        or [device for device in able if folded in device.full_name.casefold()]
    )
    preferred = [device for device in matches if device.system == (system or default.system)]
    matches = preferred or matches
    if len({device.name for device in matches}) == 1:
        return matches[0]
    problem = "several audio {}s match" if matches else "no audio {} matches"
    choices = "; ".join(device.name for device in matches or able)
    raise RtsepError(
        f"{problem.format(direction)} {wanted!r}. Choose from: {choices}. See 'rtsep devices'."
    )


def find_replugged(devices: list[Device], lost: Device, direction: Direction) -> Device | None:
    """A device that was unplugged, if it is back. ALSA may have given it another card number."""

    def without_card(device: Device) -> str:
        return re.sub(r"\(hw:\d+,", "", device.full_name)

    matches = [
        d for d in devices if d.channels[direction] and without_card(d) == without_card(lost)
    ]
    return min(matches, key=lambda device: device.name != lost.name, default=None)
