"""Keeps a callback connected to its devices, and waits for them when they go."""

import time
from collections.abc import Callable

from rtsep.errors import RtsepError
from rtsep.live._callback import FADE_SECONDS, Callback
from rtsep.live._hardware import Hardware
from rtsep.live._stream import Stream

# The fade begins with the next callback, which may be a long period away.
_LAST_PERIOD_SECONDS = 0.1


class Connection:
    def __init__(self, hardware: Hardware, callback: Callback, tell: Callable[[str], None]) -> None:
        self._hardware, self._callback, self._tell = hardware, callback, tell
        self._stream: Stream | None = None
        self._complaint = ""
        self.latency_seconds = 0.0
        self.reconnections = 0
        self._open(hardware)

    @property
    def connected(self) -> bool:
        return self._stream is not None

    def check(self) -> None:
        if self._stream and not self._stream.is_running():
            lost, self._stream = self._stream, None
            self._tell(f"Lost the audio device {self._hardware}. Waiting for it to return.")
            lost.close()
        if not self._stream:
            self._reconnect()

    def close(self) -> None:
        if self._stream:
            self._callback.fade_out()
            time.sleep(FADE_SECONDS + 2 * self.latency_seconds + _LAST_PERIOD_SECONDS)
            self._stream.close()

    def _open(self, hardware: Hardware) -> None:
        self._callback.fade_in()
        self._stream = Stream(hardware, self._callback)
        self.latency_seconds = self._stream.latency_seconds

    def _reconnect(self) -> None:
        try:
            if found := self._hardware.found_again():
                self._open(found)
                self.reconnections += 1
                self._complaint = ""
                self._tell(f"The audio device {found} is back.")
        except RtsepError as error:
            if str(error) != self._complaint:
                self._complaint = str(error)
                self._tell(f"Still waiting: {error}")
