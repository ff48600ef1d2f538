"""A child process that holds the ports of one MIDI system, and talks in lines of JSON.

RtMidi runs apart from the show for three reasons. It can crash or hang when a port closes. Its
libraries chatter on stderr. And once a JACK server has died, opening a client frees every older
one in the process, PortAudio's included. Being a script, this imports nothing of rtsep.

Messages are fetched from RtMidi's queues every millisecond. A callback would save half of that,
but it runs Python in a thread of JACK's audio graph, and the bindings keep the interpreter lock
while they wait for that graph: a message that came as a port opened would stall all audio.

    in:   ["use", inputs, outputs]   ["send", output, messages]
    out:  ["ports", inputs, outputs]   ["opened", name, is_output]   ["failed", name]
          ["messages", input, messages]   ["down", reason]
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
import traceback
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial
from itertools import count
from typing import Any, TextIO

VIRTUAL_PORT = "rtsep"
# The values of RtMidi::Api.
SYSTEMS = {"CoreMIDI": 1, "ALSA": 2, "JACK": 3, "Windows MM": 4}

_FETCH_SECONDS = 0.001
_SCAN_SECONDS = 0.4  # No system tells RtMidi of a new port.
_QUEUE_MESSAGES = 8192
_OWN_PORT = re.compile(r"rtsep-\d+-\d+:")
_NO_START_SERVER = 1

# Reports an event, given as its kind and its details.
Report = Callable[..., None]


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

    def __init__(self, system: str, with_virtual_port: bool, report: Report) -> None:
        self._report = report
        self._jack = _Jack() if system == "JACK" else None
        self._makers = _makers(SYSTEMS[system])
        self._client_names = (f"rtsep-{os.getpid()}-{serial}" for serial in count())
        self._listers = [self._makers[0](VIRTUAL_PORT)]
        self._listers[0].get_ports()
        if with_virtual_port and system != "Windows MM":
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

    def fetch(self) -> None:
        inputs = [(name, port) for (name, side), (port, _) in self._open.items() if side == 0]
        for name, port in [(VIRTUAL_PORT, self._listers[0]), *inputs]:
            if messages := [message for message, _time in iter(port.get_message, None)]:
                self._report("messages", name, messages)

    def scan(self) -> None:
        listed: list[list[str]] = [[], []]
        for side, lister in enumerate(self._listers):
            listed[side] = [name for name in lister.get_ports() if not _OWN_PORT.match(name)]
        if listed != self._listed:
            self._listed = listed
            self._report("ports", *listed)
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
                self._report("opened", name, bool(side))
            except Exception:  # The bindings share no error class.
                self._report("failed", name)

    def close(self) -> None:
        for port in [port for port, _ in self._open.values()] + self._listers:
            port.delete()
        if self._jack:
            self._jack.close()

    def _connect(self, name: str, side: int) -> tuple[Any, str]:
        client, own_port = next(self._client_names), ("controller", "lights")[side]
        port = self._makers[side](client)
        try:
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
        import supriya_midi as binding

        api = binding.RtMidiAPI(api)
    return [
        partial(binding.MidiIn, api, queue_size_limit=_QUEUE_MESSAGES),
        partial(binding.MidiOut, api),
    ]


def _read_orders(orders: queue.SimpleQueue, ended: threading.Event) -> None:
    """The pipe closes when the parent ends, however it ends."""
    with suppress(OSError, ValueError):
        for line in sys.stdin.buffer:
            orders.put(json.loads(line))
    # This timer needs no interpreter lock, so it ends even a close that hangs.
    faulthandler.dump_traceback_later(2, exit=True)
    orders.put(["end"])
    ended.set()


def _serve(system: str, with_virtual_port: bool, out: TextIO) -> None:
    def report(*event: object) -> None:
        out.write(json.dumps(event) + "\n")

    orders: queue.SimpleQueue[list[Any]] = queue.SimpleQueue()
    ended = threading.Event()
    threading.Thread(target=_read_orders, args=[orders, ended], daemon=True).start()
    while True:
        try:
            ports = _Ports(system, with_virtual_port, report)
            break
        except Exception as error:
            report("down", str(error))
            out.flush()
        # Only JACK is a server that may start later.
        if ended.wait(1 if system == "JACK" else None):
            return

    _ask_for_priority()
    with closing(ports):
        next_scan = 0.0
        while True:
            if time.monotonic() >= next_scan:
                ports.scan()
                next_scan = time.monotonic() + _SCAN_SECONDS
            ports.fetch()
            out.flush()
            if orders.empty():
                time.sleep(_FETCH_SECONDS)
                continue
            match orders.get():
                case ["use", inputs, outputs]:
                    ports.use(inputs, outputs)
                case ["send", output, messages]:
                    ports.send(output, messages)
                case _:
                    return


def _ask_for_priority() -> None:
    """Where it is granted, a busy machine does not delay the messages."""
    if sys.platform == "linux":
        with suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))


if __name__ == "__main__":
    # The libraries print on stdout too, so the events get a descriptor of their own.
    events = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    try:
        _serve(sys.argv[1], "--virtual" in sys.argv, events)
    except Exception:
        traceback.print_exc()
    os._exit(0)  # without the destructors, which can crash
