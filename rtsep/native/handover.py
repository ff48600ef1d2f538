"""Replaces something that the audio thread is using, with a cross-fade and without a lock."""

import threading
from collections import deque
from typing import Any, NamedTuple

from rtsep.native.jit import inlined
from rtsep.native.state import (
    Address,
    Addresses,
    Ints1,
    Pinned,
    load_acquire,
    observe,
    publish,
    store_release,
    view,
    view_tuple,
    words,
)

# Python writes the first slot, and the audio thread the other slots and the counts.
_OFFERED, _CURRENT, _OUTGOING = range(3)
_REMAINING, _OLDEST_IN_USE = range(2)


class _Offer(NamedTuple):
    serial: int
    item: Address
    duration: int


class _HandoverState(NamedTuple):
    slots: Addresses
    counts: Ints1


class Handover:
    """Keeps each item alive until the audio thread has let go of it."""

    def __init__(self, first: Pinned[Any]) -> None:
        self._slots, self._counts = words(3), words(2)
        self._state = Pinned(_HandoverState(self._slots, self._counts))
        self._lock = threading.Lock()
        self.address = self._state.address
        self.reset(first)

    def reset(self, item: Pinned[Any]) -> None:
        """Start again from `item` with no fade, while the audio thread is not running."""
        self._offers = deque([Pinned(_Offer(0, item, 0))])
        self._slots[:] = self._counts[:] = 0
        self._slots[[_OFFERED, _CURRENT]] = self._offers[0].address

    def offer(self, item: Pinned[Any], duration: int) -> None:
        """Fade to `item` in `duration` steps. Of the offers made during a fade, the last wins."""
        with self._lock:
            self._offers.append(Pinned(_Offer(self._offers[-1].state.serial + 1, item, duration)))
            publish(self._slots, _OFFERED, self._offers[-1].address)
        self.settle()

    def settle(self) -> bool:
        """Free what is no longer in use, and tell whether only the last offer is."""
        with self._lock:
            oldest = observe(self._counts, _OLDEST_IN_USE)
            while self._offers[0].state.serial < oldest:
                self._offers.popleft()
            return len(self._offers) == 1


@inlined
def advance(address: int, steps: int) -> tuple[int, int, int]:
    """The current item, the outgoing one, and the steps left before these `steps`.

    With no steps left, the outgoing item may be gone.
    """
    slots, counts = view_tuple(address, _HandoverState)
    if counts[_REMAINING] == 0:
        current = view(slots[_CURRENT], _Offer)
        store_release(counts, _OLDEST_IN_USE, current.serial)
        offered = load_acquire(slots, _OFFERED)
        if offered != slots[_CURRENT]:
            slots[_OUTGOING] = current.item
            slots[_CURRENT] = offered
            counts[_REMAINING] = view(offered, _Offer).duration
    remaining = counts[_REMAINING]
    counts[_REMAINING] = max(remaining - steps, 0)
    return current_item(address), slots[_OUTGOING], remaining


@inlined
def current_item(address: int) -> int:
    return view(view(address, _HandoverState).slots[_CURRENT], _Offer).item
