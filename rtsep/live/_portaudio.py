"""Loads sounddevice, and lets PortAudio look for devices again.

PortAudio lists devices once, when it starts. Version 19.6 cannot be shut down after its JACK
server has gone: it aborts the process. Then we leave that copy of the library as it is, and
load another.
"""

import atexit
import ctypes
import os
import shutil
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from rtsep.errors import RtsepError

_JACK_NO_START_SERVER = 1


class _JackWatch:
    """A JACK client of our own, which dies with the server that PortAudio connected to."""

    def __init__(self) -> None:
        self._jack = jack = ctypes.CDLL("libjack.so.0")
        jack.jack_client_open.restype = jack.jack_get_uuid_for_client_name.restype = ctypes.c_void_p
        jack.jack_get_client_name.restype = ctypes.c_char_p
        self._client = ctypes.c_void_p(
            jack.jack_client_open(b"audio-watch", _JACK_NO_START_SERVER, None)
        )
        self._name = jack.jack_get_client_name(self._client) if self._client else b""

    def identity(self, client: bytes) -> bytes | None:
        """What tells a JACK client from an earlier one of its name. None if it is gone."""
        found = self._client and self._jack.jack_get_uuid_for_client_name(self._client, client)
        if not found:
            return None
        identity = ctypes.string_at(found)
        self._jack.jack_free(ctypes.c_void_p(found))
        return identity

    @property
    def alive(self) -> bool:
        return self.identity(self._name) is not None

    def close(self) -> None:
        self._jack.jack_client_close(self._client)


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
        self._spoilt = False
        self._watch = self._watch_jack()
        atexit.register(self._leave)

    @property
    def usable(self) -> bool:
        """Whether its streams can still be closed, and the library shut down."""
        return not self._spoilt and (self._watch is None or self._watch.alive)

    def jack_identity(self, client: str) -> bytes | None:
        return self._watch.identity(os.fsencode(client)) if self._watch else b""

    def abandon(self, stream: object) -> None:
        """Give up on a stream that will not close, and keep what it may still point to."""
        self._abandoned.append(stream)
        self._spoilt = True

    def rescan(self) -> None:
        """Start afresh. No stream may be open."""
        if self.usable:
            if self._watch:
                self._watch.close()
            while self.sd._initialized:
                self.sd._terminate()
        else:
            self._abandoned.append(self.sd._lib)
            self.sd._lib, self.sd._initialized = self._load_copy(), 0
        self._watch, self._spoilt = None, False
        self.sd._initialize()
        self._watch = self._watch_jack()

    def _watch_jack(self) -> _JackWatch | None:
        if any("JACK" in api["name"] for api in self.sd.query_hostapis()):
            with suppress(OSError):
                return _JackWatch()
        return None

    def _load_copy(self) -> Any:
        with tempfile.TemporaryDirectory(prefix="rtsep-") as folder:
            copy = Path(folder, f"portaudio-{len(self._abandoned)}")
            shutil.copyfile(_library_path(self.sd._libname), copy)
            return self.sd._ffi.dlopen(str(copy))

    def _leave(self) -> None:
        if not self.usable:
            self.sd._initialized = 0  # which keeps sounddevice from shutting it down
        elif self._watch:
            self._watch.close()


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
