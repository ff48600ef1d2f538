"""MIDI ports on the JACK client that plays the audio.

RtMidi would make a client for each port. Each costs a thread switch every period, and is one more
that can be late.
"""

import time
from collections.abc import Sequence
from itertools import count

from rtsep.live.jack.client import MIDI_SINK, MIDI_SOURCE, Client
from rtsep.live.jack.midi_port import MidiPort
from rtsep.live.jack.node import Node
from rtsep.live.midi.port_manager import VIRTUAL_PORT, MidiConnection

_DRAIN_SECONDS = 0.1


class _Connection:
    def __init__(self, client: Client, own: MidiPort) -> None:
        self._client, self._own = client, own
        self.other = ""  # the port that it is plugged into

    def plug_into(self, name: str) -> None:
        self._own.receive()  # what its last controller left
        self._client.connect(self._own.port, name)
        self.other = name

    def receive(self) -> list[list[int]]:
        return self._own.receive()

    def send(self, message: Sequence[int]) -> None:
        self._own.send(message)

    def is_plugged_in(self) -> bool:
        return self._client.are_connected(self._own.port.name, self.other)

    def close(self) -> None:
        if self._own.port.kind.is_source:
            time.sleep(_DRAIN_SECONDS)  # so that the last lights go out
        self._client.disconnect(self._own.port)
        self.other = ""


class JackMidiBackend:
    """A node cannot drop a port, so those of controllers that have gone serve the next ones."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._cables: dict[str, _Connection] = {}
        self.virtual: MidiConnection | None = _Connection(
            node.client, node.midi_port(VIRTUAL_PORT, MIDI_SINK)
        )

    def names(self, is_output: bool) -> list[str]:
        if not self._node.alive:
            raise ConnectionError("the server has gone")
        return self._node.client.port_names(MIDI_SINK if is_output else MIDI_SOURCE)

    def plug_into(self, name: str, is_output: bool) -> MidiConnection:
        stem, kind = ("lights", MIDI_SOURCE) if is_output else ("controller", MIDI_SINK)
        numbered = (f"{stem}_{number}" for number in count(1))
        busy = {own for own, cable in self._cables.items() if cable.other}
        own = next(one for one in numbered if one not in busy)
        self._cables[own] = cable = _Connection(self._node.client, self._node.midi_port(own, kind))
        cable.plug_into(name)
        return cable

    def close(self) -> None:
        """The ports go with the node."""
