"""MIDI ports through RtMidi, in either of its bindings. Only a child process may open them."""

import ctypes
import os
from collections.abc import Callable, Sequence
from functools import partial
from itertools import count
from typing import Any

from rtsep.live.jack.client import JackClient
from rtsep.live.midi.port_manager import VIRTUAL_PORT, MidiConnection

# The values of RtMidi::Api.
_APIS = {"CoreMIDI": 1, "ALSA": 2, "JACK": 3, "Windows MM": 4}
_QUEUE_MESSAGES = 8192


class _Connection:
    def __init__(self, port: Any, is_connected: Callable[[], bool] = lambda: True) -> None:
        self._port, self.is_connected = port, is_connected

    def receive(self) -> list[list[int]]:
        return [message for message, _time in iter(self._port.get_message, None)]

    def send(self, message: Sequence[int]) -> None:
        self._port.send_message(message)

    def close(self) -> None:
        self._port.delete()


class RtMidiBackend:
    def __init__(self, system: str, with_virtual_port: bool) -> None:
        self._jack = _watch_jack() if system == "JACK" else None
        self._port_factories = _port_factories(_APIS[system])
        self._client_names = (f"rtsep-{os.getpid()}-{serial}" for serial in count())
        first = self._port_factories[False](VIRTUAL_PORT)
        first.get_ports()
        self._listers = {False: first}
        self.virtual: MidiConnection | None = None
        if with_virtual_port and system != "Windows MM":
            first.open_virtual_port(VIRTUAL_PORT)
            self.virtual = _Connection(first)

    def names(self, is_output: bool) -> list[str]:
        if is_output not in self._listers:
            self._listers[is_output] = self._port_factories[is_output](next(self._client_names))
        return self._listers[is_output].get_ports()

    def connect(self, name: str, is_output: bool) -> MidiConnection:
        client, own_port = next(self._client_names), "lights" if is_output else "controller"
        port = self._port_factories[is_output](client)
        try:
            port.open_port(port.get_ports().index(name), own_port)
        except Exception:
            port.delete()
            raise
        if self._jack:
            return _Connection(
                port, partial(self._jack.are_connected, f"{client}:{own_port}", name)
            )
        return _Connection(port)

    def close(self) -> None:
        for lister in self._listers.values():
            lister.delete()
        if self._jack:
            self._jack.close()


def _watch_jack() -> JackClient:
    """For what RtMidi cannot tell: that the server has gone, or that a link has broken."""
    watch = JackClient("midi-watch")
    watch.call_on_shutdown(ctypes.CDLL(None)._exit, 0)
    return watch


def _port_factories(api: int) -> list[Callable[[str], Any]]:
    """Functions from a client's name to an input and to an output."""
    import supriya_midi

    system = supriya_midi.RtMidiAPI(api)
    return [
        partial(supriya_midi.MidiIn, system, queue_size_limit=_QUEUE_MESSAGES),
        partial(supriya_midi.MidiOut, system),
    ]
