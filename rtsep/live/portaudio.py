"""Loads sounddevice, keeps its calls on one thread, and lets PortAudio look for devices again.

WASAPI and ASIO work only on the thread that started PortAudio, which lists devices once, when it
starts. Version 19.6 cannot be shut down after its JACK server has gone: it aborts the process.
Then we leave that copy of the library as it is, and load another.
"""

import atexit
import ctypes
import os
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from rtsep.errors import RtsepError
from rtsep.live.jack.client import JackClient
from rtsep.live.worker import CallThread, Result, keep_for_good

_EXIT_SECONDS = 1.0


class PortAudio:
    """There is one in a process, from `portaudio()`. Use `sd` inside `call` only."""

    def __init__(self) -> None:
        self._thread = CallThread("PortAudio")
        self._copies = 0
        self._unusable = False
        # It dies with the server that PortAudio connected to.
        self._watch: JackClient | None = None
        self.sd: Any = self.call(_import_sounddevice)
        self.call(self._watch_jack)
        atexit.unregister(self.sd._exit_handler)
        atexit.register(self._shut_down_at_exit)

    def call(self, function: Callable[[], Result], timeout: float | None = None) -> Result:
        """Call a function on PortAudio's thread. After a `TimeoutError`, `abandon` it."""
        return self._thread.call(function, timeout)

    def abandon(self, stream: object) -> None:
        """Give up on a stream that will not close, and keep what it may still point to."""
        keep_for_good((stream, self.sd._lib))
        self._thread, self._unusable = CallThread("PortAudio"), True

    def ask_for_real_time(self, alsa_stream: Any) -> None:
        """Unasked, ALSA's audio thread queues with all other work. A refusal does no harm."""
        address = int(self.sd._ffi.cast("intptr_t", alsa_stream._ptr))
        ctypes.CDLL(self.sd._libname).PaAlsa_EnableRealtimeScheduling(ctypes.c_void_p(address), 1)

    def start(self) -> None:
        """Look for devices, unless that was done since the last `shut_down`."""
        self.call(self._start)

    def shut_down(self) -> None:
        """No stream may be open."""
        self.call(self._shut_down)

    def _start(self) -> None:
        if self.sd._initialized:
            return
        if self._unusable:
            keep_for_good(self.sd._lib)
            self.sd._lib, self._unusable = self._load_copy(), False
        self.sd._initialize()
        self._watch_jack()

    def _shut_down(self) -> None:
        watch, self._watch = self._watch, None
        if watch and watch.uuid(watch.name):
            watch.close()
        elif watch:
            self._unusable = True
        if self._unusable:
            self.sd._initialized = 0
        while self.sd._initialized:
            self.sd._terminate()

    def _shut_down_at_exit(self) -> None:
        with suppress(TimeoutError):  # Its JACK server may be frozen.
            self.call(self._shut_down, _EXIT_SECONDS)

    def _watch_jack(self) -> None:
        if any("JACK" in api["name"] for api in self.sd.query_hostapis()):
            try:
                self._watch = JackClient("audio-watch")
            except OSError:
                self._unusable = True

    def _load_copy(self) -> Any:
        original = _library_path(self.sd._libname)
        self._copies += 1
        # Windows cannot delete a library that is loaded, nor load one that lacks its suffix.
        with tempfile.TemporaryDirectory(prefix="rtsep-", ignore_cleanup_errors=True) as folder:
            copy = Path(folder, f"{self._copies}-{original.name}")
            shutil.copyfile(original, copy)
            return self.sd._ffi.dlopen(str(copy))


@cache
def portaudio() -> PortAudio:
    return PortAudio()


def enable_asio() -> None:
    """Have sounddevice load its build with ASIO, on Windows. Call it before `portaudio()`.

    It is not the default, as listing ASIO's drivers can interrupt other programs' sound.
    """
    os.environ["SD_ENABLE_ASIO"] = "1"


def _import_sounddevice() -> Any:
    try:
        import sounddevice
    except OSError as error:
        raise RtsepError(
            "live audio needs the PortAudio library, which is missing. On Debian or Ubuntu: "
            "sudo apt install libportaudio2. On Fedora or Arch the package is portaudio."
        ) from error
    return sounddevice


def _library_path(name: str) -> Path:
    if Path(name).is_absolute():
        return Path(name)
    mapped = (
        line.split(maxsplit=5)[-1]
        for line in os.fsdecode(Path("/proc/self/maps").read_bytes()).split("\n")
        if line
    )
    return next(Path(path) for path in mapped if Path(path).name.startswith(name))
