"""WAV files with 24 bits in the low three of four bytes, as ALSA's S24_LE records them.

The standard puts them in the high three, and both decoding libraries turn these files to noise.
"""

from collections.abc import Iterator
from typing import IO

import numpy as np
from numpy.typing import NDArray

from rtsep.audiofile.decoder import Audio
from rtsep.audiofile.formats import FORMATS
from rtsep.audiofile.wav import WavHeader

_CHUNK_FRAMES = 16384


class LowPaddedDecoder:
    """Meant for a header that `is_padded`, and right only if `fits` says so."""

    def __init__(self, file: IO[bytes], header: WavHeader, size: int) -> None:
        self.samplerate, self.channels = header.samplerate, header.channels
        self.format = FORMATS["wav24"]
        self.cut_short = self.damaged = False
        self._file = file
        self._start = header.data_start
        self._frames = min(header.data_bytes or size, size - self._start) // (4 * self.channels)
        self.frames: int | None = self._frames

    def fits(self) -> bool:
        """The header cannot tell. Here the top byte is mere padding, and the bottom one is used."""
        uses_bottom = False
        for words in self._words():
            if not np.isin(words >> 24, (0, -1)).all():
                return False
            uses_bottom |= bool((words & 0xFF).any())
        return uses_bottom

    def chunks(self) -> Iterator[Audio]:
        for words in self._words():
            yield (words << 8).astype(np.float32) / np.float32(2**31)

    def close(self) -> None:
        """The file is the caller's."""

    def _words(self) -> Iterator[NDArray[np.int32]]:
        self._file.seek(self._start)
        for first in range(0, self._frames, _CHUNK_FRAMES):
            count = min(_CHUNK_FRAMES, self._frames - first) * self.channels
            yield np.frombuffer(self._file.read(4 * count), "<i4").reshape(-1, self.channels)
