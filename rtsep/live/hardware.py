"""Resolves a `Routing` to this machine's devices and channels."""

from dataclasses import dataclass

from rtsep.audiofile.reader import open_audio
from rtsep.errors import RtsepError
from rtsep.live.device_choice import asks_for_asio, asks_for_exclusive, choose_devices
from rtsep.live.devices import JACK, Device, Direction, audio_devices
from rtsep.live.portaudio import enable_asio
from rtsep.live.routing import Routing


@dataclass(frozen=True)
class Hardware:
    """What a stream needs from the machine. A width is the highest channel that is used."""

    input: Device | None
    output: Device
    input_width: int
    output_width: int
    samplerate: int
    block: int | None
    is_exclusive: bool = False  # WASAPI's mode that bypasses the system's mixer
    keeps_samplerate: bool = False  # The user chose it, so it holds when a device returns.

    @property
    def devices(self) -> list[Device]:
        return [device for device in (self.input, self.output) if device]

    @property
    def is_on_jack(self) -> bool:
        return all(device.system == JACK for device in self.devices)

    def __str__(self) -> str:
        return " and ".join(dict.fromkeys(device.name for device in self.devices))

    def cannot_open(self, reason: str) -> RtsepError:
        cure = (
            "Allow exclusive mode in Windows' sound settings, and give a rate that both ends have"
            if self.is_exclusive
            else "Close other programs that use it, or choose another rate or device"
        )
        return RtsepError(
            f"cannot open {self} at {self.samplerate} Hz: {reason}. {cure} (see 'rtsep devices')."
        )


def resolve_routing(routing: Routing) -> tuple[Hardware, tuple[int, ...], tuple[int, ...]]:
    """The devices, the input's channels and the mix's channels."""
    if routing.looped:
        with open_audio(routing.looped) as file:
            inputs = routing.inputs_from(str(routing.file), file.channels)
    requests: dict[Direction, str | None] = {} if routing.file else {"input": routing.input}
    requests["output"] = routing.output
    if any(map(asks_for_asio, requests.values())):
        enable_asio()
    chosen = choose_devices(audio_devices(), requests)
    source, output = chosen.get("input"), chosen["output"]
    if source:
        inputs = routing.inputs_from(source.name, source.channels["input"])
    mix = routing.outputs_to(output.name, output.channels["output"], len(inputs))
    width = max(channel for channels in (mix, *routing.sends.values()) for channel in channels)
    samplerate = routing.samplerate or output.samplerate
    widths = max(inputs) if source else 0, width
    hardware = Hardware(
        source,
        output,
        *widths,
        samplerate,
        routing.block,
        is_exclusive=any(map(asks_for_exclusive, requests.values())),
        keeps_samplerate=bool(routing.samplerate),
    )
    return hardware, inputs, mix
