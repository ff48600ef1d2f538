"""The machine's MIDI systems. Each has a port manager, which is started again if it ends."""

import json
import os
import subprocess
import sys
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from itertools import groupby
from typing import TYPE_CHECKING, Any

from rtsep.errors import warn
from rtsep.live.midi.port_manager import Commands, MidiPortManager, wait_for_backend
from rtsep.util.child_process import OWN_PROCESS_GROUP, start_module

if TYPE_CHECKING:
    from rtsep.live.jack.shared_client import SharedJackClient

_NAMES = {"darwin": ["CoreMIDI"], "win32": ["Windows MM"]}.get(sys.platform, ["ALSA", "JACK"])
_PORT_PROCESS = "rtsep.live.midi.port_process"
_START_SECONDS = 15
_RESTART_SECONDS = 0.5

# Gets the system, then the kind and details of an event of its port manager.
Listener = Callable[..., None]


class MidiSystem(ABC):
    _close_seconds = 3.0

    def __init__(self, name: str, listener: Listener) -> None:
        self.name = name
        self.inputs: list[str] = []
        self.outputs: list[str] = []
        self.error: str | None = "it did not answer"  # None while it works
        self.answered = threading.Event()
        self._listener = listener
        self._used: list[Any] = []
        self._lock = threading.RLock()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._supervise, name=f"{name} MIDI", daemon=True)
        self._thread.start()

    def use(self, inputs: Sequence[str], outputs: Sequence[str]) -> None:
        """Keep these ports open, and no others."""
        command = ["use", sorted(inputs), sorted(outputs)]
        with self._lock:
            if command != self._used:
                self._used = command
                self._command(command)

    def send(self, output: str, messages: Sequence[Sequence[int]]) -> None:
        if messages:
            self._command(["send", output, messages])

    def close(self) -> None:
        with self._lock:
            self._closing.set()
            self._stop_manager()
        self._thread.join(self._close_seconds)

    @abstractmethod
    def _run_manager(self) -> None:
        """Start a port manager, and handle its events until it ends."""

    @abstractmethod
    def _command(self, command: list[Any]) -> None: ...

    @abstractmethod
    def _stop_manager(self) -> None:
        """Ask the port manager to end."""

    def _supervise(self) -> None:
        pause = _RESTART_SECONDS
        while True:
            try:
                self._run_manager()
            except Exception as error:  # Whatever it was, the controllers must come back.
                self.error = str(error)
            # One that never gets going is tried less and less often.
            pause = min(2 * pause, 30) if self.error else _RESTART_SECONDS
            self._handle("down", self.error or "it stopped")
            if self._closing.wait(pause):
                return

    def _handle(self, kind: str, *details: Any) -> None:
        if kind == "ports":
            (self.inputs, self.outputs), self.error = details, None
        elif kind == "down":
            self.inputs, self.outputs, self.error = [], [], details[0]
        if not self._closing.is_set():
            self._listener(self, kind, *details)
        if not self.answered.is_set():
            self.answered.set()


class _RtMidiSystem(MidiSystem):
    """A system reached through RtMidi, whose port manager runs in a child process."""

    def __init__(self, name: str, listener: Listener, *, with_virtual_port: bool) -> None:
        self._arguments = [name, "--virtual"] if with_virtual_port else [name]
        self._child: subprocess.Popen[bytes] | None = None
        super().__init__(name, listener)

    def close(self) -> None:
        super().close()
        if self._child:
            self._child.kill()

    def _run_manager(self) -> None:
        with self._lock:
            if self._closing.is_set():
                return
            # In its own process group it does not get the Ctrl-C, and can still dim the lights.
            child = start_module(_PORT_PROCESS, *self._arguments, **OWN_PROCESS_GROUP)
            self._child, self._used = child, []
        assert child.stdout
        try:
            with child.stdout as pipe:
                for event in _events(pipe.fileno()):
                    self._handle(*event)
        finally:
            self._stop_manager()
            child.wait()

    def _command(self, command: list[Any]) -> None:
        with self._lock, suppress(OSError, ValueError):  # A child that ended is being replaced.
            if self._child and self._child.stdin:
                self._child.stdin.write(json.dumps(command).encode() + b"\n")
                self._child.stdin.flush()

    def _stop_manager(self) -> None:
        with self._lock, suppress(OSError):
            if self._child and self._child.stdin:
                self._child.stdin.close()


class _SharedJackSystem(MidiSystem):
    """JACK MIDI on the client that carries the audio."""

    _close_seconds = 1.0  # It takes longer only if the server is frozen.

    def __init__(self, shared_client: SharedJackClient, listener: Listener) -> None:
        self._shared_client, self._commands = shared_client, Commands()
        super().__init__("JACK", listener)

    def _run_manager(self) -> None:
        from rtsep.live.midi.jack_backend import JackMidiBackend

        def find() -> JackMidiBackend:
            return JackMidiBackend(self._shared_client.node())

        with self._lock:
            self._used = []
        if backend := wait_for_backend(find, self._handle, self._closing, may_start=True):
            with suppress(ConnectionError):
                MidiPortManager(backend, self._handle).serve(self._commands)

    def _command(self, command: list[Any]) -> None:
        self._commands.put(command)

    def _stop_manager(self) -> None:
        self._command(["end"])


def _events(pipe: int) -> Iterator[list[Any]]:
    """A child's events. Messages that have piled up come as one, so that they can be thinned."""
    unfinished = b""
    while data := os.read(pipe, 65536):
        *lines, unfinished = (unfinished + data).split(b"\n")
        for head, run in groupby(map(json.loads, lines), key=lambda event: event[:2]):
            if head[0] == "messages":
                yield [*head, [message for event in run for message in event[2]]]
            else:
                yield from run


@contextmanager
def open_systems(
    listener: Listener, *, with_virtual_port: bool, jack: SharedJackClient | None = None
) -> Iterator[list[MidiSystem]]:
    """Yield the systems once each has answered. Warns if none works.

    `jack` is the audio's client, if that plays through JACK.
    """
    with ExitStack() as stack:
        systems: list[MidiSystem] = []
        for name in _NAMES:
            if jack and name == "JACK":
                systems.append(_SharedJackSystem(stack.enter_context(jack), listener))
            else:
                systems.append(_RtMidiSystem(name, listener, with_virtual_port=with_virtual_port))
            stack.enter_context(closing(systems[-1]))
        for system in systems:
            system.answered.wait(_START_SECONDS)
        if all(system.error for system in systems):
            warn(_no_midi_warning([system.error or "" for system in systems]))
        yield systems


def midi_inputs() -> list[tuple[str, str]]:
    """(system, name) of each port that can be listened to. Warns if there is no MIDI system."""
    with open_systems(lambda *_: None, with_virtual_port=False) as systems:
        return [(system.name, name) for system in systems for name in system.inputs]


def _no_midi_warning(errors: list[str]) -> str:
    if any("No module" in error for error in errors):
        cure = "RtMidi is not installed. Run 'pip install supriya-midi'"
    elif any("libasound" in error for error in errors):
        cure = "ALSA's library is missing. Install it (libasound2 on Debian)"
    elif "ALSA" in _NAMES:
        cure = "neither ALSA's sequencer nor JACK answers. Run 'modprobe snd-seq', or start JACK"
    else:
        cure = f"{errors[0].rstrip('.')}. Check the system's MIDI settings"
    return f"there is no MIDI system, so controllers will not work: {cure}."
