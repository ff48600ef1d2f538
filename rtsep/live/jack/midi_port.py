"""A JACK MIDI port, whose messages pass to or from Python through a mailbox."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtsep.live.jack.client import Port, libjack
from rtsep.native.jit import inlined
from rtsep.native.mailbox import drop_oldest, new_mailbox, oldest, put, send, take_all, waiting
from rtsep.native.state import (
    Address,
    Ints1,
    Pinned,
    address_of,
    bytes_at,
    call,
    call_for,
    view,
    words,
)

_MESSAGES, _MESSAGE_BYTES = 8192, 3
_SYSTEM_MESSAGES = 0xF0  # From here up are clocks and SysEx, which move no control.
_SIZE, _BODY = 1, 2  # of a jack_midi_event_t


class _MidiPortState(NamedTuple):
    port: int
    is_source: int
    mailbox: Address
    event: Ints1
    get_buffer: int
    get_event_count: int
    get_event: int
    clear_buffer: int
    write_event: int


class MidiPort:
    def __init__(self, port: Port) -> None:
        self.port, jack = port, libjack()
        self._mailbox = new_mailbox(_MESSAGES, _MESSAGE_BYTES)
        self._state = Pinned(
            _MidiPortState(
                port=port.address,
                is_source=port.kind.is_source,
                mailbox=self._mailbox,
                event=words(3),
                get_buffer=address_of(jack.jack_port_get_buffer),
                get_event_count=address_of(jack.jack_midi_get_event_count),
                get_event=address_of(jack.jack_midi_event_get),
                clear_buffer=address_of(jack.jack_midi_clear_buffer),
                write_event=address_of(jack.jack_midi_event_write),
            )
        )
        self.address = self._state.address

    def receive(self) -> list[list[int]]:
        return take_all(self._mailbox)

    def send(self, message: Sequence[int]) -> None:
        send(self._mailbox.address, np.array(message, np.uint8))


@inlined
def exchange_messages(address: int, frames: int) -> None:
    state = view(address, _MidiPortState)
    buffer = call_for(np.int64, state.get_buffer, (state.port, np.uint32(frames)))
    if state.is_source:
        _write(state, buffer)
    else:
        _read(state, buffer)


@inlined
def _read(state: _MidiPortState, buffer: int) -> None:
    event = state.event
    for index in range(call_for(np.uint32, state.get_event_count, (buffer,))):
        failed = call_for(np.int32, state.get_event, (event.ctypes.data, buffer, np.uint32(index)))
        if not failed and event[_SIZE]:
            body = bytes_at(event[_BODY], (event[_SIZE],))
            if body[0] < _SYSTEM_MESSAGES:
                put(state.mailbox, body, len(body))


@inlined
def _write(state: _MidiPortState, buffer: int) -> None:
    call(state.clear_buffer, (buffer,))
    for _ in range(waiting(state.mailbox)):
        size, body = oldest(state.mailbox)
        if call_for(np.int32, state.write_event, (buffer, np.uint32(0), body, size)):
            return  # The buffer is full, so the rest waits a period.
        drop_oldest(state.mailbox)
