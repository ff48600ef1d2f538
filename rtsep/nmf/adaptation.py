"""Follows a change of microphone or room with one smooth curve for each source.

Bases that may move freely take over each other's sound. Here all that moves is a few gains a
source, and these are pulled back to zero, so sources cannot trade places. Every way to estimate
them errs in its own way, so several are averaged.
"""

from collections import deque

import numpy as np

from rtsep.nmf.curve_fits import MixtureFit, StemFit
from rtsep.nmf.model import Model
from rtsep.nmf.unfolded import ForwardPass, remember

_LOWEST_HZ, _HIGHEST_HZ = 100.0, 12_000.0
_KNOTS = 9
_MIXTURE_OUTLINES, _STEM_OUTLINES = (3, 5), 5
_STEM_SHARE = 0.6  # of the average
# Of the mixture's curves, where they stand alone: part of any is the passage and not the room.
_TRUST = 0.85
_REMEMBERED_STEPS = 32
_FRAME_SECONDS = 0.046  # about how far apart the frames are
_SMALLEST_MASK = 1e-3
_FAINTEST = 2e-4  # of a source's mean band


def humps(centres_hz: np.ndarray, count: int) -> np.ndarray:
    """(count, bands): triangles, evenly spread over the octaves, that sum to one."""
    octaves = np.log1p(centres_hz / _LOWEST_HZ) / np.log1p(_HIGHEST_HZ / _LOWEST_HZ)
    places = np.minimum(octaves, 1) * (count - 1)
    return np.maximum(1 - np.abs(places - np.arange(count)[:, None]), 0).astype(np.float32)


class CurveTracker:
    """Estimates the curves of a model's first `sources` from a bounded history.

    `audible` marks the bands that the stream reaches.
    """

    def __init__(
        self, model: Model, sources: int, centres_hz: np.ndarray, audible: np.ndarray
    ) -> None:
        heard = min(int(np.count_nonzero(audible)), len(model.weights.emphasis))
        self._weights, self._spans = model.weights.cropped(heard), model.spans
        # Training audio may have nothing to say about the highest bands.
        exemplars = model.exemplars[:sources, :, :heard]
        self._bands = int(np.flatnonzero(exemplars.sum(axis=(0, 1)) > _FAINTEST).max(initial=0)) + 1
        self._humps = humps(centres_hz, _KNOTS)
        exemplars, known_humps = exemplars[..., : self._bands], self._humps[:, : self._bands]
        self._mixture_fits = [MixtureFit(exemplars, n, known_humps) for n in _MIXTURE_OUTLINES]
        # Only a tuned model makes stems that are good enough to go by.
        self._stem_fit = StemFit(exemplars, _STEM_OUTLINES, known_humps) if model.tuned else None
        self._history: deque[np.ndarray] = deque(maxlen=_REMEMBERED_STEPS)
        self._masks: deque[np.ndarray] = deque(maxlen=_REMEMBERED_STEPS)

    @property
    def curves(self) -> np.ndarray:
        """(sources, bands): the gains by which to filter each source's model."""
        knots = np.mean([fit.knots for fit in self._mixture_fits], axis=0)
        if self._stem_fit:
            knots += (self._stem_fit.knots - knots) * _STEM_SHARE
        else:
            knots *= _TRUST
        return np.exp(knots @ self._humps)

    def hear(self, frames: np.ndarray) -> None:
        """Learn from the next (frames, bands)."""
        if not frames[:, : self._bands].any():
            return
        self._history.append(frames[:, : self._bands])
        history = np.concatenate(self._history)
        history /= history.mean()
        for fit in self._mixture_fits:
            fit.follow(history, len(frames))
        if self._stem_fit:
            self._masks.append(
                self._masks_of(frames)[: len(self._stem_fit.knots), :, : self._bands]
            )
            self._stem_fit.follow(history, np.hstack(self._masks), len(frames))

    def _masks_of(self, frames: np.ndarray) -> np.ndarray:
        """By the model as it was trained, so that a wrong curve cannot confirm itself."""
        powers = np.square(frames[:, : len(self._weights.emphasis)])
        # Going through the frames twice fills the running means.
        views = remember(np.vstack([powers, powers]), _FRAME_SECONDS)[len(frames) :]
        return np.clip(ForwardPass(self._weights, self._spans, views).masks, _SMALLEST_MASK, 1)
