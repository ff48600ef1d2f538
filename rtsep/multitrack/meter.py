"""Measures a track as it is cleaned: its levels over time, and how far its bleed has fallen.

The source alone is not known, so the fall is estimated from three signs of the error that is left:

depth    how far the bleed falls where it falls most, which shows how well it can be predicted
overlap  how much of it came while the source played, which is where it is hard to take out
likeness how like the stem it is: a source that was cut, or bleed that was only lowered
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft

# From the signs and a constant to dB. `python -m tools.bench.multitrack STAGE fit` fits them.
_WEIGHTS = np.array([-0.108, -0.605, -31.9, 2.9])
_MOST_REDUCTION_DB = 40

_MOST_STEPS = 1500
_SHORTEST_STEP_SECONDS = 0.1
_FRAME_SECONDS = 0.032
_FULL_SCALE = 0.999
_DEPTH_RANGE_DB = 80
_DEEPEST_SHARE = 0.02  # of the power that was removed


@dataclass(frozen=True)
class Levels:
    """Mean powers in steps of the recording's time, which are 0 where the track has no sound.

    `removed` is the original less the stem. `bleed` is the estimated power of all the bleed, summed
    over the steps, and `left` the share of it that remains as error in the stem.
    """

    step_seconds: float
    original: np.ndarray
    stem: np.ndarray
    removed: np.ndarray
    bleed: float
    left: float
    clipped_share: float


class Meter:
    """For a track that begins `start` seconds into a recording of that many `seconds`."""

    def __init__(self, samplerate: int, start: float, seconds: float, amount: float) -> None:
        self._samplerate, self._start, self._amount = samplerate, start, amount
        self._step = max(_SHORTEST_STEP_SECONDS, seconds / _MOST_STEPS)
        self._size = scipy.fft.next_fast_len(round(_FRAME_SECONDS * samplerate), real=True)
        window = np.sin(np.pi * (np.arange(self._size) + 0.5) / self._size)
        self._window = window.astype(np.float32)
        self._sums = np.zeros((4, max(int(np.ceil(seconds / self._step - 1e-9)), 1)))
        self._waiting: np.ndarray | None = None
        self._frames = self._samples = self._clipped = 0
        self._by_depth = np.zeros(_DEPTH_RANGE_DB + 1)  # the removed power, by dB of what is kept
        self._overlap = self._likeness = self._peak = 0.0

    def add(self, original: np.ndarray, cleaned: np.ndarray) -> None:
        """The next (frames, channels), before and with all the bleed out."""
        self._samples += original.size
        sizes = abs(original)
        self._peak = max(self._peak, float(sizes.max(initial=0)))
        self._clipped += int(np.count_nonzero(sizes > _FULL_SCALE))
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
        times = (self._frames + np.arange(count) + 0.5) * self._size / self._samplerate
        steps = ((self._start + times) / self._step).astype(int).clip(0, self._sums.shape[1] - 1)
        for sums, row in zip(self._sums, [*powers, np.ones(count)], strict=True):
            np.add.at(sums, steps, row)
        self._frames += count
        if removed.any():
            self._note_signs(after, removed)

    def signs(self) -> np.ndarray:
        """Depth and overlap in dB, likeness, and 1."""
        total = self._by_depth.sum() + 1e-30
        deepest = np.searchsorted(self._by_depth.cumsum(), _DEEPEST_SHARE * total)
        overlap = 10 * np.log10(self._overlap / total + 1e-6)
        return np.array([deepest - _DEPTH_RANGE_DB, overlap, abs(self._likeness) / total, 1])

    def levels(self) -> Levels:
        original, stem, removed = self._sums[:-1] / self._sums[-1].clip(1)
        reduction = np.clip(self.signs() @ _WEIGHTS, 0, _MOST_REDUCTION_DB) if removed.any() else 0
        left = float(10 ** (-reduction / 10))
        return Levels(
            self._step,
            original,
            stem,
            self._amount**2 * removed,
            float(removed.sum()) / max(1 - left, 0.5),
            left + (1 - self._amount) ** 2 * (1 - left),
            # Float audio that goes beyond full scale was not held at it.
            self._clipped / max(self._samples, 1) if self._peak <= 1 else 0,
        )

    def _note_signs(self, cleaned: np.ndarray, removed: np.ndarray) -> None:
        spectra = [scipy.fft.rfft(one * self._window) for one in (cleaned, removed)]
        kept, taken = (np.square(abs(one)) + np.float32(1e-20) for one in spectra)
        depths = (10 * (np.log10(kept) - np.log10(taken))).clip(-_DEPTH_RANGE_DB, 0)
        places = np.nan_to_num(depths + (_DEPTH_RANGE_DB + 0.5)).astype(int).ravel()
        self._by_depth += np.bincount(places, taken.ravel(), len(self._by_depth))
        own, bleed = kept.sum(axis=(0, 2), dtype=float), 0.1 * taken.sum(axis=(0, 2), dtype=float)
        self._overlap += float((own * bleed / (own + bleed)).sum())
        self._likeness += float((spectra[0] * spectra[1].conj()).real.sum())
