"""An output file as the encoding libraries see it."""

import io
import os
from collections.abc import Callable
from typing import IO, Any


class Sink(io.RawIOBase):
    """Keeps the first error for `check`, since the libraries overlook or garble errors.

    On a pipe it drops the final rewrite of the header, which leaves a stream of unknown length.
    """

    def __init__(self, file: IO[bytes]) -> None:
        self.error: OSError | None = None
        self._file = file
        self._position = self._size = 0

    def check(self) -> None:
        if self.error:
            raise self.error

    def writable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def write(self, data: Any) -> int:
        try:
            if self._file.seekable():
                if self._file.tell() != self._position:
                    self._file.seek(self._position)
                self._file.write(data)
            else:
                self._file.write(data[self._size - self._position :])
        except OSError as error:
            self.error = self.error or error
        self._position += len(data)
        self._size = max(self._size, self._position)
        return len(data)


class Spliced:
    """Stands for `file`, and puts `insert` in place of a span of the first bytes written.

    `find_span` gets those bytes, and returns None until it can tell where the span is.
    """

    def __init__(
        self, file: IO[bytes], insert: bytes, find_span: Callable[[bytes], tuple[int, int] | None]
    ) -> None:
        self._file, self._insert, self._find_span = file, insert, find_span
        self._head = b""
        self._span: tuple[int, int] | None = None
        self._position = 0

    def seekable(self) -> bool:
        return self._file.seekable()

    def tell(self) -> int:
        return self._position

    def seek(self, position: int) -> None:
        start, end = self._span or (0, 0)
        self._position = position
        self._file.seek(position + (len(self._insert) - (end - start)) * (position >= end))

    def write(self, data: Any) -> None:
        self._position += len(data)
        if self._span:
            self._file.write(data)
            return
        self._head += bytes(data)
        if span := self._find_span(self._head):
            self._span = span
            self._file.write(self._head[: span[0]] + self._insert + self._head[span[1] :])
