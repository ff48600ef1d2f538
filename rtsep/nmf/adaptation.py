"""Follows a change of microphone or room with one smooth EQ curve for each source.

    W_s <- diag(curve_s) W_s

Bases that adapt freely take over each other's sound. Here only a few knots of each curve move,
under a prior of 0 dB, so sources cannot swap. Each way to estimate the knots has its own bias, so
several are averaged.
"""

from collections import deque

import numpy as np

from rtsep.nmf.curve_fits import MixtureFit, StemFit
from rtsep.nmf.model import Model
from rtsep.nmf.unfolded import masks_of, running_spectra

_LOWEST_HZ, _HIGHEST_HZ = 100.0, 12_000.0
_KNOTS = 9
_MIXTURE_RANKS, _STEM_RANK = (3, 5), 5
_STEM_SHARE = 0.6  # of the average
# Shrinks the mixture fits where there is no stem fit: part of a curve is the music, not the room.
_SHRINKAGE = 0.85
# A tuned model has more to lose. Its curves are halved where their RMS is only 1 dB, which other
# notes alone would give, and come in slowly, since the first few notes say little.
_DOUBT = np.log(10) / 20
_FADE_IN_STEPS = 8
_HISTORY_STEPS = 32
_FRAME_SECONDS = 0.046  # about how far apart the frames are
_SMALLEST_MASK = 1e-3
_FAINTEST = 2e-4  # of a source's mean band


def triangular_basis(centres_hz: np.ndarray, count: int) -> np.ndarray:
    """(count, bands): triangles, evenly spread over the octaves, that sum to one."""
    octaves = np.log1p(centres_hz / _LOWEST_HZ) / np.log1p(_HIGHEST_HZ / _LOWEST_HZ)
    positions = np.minimum(octaves, 1) * (count - 1)
    return np.maximum(1 - np.abs(positions - np.arange(count)[:, None]), 0).astype(np.float32)


class CurveTracker:
    """Estimates the curves of a model's first `sources` from a bounded history.

    `in_range` marks the bands below the stream's Nyquist frequency.
    """

    def __init__(
        self, model: Model, sources: int, centres_hz: np.ndarray, in_range: np.ndarray
    ) -> None:
        bands = min(int(np.count_nonzero(in_range)), len(model.weights.emphasis))
        self._weights, self._spans = model.weights.cropped(bands), model.spans
        # Training audio may have nothing to say about the highest bands.
        exemplars = model.exemplars[:sources, :, :bands]
        self._bands = int(np.flatnonzero(exemplars.sum(axis=(0, 1)) > _FAINTEST).max(initial=0)) + 1
        self._triangles = triangular_basis(centres_hz, _KNOTS)
        exemplars, triangles = exemplars[..., : self._bands], self._triangles[:, : self._bands]
        self._mixture_fits = [MixtureFit(exemplars, n, triangles) for n in _MIXTURE_RANKS]
        # Only a tuned model makes stems that are good enough to go by.
        self._stem_fit = StemFit(exemplars, _STEM_RANK, triangles) if model.tuned else None
        self._history: deque[np.ndarray] = deque(maxlen=_HISTORY_STEPS)
        self._masks: deque[np.ndarray] = deque(maxlen=_HISTORY_STEPS)

    @property
    def curves(self) -> np.ndarray:
        """(sources, bands): the EQ gains by which to filter each source's model."""
        knots = np.mean([fit.knots for fit in self._mixture_fits], axis=0)
        if self._stem_fit:
            knots += (self._stem_fit.knots - knots) * _STEM_SHARE
            squares = np.mean(knots**2, axis=1, keepdims=True)
            knots *= squares / (squares + _DOUBT**2) * min(len(self._history) / _FADE_IN_STEPS, 1)
        else:
            knots *= _SHRINKAGE
        return np.exp(knots @ self._triangles)

    def update(self, frames: np.ndarray) -> None:
        """Learn from the next (frames, bands)."""
        if not frames[:, : self._bands].any():
            return
        self._history.append(frames[:, : self._bands])
        history = np.concatenate(self._history)
        history /= history.mean()
        data = MixtureFit.data_of(history)
        for fit in self._mixture_fits:
            fit.update(data, len(frames))
        if self._stem_fit:
            self._masks.append(
                self._masks_of(frames)[: len(self._stem_fit.knots), :, : self._bands]
            )
            self._stem_fit.update(StemFit.data_of(history), np.hstack(self._masks), len(frames))

    def _masks_of(self, frames: np.ndarray) -> np.ndarray:
        """Masks from the model as it was trained, so that a wrong curve cannot confirm itself."""
        powers = np.square(frames[:, : len(self._weights.emphasis)])
        # Going through the frames twice fills the running means.
        context_spectra = running_spectra(np.vstack([powers, powers]), _FRAME_SECONDS)[
            len(frames) :
        ]
        return np.clip(masks_of(self._weights, self._spans, context_spectra), _SMALLEST_MASK, 1)
