"""Loops a file into a ring buffer, in place of an input device."""

import os
from collections.abc import Generator, Sequence
from dataclasses import replace

import numpy as np

from rtsep.audiofile.probe import speakers_of
from rtsep.audiofile.reader import open_audio
from rtsep.audiofile.selection import Selection
from rtsep.errors import RtsepError
from rtsep.native.ring import Ring

_AHEAD_SECONDS = 3
_READ_FRAMES = 16_384


class FileLooper:
    def __init__(
        self, path: str | os.PathLike[str], channels: Sequence[int], samplerate: int
    ) -> None:
        """`channels` are the file's, counted from one."""
        selection = replace(Selection.of(path), channels=tuple(channels))
        with open_audio(selection) as file:
            self.speakers = speakers_of(file)
        self.ring = Ring(np.arange(len(channels)), _AHEAD_SECONDS * samplerate)
        self._blocks = _looped_blocks(selection, samplerate)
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


def _looped_blocks(path: Selection, samplerate: int) -> Generator[np.ndarray]:
    resampler, length = None, 0
    while True:
        with open_audio(path) as file:
            if file.samplerate != samplerate and not resampler:
                import soxr

                resampler = soxr.ResampleStream(file.samplerate, samplerate, file.channels)
            is_repeat, length = length > 0, 0
            for block in file.blocks(_READ_FRAMES, quiet=is_repeat):
                length += len(block)
                yield resampler.resample_chunk(block) if resampler else block
        if not length:
            raise RtsepError(f"{path} holds no audio. Choose another file to loop.")
        # Opening a tiny file over and over could not keep up.
        while length == len(block):
            tiled = np.tile(block, (_READ_FRAMES // length, 1))
            yield resampler.resample_chunk(tiled) if resampler else tiled
