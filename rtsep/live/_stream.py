"""Opens a PortAudio stream whose callback is a C function. Only this module uses `_StreamBase`."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from rtsep.errors import RtsepError
from rtsep.live._callback import Callback, Plug, audio_callback
from rtsep.live._chatter import without_chatter
from rtsep.live._hardware import Hardware
from rtsep.live._portaudio import portaudio

_STALL_SECONDS = 2.0
_OPEN_SECONDS = 15.0
_CLOSE_SECONDS = 3.0


class Stream:
    """Runs from the moment that it is made."""

    def __init__(self, hardware: Hardware, callback: Callback) -> None:
        self._hardware, self._callback = hardware, callback
        self._plug = Plug(callback, hardware.input_width, hardware.output_width)
        self._entry = audio_callback.address
        self._jack_clients = self._identify_jack_clients()
        try:
            with without_chatter():
                # Only JACK can hang here, and Windows wants a stream opened on the caller's thread.
                if self._jack_clients:
                    self._stream = self._within(_OPEN_SECONDS, self._open)
                else:
                    self._stream = self._open()
        except (portaudio().sd.PortAudioError, TimeoutError) as error:
            reason = error.args[0].split(": ")[-1] if error.args else "It does not answer"
            raise RtsepError(
                f"cannot open {hardware} at {hardware.samplerate} Hz: {reason}. "
                "Close other programs that use it, or choose another rate or device "
                "(see 'rtsep devices')."
            ) from error
        ends = self._stream.latency if hardware.input else [self._stream.latency]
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
        self._plug.pull_out()
        if not portaudio().usable:
            portaudio().abandon(self)
            return
        with suppress(TimeoutError):
            self._within(_CLOSE_SECONDS, self._stream.stop)
            self._within(_CLOSE_SECONDS, self._stream.close)

    def _open(self) -> Any:
        sd, hardware = portaudio().sd, self._hardware
        stream = sd._StreamBase(
            "duplex" if hardware.input else "output",
            samplerate=hardware.samplerate,
            blocksize=hardware.block or 0,
            device=(hardware.input and hardware.input.index, hardware.output.index),
            channels=(hardware.input_width, hardware.output_width),
            dtype="float32",
            latency="low",
            callback=sd._ffi.cast("void *", self._entry),
            userdata=sd._ffi.cast("void *", self._plug.address),
        )
        try:
            stream.start()
        except sd.PortAudioError:
            stream.close()
            raise
        return stream

    def _within(self, seconds: float, action: Callable[[], Any]) -> Any:
        """PortAudio waits ten minutes for a device that has gone. We give the stream up sooner."""
        outcome: Future[Any] = Future()

        def act() -> None:
            try:
                outcome.set_result(action())
            except Exception as error:
                outcome.set_exception(error)

        threading.Thread(target=act, daemon=True).start()
        try:
            return outcome.result(seconds)
        except TimeoutError:
            self._plug.pull_out()
            portaudio().abandon(self)
            raise

    def _identify_jack_clients(self) -> list[bytes | None]:
        """A JACK stream runs on when its device, which is another client, leaves."""
        names = {device.name for device in self._hardware.devices if device.system == "JACK"}
        return [portaudio().jack_identity(name) for name in sorted(names)]
