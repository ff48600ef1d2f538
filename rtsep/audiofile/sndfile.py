"""Reading and writing through libsndfile, with workarounds for its known faults."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

import numpy as np
import soundfile
from numpy.typing import NDArray

from rtsep.audiofile.decoder import Audio, DecodeError
from rtsep.audiofile.formats import Format, format_like
from rtsep.audiofile.sink import Sink

_CHUNK_FRAMES = 16384
_UNKNOWN_FRAMES = 2**62
_MAX_OGG_PAGE = 65307
_BITS = {"PCM_S8": 8, "PCM_U8": 8, "ULAW": 16, "ALAW": 16, "PCM_16": 16, "PCM_24": 24}
# libsndfile corrects a length that reaches past the end of the file, and says so only in its log.
_CORRECTED_LENGTH = re.compile(r"^ *(?:SSND|riff|Data Size) *: (\d+) \(should be (\d+)\)", re.M)
# For each Ogg channel, the WAV channel that belongs there. libsndfile does not reorder them.
_OGG_ORDER = {
    3: [0, 2, 1],
    5: [0, 2, 1, 3, 4],
    6: [0, 2, 1, 4, 5, 3],
    7: [0, 2, 1, 5, 6, 4, 3],
    8: [0, 2, 1, 6, 7, 4, 5, 3],
}


class _Sequential(soundfile.SoundFile):
    """Stops soundfile from seeking after each read, which fails where the length is unknown."""

    def seekable(self) -> bool:
        return False


class SndfileDecoder:
    """Reads the files that libsndfile reads whole and correctly, and declines the others."""

    def __init__(self, file: IO[bytes]) -> None:
        self.cut_short = self.damaged = False
        file.seek(0)
        head = file.read(18)
        if head.startswith((b"ID3", b"\xff")):
            # It stops at a guessed length if the file has no index, and prints to the terminal.
            raise DecodeError("MPEG audio")
        if head.startswith(b"OggS"):
            self._check_ogg_ending(file, serial=head[14:])
        file.seek(0)
        try:
            # It closes a descriptor that it fails to open, even when asked not to.
            self._sound = sound = _Sequential(os.dup(file.fileno()))
        except soundfile.SoundFileError as error:
            raise DecodeError(str(error)) from error
        if sound.frames == 0 or sound.subtype.startswith("MPEG"):
            sound.close()
            raise DecodeError("no length, or MPEG audio")
        self.samplerate: int = sound.samplerate
        self.channels: int = sound.channels
        self.frames: int | None = sound.frames if sound.frames < _UNKNOWN_FRAMES else None
        self.format = format_like(sound.format, sound.subtype, _BITS.get(sound.subtype))
        for declared, present in _CORRECTED_LENGTH.findall(sound.extra_info):
            self.cut_short |= int(present) + 8 < int(declared) < 0x7F000000

    def chunks(self) -> Iterator[Audio]:
        order = _OGG_ORDER.get(self.channels) if self._sound.format == "OGG" else None
        count = 0
        try:
            while len(chunk := self._sound.read(_CHUNK_FRAMES, "float32", always_2d=True)):
                count += len(chunk)
                yield chunk.take(np.argsort(order), axis=1) if order else chunk
        except soundfile.SoundFileError as error:
            raise DecodeError(str(error)) from error
        self.damaged = count < (self.frames or 0) and self._sound.format == "OGG"
        self.cut_short |= count < (self.frames or 0) and not self.damaged

    def close(self) -> None:
        self._sound.close()

    def _check_ogg_ending(self, file: IO[bytes], serial: bytes) -> None:
        file.seek(max(0, file.seek(0, os.SEEK_END) - _MAX_OGG_PAGE))
        page = file.read().rpartition(b"OggS\0")[2]
        if len(page) < 22:
            self.cut_short = True
            return
        if page[9:13] != serial:
            raise DecodeError("several Ogg streams, of which only the first would be read")
        is_last, segments = page[0] & 4, page[21]
        self.cut_short = not is_last or len(page) < 22 + segments + sum(page[22 : 22 + segments])


class SndfileEncoder:
    """Writes FLAC, AIFF, Ogg, MP3 and the like to a file or a pipe."""

    def __init__(self, file: IO[bytes], samplerate: int, channels: int, format: Format) -> None:
        self._sink = Sink(file)
        self._order = _OGG_ORDER.get(channels) if format.container == "OGG" else None
        # 0 is the best quality. These give about 190 kbit/s for stereo music, and 160 for Opus.
        level = {"VORBIS": 0.4, "MPEG_LAYER_III": 0.2, "OPUS": 0.7}.get(format.codec)
        with self._reporting():
            self._sound = _Sequential(
                self._sink,
                "w",
                samplerate,
                channels,
                format.codec,
                format=format.container,
                compression_level=level,
            )

    def write(self, block: Audio | NDArray[np.int32]) -> None:
        """Append (frames, channels)."""
        if self._order:
            block = block[:, self._order]
        with self._reporting():
            # The Vorbis encoder copies each write to the stack, which a long one overflows.
            for start in range(0, len(block), _CHUNK_FRAMES):
                self._sound.write(block[start : start + _CHUNK_FRAMES])

    def close(self) -> None:
        with self._reporting():
            self._sound.close()

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except soundfile.LibsndfileError as error:
            raise self._sink.error or OSError(0, error.error_string.rstrip(".")) from error
        self._sink.check()
