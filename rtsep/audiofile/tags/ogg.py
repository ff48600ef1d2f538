"""Replaces the comments of an Ogg stream (RFC 3533) as it is written."""

import struct
import zlib
from collections.abc import Iterator
from typing import IO, Any

_HEAD_BYTES = 27
_FULL = 255  # the most bytes in a segment, and the most segments on a page
_CONTINUED = 1
_REVERSED_BITS = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class OggCommenter:
    """Stands for `file`. Longer comments take more pages, so all later ones are numbered anew."""

    def __init__(self, file: IO[bytes], comments: bytes) -> None:
        self._file, self._comments = file, comments
        self._buffer = bytearray()
        self._count = 0  # of the pages written
        self._headers = [b""]  # the packets after the first, of which the last is unfinished
        self._headers_due = 0

    def seekable(self) -> bool:
        return False

    def write(self, data: Any) -> None:
        buffer = self._buffer
        buffer += bytes(data)
        while len(buffer) >= _HEAD_BYTES:
            body_start = _HEAD_BYTES + buffer[_HEAD_BYTES - 1]
            end = body_start + sum(buffer[_HEAD_BYTES:body_start])
            if len(buffer) < end:
                return
            self._take(buffer[:end], body_start)
            del buffer[:end]

    def _take(self, page: bytearray, position: int) -> None:
        if not self._count:
            self._headers_due = 1 if page.startswith(b"OpusHead", position) else 2
        if not self._count or len(self._headers) > self._headers_due:
            self._emit(page)
            return
        for length in page[_HEAD_BYTES:position]:
            self._headers[-1] += page[position : position + length]
            position += length
            if length < _FULL:
                self._headers.append(b"")
        if len(self._headers) > self._headers_due:
            before, after = (b"OpusTags", b"") if self._headers_due == 1 else (b"\3vorbis", b"\1")
            for packet in [before + self._comments + after, *self._headers[1:-1]]:
                for new in _pages(packet, serial=page[14:18]):
                    self._emit(new)

    def _emit(self, page: bytearray) -> None:
        page[18:26] = struct.pack("<II", self._count, 0)
        # Ogg's checksum is zlib's, with the bits reversed and no inversion at either end.
        checksum = zlib.crc32(page.translate(_REVERSED_BITS), 0xFFFFFFFF) ^ 0xFFFFFFFF
        page[22:26] = checksum.to_bytes(4).translate(_REVERSED_BITS)
        self._file.write(page)
        self._count += 1


def _pages(packet: bytes, serial: bytearray) -> Iterator[bytearray]:
    segments = bytes([_FULL] * (len(packet) // _FULL) + [len(packet) % _FULL])
    for first in range(0, len(segments), _FULL):
        table = segments[first : first + _FULL]
        time = -1 if table[-1] == _FULL else 0  # none, where no packet ends
        head = struct.pack(
            "<5sBq4s8xB", b"OggS", _CONTINUED * (first > 0), time, serial, len(table)
        )
        yield bytearray(head + table + packet[first * _FULL :][: sum(table)])
