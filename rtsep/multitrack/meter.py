"""Measures a track as it is cleaned: its levels over time, and how much bleed is likely left."""

from dataclasses import dataclass

import numpy as np
import scipy.fft

_MOST_STEPS = 1500
_SHORTEST_STEP_SECONDS = 0.1
_FRAME_SECONDS = 0.032
_FULL_SCALE = 0.999


@dataclass(frozen=True)
class Levels:
    """Mean powers in steps of the recording's time, which are 0 where the track has no sound.

    `removed` is the original less the stem. `bleed` and `left` are estimates of the error, against
    the source alone, in the original and in the stem.
    """

    step_seconds: float
    original: np.ndarray
    stem: np.ndarray
    removed: np.ndarray
    bleed: np.ndarray
    left: np.ndarray
    clipped_share: float


def step_for(seconds: float) -> float:
    return max(_SHORTEST_STEP_SECONDS, seconds / _MOST_STEPS)


class Meter:
    """For a track that begins `start` seconds into a recording of that many `seconds`."""

    def __init__(self, samplerate: int, start: float, seconds: float, amount: float) -> None:
        self._samplerate, self._start, self._amount = samplerate, start, amount
        self._step = step_for(seconds)
        self._size = scipy.fft.next_fast_len(round(_FRAME_SECONDS * samplerate), real=True)
        window = np.sin(np.pi * (np.arange(self._size) + 0.5) / self._size)
        self._window = window.astype(np.float32)
        self._sums = np.zeros((6, max(int(np.ceil(seconds / self._step - 1e-9)), 1)))
        self._waiting: np.ndarray | None = None
        self._frames = self._samples = self._clipped = 0

    def add(self, original: np.ndarray, cleaned: np.ndarray) -> None:
        """The next (frames, channels), before and with all the bleed out."""
        self._samples += original.size
        self._clipped += int(np.count_nonzero(abs(abs(original) - 1) < 1 - _FULL_SCALE))
        both = np.stack([original.T, cleaned.T])
        if self._waiting is not None:
            both = np.concatenate([self._waiting, both], axis=2)
        count = both.shape[2] // self._size
        both, self._waiting = np.split(both, [count * self._size], axis=2)
        if not count:
            return
        before, after = both.reshape(2, -1, count, self._size)
        removed = before - after
        stem = before - np.float32(self._amount) * removed
        powers = [np.square(one).mean(axis=(0, 2)) for one in (before, stem, removed)]
        error = self._error(after, removed) if removed.any() else np.zeros(count)
        left = error + (1 - self._amount) ** 2 * powers[2]
        rows = [*powers[:2], self._amount**2 * powers[2], powers[2] + error, left, np.ones(count)]
        times = (self._frames + np.arange(count) + 0.5) * self._size / self._samplerate
        steps = ((self._start + times) / self._step).astype(int).clip(0, self._sums.shape[1] - 1)
        for sums, row in zip(self._sums, rows, strict=True):
            np.add.at(sums, steps, row)
        self._frames += count

    def levels(self) -> Levels:
        original, stem, removed, bleed, left = self._sums[:-1] / self._sums[-1].clip(1)
        clipped = self._clipped / max(self._samples, 1)
        return Levels(self._step, original, stem, removed, bleed, left, clipped)

    def _error(self, cleaned: np.ndarray, removed: np.ndarray) -> np.ndarray:
        kept, taken = (
            np.square(abs(scipy.fft.rfft(one * self._window))) for one in (cleaned, removed)
        )
        cells = kept * 0.1 * taken / (kept + 0.1 * taken + np.float32(1e-30))
        return np.asarray(cells.sum(axis=2).mean(axis=0) * 4 / self._size**2)
