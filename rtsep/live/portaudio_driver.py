"""Plays a callback through PortAudio. Only this module uses sounddevice's `_StreamBase`."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from rtsep.live.callback import AudioCallback, StreamGate, audio_callback
from rtsep.live.devices import ALSA, ASIO, CORE_AUDIO, WASAPI, audio_devices, find_replugged
from rtsep.live.hardware import Hardware
from rtsep.live.portaudio import portaudio
from rtsep.util.stderr import suppress_stderr

_CLOSE_SECONDS = 2.0
# PortAudio would take 64 frames, and a whole frame's separation must fit in one block's time.
_CORE_AUDIO_BLOCK = 256
_SLOW_SYSTEMS = ("MME", "Windows DirectSound")


class StreamSettings(NamedTuple):
    widths: tuple[int, int]  # how many input and output channels are opened
    block: int  # 0 leaves it to PortAudio
    latency: float | str  # in seconds, or "low"


def stream_settings(hardware: Hardware) -> StreamSettings:
    system, block = hardware.output.system, hardware.block or 0
    inputs, outputs = hardware.input_width, hardware.output_width
    if system == WASAPI:
        # Given fewer channels than a device has, shared mode mixes them and exclusive mode refuses.
        inputs = max(inputs, hardware.input.channels["input"] if hardware.input else 0)
        outputs = max(outputs, hardware.output.channels["output"])
    if system == CORE_AUDIO:
        block = block or _CORE_AUDIO_BLOCK
    # ASIO's "low" is the buffer size in the driver's own panel, which a smaller block leaves as is.
    latency = block / hardware.samplerate if system == ASIO and block else "low"
    return StreamSettings((inputs, outputs), block, latency)


class PortAudioDriver:
    """A `Driver`. Each stream has its own gate, as one that fails to close may call again."""

    is_freewheeling = False

    def __init__(
        self, hardware: Hardware, callback: AudioCallback, notify: Callable[[str], None]
    ) -> None:
        self.hardware, self._callback = hardware, callback
        self.latency_seconds = 0.0
        if (system := hardware.output.system) in _SLOW_SYSTEMS:
            notify(f"{system} is slow, whatever the block. Name a device of WASAPI or ASIO.")

    def start(self) -> None:
        settings = stream_settings(self.hardware)
        self._gate = StreamGate(self._callback, *settings.widths)
        entry = audio_callback.address  # Compile now, while its notice can reach stderr.
        try:
            with suppress_stderr():
                self._stream = portaudio().call(partial(self._open, settings, entry))
        except portaudio().sd.PortAudioError as error:
            raise self.hardware.cannot_open(_reason(error)) from error
        latency = self._stream.latency
        self.latency_seconds = float(sum(latency) if self.hardware.input else latency)

    def is_running(self) -> bool:
        with suppress(portaudio().sd.PortAudioError):
            return portaudio().call(lambda: self._stream.active)
        return False

    def refresh(self) -> None:
        """A stream of PortAudio keeps its rate and its latency."""

    def stop(self) -> None:
        self._gate.close()
        try:
            portaudio().call(partial(_close, self._stream), _CLOSE_SECONDS)
        except TimeoutError:  # PortAudio can wait minutes for a device that has gone.
            portaudio().abandon((self._stream, self._gate, audio_callback))

    def find_again(self) -> bool:
        portaudio().shut_down()
        lost, present = self.hardware, audio_devices()
        source = lost.input and find_replugged(present, lost.input, "input")
        sink = find_replugged(present, lost.output, "output")
        if sink is None or (lost.input and source is None):
            return False
        samplerate = lost.samplerate if lost.keeps_samplerate else sink.samplerate
        self.hardware = replace(lost, input=source, output=sink, samplerate=samplerate)
        return True

    def _open(self, settings: StreamSettings, entry: int) -> Any:
        sd, hardware = portaudio().sd, self.hardware
        system, exclusive = hardware.output.system, hardware.is_exclusive
        # Unasked, shared mode refuses any rate but the one in each device's sound settings.
        wasapi = system == WASAPI and sd.WasapiSettings(exclusive, auto_convert=not exclusive)
        stream = sd._StreamBase(
            "duplex" if hardware.input else "output",
            samplerate=hardware.samplerate,
            blocksize=settings.block,
            device=(hardware.input and hardware.input.index, hardware.output.index),
            channels=settings.widths,
            dtype="float32",
            latency=settings.latency,
            extra_settings=wasapi or None,
            callback=sd._ffi.cast("void *", entry),
            userdata=sd._ffi.cast("void *", self._gate.address),
        )
        if system == ALSA:
            portaudio().ask_for_real_time(stream)
        try:
            stream.start()
        except sd.PortAudioError:
            stream.close()
            raise
        return stream


def _close(stream: Any) -> None:
    stream.stop(ignore_errors=True)
    stream.close(ignore_errors=True)


def _reason(error: Exception) -> str:
    """The system's own words, where PortAudio has only "Unanticipated host error"."""
    match error.args:
        case [_, _, (_, _, str(words))] if words.strip():
            return words.strip().rstrip(".")
    return error.args[0].split(": ")[-1]
