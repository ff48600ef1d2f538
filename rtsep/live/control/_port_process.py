"""A child process that holds the ports of one MIDI system, and talks in lines of JSON.

RtMidi runs apart from the show for three reasons. It can crash or hang when a port closes. Its
libraries chatter on stderr. And once a JACK server has died, opening a client frees every older
one in the process, PortAudio's included. Being a script, this imports nothing of rtsep.

    in:   ["use", inputs, outputs]   ["send", output, messages]
    out:  ["ports", inputs, outputs]   ["opened", name, is_output]   ["failed", name]
          ["message", input, bytes]   ["down", reason]
"""

import ctypes
import faulthandler
import json
import os
import queue
import re
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import count
from typing import Any

VIRTUAL_PORT = "rtsep"
# The values of RtMidi::Api.
SYSTEMS = {"CoreMIDI": 1, "ALSA": 2, "JACK": 3, "Windows MM": 4}

# No system tells RtMidi of a new port. Only this is polled: messages are pushed.
_SCAN_SECONDS = 0.4
_OWN_PORT = re.compile(r"rtsep-\d+-\d+:")
_NO_START_SERVER = 1

_events: queue.SimpleQueue[list[Any]] = queue.SimpleQueue()
_orders: queue.SimpleQueue[list[Any]] = queue.SimpleQueue()


class _Jack:
    """What RtMidi cannot tell about JACK: that the server has gone, or that a link has broken."""

    def __init__(self) -> None:
        # Loaded globally, the system's library replaces the copy in RtMidi's wheel, which may not
        # speak the protocol of the server, or of PipeWire.
        self._library = library = ctypes.CDLL("libjack.so.0", ctypes.RTLD_GLOBAL)
        library.jack_client_open.restype = library.jack_port_by_name.restype = ctypes.c_void_p
        address = library.jack_client_open(b"midi-watch", _NO_START_SERVER, None)
        if not address:
            raise OSError("no server is running")
        self._client = ctypes.c_void_p(address)
        library.jack_on_shutdown(self._client, ctypes.CDLL(None)._exit, None)

    def is_linked(self, own_port: str) -> bool:
        port = self._library.jack_port_by_name(self._client, own_port.encode())
        return bool(port and self._library.jack_port_connected(ctypes.c_void_p(port)))

    def close(self) -> None:
        self._library.jack_client_close(self._client)


class _Ports:
    """Keeps open those of the wanted ports that exist. Pairs are (inputs, outputs)."""

    def __init__(self, system: str, with_virtual_port: bool) -> None:
        self._jack = _Jack() if system == "JACK" else None
        self._makers = _makers(SYSTEMS[system])
        self._client_names = (f"rtsep-{os.getpid()}-{serial}" for serial in count())
        self._listers = [self._makers[0](VIRTUAL_PORT)]
        self._listers[0].get_ports()
        if with_virtual_port and system != "Windows MM":
            self._listers[0].set_callback(partial(_forward, VIRTUAL_PORT))
            self._listers[0].open_virtual_port(VIRTUAL_PORT)
        self._wanted: tuple[list[str], list[str]] = ([], [])
        self._open: dict[tuple[str, int], tuple[Any, str]] = {}
        self._listed: list[list[str]] = []

    def use(self, inputs: list[str], outputs: list[str]) -> None:
        self._wanted = inputs, outputs
        # Each JACK client costs a thread switch every period, so this one waits until needed.
        if inputs and len(self._listers) == 1:
            self._listers.append(self._makers[1](next(self._client_names)))
        self.scan()

    def send(self, name: str, messages: list[list[int]]) -> None:
        if (name, 1) in self._open:
            with suppress(Exception):  # The next scan finds that it was unplugged.
                for message in messages:
                    self._open[name, 1][0].send_message(message)

    def scan(self) -> None:
        listed: list[list[str]] = [[], []]
        for side, lister in enumerate(self._listers):
            listed[side] = [name for name in lister.get_ports() if not _OWN_PORT.match(name)]
        if listed != self._listed:
            self._listed = listed
            _events.put(["ports", *listed])
        due = {
            (name, side) for side in (0, 1) for name in self._wanted[side] if name in listed[side]
        }
        for key, (_, own_port) in list(self._open.items()):
            # A port that left and came back between two scans has its name but not its link.
            if key not in due or (self._jack and not self._jack.is_linked(own_port)):
                self._open.pop(key)[0].delete()
        for name, side in sorted(due - self._open.keys()):
            try:
                self._open[name, side] = self._connect(name, side)
                _events.put(["opened", name, bool(side)])
            except Exception:  # The bindings share no error class.
                _events.put(["failed", name])

    def close(self) -> None:
        for port in [port for port, _ in self._open.values()] + self._listers:
            port.delete()
        if self._jack:
            self._jack.close()

    def _connect(self, name: str, side: int) -> tuple[Any, str]:
        client, own_port = next(self._client_names), ("controller", "lights")[side]
        port = self._makers[side](client)
        try:
            if side == 0:
                port.set_callback(partial(_forward, name))
            port.open_port(port.get_ports().index(name), own_port)
        except Exception:
            port.delete()
            raise
        return port, f"{client}:{own_port}"


