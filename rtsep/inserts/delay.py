"""Delay lines that keep signals in step with a plug-in's latency, and fade when that changes."""

from typing import NamedTuple

import numpy as np

from rtsep.engine.bus import BLOCK
from rtsep.native.jit import subroutine
from rtsep.native.state import Floats2, Ints1, Pinned, view_tuple, words, zeros

_WRITE_AT, _LENGTH, _EARLIER_LENGTH, _FADE_LEFT = range(4)
_UNSET = -1


class _DelayLine(NamedTuple):
    samples: Floats2  # (signals, longest + BLOCK)
    counts: Ints1
    fade: int


def new_delay(signals: int, longest: int, fade: int) -> Pinned[_DelayLine]:
    counts = words(4)
    counts[_LENGTH] = _UNSET
    return Pinned(_DelayLine(zeros(signals, longest + BLOCK), counts, fade))


@subroutine
def delay(address: int, rows: np.ndarray, frames: int, length: int) -> None:
    """Delay (signals, ROW) in place, by `length` samples or by as many as the line holds."""
    samples, counts, fade = view_tuple(address, _DelayLine)
    capacity = samples.shape[1]
    if capacity == BLOCK:
        return
    length = min(length, capacity - BLOCK)
    if length != counts[_LENGTH] and not counts[_FADE_LEFT]:
        counts[_FADE_LEFT] = 0 if counts[_LENGTH] == _UNSET else fade
        counts[_EARLIER_LENGTH], counts[_LENGTH] = counts[_LENGTH], length
    # Indices below zero count from the end, which makes the wrap.
    write_at, left = counts[_WRITE_AT] - capacity, counts[_FADE_LEFT]
    read_at = (write_at - counts[_LENGTH]) % capacity - capacity
    earlier_at = (write_at - counts[_EARLIER_LENGTH]) % capacity - capacity
    for row in range(len(rows)):
        for frame in range(frames):
            samples[row, write_at + frame] = rows[row, frame]
            rows[row, frame] = samples[row, read_at + frame]
        for frame in range(min(frames, left)):
            share = (left - frame) / fade
            rows[row, frame] += share * (samples[row, earlier_at + frame] - rows[row, frame])
    counts[_WRITE_AT] = (write_at + frames) % capacity
    counts[_FADE_LEFT] = max(left - frames, 0)
