"""Tells JACK how long audio takes through rtsep, so that a DAW can line up what it records.

JACK's custom is to do this inside the latency callback. PipeWire 0.3.65 runs that without its lock,
and a port's latency set there can crash the client. So ours does nothing but keep JACK from
assuming no delay, and the ports are brought up to date from outside it.
"""

from collections.abc import Sequence

from rtsep.live.jack.client import (
    AUDIO_SOURCE,
    CAPTURE_LATENCY,
    PLAYBACK_LATENCY,
    JackClient,
    Port,
    do_nothing,
)


class LatencyReport:
    """Make it before the client is activated."""

    def __init__(self, client: JackClient, inputs: Sequence[Port], outputs: Sequence[Port]) -> None:
        self._client = client
        # Capture latency flows with the audio, and playback latency against it.
        self._flows = (CAPTURE_LATENCY, inputs, outputs), (PLAYBACK_LATENCY, outputs, inputs)
        self._period = client.period
        client.set_callback("latency", do_nothing(), 0)

    def update(self, delay: int) -> int:
        """Add `delay` frames to the latency on either side. Returns the sum of those two sides."""
        client, outside = self._client, 0
        # After a change of period, JACK 2 updates the hardware's ports and no others.
        period, self._period = self._period, client.period
        has_changed = period != self._period
        # In a loop, the latency on either side comes from ours, and would grow with each turn.
        is_in_loop = self._is_in_loop()
        for mode, upstream, downstream in self._flows:
            ranges = [] if is_in_loop else [client.latency(port, mode) for port in upstream]
            least = min((low for low, _ in ranges), default=0)
            most = max((high for _, high in ranges), default=0)
            outside += most
            for port in downstream:
                if client.latency(port, mode) != (least + delay, most + delay):
                    client.set_latency(port, mode, least + delay, most + delay)
                    has_changed = True
        if has_changed:
            client.recompute_latencies()
        return outside

    def _is_in_loop(self) -> bool:
        """Whether other programs lead from our outputs back to our inputs."""
        client = self._client
        sources = client.port_names(AUDIO_SOURCE)
        reached = [client.name]
        for name in reached:
            for source in (port for port in sources if port.startswith(f"{name}:")):
                sinks = [
                    sink for sink in client.connections(source) if not client.is_physical(sink)
                ]
                fed = {sink.partition(":")[0] for sink in sinks}
                if client.name in fed:
                    return True
                reached += fed.difference(reached)
        return False
