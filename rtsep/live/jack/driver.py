"""Plays a callback through JACK, where a device is another client's ports."""

from collections.abc import Callable
from dataclasses import replace

from rtsep.live.devices import Device
from rtsep.live.hardware import Hardware
from rtsep.live.jack.client import AUDIO_SINK, AUDIO_SOURCE, JackClient, PortKind
from rtsep.live.jack.node import JackNode
from rtsep.live.jack.shared_client import SharedJackClient


class JackDriver:
    """A `Driver`. Its ports stay while a device is away, and so do the user's own connections."""

    def __init__(
        self,
        hardware: Hardware,
        shared_client: SharedJackClient,
        delay: Callable[[], int],
        notify: Callable[[str], None],
    ) -> None:
        """`delay` gives the engine's latency in frames."""
        self.hardware, self._shared_client = hardware, shared_client
        self._delay, self._notify = delay, notify
        self.latency_seconds = 0.0

    @property
    def is_freewheeling(self) -> bool:
        return self._shared_client.is_freewheeling

    def start(self) -> None:
        try:
            self._node = node = self._shared_client.node()
            self._connect(node)
        except OSError as error:
            raise self.hardware.cannot_open(str(error)) from error
        if self.hardware.block not in (None, period := node.client.period):
            self._notify(f"Under JACK the server sets the block, which is {period} frames.")
        self._identities = self._identify_devices()
        self.refresh()
        self._shared_client.gate.open()

    def is_running(self) -> bool:
        client = self._node.client
        intact = all(client.are_connected(port.name, other) for port, other in self._connections)
        # With the same devices still there, it is the user who has changed the wiring.
        return self._node.alive and (intact or self._identify_devices() == self._identities)

    def refresh(self) -> None:
        self._take_samplerate(self._node.client)
        frames = self._node.latency.update(self._delay())
        self.latency_seconds = frames / self.hardware.samplerate

    def stop(self) -> None:
        self._shared_client.gate.close()
        self._stopped_at = self._node, self._node.periods

    def find_again(self) -> bool:
        try:
            node = self._shared_client.node()
        except OSError:
            return False
        if (node, node.periods) == self._stopped_at:
            return False  # A server that has stalled still lists its ports.
        self._take_samplerate(node.client)
        return self._device_ports(node.client) is not None

    def _take_samplerate(self, client: JackClient) -> None:
        samplerate = client.samplerate or self.hardware.samplerate
        self.hardware = replace(self.hardware, samplerate=samplerate)

    def _connect(self, node: JackNode) -> None:
        client = node.client
        if client.samplerate != self.hardware.samplerate:
            raise OSError(f"JACK runs at {client.samplerate} Hz")
        if (ends := self._device_ports(client)) is None:
            raise OSError("its ports have gone")
        sources, sinks = ends
        # In a loop, JACK delays the connection that was made last.
        self._connections = list(zip(node.inputs + node.outputs, sources + sinks, strict=True))
        for port, other in self._connections:
            client.connect(port, other)

    def _device_ports(self, client: JackClient) -> tuple[list[str], list[str]] | None:
        """The devices' capture and playback ports, or None if any is missing."""
        hardware = self.hardware
        widths = hardware.input_width, hardware.output_width
        sources = _ports_of(client, hardware.input, AUDIO_SOURCE)[: widths[0]]
        sinks = _ports_of(client, hardware.output, AUDIO_SINK)[: widths[1]]
        return (sources, sinks) if (len(sources), len(sinks)) == widths else None

    def _identify_devices(self) -> list[object]:
        return [self._node.client.identity(other) for _, other in self._connections]


def _ports_of(client: JackClient, device: Device | None, kind: PortKind) -> list[str]:
    if device is None or device.name == client.name:
        return []
    return [name for name in client.port_names(kind) if name.partition(":")[0] == device.name]
