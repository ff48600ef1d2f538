"""A queue of audio between the audio thread and one other thread, in either direction."""

from typing import NamedTuple

import numpy as np

from rtsep.native.jit import inlined
from rtsep.native.state import (
    Floats2,
    Ints1,
    Pinned,
    load_acquire,
    observe,
    publish,
    store_release,
    view_tuple,
    words,
    zeros,
)

# Counts of frames, each written by one side only, and whether the audio thread takes part.
_WRITTEN, _READ, _MISSED, _OPEN = range(4)


class _Queue(NamedTuple):
    samples: Floats2  # (signals, capacity)
    rows: Ints1  # the row of the bus for each signal
    counts: Ints1


class Ring:
    """Carries some rows of a bus. It starts closed. The audio thread never waits for it."""

    def __init__(self, rows: np.ndarray, capacity: int) -> None:
        self.capacity = capacity
        self._samples, self._counts = zeros(len(rows), capacity), words(4)
        self._queue = Pinned(_Queue(self._samples, rows.astype(np.int64), self._counts))
        self.address = self._queue.address

    def open(self) -> None:
        publish(self._counts, _OPEN, 1)

    def close(self) -> None:
        publish(self._counts, _OPEN, 0)

    @property
    def waiting(self) -> int:
        return observe(self._counts, _WRITTEN) - observe(self._counts, _READ)

    @property
    def missed(self) -> int:
        """Frames for which the audio thread found no room, or no audio."""
        return observe(self._counts, _MISSED)

    def read(self, frames: int | None = None) -> np.ndarray:
        """Take up to `frames`, or all that are waiting, as (frames, signals)."""
        start = int(self._counts[_READ])
        end = start + (self.waiting if frames is None else min(frames, self.waiting))
        block = self._samples.T[np.arange(start, end) % self.capacity]
        publish(self._counts, _READ, end)
        return block

    def write(self, block: np.ndarray) -> int:
        """Add as much of (frames, signals) as fits, and return how many frames that was."""
        start = int(self._counts[_WRITTEN])
        count = min(len(block), self.capacity - self.waiting)
        self._samples.T[np.arange(start, start + count) % self.capacity] = block[:count]
        publish(self._counts, _WRITTEN, start + count)
        return count


@inlined
def push(address: int, bus_rows: np.ndarray, frames: int) -> None:
    """Copy a block from the bus to a ring, or none of it if it does not fit."""
    samples, rows, counts = view_tuple(address, _Queue)
    capacity, written = samples.shape[1], counts[_WRITTEN]
    if not load_acquire(counts, _OPEN):
        return
    if written + frames - load_acquire(counts, _READ) > capacity:
        store_release(counts, _MISSED, counts[_MISSED] + frames)
        return
    for signal in range(len(rows)):
        # Indices below zero count from the end, which makes the wrap.
        start = written % capacity - capacity
        for frame in range(frames):
            samples[signal, start + frame] = bus_rows[rows[signal], frame]
    store_release(counts, _WRITTEN, written + frames)


@inlined
def pull(address: int, bus_rows: np.ndarray, frames: int) -> None:
    """Copy a block from a ring to the bus, with silence for what has not arrived."""
    samples, rows, counts = view_tuple(address, _Queue)
    capacity, read = samples.shape[1], counts[_READ]
    count = min(frames, load_acquire(counts, _WRITTEN) - read)
    for signal in range(len(rows)):
        start = read % capacity - capacity
        for frame in range(frames):
            bus_rows[rows[signal], frame] = samples[signal, start + frame] if frame < count else 0
    store_release(counts, _MISSED, counts[_MISSED] + frames - count)
    store_release(counts, _READ, read + count)
