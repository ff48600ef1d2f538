"""Runs a plan: onto one clock, through the canceller, and back to each track's own."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from rtsep.batch.pool import Progress
from rtsep.dsp.blocks import FrameQueue
from rtsep.engine.bleed.offline import clean_recording
from rtsep.multitrack.inputs import BLOCK_FRAMES
from rtsep.multitrack.meter import Meter
from rtsep.multitrack.plan import Plan
from rtsep.multitrack.progress import ignore
from rtsep.multitrack.report import Report, make_report
from rtsep.multitrack.track import Track
from rtsep.timing.clock import Clock
from rtsep.util.limits import MAX_CHANNELS


class Piece(NamedTuple):
    """A stretch of one track. Each is (frames, channels), and may be empty."""

    original: np.ndarray
    cleaned: np.ndarray  # with all the bleed out

    def stem(self, amount: float) -> np.ndarray:
        if amount == 1:
            return self.cleaned
        return self.original + np.float32(amount) * (self.cleaned - self.original)


class Cleaning:
    """One run of a plan. Each track keeps its own rate, length and timing, unless in `sync`.

    `samplerates` and `frames` are those of the tracks as they come out, and `starts` are the
    seconds at which they begin on `clock`.
    """

    def __init__(self, plan: Plan, *, sync: bool = False) -> None:
        self.plan, self.sync = plan, sync
        self.clock = clock = plan.recording.clock(undo_lags=False)
        shapes = [clock if sync else plan.recording.strands[one.strand] for one in plan.tracks]
        self.samplerates = [shape.samplerate for shape in shapes]
        self.frames = [shape.frames for shape in shapes]
        self.starts = [
            0.0 if sync else clock.extent(track.strand).start / clock.samplerate
            for track in plan.tracks
        ]
        self._meters = [
            Meter(rate, start, plan.recording.seconds, track.amount)
            for track, rate, start in zip(plan.tracks, self.samplerates, self.starts, strict=True)
        ]

    def pieces(self, progress: Progress = ignore) -> Iterator[list[Piece]]:
        """Yield the next piece of each track, all of one length if in sync. Call this once.

        `progress` is told the share that is done, and may raise in order to cancel.
        """
        for pieces in self._pieces(progress):
            for meter, piece in zip(self._meters, pieces, strict=True):
                meter.add(*piece)
            yield pieces

    def report(self) -> Report:
        """Once all the pieces have been taken."""
        return make_report(self.plan, [meter.levels() for meter in self._meters], sync=self.sync)

    def _pieces(self, progress: Progress) -> Iterator[list[Piece]]:
        plan, clock = self.plan, self.plan.recording.clock()
        used = np.flatnonzero(plan.links.any(axis=0) | plan.links.any(axis=1)).tolist()
        # A live stream has its untouched channels too, and they change the rounding.
        if plan.recording.causal and used and len(plan.recording.heard) <= MAX_CHANNELS:
            used = list(plan.recording.heard)
        ways = [
            _WayBack(plan, track, used, clock, self.clock if self.sync else None)
            for track in plan.tracks
        ]
        done = 0
        for block in _cancelled(plan, clock, used, progress):
            done += len(block)
            for way in ways:
                way.put(block, done)
            yield from self._ready(ways)
        for way in ways:
            way.finish()
        yield from self._ready(ways)

    def _ready(self, ways: list[_WayBack]) -> Iterator[list[Piece]]:
        while True:
            counts = [min(way.ready, 2 * BLOCK_FRAMES) for way in ways]
            if not any(counts := [min(counts)] * len(ways) if self.sync else counts):
                return
            yield [way.take(count) for way, count in zip(ways, counts, strict=True)]


def _cancelled(
    plan: Plan, clock: Clock, used: list[int], progress: Progress
) -> Iterator[np.ndarray]:
    if not used:
        for done in range(0, clock.frames, BLOCK_FRAMES):
            progress(done / clock.frames)
            yield np.zeros((min(BLOCK_FRAMES, clock.frames - done), 0), np.float32)
        return
    reached = 0.0

    def advance(frames: int) -> None:
        nonlocal reached
        progress(reached := max(reached, min(frames / clock.frames, 1)))

    def read_blocks() -> Iterator[np.ndarray]:
        for block in clock.blocks(BLOCK_FRAMES):
            progress(reached)
            yield block.take(used, axis=1)

    links = plan.links[np.ix_(used, used)]
    yield from clean_recording(
        read_blocks, clock.samplerate, links, causal=plan.recording.causal, progress=advance
    )


class _WayBack:
    """Takes one track from the canceller's clock to its own, or to that of files in sync.

    What is resampled is the bleed alone, so that the track's own sound is never filtered.
    """

    def __init__(
        self, plan: Plan, track: Track, used: list[int], clock: Clock, sync: Clock | None
    ) -> None:
        self._track, index = track, track.strand
        strand, width = plan.recording.strands[index], len(track.signals)
        first = clock.columns(index).start
        self._signals = [track.channels.index(channel) for channel in track.signals]
        self._is_linked = plan.links[list(track.signals)].any(axis=1)
        self._columns = [used.index(one) if one in used else 0 for one in track.signals]
        self._extent = range(clock.frames) if sync else clock.extent(index)
        self._frames = (sync or strand).frames
        self._arrived = self._taken = self._surplus = 0

        def picked(blocks: Iterable[np.ndarray], channels: tuple[int, ...]) -> FrameQueue:
            sides = [channel - first for channel in channels]
            return FrameQueue(len(sides), (block[:, sides] for block in blocks))

        self._originals = picked(
            sync.track_blocks(index) if sync else strand.blocks(), track.channels
        )
        self._queue = FrameQueue(width)
        self._resampler = None if sync else clock.back_to(index, width)
        self._on_clock = None
        if sync:
            self._surplus = clock.extent(index).start - sync.extent(index).start
            self._arrive(np.zeros((max(-self._surplus, 0), width), np.float32))
        elif strand.samplerate != clock.samplerate or track.timing.drift_ppm or track.timing.gaps:
            self._on_clock = picked(clock.track_blocks(index), track.signals)

    @property
    def ready(self) -> int:
        return min(self._arrived, self._frames) - self._taken

    def put(self, block: np.ndarray, done: int) -> None:
        """`done` counts the clock's frames up to the end of the canceller's `block`."""
        if not self._track.is_cleaned:
            self._arrived = max(done - self._extent.start, 0) * self._frames // len(self._extent)
            return
        signal = block[:, self._columns]
        if self._on_clock:
            signal = self._on_clock.take(len(block)) - signal
        for part in self._resampler.push(signal) if self._resampler else [signal]:
            self._arrive(part)

    def finish(self) -> None:
        if self._track.is_cleaned and self._resampler:
            for part in self._resampler.finish():
                self._arrive(part)
        self._arrived = self._frames

    def take(self, count: int) -> Piece:
        self._taken += count
        original = self._originals.take(count)
        if not self._track.is_cleaned:
            return Piece(original, original)
        own, cleaned = original[:, self._signals], self._queue.take(count)
        cleaned = np.where(self._is_linked, own - cleaned if self._on_clock else cleaned, own)
        if self._track.mono:
            gains = np.array(self._track.mono, np.float32)
            cleaned = gains * cleaned + (original - gains * own)
        return Piece(original, cleaned)

    def _arrive(self, block: np.ndarray) -> None:
        skipped = min(max(self._surplus, 0), len(block))
        self._surplus -= skipped
        self._queue.put(block[skipped:])
        self._arrived += len(block) - skipped
