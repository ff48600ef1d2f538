"""Opens a PortAudio stream whose callback is a C function. Only this module uses `_StreamBase`."""

import threading
import time

from rtsep.errors import RtsepError
from rtsep.live._callback import Callback, Plug, audio_callback
from rtsep.live._chatter import without_chatter
from rtsep.live._hardware import Hardware
from rtsep.live._portaudio import portaudio

_STALL_SECONDS = 2.0
_CLOSE_SECONDS = 3.0


class Stream:
    """Runs from the moment that it is made."""

    def __init__(self, hardware: Hardware, callback: Callback) -> None:
        self._hardware, self._callback = hardware, callback
        self._plug = Plug(callback, hardware.input_width, hardware.output_width)
        self._jack_clients = self._identify_jack_clients()
        sd, source = portaudio().sd, hardware.input
        entry = sd._ffi.cast("void *", audio_callback.address)
        try:
            with without_chatter():
                self._stream = sd._StreamBase(
                    "duplex" if source else "output",
                    samplerate=hardware.samplerate,
                    blocksize=hardware.block or 0,
                    device=(source and source.index, hardware.output.index),
                    channels=(hardware.input_width, hardware.output_width),
                    dtype="float32",
                    latency="low",
                    callback=entry,
                    userdata=sd._ffi.cast("void *", self._plug.address),
                )
                try:
                    self._stream.start()
                except sd.PortAudioError:
                    self._stream.close()
                    raise
        except sd.PortAudioError as error:
            reason = error.args[0].split(": ")[-1]
            raise RtsepError(
                f"cannot open {hardware} at {hardware.samplerate} Hz: {reason}. "
                "Close other programs that use it, or choose another rate or device "
                "(see 'rtsep devices')."
            ) from error
        ends = self._stream.latency if source else [self._stream.latency]
        # For a JACK port with no latency, PortAudio's unsigned arithmetic wraps to about a day.
        self.latency_seconds = float(sum(seconds for seconds in ends if seconds < 10))
        self._last_progress = (callback.counters().callbacks, time.monotonic())

    def is_running(self) -> bool:
        """Some systems say nothing when a device goes; their callbacks just stop."""
        callbacks, now = self._callback.counters().callbacks, time.monotonic()
        if callbacks != self._last_progress[0]:
            self._last_progress = (callbacks, now)
        try:
            active = self._stream.active
        except portaudio().sd.PortAudioError:
            return False
        stalled = now - self._last_progress[1] > _STALL_SECONDS
        return active and not stalled and self._identify_jack_clients() == self._jack_clients

    def close(self) -> None:
        """Returns even where PortAudio would wait for ever on a device that has gone."""
        self._plug.pull_out()
        closer = threading.Thread(target=self._stop_and_close, daemon=True)
        if portaudio().usable:
            closer.start()
            closer.join(_CLOSE_SECONDS)
        if not self._stream.closed:
            portaudio().abandon(self)

    def _stop_and_close(self) -> None:
        self._stream.stop()
        self._stream.close()

    def _identify_jack_clients(self) -> list[bytes | None]:
        """A JACK stream runs on when its device, which is another client, leaves."""
        names = {device.name for device in self._hardware.devices if device.system == "JACK"}
        return [portaudio().jack_identity(name) for name in sorted(names)]
