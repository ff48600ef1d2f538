"""Opens a MIDI system's wanted ports whenever they exist, and passes their messages on.

    commands: ["use", inputs, outputs]   ["send", output, messages]   ["end"]
    events:   ["ports", inputs, outputs]   ["opened", name, is_output]   ["failed", name]
              ["messages", input, messages]   ["down", reason]

Messages are fetched every millisecond. A callback would save half of that, but under JACK it would
run Python in the audio graph.
"""

import queue
import re
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from typing import Any, Protocol

VIRTUAL_PORT = "rtsep"

_FETCH_SECONDS = 0.001
_SCAN_SECONDS = 0.4  # No system tells RtMidi of a new port.
_OWN_PORT = re.compile(r"rtsep(-\d+)*:")

Commands = queue.SimpleQueue[list[Any]]
# Reports an event, given as its kind and its details.
Report = Callable[..., None]


class MidiConnection(Protocol):
    """A connection between rtsep and one port."""

    def receive(self) -> list[list[int]]: ...

    def send(self, message: Sequence[int]) -> None: ...

    def is_connected(self) -> bool: ...

    def close(self) -> None: ...


class MidiBackend(Protocol):
    """The ports of one MIDI system. An output is one that rtsep can send to."""

    virtual: MidiConnection | None

    def names(self, is_output: bool) -> list[str]:
        """Raises `ConnectionError` once the system has gone."""

    def connect(self, name: str, is_output: bool) -> MidiConnection: ...

    def close(self) -> None: ...


def wait_for_backend(
    find: Callable[[], MidiBackend], report: Report, ended: threading.Event, *, may_start: bool
) -> MidiBackend | None:
    """Open a backend, retrying every second if it `may_start` later. None once `ended` is set."""
    while True:
        try:
            return find()
        except Exception as error:  # RtMidi's bindings share no error class.
            report("down", str(error))
        if ended.wait(1 if may_start else None):
            return None


class MidiPortManager:
    def __init__(self, backend: MidiBackend, report: Report) -> None:
        self._backend, self._report = backend, report
        self._wanted: Sequence[list[str]] = [], []  # inputs, outputs
        self._listed: list[list[str]] = []
        self._connections: dict[tuple[str, bool], MidiConnection] = {}

    def serve(self, commands: Commands) -> None:
        """Run until the command "end"."""
        with closing(self):
            next_scan = 0.0
            while True:
                if time.monotonic() >= next_scan:
                    self._scan()
                    next_scan = time.monotonic() + _SCAN_SECONDS
                self._fetch()
                if commands.empty():
                    time.sleep(_FETCH_SECONDS)
                    continue
                match commands.get():
                    case ["use", inputs, outputs]:
                        self._wanted, next_scan = (inputs, outputs), 0.0
                    case ["send", output, messages]:
                        self._send(output, messages)
                    case _:
                        return

    def close(self) -> None:
        for connection in self._connections.values():
            connection.close()
        self._backend.close()

    def _send(self, name: str, messages: list[list[int]]) -> None:
        if connection := self._connections.get((name, True)):
            with suppress(Exception):  # The next scan finds that it was unplugged.
                for message in messages:
                    connection.send(message)

    def _fetch(self) -> None:
        inputs = [
            (name, connection) for (name, out), connection in self._connections.items() if not out
        ]
        for name, connection in [(VIRTUAL_PORT, self._backend.virtual), *inputs]:
            if connection and (messages := connection.receive()):
                self._report("messages", name, messages)

    def _scan(self) -> None:
        # Lights are only wanted beside an input, and listing outputs can cost a JACK client.
        listed = [self._names(False), self._names(True) if self._wanted[0] else []]
        if listed != self._listed:
            self._listed = listed
            self._report("ports", *listed)
        sides = (False, True)
        due = {(name, out) for out in sides for name in self._wanted[out] if name in listed[out]}
        for key, connection in list(self._connections.items()):
            # A port that left and came back between two scans has its name but not its link.
            if key not in due or not connection.is_connected():
                self._connections.pop(key).close()
        for name, is_output in sorted(due - self._connections.keys()):
            try:
                self._connections[name, is_output] = self._backend.connect(name, is_output)
            except Exception:
                self._report("failed", name)
            else:
                self._report("opened", name, is_output)

    def _names(self, is_output: bool) -> list[str]:
        return [name for name in self._backend.names(is_output) if not _OWN_PORT.match(name)]
