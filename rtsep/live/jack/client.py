"""A connection to a JACK server, through libjack."""

import ctypes
import errno
import os
import sys
import threading
import time
from ctypes import c_char_p, c_int, c_uint32, c_ulong, c_void_p
from functools import cache
from itertools import count, takewhile
from pathlib import Path
from typing import Any, Literal, NamedTuple


class PortKind(NamedTuple):
    """A port's signal type and direction."""

    signal: bytes
    is_source: bool


AUDIO_SINK, AUDIO_SOURCE = (PortKind(b"32 bit float mono audio", out) for out in (False, True))
MIDI_SINK, MIDI_SOURCE = (PortKind(b"8 bit raw midi", out) for out in (False, True))
CAPTURE_LATENCY, PLAYBACK_LATENCY = 0, 1

_LIBRARY = {"darwin": "libjack.0.dylib", "win32": "libjack64.dll"}.get(sys.platform, "libjack.so.0")
_NO_START_SERVER = 1
_LINK_SECONDS = 0.2
_PORT_IS_INPUT, _PORT_IS_OUTPUT, _PORT_IS_PHYSICAL = 1, 2, 4
# Each function's result, then its arguments.
_SIGNATURES: dict[str, list[Any]] = {
    "activate": [c_int, c_void_p],
    "client_close": [c_int, c_void_p],
    "client_open": [c_void_p, c_char_p, c_int, c_void_p],
    "connect": [c_int, c_void_p, c_char_p, c_char_p],
    "free": [None, c_void_p],
    "get_buffer_size": [c_uint32, c_void_p],
    "get_client_name": [c_char_p, c_void_p],
    "get_ports": [ctypes.POINTER(c_char_p), c_void_p, c_char_p, c_char_p, c_ulong],
    "get_sample_rate": [c_uint32, c_void_p],
    "get_uuid_for_client_name": [c_void_p, c_void_p, c_char_p],
    "on_shutdown": [None, c_void_p, c_void_p, c_void_p],
    "port_by_name": [c_void_p, c_void_p, c_char_p],
    "port_connected_to": [c_int, c_void_p, c_char_p],
    "port_disconnect": [c_int, c_void_p, c_void_p],
    "port_flags": [c_int, c_void_p],
    "port_get_all_connections": [ctypes.POINTER(c_char_p), c_void_p, c_void_p],
    "port_get_latency_range": [None, c_void_p, c_int, c_void_p],
    "port_register": [c_void_p, c_void_p, c_char_p, c_char_p, c_ulong, c_ulong],
    "port_set_latency_range": [None, c_void_p, c_int, c_void_p],
    "recompute_total_latencies": [c_int, c_void_p],
    "set_error_function": [None, c_void_p],
    "set_freewheel_callback": [c_int, c_void_p, c_void_p, c_void_p],
    "set_latency_callback": [c_int, c_void_p, c_void_p, c_void_p],
    "set_process_thread": [c_int, c_void_p, c_void_p, c_void_p],
    "set_xrun_callback": [c_int, c_void_p, c_void_p, c_void_p],
}


class Port(NamedTuple):
    address: int
    name: str
    kind: PortKind


@cache
def libjack() -> ctypes.CDLL:
    # Loaded globally, the system's library replaces the copy in RtMidi's wheel, which may not
    # speak the protocol of the server, or of PipeWire.
    library = ctypes.CDLL(_LIBRARY, ctypes.RTLD_GLOBAL)
    for name, (result, *arguments) in _SIGNATURES.items():
        function = getattr(library, f"jack_{name}")
        function.restype, function.argtypes = result, arguments
    library.jack_set_error_function(do_nothing())  # Its messages would be printed over the mixer.
    return library


def do_nothing() -> Any:
    """A C function to give as a callback that is to have no effect. Any harmless one will do."""
    return ctypes.CDLL(_LIBRARY).jack_client_name_size


def stale_semaphores() -> set[str]:
    """The semaphores of departed JACK clients that this process still holds, on Linux.

    JACK 2 misses the departure of a client that leaves while ours is opening, and keeps its
    semaphore for the next client in that slot. If we feed that one, we never wake it, and the
    graph stalls. Closing our client and opening it again is the cure.
    """
    try:
        mappings = os.fsdecode(Path("/proc/self/maps").read_bytes()).splitlines()
    except OSError:
        return set()
    return {line for line in mappings if "/jack_sem." in line and line.endswith("(deleted)")}


