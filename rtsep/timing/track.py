"""What the timing needs to know of a track."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

_BLOCK_FRAMES = 1 << 16


class Track(Protocol):
    """One or more channels that share all their timing, such as a mono or a stereo file."""

    @property
    def name(self) -> str: ...

    @property
    def samplerate(self) -> int: ...

    @property
    def frames(self) -> int: ...

    @property
    def channels(self) -> int: ...

    @property
    def stamp(self) -> float | None:
        """The time of the first sample by the recorder's time stamp, in seconds since midnight."""

    @property
    def recorder(self) -> str | None:
        """Any label shared by tracks that are known to start and run together.

        The channels of one file are. Nothing but a lag is then found between them.
        """

    def blocks(self) -> Iterable[np.ndarray]:
        """All of it from the start, as (frames, channels) of any length.

        It is called several times, and several tracks are read at once.
        """


@dataclass(frozen=True, eq=False)
class ArrayTrack:
    name: str
    audio: np.ndarray  # (frames,) or (frames, channels)
    samplerate: int
    stamp: float | None = None
    recorder: str | None = None

    @property
    def frames(self) -> int:
        return len(self.audio)

    @property
    def channels(self) -> int:
        return 1 if self.audio.ndim == 1 else self.audio.shape[1]

    def blocks(self) -> Iterator[np.ndarray]:
        for at in range(0, self.frames, _BLOCK_FRAMES):
            yield self.audio[at : at + _BLOCK_FRAMES].reshape(-1, self.channels)
