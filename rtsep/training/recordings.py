"""Reads training audio of any length, and keeps a fair sample of it in bounded memory."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice, takewhile
from numbers import Real
from pathlib import Path

import numpy as np

from rtsep.audiofile.reader import open_audio
from rtsep.dsp.blocks import at_most_stereo
from rtsep.errors import RtsepError, warn
from rtsep.nmf.training_set import EXCERPT_SECONDS, LEAD_IN_SECONDS, SILENCE, Excerpts
from rtsep.training.knocks import Level, find_knocks, level_of, silenced
from rtsep.training.reservoir import Reservoir
from rtsep.util.text import as_text

type Recording = np.ndarray | tuple[np.ndarray, int] | str | os.PathLike[str]

# Training runs at the highest rate among the recordings, within these.
_LOWEST_RATE, _HIGHEST_RATE = 8_000, 48_000
_MAX_RATE = 768_000
_MAX_CHANNELS = 64
_BLOCK = 1 << 16
_QUIETEST_POWER = 1e-9  # -90 dBFS, just above the dither of 16-bit audio
_LOUDEST = 1e9
_CORNER = 0.998


@dataclass(frozen=True)
class _Stream:
    samplerate: int
    blocks: Iterator[np.ndarray]


class Recordings:
    """The recordings of one source."""

    def __init__(
        self, name: str, given: Recording | Sequence[Recording], samplerate: int | None
    ) -> None:
        self.name = name
        several = isinstance(given, list | tuple) and not _is_pair(given)
        self._items: list[Recording] = list(given) if several else [given]  # type: ignore[arg-type, list-item]
        if not self._items:
            raise RtsepError(f"the source {name!r} has no recordings. Give it at least one.")
        self._samplerate = samplerate
        self.seconds = 0.0
        self.clipped_seconds = 0.0
        self.knocks: list[str] = []
        self.is_without_knocks = False
        self.rms = 0.0
        self.energies: dict[int, np.ndarray] = {}  # of each channel, by the number of channels
        self._left_out: list[Level] = []

    def __len__(self) -> int:
        return len(self._items)

    def rates(self) -> Iterator[int]:
        for item in self._items:
            with self._open(item, lambda _: None) as stream:
                yield stream.samplerate

    def channel_counts(self) -> list[int]:
        counts = []
        for item in self._items:
            with self._open(item, lambda _: None) as stream:
                counts += [block.shape[1] for block in islice(stream.blocks, 1)]
        return counts

    def streams(self, samplerate: int, channels: int) -> Iterator[Iterator[np.ndarray]]:
        """The blocks of each recording that has this many channels, less what `sample` left out."""
        for index, item in enumerate(self._items):
            with self._open(item, lambda _: None) as stream:
                blocks = takewhile(lambda block: block.shape[1] == channels, stream.blocks)
                knocks = [knock for knock in self._left_out if knock.recording == index]
                audible = silenced(blocks, stream.samplerate, knocks)
                yield _resampled(audible, stream.samplerate, samplerate)

    def sample(
        self, samplerate: int, limit: int, seed: int, progress: Callable[[float], None]
    ) -> Excerpts:
        """Return up to `limit` excerpts that are not silent, drawn evenly from all the audio.

        The draw depends only on the seed and on an excerpt's position, so sources that were
        recorded together keep the same times. Knocks are noted in `knocks`, and left out if
        `is_without_knocks`.
        """
        excerpts, levels = self._draw(samplerate, limit, seed, progress)
        positions, self.is_without_knocks = find_knocks(levels, _QUIETEST_POWER)
        self.knocks = [self._place_of(levels[position]) for position in positions]
        if self.is_without_knocks:
            self.clipped_seconds, self._left_out = 0.0, [levels[at] for at in positions]
            excerpts, _ = self._draw(samplerate, limit, seed, lambda _: progress(1), positions)
        self.rms = excerpts.rms
        return excerpts

    def _draw(
        self,
        samplerate: int,
        limit: int,
        seed: int,
        progress: Callable[[float], None],
        left_out: Sequence[int] = (),
    ) -> tuple[Excerpts, list[Level]]:
        rng = np.random.default_rng(seed)
        kept = Reservoir[np.ndarray](limit, SILENCE, _QUIETEST_POWER)
        levels: list[Level] = []
        powers: list[float] = []
        seconds: list[float] = []
        lead_in = round(LEAD_IN_SECONDS * samplerate)
        for position, (index, number, audio) in enumerate(self._excerpts(samplerate, progress)):
            if position - 1 in left_out:
                audio[:lead_in] = 0
            levels.append(level_of(audio[lead_in:], samplerate, index, number * EXCERPT_SECONDS))
            powers.append(0.0 if position in left_out else levels[-1].power)
            seconds.append((len(audio) - lead_in) / samplerate)
            kept.add(position, audio, powers[-1], rng.random())
        if not kept.pieces:
            raise RtsepError(
                f"the recording of {self.name!r} is silent. Record it again, or check the file."
            )
        self.seconds = float(np.dot(seconds, np.greater(powers, kept.floor)))
        return Excerpts(kept.pieces, round(sum(seconds) * samplerate)), levels

    def _place_of(self, level: Level) -> str:
        item = self._items[level.recording]
        name = f" of {as_text(Path(item).name)}" if isinstance(item, str | os.PathLike) else ""
        return f"{level.seconds:.1f} s{name}"

    def _excerpts(
        self, samplerate: int, progress: Callable[[float], None]
    ) -> Iterator[tuple[int, int, np.ndarray]]:
        """Yield the index of a recording, the number of an excerpt within it, and its audio."""
        for index, item in enumerate(self._items):

            def report(done: float, index: int = index) -> None:
                progress((index + done) / len(self))

            with self._open(item, report, quiet=bool(self._left_out)) as stream:
                blocks = map(at_most_stereo, map(self._add_energies, self._watch_clipping(stream)))
                excerpts = _cut(_resampled(blocks, stream.samplerate, samplerate), samplerate)
                yield from ((index, number, audio) for number, audio in enumerate(excerpts))

    def _add_energies(self, block: np.ndarray) -> np.ndarray:
        energies = self.energies.setdefault(block.shape[1], np.zeros(block.shape[1]))
        energies += np.square(block).T @ np.ones(len(block), np.float32)
        return block

    def _watch_clipping(self, stream: _Stream) -> Iterator[np.ndarray]:
        """Count the samples in flat runs at a block's peak, which may be below full scale."""
        for block in stream.blocks:
            size = np.abs(block)
            if (peak := size.max()) > _LOUDEST:
                raise RtsepError(f"the recording of {self.name!r} is far too loud. Scale it to ±1.")
            if peak > 0.1:
                top = size == peak
                flat = top[3:] & top[2:-1] & top[1:-2]
                # A slow wave is flat at its crest too, but it gets there gently.
                if np.any(size[:-3][flat] < peak * _CORNER):
                    self.clipped_seconds += flat.sum() / stream.samplerate / block.shape[1]
            yield block

    @contextmanager
    def _open(
        self, item: Recording, progress: Callable[[float], None], *, quiet: bool = True
    ) -> Iterator[_Stream]:
        if isinstance(item, str | os.PathLike):
            with open_audio(item) as reader:
                yield _Stream(reader.samplerate, reader.blocks(_BLOCK, progress, quiet=quiet))
            return
        audio, rate = item if _is_pair(item) else (item, self._samplerate)
        audio = self._checked(audio)
        if not isinstance(rate, Real) or not 1000 <= float(rate) <= _MAX_RATE:
            raise RtsepError(
                f"the sample rate of {self.name!r} is {rate!r}. Give `samplerate` in Hz, "
                "or (audio, samplerate) pairs."
            )
        yield _Stream(round(float(rate)), self._blocks(audio, progress))

    def _checked(self, audio: object) -> np.ndarray:
        if not isinstance(audio, np.ndarray) or audio.dtype.kind not in "fi":
            raise RtsepError(
                f"a recording of {self.name!r} is not audio. Give an array of samples or a path."
            )
        shaped = audio[:, None] if audio.ndim == 1 else audio
        if shaped.ndim != 2 or not 1 <= shaped.shape[1] <= _MAX_CHANNELS:
            raise RtsepError(
                f"a recording of {self.name!r} has the shape {audio.shape}. "
                "Give (frames,) or (frames, channels)."
            )
        return shaped

    def _blocks(self, audio: np.ndarray, progress: Callable[[float], None]) -> Iterator[np.ndarray]:
        full_scale = np.iinfo(audio.dtype).max + 1.0 if audio.dtype.kind == "i" else 1.0
        finite = True
        for start in range(0, len(audio), _BLOCK):
            progress(start / len(audio))
            block = audio[start : start + _BLOCK].astype(np.float32) / full_scale
            finite &= bool(np.isfinite(block).all())
            yield np.nan_to_num(block, copy=False, posinf=0, neginf=0)
        if not finite:
            warn(f"{self.name!r} holds samples that are not numbers; they were read as silence.")


