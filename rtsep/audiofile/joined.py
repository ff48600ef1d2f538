"""Several tracks or files that start together, as the channels of one recording."""

from collections.abc import Iterator, Sequence
from itertools import zip_longest

import numpy as np

from rtsep.audiofile.decoder import Audio, Decoder, RefusalError
from rtsep.dsp.blocks import reblock

_CHUNK_FRAMES = 16384


class JoinedDecoder:
    """A part that ends early is followed by silence. The parts stay the caller's to close."""

    def __init__(self, parts: Sequence[Decoder]) -> None:
        if len(rates := sorted({part.samplerate for part in parts})) > 1:
            raise RefusalError(
                f"has parts at {rates[0]} and {rates[-1]} Hz, which cannot be read as one. "
                "Choose parts with one sample rate."
            )
        self._parts = parts
        self.samplerate, self.format = parts[0].samplerate, parts[0].format
        self.channels = sum(part.channels for part in parts)
        self.frames = max(part.frames or 0 for part in parts) or None
        self.cut_short = self.damaged = False

    def chunks(self) -> Iterator[Audio]:
        for pieces in zip_longest(*(reblock(part.chunks(), _CHUNK_FRAMES) for part in self._parts)):
            length = max(len(piece) for piece in pieces if piece is not None)
            chunk, column = np.zeros((length, self.channels), np.float32), 0
            for part, piece in zip(self._parts, pieces, strict=True):
                if piece is not None:
                    chunk[: len(piece), column : column + part.channels] = piece
                column += part.channels
            yield chunk
        self.cut_short = any(part.cut_short for part in self._parts)
        self.damaged = any(part.damaged for part in self._parts)

    def close(self) -> None:
        """There is nothing of its own to release."""
