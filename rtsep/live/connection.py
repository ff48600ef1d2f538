"""Keeps a callback connected to its devices, and waits for them when they go."""

import time
from collections.abc import Callable
from typing import Protocol, Self

from rtsep.errors import RtsepError
from rtsep.live.callback import FADE_SECONDS, AudioCallback
from rtsep.live.hardware import Hardware

# The fade begins with the next callback, which may be a long period away.
_LAST_PERIOD_SECONDS = 0.1
_STALL_SECONDS = 2.0


class Driver(Protocol):
    """An audio system, which calls the callback between `start` and `stop`."""

    hardware: Hardware
    latency_seconds: float

    def start(self) -> None: ...

    def is_running(self) -> bool: ...

    def stop(self) -> None: ...

    def find_again(self) -> bool:
        """Look for the devices while stopped, and tell if they are back."""


class DeviceConnection:
    """A context manager that runs the stream. Call `check` regularly to reconnect it."""

    def __init__(
        self, driver: Driver, callback: AudioCallback, notify: Callable[[str], None]
    ) -> None:
        self.driver, self._callback, self._notify = driver, callback, notify
        self.connected = False
        self.reconnections = 0
        self._last_error = ""

    def __enter__(self) -> Self:
        self._start()
        return self

    def __exit__(self, *_: object) -> None:
        if self.connected:
            self._callback.fade_out()
            time.sleep(FADE_SECONDS + 2 * self.driver.latency_seconds + _LAST_PERIOD_SECONDS)
            self.driver.stop()

    def check(self) -> None:
        if self.connected and (self._has_stalled() or not self.driver.is_running()):
            self.connected = False
            self._notify(f"Lost the audio device {self.driver.hardware}. Waiting for it to return.")
            self.driver.stop()
        if not self.connected:
            self._reconnect()

    def _start(self) -> None:
        self._callback.fade_in()
        self.driver.start()
        self._last_progress = self._callback.counters().callbacks, time.monotonic()
        self.connected = True

    def _has_stalled(self) -> bool:
        """Some systems say nothing when a device goes; their callbacks just stop."""
        callbacks, now = self._callback.counters().callbacks, time.monotonic()
        if callbacks != self._last_progress[0]:
            self._last_progress = callbacks, now
        return now - self._last_progress[1] > _STALL_SECONDS

    def _reconnect(self) -> None:
        try:
            if self.driver.find_again():
                self._start()
                self.reconnections += 1
                self._last_error = ""
                self._notify(f"The audio device {self.driver.hardware} is back.")
        except RtsepError as error:
            if str(error) != self._last_error:
                self._last_error = str(error)
                self._notify(f"Still waiting: {error}")
