"""Streams of audio in blocks."""

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np


def reblock(blocks: Iterable[np.ndarray], length: int) -> Iterator[np.ndarray]:
    """Cut blocks anew into pieces of `length` and a shorter last one, which may be empty."""
    pending: list[np.ndarray] = []
    count = 0
    for block in blocks:
        pending.append(block)
        count += len(block)
        if count >= length:
            joined = np.concatenate(pending)
            whole, count = count - count % length, count % length
            yield from (joined[at : at + length] for at in range(0, whole, length))
            pending = [joined[whole:]]
        else:
            pending[-1] = block.copy()  # A reader may fill the same buffer again.
    if pending:
        yield np.concatenate(pending)


class FrameQueue:
    """Frames, first in and first out. When it runs dry it draws on `source`, and then is silent."""

    def __init__(self, channels: int, source: Iterable[np.ndarray] = ()) -> None:
        self._channels, self._source = channels, iter(source)
        self._blocks: deque[np.ndarray] = deque()

    def put(self, block: np.ndarray) -> None:
        self._blocks.append(block)

    def take(self, count: int) -> np.ndarray:
        taken, filled = np.zeros((count, self._channels), np.float32), 0
        while filled < count:
            block = self._blocks.popleft() if self._blocks else next(self._source, None)
            if block is None:
                break
            part, rest = np.split(block, [count - filled])
            taken[filled : filled + len(part)] = part
            filled += len(part)
            if len(rest):
                self._blocks.appendleft(rest)
        return taken


def at_most_stereo(block: np.ndarray) -> np.ndarray:
    """Fold further channels into two, at the same mean power if they are unrelated."""
    channels = block.shape[1]
    if channels <= 2:
        return block
    sides = [sum(block.T[side::2]) for side in (0, 1)]
    return np.stack(sides, axis=1) * (2 / channels) ** 0.5
