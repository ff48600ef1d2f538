"""Plays a callback through PortAudio. Only this module uses sounddevice's `_StreamBase`."""

import threading
from contextlib import suppress
from dataclasses import replace
from typing import Any

from rtsep.live.callback import AudioCallback, StreamGate, audio_callback
from rtsep.live.devices import audio_devices, find_replugged
from rtsep.live.hardware import Hardware
from rtsep.live.portaudio import portaudio
from rtsep.util.stderr import suppress_stderr

_CLOSE_SECONDS = 3.0


class PortAudioDriver:
    """A `Driver`. Each stream has its own gate, as one that fails to close may call again."""

    def __init__(self, hardware: Hardware, callback: AudioCallback) -> None:
        self.hardware, self._callback = hardware, callback
        self.latency_seconds = 0.0

    def start(self) -> None:
        hardware = self.hardware
        self._gate = StreamGate(self._callback, hardware.input_width, hardware.output_width)
        entry = audio_callback.address  # Compile now, while its notice can reach stderr.
        try:
            with suppress_stderr():
                self._stream = self._open(entry)
        except portaudio().sd.PortAudioError as error:
            raise hardware.cannot_open(error.args[0].split(": ")[-1]) from error
        latency = self._stream.latency
        self.latency_seconds = float(sum(latency) if hardware.input else latency)

    def is_running(self) -> bool:
        with suppress(portaudio().sd.PortAudioError):
            return self._stream.active
        return False

    def stop(self) -> None:
        self._gate.close()
        # PortAudio can wait minutes for a device that has gone.
        closing = threading.Thread(target=_close, args=[self._stream], daemon=True)
        closing.start()
        closing.join(_CLOSE_SECONDS)
        if closing.is_alive():
            portaudio().abandon((self._stream, self._gate, audio_callback))

    def find_again(self) -> bool:
        portaudio().shut_down()
        lost, present = self.hardware, audio_devices()
        source = lost.input and find_replugged(present, lost.input, "input")
        sink = find_replugged(present, lost.output, "output")
        if sink is None or (lost.input and source is None):
            return False
        self.hardware = replace(lost, input=source, output=sink)
        return True

    def _open(self, entry: int) -> Any:
        sd, hardware = portaudio().sd, self.hardware
        stream = sd._StreamBase(
            "duplex" if hardware.input else "output",
            samplerate=hardware.samplerate,
            blocksize=hardware.block or 0,
            device=(hardware.input and hardware.input.index, hardware.output.index),
            channels=(hardware.input_width, hardware.output_width),
            dtype="float32",
            latency="low",
            callback=sd._ffi.cast("void *", entry),
            userdata=sd._ffi.cast("void *", self._gate.address),
        )
        if hardware.output.system == "ALSA":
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
