"""Reads a stream at any positions between its samples.

soxr cannot start between two samples, nor promise the exact position of a sample an hour later,
and bleed that is subtracted after a round trip needs both.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from math import ceil, floor

import numpy as np

from rtsep.native.jit import kernel

# Errors are below -80 dB up to 94% of the lower rate's Nyquist frequency.
_ZERO_CROSSINGS = 48
_KAISER_BETA = 8.6
_PHASES = 256
_MOST_FRAMES = 1 << 16


@dataclass(frozen=True)
class Span:
    """Output frames from `first` up to `stop`, of which the first lies at input `position`."""

    first: int
    stop: int
    position: float


class Resampler:
    """Gives `frames` frames: the input, read `step` frames apart within `spans`, else silence.

    The spans are in order. One that starts on a sample is copied exactly if `step` is 1.
    """

    def __init__(self, spans: Iterable[Span], step: float, frames: int, channels: int) -> None:
        self._spans = deque(span for span in spans if span.first < span.stop)
        self._step, self._frames = step, frames
        self._taps = _sinc_table(round(max(step, 1.0), 2))
        self._reach = self._taps.shape[1] // 2
        self._held = np.zeros((channels, 0), np.float32)
        self._received = self._done = 0

    def push(self, block: np.ndarray) -> Iterator[np.ndarray]:
        """Take the next (frames, channels), and yield the blocks that they complete."""
        self._held = np.concatenate([self._held, block.T], axis=1, dtype=np.float32)
        self._received += len(block)
        return self._drain(ended=False)

    def finish(self) -> Iterator[np.ndarray]:
        """Yield the rest, as if silence followed the input."""
        return self._drain(ended=True)

    def _drain(self, *, ended: bool) -> Iterator[np.ndarray]:
        while self._done < self._frames:
            if self._spans and self._done >= self._spans[0].stop:
                self._spans.popleft()
                continue
            span = self._spans[0] if self._spans else Span(self._frames, self._frames, 0)
            most = min(_MOST_FRAMES, self._frames - self._done)
            if self._done < span.first:
                block = np.zeros((min(most, span.first - self._done), len(self._held)), np.float32)
            else:
                position = span.position + (self._done - span.first) * self._step
                count = min(most, span.stop - self._done)
                if not ended:
                    ahead = self._received - self._reach - 1 - position
                    count = min(count, floor(ahead / self._step))
                if count <= 0:
                    self._forget_before(floor(position) - self._reach)
                    return
                block = self._read(position, count)
            self._done += len(block)
            yield block
        self._forget_before(self._received)

    def _forget_before(self, frame: int) -> None:
        self._held = self._held[:, max(0, frame - self._received + self._held.shape[1]) :]

    def _read(self, position: float, count: int) -> np.ndarray:
        if self._step == 1 and abs(position - round(position)) < 1e-5:
            return self._input(round(position), count).T
        first = floor(position) - self._reach + 1
        source = self._input(first, ceil(count * self._step) + 2 * self._reach + 1)
        out = np.empty((len(source), count), np.float32)
        _interpolate(source, position % 1, self._step, self._taps, out)
        return out.T

    def _input(self, first: int, count: int) -> np.ndarray:
        """As (channels, count), with silence beyond the input's ends."""
        first -= self._received - self._held.shape[1]
        out = np.zeros((len(self._held), count), np.float32)
        known = self._held[:, max(first, 0) : max(first + count, 0)]
        out[:, max(-first, 0) :][:, : known.shape[1]] = known
        return out


@cache
def _sinc_table(stretch: float) -> np.ndarray:
    """(phases + 2, taps). `stretch` lowers the cut-off, for an output of a lower rate."""
    reach = ceil(_ZERO_CROSSINGS * stretch)
    distance = np.arange(1 - reach, reach + 1) - np.arange(_PHASES + 2)[:, None] / _PHASES
    window = np.i0(_KAISER_BETA * np.sqrt(np.maximum(1 - (distance / reach) ** 2, 0)))
    taps = np.sinc(distance / stretch) / stretch * window / np.i0(_KAISER_BETA)
    return np.asarray(taps, np.float32)


@kernel
def _interpolate(
    source: np.ndarray, fraction: float, step: float, taps: np.ndarray, out: np.ndarray
) -> None:
    for channel in range(out.shape[0]):
        for frame in range(out.shape[1]):
            position = fraction + frame * step
            whole = int(position)
            phase = (position - whole) * _PHASES
            row = int(phase)
            near, below, above = source[channel, whole:], taps[row], taps[row + 1]
            low = high = np.float32(0)
            for tap in range(taps.shape[1]):
                low += near[tap] * below[tap]
                high += near[tap] * above[tap]
            out[channel, frame] = low + (high - low) * (phase - row)
