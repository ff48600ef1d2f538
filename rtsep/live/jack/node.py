"""rtsep in the graph of one JACK server: its ports, and what it does each period."""

from itertools import count
from typing import NamedTuple

import numpy as np

from rtsep.live.callback import StreamGate, fill_output, finish_period
from rtsep.live.jack.client import AUDIO_SINK, AUDIO_SOURCE, JackClient, PortKind, libjack
from rtsep.live.jack.freewheel import Freewheel, keep_pace, note_freewheel
from rtsep.live.jack.latency import LatencyReport
from rtsep.live.jack.midi_port import MidiPort, exchange_messages
from rtsep.native.jit import c_function, inlined
from rtsep.native.state import (
    Address,
    Floats2,
    Ints1,
    Pinned,
    address_of,
    call,
    call_for,
    floats_at,
    load_acquire,
    observe,
    publish,
    store_release,
    view,
    words,
    zeros,
)

_NAME = "rtsep"
_MIDI_PORTS = 128
_LONGEST_BLOCK = 8192
# Words that pass between threads, each written by one of them only.
_PERIODS, _XRUNS, _XRUNS_SEEN, _SHUT_DOWN, _MIDI_COUNT = range(5)


class _NodeState(NamedTuple):
    gate: Address
    client: Address
    freewheel: Address
    cycle_wait: int
    cycle_signal: int
    get_buffer: int
    inputs: Ints1
    outputs: Ints1
    captured: Floats2  # (frames, inputs)
    playback: Floats2
    midi_ports: Ints1
    shared: Ints1


class JackNode:
    """Active as soon as it is made. Raises `OSError` if JACK refuses the client or a port."""

    def __init__(self, gate: StreamGate) -> None:
        self.client = client = _open_client()
        self._midi_ports: dict[str, MidiPort] = {}
        self._shared = words(5)
        try:
            inputs, outputs = (range(1, width + 1) for width in gate.widths)
            self.inputs = [client.register(f"in_{number}", AUDIO_SINK) for number in inputs]
            self.outputs = [client.register(f"out_{number}", AUDIO_SOURCE) for number in outputs]
            self.latency = LatencyReport(client, self.inputs, self.outputs)
            self.freewheel = Freewheel(client)
            self._state = self._pin(gate)
            client.call_on_shutdown(_note_shutdown.address, self._state.address)
            client.set_callback("xrun", _count_xrun.address, self._state.address)
            client.activate(_audio_thread.address, self._state.address)
        except OSError:
            client.close()
            raise

    @property
    def alive(self) -> bool:
        return not observe(self._shared, _SHUT_DOWN)

    @property
    def periods(self) -> int:
        return observe(self._shared, _PERIODS)

    def midi_port(self, name: str, kind: PortKind) -> MidiPort:
        """Made when first asked for, and never removed: the audio thread might be using it."""
        if name not in self._midi_ports:
            slot = len(self._midi_ports)
            if slot == _MIDI_PORTS:
                raise OSError(f"there are {slot} MIDI ports already")
            self._midi_ports[name] = port = MidiPort(self.client.register(name, kind))
            self._state.state.midi_ports[slot] = port.address
            publish(self._shared, _MIDI_COUNT, slot + 1)
        return self._midi_ports[name]

    def close(self) -> None:
        self.client.close()
        publish(self._shared, _SHUT_DOWN, 1)

    def _pin(self, gate: StreamGate) -> Pinned[_NodeState]:
        return Pinned(
            _NodeState(
                gate=gate,
                client=self.client,
                freewheel=self.freewheel,
                cycle_wait=address_of(libjack().jack_cycle_wait),
                cycle_signal=address_of(libjack().jack_cycle_signal),
                get_buffer=address_of(libjack().jack_port_get_buffer),
                inputs=np.array([port.address for port in self.inputs], np.int64),
                outputs=np.array([port.address for port in self.outputs], np.int64),
                captured=zeros(_LONGEST_BLOCK, len(self.inputs)),
                playback=zeros(_LONGEST_BLOCK, len(self.outputs)),
                midi_ports=words(_MIDI_PORTS),
                shared=self._shared,
            )
        )


def _open_client() -> JackClient:
    """JACK numbers a second client of one name. PipeWire would let it pass for the first."""
    client, numbers = JackClient(_NAME), count(1)
    while any(name.startswith(f"{client.name}:") for name in client.port_names(AUDIO_SOURCE)):
        client.close()
        client = JackClient(f"{_NAME}-{next(numbers):02}")
    return client


@c_function("int64(int64)")
def _audio_thread(address: int) -> int:
    """The audio thread. Unlike a callback, it can signal the next client and go on working."""
    state = view(address, _NodeState)
    shared = state.shared
    while True:
        period = call_for(np.uint32, state.cycle_wait, (state.client,))
        if period == 0:
            return 0
        has_deadline = not keep_pace(state.freewheel, state.gate, period)
        for index in range(load_acquire(shared, _MIDI_COUNT)):
            exchange_messages(state.midi_ports[index], period)
        busy = _exchange_audio(state, period)
        call(state.cycle_signal, (state.client, np.int32(0)))

        xruns = load_acquire(shared, _XRUNS)
        finish_period(state.gate, period, busy, xruns != shared[_XRUNS_SEEN], has_deadline)
        shared[_XRUNS_SEEN] = xruns
        store_release(shared, _PERIODS, shared[_PERIODS] + 1)


@inlined
def _exchange_audio(state: _NodeState, period: int) -> int:
    """Returns the ticks that the engine took."""
    captured, playback, busy = state.captured, state.playback, 0
    for first in range(0, period, _LONGEST_BLOCK):
        frames = min(_LONGEST_BLOCK, period - first)
        for channel in range(len(state.inputs)):
            samples = floats_at(_buffer(state, state.inputs[channel], period), (period,))
            for frame in range(frames):
                captured[frame, channel] = samples[first + frame]
        busy += fill_output(state.gate, captured.ctypes.data, playback.ctypes.data, frames)
        for channel in range(len(state.outputs)):
            samples = floats_at(_buffer(state, state.outputs[channel], period), (period,))
            for frame in range(frames):
                samples[first + frame] = playback[frame, channel]
    return busy


@inlined
def _buffer(state: _NodeState, port: int, period: int) -> int:
    return call_for(np.int64, state.get_buffer, (port, period))


@c_function("int32(int64)")
def _count_xrun(address: int) -> int:
    shared = view(address, _NodeState).shared
    store_release(shared, _XRUNS, shared[_XRUNS] + 1)
    return 0


@c_function("void(int64)")
def _note_shutdown(address: int) -> None:
    store_release(view(address, _NodeState).shared, _SHUT_DOWN, 1)


CALLBACKS = (_audio_thread, _count_xrun, _note_shutdown, note_freewheel)
