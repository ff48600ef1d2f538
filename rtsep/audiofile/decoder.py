"""What the reader asks of a decoding library."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from rtsep.audiofile.formats import Format

type Audio = NDArray[np.float32]


class DecodeError(Exception):
    """This library cannot read the file, or no more of it. Another one may."""


class RefusalError(Exception):
    """The file is understood, but cannot be read as asked. The message follows its name."""


class Decoder(Protocol):
    """An open file. `cut_short` and `damaged` are final once `chunks` is exhausted."""

    samplerate: int
    channels: int
    frames: int | None
    format: Format
    cut_short: bool
    damaged: bool

    def chunks(self) -> Iterator[Audio]:
        """Yield all the audio as (frames, channels) pieces of whatever size suits the library."""

    def close(self) -> None:
        """Release the library's resources."""