def training_rate(sources: Iterable[Recordings]) -> int:
    """Opens every recording, so a bad one is reported before any work is done."""
    highest = max(rate for source in sources for rate in source.rates())
    return min(max(highest, _LOWEST_RATE), _HIGHEST_RATE)


def _is_pair(item: object) -> bool:
    return isinstance(item, list | tuple) and len(item) == 2 and isinstance(item[1], Real)


def _resampled(blocks: Iterable[np.ndarray], rate: int, target: int) -> Iterator[np.ndarray]:
    if rate == target:
        yield from blocks
        return
    import soxr

    stream = None
    for block in blocks:
        stream = stream or soxr.ResampleStream(rate, target, block.shape[1])
        yield stream.resample_chunk(block)
    if stream:
        yield stream.resample_chunk(block[:0], last=True)


def _cut(blocks: Iterable[np.ndarray], samplerate: int) -> Iterator[np.ndarray]:
    """Consecutive excerpts, each after a lead-in that repeats what came before it."""
    lead_in, length = (round(time * samplerate) for time in (LEAD_IN_SECONDS, EXCERPT_SECONDS))
    waiting = None
    for block in blocks:
        if waiting is None:
            waiting = np.zeros((lead_in, block.shape[1]), np.float32)
        waiting = np.concatenate([waiting, block])
        while len(waiting) >= lead_in + length:
            yield waiting[: lead_in + length].copy()
            waiting = waiting[length:]
    if waiting is not None and len(waiting) > lead_in:
        yield waiting.copy()
