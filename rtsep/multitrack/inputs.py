"""The audio of a recording's files, or of an array, which can be read again and again."""

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from rtsep.audiofile.reader import open_audio
from rtsep.audiofile.selection import Selection
from rtsep.dsp.blocks import reblock
from rtsep.engine.stft_processor import LOUDEST

BLOCK_FRAMES = 1 << 15

_KEPT_BLOCKS = 6
_MOST_CURSORS = 4


@dataclass
class _Cursor:
    blocks: Iterator[np.ndarray]
    following: int = 0  # the number of the block that comes next
    recent: deque[np.ndarray] = field(default_factory=lambda: deque(maxlen=_KEPT_BLOCKS))


class Input:
    """Channels that were recorded in step. Those of its readers that keep pace share a decoder.

    `read` starts its blocks, of `BLOCK_FRAMES` each, and is told whether to keep warnings back.
    `parts` are what is read of its files, if it has any. `numbers` are its channels' among the
    recording's, and `channel_names` are the recorder's, if it gave any.
    """

    def __init__(
        self,
        name: str,
        read: Callable[[bool], Iterator[np.ndarray]],
        samplerate: int,
        numbers: Sequence[int],
        *,
        parts: Sequence[Selection] = (),
        channel_names: Sequence[str] = (),
        stamp: float | None = None,
        expected_frames: int = 0,
    ) -> None:
        self.name, self.samplerate, self.stamp = name, samplerate, stamp
        self.numbers, self.channels = tuple(numbers), len(numbers)
        self.parts = tuple(parts)
        self.channel_names = tuple(channel_names) or ("",) * self.channels
        self.frames = expected_frames
        self.products = np.zeros((self.channels, self.channels))
        self.peaks = np.zeros(self.channels)
        self._read = read
        self._cursors: list[_Cursor] = []
        self._lock = threading.Lock()

    @classmethod
    def of_array(cls, audio: np.ndarray, samplerate: int) -> Input:
        def read(_quiet: bool) -> Iterator[np.ndarray]:
            return (audio[at : at + BLOCK_FRAMES] for at in range(0, len(audio), BLOCK_FRAMES))

        numbers = range(1, audio.shape[1] + 1)
        return cls("the audio", read, samplerate, numbers, expected_frames=len(audio))

    def measure(self, progress: Callable[[float], None]) -> None:
        """Read it through, for its true `frames`, and its channels' `peaks` and `products`."""
        frames = 0
        for block in map(_without_bad_samples, self._read(False)):
            exact = block.T.astype(float, order="C")
            self.products += exact @ exact.T
            self.peaks = np.maximum(self.peaks, abs(exact).max(axis=1))
            frames += len(block)
            progress(min(frames / self.frames, 1) if self.frames else 0)
        self.frames = frames

    def blocks(self, columns: Sequence[int]) -> Iterator[np.ndarray]:
        for number in range(-(-self.frames // BLOCK_FRAMES)):
            yield self._block(number).take(columns, axis=1)

    def selection_of(self, columns: Sequence[int]) -> Selection:
        """Of the first file, whose tags are the whole's."""
        first = self.parts[0]
        if len(columns) == self.channels:
            return first
        stored = first.channels or range(1, self.channels + 1)
        return replace(first, channels=tuple(stored[column] for column in columns))

    def close(self) -> None:
        """Let go of the open files. It can still be read."""
        with self._lock:
            self._cursors.clear()

    def _block(self, number: int) -> np.ndarray:
        with self._lock:
            behind = [one for one in self._cursors if one.following - len(one.recent) <= number]
            if behind:
                cursor = max(behind, key=lambda one: one.following)
            else:
                cursor = _Cursor(map(_without_bad_samples, self._read(True)))
            others = [one for one in self._cursors if one is not cursor]
            self._cursors = others[1 - _MOST_CURSORS :]
            while cursor.following <= number:
                # A file that has shrunk since it was measured ends in silence.
                silence = np.zeros((0, self.channels), np.float32)
                block = next(cursor.blocks, silence)
                length = min(BLOCK_FRAMES, self.frames - cursor.following * BLOCK_FRAMES)
                if len(block) < length:
                    block = np.pad(block, ((0, length - len(block)), (0, 0)))
                cursor.recent.append(block[:length])
                cursor.following += 1
            self._cursors.append(cursor)
            return cursor.recent[number - cursor.following]


@dataclass(frozen=True, eq=False)
class InputChannels:
    """Some channels of an input that share their timing: a `rtsep.timing.track.Track`."""

    name: str
    input: Input
    columns: tuple[int, ...]
    recorder: str | None

    @property
    def samplerate(self) -> int:
        return self.input.samplerate

    @property
    def frames(self) -> int:
        return self.input.frames

    @property
    def channels(self) -> int:
        return len(self.columns)

    @property
    def stamp(self) -> float | None:
        return self.input.stamp

    def blocks(self) -> Iterator[np.ndarray]:
        return self.input.blocks(self.columns)


def _without_bad_samples(block: np.ndarray) -> np.ndarray:
    """What the engine silences would overflow every measure here."""
    if block.min() > -LOUDEST and block.max() < LOUDEST:
        return block
    return np.where(abs(block) < LOUDEST, block, 0)


def read_parts(parts: Sequence[Selection], name: str, quiet: bool) -> Iterator[np.ndarray]:
    """Files end to end. Messages call a single one `name`."""

    def pieces() -> Iterator[np.ndarray]:
        for part in parts:
            with open_audio(part, name=name if len(parts) == 1 else "") as reader:
                yield from reader.blocks(BLOCK_FRAMES, quiet=quiet)

    return pieces() if len(parts) == 1 else filter(len, reblock(pieces(), BLOCK_FRAMES))
