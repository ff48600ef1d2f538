"""Which part of a recording is to be read."""

import os
from dataclasses import dataclass


@dataclass(frozen=True)
class Selection:
    """Stands wherever the path of an input does. What is left out means all, or the usual.

    The channels of the files `beside` follow those of `path`, as do those of further `tracks`.
    `channels` then picks from them all. Both count from one, and times are in seconds.
    """

    path: str | os.PathLike[str]
    beside: tuple[str | os.PathLike[str], ...] = ()
    tracks: tuple[int, ...] = ()
    channels: tuple[int, ...] = ()
    start: float = 0.0
    duration: float | None = None

    @classmethod
    def of(cls, path: str | os.PathLike[str]) -> Selection:
        return path if isinstance(path, Selection) else cls(path)

    @property
    def files(self) -> tuple[str | os.PathLike[str], ...]:
        return self.path, *self.beside

    def __fspath__(self) -> str:
        return os.fspath(self.path)

    __str__ = __fspath__
