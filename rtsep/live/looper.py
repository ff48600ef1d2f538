"""Loops a file into a ring buffer, in place of an input device."""

from collections.abc import Generator, Sequence
from pathlib import Path

import numpy as np

from rtsep.audiofile.reader import open_audio
from rtsep.errors import RtsepError
from rtsep.native.ring import Ring

_AHEAD_SECONDS = 3
_READ_FRAMES = 16_384


class FileLooper:
    def __init__(self, path: Path, channels: Sequence[int], samplerate: int) -> None:
        """`channels` are the file's, counted from one."""
        self.ring = Ring(np.arange(len(channels)), _AHEAD_SECONDS * samplerate)
        self._blocks = _looped_blocks(path, np.array(channels) - 1, samplerate)
        self._pending: np.ndarray | None = next(self._blocks)
        self.refill()

    def refill(self) -> None:
        """Fill the ring. After an error it adds nothing more."""
        while self._pending is not None:
            self._pending = self._pending[self.ring.write(self._pending) :]
            if len(self._pending):
                return
            self._pending = next(self._blocks, None)

    def close(self) -> None:
        self._blocks.close()


def _looped_blocks(
    path: Path, columns: np.ndarray, samplerate: int
) -> Generator[np.ndarray, None, None]:
    resampler = None
    while True:
        with open_audio(path) as file:
            if file.samplerate != samplerate and not resampler:
                import soxr

                resampler = soxr.ResampleStream(file.samplerate, samplerate, len(columns))
            length = 0
            for block in file.blocks(_READ_FRAMES):
                length += len(block)
                block = np.ascontiguousarray(block[:, columns])
                yield resampler.resample_chunk(block) if resampler else block
        if not length:
            raise RtsepError(f"{path} holds no audio. Choose another file to loop.")
        # Opening a tiny file over and over could not keep up.
        while length == len(block):
            tiled = np.tile(block, (_READ_FRAMES // length, 1))
            yield resampler.resample_chunk(tiled) if resampler else tiled