def _makers(api: int) -> list[Callable[[str], Any]]:
    """Functions from a client's name to an input and to an output, in either binding of RtMidi."""
    try:
        import rtmidi as binding
    except ModuleNotFoundError:
        import supriya_midi as binding  # type: ignore[no-redef]

        api = binding.RtMidiAPI(api)
    return [partial(binding.MidiIn, api), partial(binding.MidiOut, api)]


def _forward(name: str, message: Any, *_: object) -> None:
    """Runs in the system's real-time thread, so it never waits for the pipe."""
    # python-rtmidi pairs the bytes with their time.
    _events.put(["message", name, message[0] if isinstance(message, tuple) else message])


def _write_events(pipe: int) -> None:
    with suppress(OSError), os.fdopen(pipe, "w") as out:
        while True:
            batch = [_events.get()]
            batch += [_events.get() for _ in range(_events.qsize())]
            out.write("".join(json.dumps(event) + "\n" for event in batch))
            out.flush()


def _read_orders() -> None:
    """The pipe closes when the parent ends, however it ends."""
    with suppress(OSError, ValueError):
        for line in sys.stdin.buffer:
            _orders.put(json.loads(line))
    # This timer needs no interpreter lock, so it ends even a close that hangs.
    faulthandler.dump_traceback_later(2, exit=True)
    _orders.put([])


def _serve(system: str, with_virtual_port: bool) -> None:
    ports: _Ports | None = None
    next_scan = 0.0
    while True:
        if time.monotonic() >= next_scan:
            try:
                ports = ports or _Ports(system, with_virtual_port)
            except Exception as error:
                _events.put(["down", str(error)])
                # Only JACK is a server that may start later.
                next_scan = time.monotonic() + (1 if system == "JACK" else 3600)
            else:
                ports.scan()
                next_scan = time.monotonic() + _SCAN_SECONDS
        try:
            order = _orders.get(timeout=max(next_scan - time.monotonic(), 0))
        except queue.Empty:
            continue
        if not order:
            break
        if ports:
            {"use": ports.use, "send": ports.send}[order[0]](*order[1:])  # type: ignore[operator]
    if ports:
        ports.close()


if __name__ == "__main__":
    # The libraries print on stdout too, so the events get a descriptor of their own.
    threading.Thread(target=_write_events, args=[os.dup(1)], daemon=True).start()
    os.dup2(2, 1)
    threading.Thread(target=_read_orders, daemon=True).start()
    try:
        _serve(sys.argv[1], "--virtual" in sys.argv)
    finally:
        os._exit(0)
