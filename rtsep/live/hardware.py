"""Resolves a `Routing` to this machine's devices and channels."""

from dataclasses import dataclass

from rtsep.audiofile.reader import open_audio
from rtsep.errors import RtsepError
from rtsep.live.devices import Device, audio_devices, find_device
from rtsep.live.routing import Routing


@dataclass(frozen=True)
class Hardware:
    """What a stream needs from the machine. A width is how many channels are opened."""

    input: Device | None
    output: Device
    input_width: int
    output_width: int
    samplerate: int
    block: int | None

    @property
    def devices(self) -> list[Device]:
        return [device for device in (self.input, self.output) if device]

    @property
    def is_on_jack(self) -> bool:
        return all(device.system == "JACK" for device in self.devices)

    def __str__(self) -> str:
        return " and ".join(dict.fromkeys(device.name for device in self.devices))

    def cannot_open(self, reason: str) -> RtsepError:
        return RtsepError(
            f"cannot open {self} at {self.samplerate} Hz: {reason}. "
            "Close other programs that use it, or choose another rate or device "
            "(see 'rtsep devices')."
        )


def resolve_routing(routing: Routing) -> tuple[Hardware, tuple[int, ...], tuple[int, ...]]:
    """The devices, the input's channels and the mix's channels."""
    if routing.file:
        with open_audio(routing.file) as file:
            inputs = routing.inputs_from(str(routing.file), file.channels)
    devices = audio_devices()
    # A stream's two ends must belong to one audio system, so a named end chooses for both.
    system = find_device(devices, routing.input, "input").system if routing.input else None
    output = find_device(devices, routing.output, "output", system)
    source = None if routing.file else find_device(devices, routing.input, "input", output.system)
    if source:
        inputs = routing.inputs_from(source.name, source.channels["input"])
    mix = routing.outputs_to(output.name, output.channels["output"], len(inputs))
    width = max(channel for channels in (mix, *routing.sends.values()) for channel in channels)
    samplerate = routing.samplerate or output.samplerate
    widths = max(inputs) if source else 0, width
    hardware = Hardware(source, output, *widths, samplerate, routing.block)
    return hardware, inputs, mix
