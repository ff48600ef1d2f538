"""Tracks side by side on the recording's one clock, and the way back to each one's own."""

from collections.abc import Iterator, Sequence
from math import ceil

import numpy as np

from rtsep.dsp.blocks import reblock
from rtsep.timing.resampler import Resampler, Span
from rtsep.timing.result import Timing
from rtsep.timing.track import Track

_BLOCK_FRAMES = 1 << 16


class Clock:
    """Runs from the earliest track's start to the latest one's end.

    Its rate is the highest of the tracks' unless one is given. A track of that rate with no drift
    is copied exactly. With `undo_lags`, as bleed removal needs, each sound reaches its own track
    first. Without, as for files written in sync, a track that only lags does not move.
    """

    def __init__(
        self,
        tracks: Sequence[Track],
        timings: Sequence[Timing],
        samplerate: int | None = None,
        *,
        undo_lags: bool = True,
    ) -> None:
        self.samplerate = samplerate or max(track.samplerate for track in tracks)
        self.channels = sum(track.channels for track in tracks)
        self._tracks = tracks
        # Of a track's frames in one of the clock's.
        self._steps = [
            track.samplerate / self.samplerate * (1 + timing.drift_ppm / 1e6)
            for track, timing in zip(tracks, timings, strict=True)
        ]
        starts = [round((t.start - undo_lags * t.lag) * self.samplerate) for t in timings]
        # Where its first frame lies in the time of `Timing.start`. A lag can make that negative.
        self.start = min(starts) / self.samplerate
        self._runs = [
            _unbroken_runs(track.frames, timing, start - min(starts), step)
            for track, timing, start, step in zip(tracks, timings, starts, self._steps, strict=True)
        ]
        self.frames = max(self.extent(index).stop for index in range(len(tracks)))

    def columns(self, index: int) -> slice:
        """Where that track's channels are in a block."""
        first = sum(track.channels for track in self._tracks[:index])
        return slice(first, first + self._tracks[index].channels)

    def extent(self, index: int) -> range:
        """The clock's frames from that track's start to its end."""
        spans = self._spans_on_clock(index)
        return range(spans[0].first, spans[-1].stop)

    def blocks(self, length: int = _BLOCK_FRAMES) -> Iterator[np.ndarray]:
        """All channels, as float32 (length, channels) and a shorter last block.

        A track is silent before its start, in its gaps and after its end. Each call reads anew.
        """
        streams = [reblock(self.track_blocks(index), length) for index in range(len(self._tracks))]
        for parts in zip(*streams, strict=True):
            if len(parts[0]):
                yield np.concatenate(parts, axis=1)

    def track_blocks(self, index: int) -> Iterator[np.ndarray]:
        """That track alone, over the whole of the clock, in blocks of any length."""
        track = self._tracks[index]
        spans = self._spans_on_clock(index)
        resampler = Resampler(spans, self._steps[index], self.frames, track.channels)
        for block in track.blocks():
            yield from resampler.push(block)
        yield from resampler.finish()

    def back_to(self, index: int, channels: int | None = None) -> Resampler:
        """Takes a signal on this clock to that track's own rate, timing and length.

        Push it the signal from the clock's first frame on, and then finish it. It has the track's
        number of channels unless another is given.
        """
        track = self._tracks[index]
        step = 1 / self._steps[index]
        return Resampler(self._runs[index], step, track.frames, channels or track.channels)

    def _spans_on_clock(self, index: int) -> list[Span]:
        step, spans = self._steps[index], []
        for run in self._runs[index]:
            end = run.position + (run.stop - run.first) / step
            first, stop = ceil(run.position - 1e-6), ceil(end - 1e-6)
            spans.append(Span(first, stop, run.first + (first - run.position) * step))
        return spans


def _unbroken_runs(frames: int, timing: Timing, start: int, step: float) -> list[Span]:
    """A track's frames between its gaps, with their positions on the clock."""
    runs, first, lost = [], 0, 0
    for gap in timing.gaps:
        runs.append(Span(first, gap.frame, start + (first + lost) / step))
        first, lost = gap.frame, lost + gap.lost
    return [*runs, Span(first, frames, start + (first + lost) / step)]
