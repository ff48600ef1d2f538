"""A queue of short messages between the audio thread and one other thread, in either direction."""

from typing import Annotated, Any, NamedTuple

import numpy as np
from numba import types

from rtsep.native.jit import inlined, kernel
from rtsep.native.state import (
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

_SENT, _TAKEN = range(2)


class Mailbox(NamedTuple):
    bodies: Annotated[np.ndarray, types.uint8[:, ::1]]
    sizes: Ints1
    counts: Ints1


def new_mailbox(messages: int, longest: int) -> Pinned[Mailbox]:
    bodies = np.full((messages, longest), 0, np.uint8)
    return Pinned(Mailbox(bodies, np.full(messages, 0, np.int64), words(2)))


@inlined
def put(address: int, body: Any, size: int) -> bool:
    """Copy `size` bytes from an array or a pointer, and tell if there was room."""
    bodies, sizes, counts = view_tuple(address, Mailbox)
    sent = counts[_SENT]
    if size > bodies.shape[1] or sent - load_acquire(counts, _TAKEN) == len(sizes):
        return False
    for at in range(size):
        bodies[sent % len(sizes), at] = body[at]
    sizes[sent % len(sizes)] = size
    store_release(counts, _SENT, sent + 1)
    return True


@inlined
def waiting(address: int) -> int:
    counts = view(address, Mailbox).counts
    return load_acquire(counts, _SENT) - counts[_TAKEN]


@inlined
def oldest(address: int) -> tuple[int, int]:
    """The size and address of the first waiting message, which stays until `drop_oldest`."""
    bodies, sizes, counts = view_tuple(address, Mailbox)
    slot = counts[_TAKEN] % len(sizes)
    return sizes[slot], bodies[slot].ctypes.data


@inlined
def drop_oldest(address: int) -> None:
    counts = view(address, Mailbox).counts
    store_release(counts, _TAKEN, counts[_TAKEN] + 1)


@kernel
def send(address: int, body: np.ndarray) -> bool:
    """For a sender in Python."""
    return put(address, body, len(body))


def take_all(mailbox: Pinned[Mailbox]) -> list[list[int]]:
    """For a receiver in Python."""
    bodies, sizes, counts = mailbox.state
    first = int(counts[_TAKEN])
    count = observe(counts, _SENT) - first
    if not count:
        return []
    slots = [number % len(sizes) for number in range(first, first + count)]
    messages = [bodies[slot, : sizes[slot]].tolist() for slot in slots]
    publish(counts, _TAKEN, first + count)
    return messages
