"""Plays a callback through JACK, where a device is another client's ports."""

from collections.abc import Callable

from rtsep.live.devices import Device
from rtsep.live.hardware import Hardware
from rtsep.live.jack.client import AUDIO_SINK, AUDIO_SOURCE, Client, Kind
from rtsep.live.jack.node import Node
from rtsep.live.jack.shared_client import SharedJackClient


class JackDriver:
    """A `Driver`. Its ports stay while a device is away, and so do the user's own connections."""

    def __init__(
        self, hardware: Hardware, seat: SharedJackClient, notify: Callable[[str], None]
    ) -> None:
        self.hardware, self._seat, self._notify = hardware, seat, notify
        self.latency_seconds = 0.0

    def start(self) -> None:
        try:
            self._node = node = self._seat.node()
            self._connect(node)
        except OSError as error:
            raise self.hardware.cannot_open(str(error)) from error
        if self.hardware.block not in (None, period := node.client.period):
            self._notify(f"Under JACK the server sets the block, which is {period} frames.")
        self._identities = self._identify_devices()
        self._seat.plug.push_in()

    def is_running(self) -> bool:
        client = self._node.client
        intact = all(client.are_connected(port.name, other) for port, other in self._wires)
        # With the same devices still there, it is the user who has changed the wiring.
        return self._node.alive and (intact or self._identify_devices() == self._identities)

    def stop(self) -> None:
        self._seat.plug.pull_out()
        self._stopped_at = self._node, self._node.periods

    def find_again(self) -> bool:
        try:
            node = self._seat.node()
        except OSError:
            return False
        # A server that has stalled still lists its ports.
        return (node, node.periods) != self._stopped_at and self._ends(node.client) is not None

    def _connect(self, node: Node) -> None:
        client = node.client
        if client.samplerate != self.hardware.samplerate:
            raise OSError(f"JACK runs at {client.samplerate} Hz")
        if (ends := self._ends(client)) is None:
            raise OSError("its ports have gone")
        sources, sinks = ends
        # In a loop, JACK delays the connection that was made last.
        self._wires = list(zip(node.inputs + node.outputs, sources + sinks, strict=True))
        for port, other in self._wires:
            client.connect(port, other)
        frames = sum(client.latency(name, AUDIO_SOURCE) for name in sources[:1])
        self.latency_seconds = (frames + client.latency(sinks[0], AUDIO_SINK)) / client.samplerate

    def _ends(self, client: Client) -> tuple[list[str], list[str]] | None:
        """The devices' ports to listen and to play to, if all are there."""
        hardware = self.hardware
        widths = hardware.input_width, hardware.output_width
        sources = _ports_of(client, hardware.input, AUDIO_SOURCE)[: widths[0]]
        sinks = _ports_of(client, hardware.output, AUDIO_SINK)[: widths[1]]
        return (sources, sinks) if (len(sources), len(sinks)) == widths else None

    def _identify_devices(self) -> list[object]:
        return [self._node.client.identity(other) for _, other in self._wires]


def _ports_of(client: Client, device: Device | None, kind: Kind) -> list[str]:
    if device is None or device.name == client.name:
        return []
    return [name for name in client.port_names(kind) if name.partition(":")[0] == device.name]
