"""Keeps a callback connected to its devices, also when they go away or change their rate."""

import time
from collections.abc import Callable
from typing import Protocol, Self

from rtsep.errors import RtsepError
from rtsep.live.callback import FADE_SECONDS, AudioCallback
from rtsep.live.hardware import Hardware

# The fade begins with the next callback, which may be a long period away.
_LAST_PERIOD_SECONDS = 0.1
_LONGEST_DRAIN_SECONDS = 1.0
_STALL_SECONDS = 2.0


class Driver(Protocol):
    """An audio system, which calls the callback between `start` and `stop`."""

    hardware: Hardware
    latency_seconds: float

    @property
    def is_freewheeling(self) -> bool:
        """Whether periods come as fast as they can be computed, as in a DAW's export."""

    def start(self) -> None: ...

    def is_running(self) -> bool: ...

    def refresh(self) -> None:
        """While running, bring the latency and the rate of `hardware` up to date."""

    def stop(self) -> None: ...

    def find_again(self) -> bool:
        """Look for the devices while stopped, and tell if they are back, perhaps at a new rate."""


class DeviceConnection:
    """A context manager that runs the stream. Call `check` regularly to reconnect it.

    `change_samplerate` is to restart the callback at another rate, or raise `RtsepError`.
    """

    def __init__(
        self,
        driver: Driver,
        callback: AudioCallback,
        change_samplerate: Callable[[int], None],
        notify: Callable[[str], None],
    ) -> None:
        self.driver, self._callback, self._notify = driver, callback, notify
        self._change_samplerate = change_samplerate
        self.connected = False
        self.reconnections = 0
        self._last_error = ""
        self._has_ended = False

    def __enter__(self) -> Self:
        self._start()
        return self

    def __exit__(self, *_: object) -> None:
        self._has_ended = True  # A check that a frozen server holds up may yet go on.
        if self.connected:
            self._callback.fade_out()
            drain = min(2 * self.driver.latency_seconds, _LONGEST_DRAIN_SECONDS)
            time.sleep(FADE_SECONDS + drain + _LAST_PERIOD_SECONDS)
            self.driver.stop()

    def check(self) -> None:
        if self.connected and (self._has_stalled() or not self.driver.is_running()):
            self._notify(f"Lost the audio device {self.driver.hardware}. Waiting for it to return.")
            self._stop()
        try:
            if self.connected:
                self.driver.refresh()
                self._follow_samplerate()
            elif self.driver.find_again() and not self._has_ended:
                self._reconnect()
        except RtsepError as error:
            if self.connected:
                self._stop()
            if str(error) != self._last_error:
                self._last_error = str(error)
                self._notify(f"Still waiting: {error}")

    def _start(self) -> None:
        self._callback.fade_in()
        self.driver.start()
        self._last_progress = self._callback.counters().callbacks, time.monotonic()
        self.connected = True

    def _stop(self) -> None:
        self.connected = False
        self.driver.stop()

    def _has_stalled(self) -> bool:
        """Some systems say nothing when a device goes; their callbacks just stop."""
        callbacks, now = self._callback.counters().callbacks, time.monotonic()
        if callbacks != self._last_progress[0] or self.driver.is_freewheeling:
            self._last_progress = callbacks, now
        return now - self._last_progress[1] > _STALL_SECONDS

    def _follow_samplerate(self) -> None:
        samplerate = self.driver.hardware.samplerate
        if samplerate != self._callback.samplerate:
            self._change_samplerate(samplerate)
            self._notify(f"The sample rate is now {samplerate} Hz.")

    def _reconnect(self) -> None:
        self._follow_samplerate()
        self._start()
        self.reconnections += 1
        self._last_error = ""
        self._notify(f"The audio device {self.driver.hardware} is back.")
