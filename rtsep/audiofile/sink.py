"""An output file as the encoding libraries see it."""

import io
import os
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