class JackClient:
    """Raises `OSError` if there is no server. Any thread may use it, and once closed it is inert.

    After a server has died, opening a client frees all older ones in the process. Close them first.
    """

    def __init__(self, name: str) -> None:
        self._jack = jack = libjack()
        self._lock = threading.RLock()
        self._handle: int | None = None
        self._open(name)
        self.address: int = self._handle or 0
        self.name = os.fsdecode(jack.jack_get_client_name(self._handle))

    @property
    def samplerate(self) -> int:
        """It can change under PipeWire. 0 once closed."""
        return self._call("get_sample_rate") or 0

    @property
    def period(self) -> int:
        return self._call("get_buffer_size") or 0

    def call_on_shutdown(self, function: Any, argument: int) -> None:
        """Have JACK call a C function if the server ends."""
        self._call("on_shutdown", function, argument)

    def set_callback(
        self, event: Literal["freewheel", "latency", "xrun"], function: Any, argument: int
    ) -> None:
        """Have JACK call a C function. This must come before `activate`."""
        self._call(f"set_{event}_callback", function, argument)

    def activate(self, audio_thread: int, argument: int) -> None:
        """Have JACK run a C function as the audio thread."""
        self._call("set_process_thread", audio_thread, argument)
        if self._call("activate") != 0:
            raise OSError("JACK did not start the client")

    def uuid(self, client: str) -> bytes | None:
        """None if the server has gone, or knows no such client."""
        if not (found := self._call("get_uuid_for_client_name", os.fsencode(client))):
            return None
        uuid = ctypes.string_at(found)
        self._jack.jack_free(found)
        return uuid

    def identity(self, port: str) -> object:
        """A value that differs between this port and an earlier one of the same name.

        It takes both parts: JACK reuses a port's address, and PipeWire a client's UUID.
        """
        return self.uuid(port.partition(":")[0]), self._call("port_by_name", os.fsencode(port))

    def port_names(self, kind: PortKind) -> list[str]:
        """All ports of this kind, of every client."""
        return self._names(self._call("get_ports", None, kind.signal, _direction(kind)))

    def connections(self, name: str) -> list[str]:
        """The ports that any client's port is connected to."""
        with self._lock:
            address = self._call("port_by_name", os.fsencode(name))
            return self._names(address and self._call("port_get_all_connections", address))

    def register(self, name: str, kind: PortKind) -> Port:
        address = self._call("port_register", name.encode(), kind.signal, _direction(kind), 0)
        if not address:
            raise OSError(f"JACK has no room for the port {name}")
        return Port(address, f"{self.name}:{name}", kind)

    def connect(self, port: Port, other: str) -> None:
        ends = (port.name, other) if port.kind.is_source else (other, port.name)
        # A patchbay may have been quicker.
        if self._call("connect", *map(os.fsencode, ends)) not in (0, errno.EEXIST):
            raise OSError(f"JACK did not connect {other}")
        # PipeWire answers before the connection shows, and until then it would look broken.
        deadline = time.monotonic() + _LINK_SECONDS
        while not self.are_connected(port.name, other) and time.monotonic() < deadline:
            time.sleep(0.001)

    def disconnect(self, port: Port) -> None:
        self._call("port_disconnect", port.address)

    def are_connected(self, name: str, other: str) -> bool:
        """Unlike most calls, this one does not wait for a server that has stalled."""
        with self._lock:
            address = self._call("port_by_name", os.fsencode(name))
            return bool(address and self._jack.jack_port_connected_to(address, os.fsencode(other)))

    def is_physical(self, name: str) -> bool:
        with self._lock:
            address = self._call("port_by_name", os.fsencode(name))
            return bool(address and self._jack.jack_port_flags(address) & _PORT_IS_PHYSICAL)

    def latency(self, port: Port, mode: int) -> tuple[int, int]:
        """The least and the most frames of capture or playback latency at one of our ports."""
        least_and_most = (c_uint32 * 2)()
        with self._lock:
            if self._handle:
                self._jack.jack_port_get_latency_range(port.address, mode, least_and_most)
        return least_and_most[0], least_and_most[1]

    def set_latency(self, port: Port, mode: int, least: int, most: int) -> None:
        with self._lock:
            if self._handle:
                frames = (c_uint32 * 2)(least, most)
                self._jack.jack_port_set_latency_range(port.address, mode, frames)

    def recompute_latencies(self) -> None:
        """Have every client's latency callback called."""
        self._call("recompute_total_latencies")

    def close(self) -> None:
        with self._lock:
            self._call("client_close")
            self._handle = None

    def _open(self, name: str) -> None:
        while True:
            stale_before = stale_semaphores()
            self._handle = self._jack.jack_client_open(name.encode(), _NO_START_SERVER, None)
            if not self._handle:
                raise OSError("no JACK server is running")
            self.uuid(name)  # Once it answers, the server has finished removing any client.
            if stale_semaphores() <= stale_before:
                return
            self.close()

    def _names(self, found: Any) -> list[str]:
        """Read and free a list of JACK's."""
        if not found:
            return []
        names = [os.fsdecode(name) for name in takewhile(bool, (found[at] for at in count()))]
        self._jack.jack_free(found)
        return names

    def _call(self, function: str, *arguments: object) -> Any:
        with self._lock:
            if not self._handle:
                return None
            return getattr(self._jack, f"jack_{function}")(self._handle, *arguments)


def _direction(kind: PortKind) -> int:
    return _PORT_IS_OUTPUT if kind.is_source else _PORT_IS_INPUT
