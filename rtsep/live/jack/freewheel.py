"""Freewheeling: JACK runs as fast as its clients can, as when a DAW exports.

There is then no deadline, so the audio thread may wait. It keeps within a short lead of the threads
that feed the looped file, record and learn, whose rings would otherwise run dry or overflow.
"""

import ctypes
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rtsep.live.callback import is_open
from rtsep.live.jack.client import JackClient
from rtsep.native.jit import c_function, inlined
from rtsep.native.state import (
    Ints1,
    Pinned,
    address_of,
    call,
    load_acquire,
    observe,
    publish,
    store_release,
    view,
    view_tuple,
    words,
)

_LEAD_SECONDS = 0.5  # well within the shortest of those rings
_POLL_MICROSECONDS = 500
_IS_ON, _FRAMES, _ALLOWED_FRAMES = range(3)


class _FreewheelState(NamedTuple):
    usleep: int
    shared: Ints1


class Freewheel:
    """Make it before the client is activated."""

    def __init__(self, client: JackClient) -> None:
        self._shared = words(3)
        self._state = Pinned(_FreewheelState(address_of(ctypes.CDLL(None).usleep), self._shared))
        self.address = self._state.address
        client.set_callback("freewheel", note_freewheel.address, self.address)

    @property
    def is_on(self) -> bool:
        return bool(observe(self._shared, _IS_ON))

    def pace(self, catch_up: Callable[[], None], samplerate: int) -> None:
        """Call it often. While freewheeling, it lets the audio run on once `catch_up` is done."""
        if self.is_on:
            frames = observe(self._shared, _FRAMES)
            catch_up()
            publish(self._shared, _ALLOWED_FRAMES, frames + round(_LEAD_SECONDS * samplerate))


@inlined
def keep_pace(address: int, gate: int, period: int) -> bool:
    """Call it before each period. Returns whether JACK is freewheeling, and waits only then."""
    usleep, shared = view_tuple(address, _FreewheelState)
    while (
        load_acquire(shared, _IS_ON)
        and is_open(gate)
        and shared[_FRAMES] >= load_acquire(shared, _ALLOWED_FRAMES)
    ):
        call(usleep, (np.uint32(_POLL_MICROSECONDS),))
    store_release(shared, _FRAMES, shared[_FRAMES] + period)
    return load_acquire(shared, _IS_ON) != 0


@c_function("void(int32, int64)")
def note_freewheel(is_starting: int, address: int) -> None:
    store_release(view(address, _FreewheelState).shared, _IS_ON, np.int64(is_starting))
