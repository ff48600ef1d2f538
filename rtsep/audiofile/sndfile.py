"""Reading and writing through libsndfile, with workarounds for its known faults."""

import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import IO, Any

import numpy as np
import soundfile
from numpy.typing import NDArray

from rtsep.audiofile.decoder import Audio, DecodeError
from rtsep.audiofile.formats import Format, format_like
from rtsep.audiofile.sink import Sink, Spliced
from rtsep.audiofile.tags.chunks import aiff_chunks
from rtsep.audiofile.tags.id3 import id3_tag
from rtsep.audiofile.tags.metadata import Metadata
from rtsep.audiofile.tags.ogg import OggCommenter
from rtsep.audiofile.tags.vorbis import flac_block_span, flac_blocks, ogg_comments

_CHUNK_FRAMES = 16384
_UNKNOWN_FRAMES = 2**62
_MAX_OGG_PAGE = 65307
_OGG_HEAD_BYTES = 512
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

_CAF_FIELDS = ("title", "artist", "album", "date", "genre", "comment", "copyright", "tracknumber")
_MAX_CAF_TEXT = 500
# 0 is the best quality. These give about 190 kbit/s for stereo music, and 160 for Opus.
_USUAL_LEVELS = {"VORBIS": 0.4, "MPEG_LAYER_III": 0.2, "OPUS": 0.7}


class _Sequential(soundfile.SoundFile):
    """Stops soundfile from seeking after each read, which fails where the length is unknown."""

    def seekable(self) -> bool:
        return False


class SndfileDecoder:
    """Reads the files that libsndfile reads whole and correctly, and declines the others."""

    def __init__(self, file: IO[bytes]) -> None:
        self.cut_short = self.damaged = False
        file.seek(0)
        head = file.read(_OGG_HEAD_BYTES)
        if head.startswith((b"ID3", b"\xff")):
            # It stops at a guessed length if the file has no index, and prints to the terminal.
            raise DecodeError("MPEG audio")
        if head.startswith(b"OggS"):
            if head.count(b"OggS\0\2") > 1:
                raise DecodeError("several tracks, of which only the first would be read")
            self._check_ogg_ending(file, serial=head[14:18])
        # Opus can say that its channels are not for speakers, and so in no order to be undone.
        self._is_surround = not (head[28:36] == b"OpusHead" and head[46:47] != b"\1")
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
        is_reordered = self._sound.format == "OGG" and self._is_surround
        order = _OGG_ORDER.get(self.channels) if is_reordered else None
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

    def __init__(
        self, file: IO[bytes], samplerate: int, channels: int, format: Format, metadata: Metadata
    ) -> None:
        self._file = file
        self._sink = Sink(tagging(file, format, metadata, samplerate, channels))
        self._order = _OGG_ORDER.get(channels) if format.container == "OGG" else None
        self._last_chunks = aiff_chunks(metadata, samplerate) if format.container == "AIFF" else b""
        is_constant = format.container == "MP3" and format.bitrate
        with self._reporting():
            self._sound = _Sequential(
                self._sink,
                "w",
                samplerate,
                channels,
                format.codec,
                format=format.container,
                compression_level=_compression_level(format, samplerate, channels),
                bitrate_mode="CONSTANT" if is_constant else None,
            )
            for name in _CAF_FIELDS if format.container == "CAF" else ():
                if text := metadata.fields.get(name.upper()):
                    setattr(self._sound, name, text[:_MAX_CAF_TEXT])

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
        if self._last_chunks:
            self._file.seek(0, os.SEEK_END)
            self._file.write(bytes(self._file.tell() % 2) + self._last_chunks)
            size = self._file.tell() - 8
            self._file.seek(4)
            self._file.write(size.to_bytes(4))

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except soundfile.LibsndfileError as error:
            raise self._sink.error or OSError(0, error.error_string.rstrip(".")) from error
        self._sink.check()


def tagging(
    file: IO[bytes], format: Format, metadata: Metadata, samplerate: int, channels: int
) -> Any:
    """Return what to write a stream to, so that `file` gets it with tags near its start."""
    if format.container == "MP3" and (tag := id3_tag(metadata, samplerate)):
        return Spliced(file, tag, lambda _head: (0, 0))
    if format.container == "FLAC" and (blocks := flac_blocks(metadata, samplerate, channels)):
        return Spliced(file, blocks, flac_block_span)
    if format.container == "OGG" and (comments := ogg_comments(metadata, samplerate)):
        return OggCommenter(file, comments)
    return file


def _compression_level(format: Format, samplerate: int, channels: int) -> float | None:
    """libsndfile takes no bit rate, but spreads its levels evenly over those of the codec."""
    if not format.bitrate:
        return _USUAL_LEVELS.get(format.codec)
    if format.codec == "VORBIS":
        return _vorbis_level(format.bitrate, samplerate, channels)
    if format.codec == "OPUS":
        return (256_000 - format.bitrate / channels) / 250_000
    lowest, highest = format.bitrates(samplerate, channels)
    return min((highest - format.bitrate) / (highest - lowest), 0.999)  # It refuses 1.


@cache
def _vorbis_level(bitrate: int, samplerate: int, channels: int) -> float:
    """Vorbis has qualities, and its header says what bit rate each one aims at."""

    def nominal(level: float) -> int:
        file = io.BytesIO()
        soundfile.write(
            file, np.zeros((1, channels)), samplerate, format="OGG", compression_level=level
        )
        return int.from_bytes(file.getvalue()[48:52], "little", signed=True)

    best, worst = 0.0, 1.0
    if nominal(worst) <= 0:  # as at rates above 50 kHz; then go by stereo at 48
        return _vorbis_level(2 * bitrate // channels, 48_000, 2)
    for _ in range(7):
        middle = (best + worst) / 2
        best, worst = (middle, worst) if nominal(middle) >= bitrate else (best, middle)
    return best
