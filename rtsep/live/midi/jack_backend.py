"""MIDI ports on the JACK client that plays the audio.

RtMidi would make a client for each port. Each costs a thread switch every period, and is one more
that can be late.
"""

import time
from collections.abc import Sequence
from itertools import count

from rtsep.live.jack.client import MIDI_SINK, MIDI_SOURCE, JackClient
from rtsep.live.jack.midi_port import MidiPort
from rtsep.live.jack.node import JackNode
from rtsep.live.midi.port_manager import VIRTUAL_PORT, MidiConnection

_DRAIN_SECONDS = 0.1


class _Connection:
    def __init__(self, client: JackClient, own: MidiPort) -> None:
        self._client, self._own = client, own
        self.other = ""  # the port that it is connected to

    def connect(self, name: str) -> None:
        self._own.receive()  # Discard what its last controller left.
        self._client.connect(self._own.port, name)
        self.other = name

    def receive(self) -> list[list[int]]:
        return self._own.receive()

    def send(self, message: Sequence[int]) -> None:
        self._own.send(message)

    def is_connected(self) -> bool:
        return self._client.are_connected(self._own.port.name, self.other)

    def close(self) -> None:
        if self._own.port.kind.is_source:
            time.sleep(_DRAIN_SECONDS)  # so that the last lights go out
        self._client.disconnect(self._own.port)
        self.other = ""


class JackMidiBackend:
    """A node never removes a port, so an unplugged controller's ports are reused."""

    def __init__(self, node: JackNode) -> None:
        self._node = node
        self._connections: dict[str, _Connection] = {}
        self.virtual: MidiConnection | None = _Connection(
            node.client, node.midi_port(VIRTUAL_PORT, MIDI_SINK)
        )

    def names(self, is_output: bool) -> list[str]:
        if not self._node.alive:
            raise ConnectionError("the server has gone")
        return self._node.client.port_names(MIDI_SINK if is_output else MIDI_SOURCE)

    def connect(self, name: str, is_output: bool) -> MidiConnection:
        stem, kind = ("lights", MIDI_SOURCE) if is_output else ("controller", MIDI_SINK)
        numbered = (f"{stem}_{number}" for number in count(1))
        busy = {own for own, connection in self._connections.items() if connection.other}
        own = next(one for one in numbered if one not in busy)
        self._connections[own] = connection = _Connection(
            self._node.client, self._node.midi_port(own, kind)
        )
        connection.connect(name)
        return connection

    def close(self) -> None:
        """The ports go with the node."""
