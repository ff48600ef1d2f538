"""The canceller run forwards and then backwards over each stretch, and the post-filter on both.

A filter that adapts lags behind the players. Going backwards, it lags the other way, and its other
errors differ too, so the mean of the two estimates is better than either.
"""

from collections.abc import Iterable, Iterator
from itertools import batched
from typing import Any

import numpy as np

from rtsep.engine.bleed.canceller import cancel_frame, new_canceller
from rtsep.engine.bleed.features import MISSED
from rtsep.engine.bleed.framing import BANDS, Framing, at_end
from rtsep.engine.bleed.kalman import recall_references
from rtsep.engine.bleed.post_filter import (
    filter_frame,
    new_post_filter,
    note_missed_bleed,
)
from rtsep.engine.bleed.remover import new_overlap
from rtsep.engine.level_limit import limit_levels, new_level_limit
from rtsep.native.simd import LANES
from rtsep.native.state import Pinned, aligned, zeros

# The backward pass starts with what the forward one has just seen, so its first part is not used.
_STRETCH_SECONDS, _RUN_UP_SECONDS = 5.0, 2.0
# With more channels than this, both shrink in proportion, which bounds the memory.
_CHANNELS_IN_FULL = 4
_FRAMES_A_BLOCK = 32


class TwoWayRemover:
    """Frame t is the short frame that ends with hop t. Rings hold what is known of each."""

    def __init__(self, framing: Framing, links: np.ndarray) -> None:
        channels, self._hop, self._links = len(links), framing.hop, aligned(links)
        self._long, self._short = framing.long_size, framing.short_size
        self._forward, self._backward = (new_canceller(framing, self._links) for _ in range(2))
        self._post_filter = new_post_filter(framing, channels)
        self._limit = new_level_limit(np.arange(channels), 0, framing.samplerate, framing.hop)
        self._window = at_end(framing.window(2), self._short).astype(np.float32)
        self._missed_now = self._post_filter.state.features.state.powers[:, MISSED]
        frames_a_second = min(_CHANNELS_IN_FULL / channels, 1) / framing.hop_seconds
        self._stretch = round(_STRETCH_SECONDS * frames_a_second)
        self._run_up = round(_RUN_UP_SECONDS * frames_a_second)
        kalman = self._forward.state.kalman.state
        taps, frames = len(kalman.tap_priors), self._stretch + self._run_up
        self._references = zeros(frames + taps + 1, *kalman.present.shape)
        self._bleed = zeros(frames, channels, self._short)
        self._missed = zeros(frames, channels, BANDS)
        self._couplings = zeros(frames, channels, channels)
        self._is_playing = [False] * frames
        # Hop `_first` is the next to be cleaned, and stands at `_lead`.
        self._first, self._lead = 0, self._long + self._hop
        self._margin = framing.long_hops // 2 - 1  # hops by which a long frame ends later
        self._samples = zeros(
            channels, self._lead + (frames + self._margin + 2) * self._hop + LANES
        )
        self._removed, self._stems = (
            new_overlap(channels, self._hop),
            new_overlap(channels, self._hop),
        )

    def listen(self, hops: Iterable[np.ndarray]) -> None:
        """Learn from (channels, samples) a hop long, which the recording need not follow."""
        hop, history = self._hop, zeros(len(self._links), self._long + self._hop)
        state, start = self._forward.state, self._long - self._short - (self._margin - 1) * hop
        for samples in hops:
            history[:, :-hop] = history[:, hop:]
            history[:, -hop:] = np.pad(samples, ((0, 0), (0, hop - samples.shape[1])))
            is_playing = cancel_frame(self._forward.address, history, 0, 1, True)
            note_missed_bleed(self._post_filter.address, state.variances)
            self._post_filter_frame(
                history, start, state.bleed, state.couplings.state.powers, is_playing
            )
        kalman = state.kalman.state
        kalman.references[:] = kalman.echoes[:] = kalman.present[:] = self._removed[:] = 0

    def clean(self, hops: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        """Yield (samples, channels), as long in all as the hops."""
        length = count = 0
        for count, samples in enumerate(hops, 1):
            start = self._start_of(count - 1)
            self._samples[:, start : start + samples.shape[1]] = samples
            length += samples.shape[1]
            yield from self._step(count - 1 - self._margin, length)
        for frame in range(count - self._margin, count + 1):
            yield from self._step(frame, length)
        yield from self._finish(count, count + 1 - self._first, length)

    def _step(self, frame: int, length: int) -> Iterator[np.ndarray]:
        if frame >= 0:
            self._go_forward(frame)
        if frame + 1 - self._first == len(self._bleed):
            yield from self._finish(frame, self._stretch, length)

    def _start_of(self, hop: int) -> int:
        return self._lead + (hop - self._first) * self._hop

    def _go_forward(self, frame: int) -> None:
        state, at = self._forward.state, frame % len(self._bleed)
        start = self._start_of(frame + self._margin) - self._long
        self._is_playing[at] = cancel_frame(self._forward.address, self._samples, start, 1, True)
        note_missed_bleed(self._post_filter.address, state.variances)
        self._references[frame % len(self._references)] = state.kalman.state.present
        self._bleed[at], self._missed[at] = state.bleed[:, : self._short], self._missed_now
        self._couplings[at] = state.couplings.state.powers

    def _finish(self, last: int, count: int, length: int) -> Iterator[np.ndarray]:
        """Go back from the frame `last`, and clean `count` frames from `_first`, up to `length`."""
        _copy_state(self._backward, self._forward)
        kalman = self._backward.state.kalman
        for frame in range(last - 1, self._first - 1, -1):
            recall_references(kalman.address, self._references, frame + 1)
            start = self._start_of(frame + self._margin + 2) - self._long
            cancel_frame(self._backward.address, self._samples, start, -1, True)
            if frame < self._first + count:
                self._average(frame)
        for frames in batched(
            range(self._first, self._first + count), _FRAMES_A_BLOCK, strict=False
        ):
            cleaned = np.hstack([self._filter(frame) for frame in frames])
            start = (frames[0] - 1) * self._hop
            yield np.ascontiguousarray(cleaned[:, max(-start, 0) : length - start].T)
        self._first += count
        self._samples[:, : -count * self._hop] = self._samples[:, count * self._hop :]
        self._samples[:, -count * self._hop :] = 0

    def _average(self, frame: int) -> None:
        """Where one direction leaves far more, it has not yet caught up with a change."""
        state, at, end = self._backward.state, frame % len(self._bleed), self._start_of(frame + 1)
        heard, bleed = self._samples[:, end - self._short : end], state.bleed[:, : self._short]
        ahead, back = (
            np.square((heard - each) * self._window).sum(axis=1, keepdims=True, dtype=float) ** 2
            for each in (self._bleed[at], bleed)
        )
        share = ((ahead + 1e-60) / (ahead + back + 2e-60)).astype(np.float32)
        note_missed_bleed(self._post_filter.address, state.variances)
        for ring, value in (
            (self._bleed, bleed),
            (self._missed, self._missed_now),
            (self._couplings, state.couplings.state.powers),
        ):
            ring[at] += share * (value - ring[at])

    def _filter(self, frame: int) -> np.ndarray:
        """The cleaned hop before this frame's last."""
        hop, at, removed = self._hop, frame % len(self._bleed), self._removed
        self._missed_now[:] = self._missed[at]
        removed[:, : 2 * hop] = removed[:, hop : 3 * hop]
        start = self._start_of(frame + 1) - self._short
        self._post_filter_frame(
            self._samples, start, self._bleed[at], self._couplings[at], self._is_playing[at]
        )
        start, is_cleaned = self._start_of(frame - 1), self._links.any(axis=1, keepdims=True)
        self._stems[:, :hop] = self._samples[:, start : start + hop] - removed[:, :hop] * is_cleaned
        limit_levels(self._limit.address, self._samples, start, self._stems)
        return self._stems[:, :hop].copy()

    def _post_filter_frame(
        self,
        samples: np.ndarray,
        start: int,
        bleed: np.ndarray,
        couplings: np.ndarray,
        is_playing: bool,
    ) -> None:
        address, removed = self._post_filter.address, self._removed
        filter_frame(
            address, samples, start, bleed, self._links, couplings, is_playing, True, removed
        )


def _copy_state(target: Pinned[Any], source: Pinned[Any]) -> None:
    for mine, theirs in zip(target.state, source.state, strict=True):
        if isinstance(mine, Pinned):
            _copy_state(mine, theirs)
        elif isinstance(mine, np.ndarray) and mine.flags.writeable:
            mine[...] = theirs
