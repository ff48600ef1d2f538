"""The parts of WAV that soundfile does not reach: its chunks, and lengths right or wrong.

RF64 follows EBU Tech 3306.
"""

import os
import struct
from dataclasses import dataclass
from typing import IO

import numpy as np
from numpy.typing import NDArray

from rtsep.audiofile.speakers import mask_of
from rtsep.audiofile.tags.chunks import join_chunks, wav_chunks, wav_id3_chunk
from rtsep.audiofile.tags.metadata import Metadata

_UNKNOWN = 0xFFFFFFFF
_RIFF_LIMIT = _UNKNOWN - 1
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_SUBFORMAT_TAIL = bytes.fromhex("000000001000800000aa00389b71")
_MAX_CHUNKS = 256
_LONGEST_FORMAT = 40


@dataclass(frozen=True)
class WavHeader:
    """`data_bytes` is None when the header gives no length that can be believed.

    `is_padded` says that each 24-bit sample takes four bytes. `chunks` has the name, start and
    length of each chunk.
    """

    samplerate: int
    channels: int
    is_padded: bool
    channel_mask: int
    chunks: tuple[tuple[bytes, int, int], ...]
    data_start: int
    data_bytes: int | None


def read_wav_header(file: IO[bytes]) -> WavHeader | None:
    """Return the header of a little-endian WAV or RF64 file, or None for any other file."""
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    head = file.read(12)
    if head[:4] not in (b"RIFF", b"RF64", b"BW64") or head[8:] != b"WAVE":
        return None
    riff_end = 8 + int.from_bytes(head[4:8], "little")
    layout, long_length, start, data_bytes = b"", 0, 0, None
    position, chunks = 12, []
    for _ in range(_MAX_CHUNKS):
        file.seek(position)
        chunk = file.read(8 + _LONGEST_FORMAT)
        if len(chunk) < 8:
            break
        name, length, body = chunk[:4], int.from_bytes(chunk[4:8], "little"), chunk[8:]
        chunks.append((name, position + 8, length))
        if name == b"ds64":
            long_length = int.from_bytes(body[8:16], "little")
        elif name == b"fmt ":
            layout = body[:length]
        elif name == b"data":
            start, length = position + 8, long_length or length
            if not long_length and _is_placeholder(length):
                break
            if _audio_goes_on(file, start + length, riff_end, size):
                break
            data_bytes = length
        position += 8 + length + length % 2
    if not start:
        return None
    tag, channels, samplerate, frame_bytes, bits, valid_bits, mask = struct.unpack_from(
        "<HHI4xHH2xHI", layout.ljust(24, b"\0")
    )
    if tag != _EXTENSIBLE:
        valid_bits, mask = bits, 0
    is_padded = valid_bits == 24 and frame_bytes == 4 * channels > 0 and samplerate > 0
    return WavHeader(samplerate, channels, is_padded, mask, tuple(chunks), start, data_bytes)


def _is_placeholder(length: int) -> bool:
    """Programs that write to a pipe put about 2 or 4 GiB where the length belongs."""
    return abs(length - 2**31) < 2**16 or length > 2**32 - 2**16


def _audio_goes_on(file: IO[bytes], data_end: int, riff_end: int, size: int) -> bool:
    """Detect a length that a killed recorder left stale, or that wrapped round at 4 GiB."""
    if size - data_end < 8 or riff_end > data_end + 1:
        return False
    file.seek(data_end)
    following = file.read(9)
    for chunk in (following, following[1:]):
        named = chunk[:4].replace(b" ", b"").isalnum()
        fits = int.from_bytes(chunk[4:8], "little") <= size - data_end
        if chunk.startswith((b"ID3", b"TAG", b"APETAG")) or (named and fits):
            return False
    return True


class WavEncoder:
    """Writes 32-bit float or 16 or 24-bit integer WAV, which turns into RF64 past 4 GiB.

    Until `close`, the header says "length unknown". So a pipe can carry the file, and one that
    is left unfinished still plays to its end.
    """

    def __init__(
        self, file: IO[bytes], samplerate: int, channels: int, bits: int | None, metadata: Metadata
    ) -> None:
        self._file = file
        self._width = (bits or 32) // 8
        self._frame_bytes = self._width * channels
        self._is_float = bits is None
        self._description = self._format_chunk(samplerate, channels, mask_of(metadata.speakers))
        self._description += wav_chunks(metadata, samplerate)
        self._last_chunk = wav_id3_chunk(metadata)
        self._data_bytes = 0
        self._header_bytes = file.write(self._header(_UNKNOWN, _UNKNOWN, _UNKNOWN))

    def write(self, block: NDArray[np.float32] | NDArray[np.int32]) -> None:
        """Append (frames, channels) of float32, or of int32 with the unused low bits zero."""
        if self._width == 2:
            data = (block >> 16).astype("<i2").reshape(-1).view(np.uint8)  # type: ignore[operator]
        else:
            data = np.ascontiguousarray(block).reshape(-1).view(np.uint8)
            if self._width == 3:
                data = np.ascontiguousarray(data.reshape(-1, 4)[:, 1:])
        self._file.write(data.data)
        self._data_bytes += data.size

    def close(self) -> None:
        """Fill in the lengths, if the file can seek. The file itself stays open."""
        if not self._file.seekable():
            return
        tail_bytes = self._file.write(bytes(self._data_bytes % 2) + self._last_chunk)
        riff_bytes = self._header_bytes - 8 + self._data_bytes + tail_bytes
        sizes = (riff_bytes, self._data_bytes, self._data_bytes // self._frame_bytes)
        self._file.seek(0)
        if riff_bytes <= _RIFF_LIMIT:
            self._file.write(self._header(*sizes))
        else:
            ds64 = struct.pack("<QQQI", *sizes, 0)
            self._file.write(self._header(_UNKNOWN, _UNKNOWN, _UNKNOWN, ds64))

    def _header(self, riff_bytes: int, data_bytes: int, frames: int, ds64: bytes = b"") -> bytes:
        return b"".join(
            [
                struct.pack("<4sI4s", b"RF64" if ds64 else b"RIFF", riff_bytes, b"WAVE"),
                _chunk(b"ds64", ds64) if ds64 else _chunk(b"JUNK", bytes(28)),
                self._description,
                _chunk(b"fact", struct.pack("<I", frames)) if self._is_float else b"",
                struct.pack("<4sI", b"data", data_bytes),
            ]
        )

    def _format_chunk(self, samplerate: int, channels: int, mask: int) -> bytes:
        tag, bits = _FLOAT if self._is_float else _PCM, 8 * self._width
        layout = struct.pack(
            "<HIIHH", channels, samplerate, samplerate * self._frame_bytes, self._frame_bytes, bits
        )
        if channels > 2:
            extension = struct.pack("<HHIH", 22, bits, mask, tag) + _SUBFORMAT_TAIL
            return _chunk(b"fmt ", struct.pack("<H", _EXTENSIBLE) + layout + extension)
        return _chunk(b"fmt ", struct.pack("<H", tag) + layout + bytes(2 * self._is_float))


def _chunk(name: bytes, body: bytes) -> bytes:
    return join_chunks([(name, body)])
