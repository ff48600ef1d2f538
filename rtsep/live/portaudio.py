"""Loads sounddevice, and lets PortAudio look for devices again.

PortAudio lists devices once, when it starts. Version 19.6 cannot be shut down after its JACK
server has gone: it aborts the process. Then we leave that copy of the library as it is, and
load another.
"""

import atexit
import ctypes
import shutil
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

from rtsep.errors import RtsepError
from rtsep.live.jack.client import JackClient


class PortAudio:
    """There is one in a process, from `portaudio()`, for one thread at a time."""

    def __init__(self) -> None:
        try:
            import sounddevice
        except OSError as error:
            raise RtsepError(
                "live audio needs the PortAudio library, which is missing. On Debian or Ubuntu: "
                "sudo apt install libportaudio2. On Fedora or Arch the package is portaudio."
            ) from error
        self.sd: Any = sounddevice
        self._abandoned: list[object] = []
        # Their threads may still run as Python exits, so not even that may free them.
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(self._abandoned))
        self._unusable = False
        self._watch: JackClient | None = (
            None  # It dies with the server that PortAudio connected to.
        )
        self._watch_jack()
        atexit.register(self.shut_down)

    def abandon(self, stream: object) -> None:
        """Give up on a stream that will not close, and keep what it may still point to."""
        self._abandoned += [stream, self.sd._lib]
        self._unusable = True

    def ask_for_real_time(self, alsa_stream: Any) -> None:
        """Unasked, ALSA's audio thread queues with all other work. A refusal does no harm."""
        address = int(self.sd._ffi.cast("intptr_t", alsa_stream._ptr))
        ctypes.CDLL(self.sd._libname).PaAlsa_EnableRealtimeScheduling(ctypes.c_void_p(address), 1)

    def start(self) -> None:
        """Look for devices, unless that was done since the last `shut_down`."""
        if self.sd._initialized:
            return
        if self._unusable:
            self._abandoned.append(self.sd._lib)
            self.sd._lib, self._unusable = self._load_copy(), False
        self.sd._initialize()
        self._watch_jack()

    def shut_down(self) -> None:
        """No stream may be open."""
        watch, self._watch = self._watch, None
        if watch and watch.uuid(watch.name):
            watch.close()
        elif watch:
            self._unusable = True
        if self._unusable:
            self.sd._initialized = 0  # which keeps sounddevice from shutting it down
        while self.sd._initialized:
            self.sd._terminate()

    def _watch_jack(self) -> None:
        if any("JACK" in api["name"] for api in self.sd.query_hostapis()):
            try:
                self._watch = JackClient("audio-watch")
            except OSError:
                self._unusable = True

    def _load_copy(self) -> Any:
        with tempfile.TemporaryDirectory(prefix="rtsep-") as folder:
            copy = Path(folder, f"portaudio-{len(self._abandoned)}")
            shutil.copyfile(_library_path(self.sd._libname), copy)
            return self.sd._ffi.dlopen(str(copy))


@cache
def portaudio() -> PortAudio:
    return PortAudio()


def _library_path(name: str) -> Path:
    if Path(name).is_absolute():
        return Path(name)
    mapped = (
        line.split(maxsplit=5)[-1]
        for line in Path("/proc/self/maps").read_text().split("\n")
        if line
    )
    return next(Path(path) for path in mapped if Path(path).name.startswith(name))
