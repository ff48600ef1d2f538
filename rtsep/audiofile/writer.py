"""The one writer: float32 blocks to a file in any of the formats, or to standard output."""

import io
import math
import os
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import IO, Protocol

import numpy as np
from numpy.typing import NDArray

from rtsep.audiofile.decoder import Audio
from rtsep.audiofile.formats import Format, format_named
from rtsep.audiofile.sndfile import SndfileEncoder, tagging
from rtsep.audiofile.speakers import FIXED_LAYOUTS, LFE, are_alike, wav_order
from rtsep.audiofile.tags.metadata import Metadata
from rtsep.audiofile.wav import WavEncoder
from rtsep.errors import RtsepError, UsageError, warn
from rtsep.util.files import cannot_write, replacing

_STREAMABLE = ("WAV", "FLAC", "OGG", "MP3")
_AIFF_MAX_BYTES = 2**32 - 2**25
_NO_METADATA = Metadata()


class _Encoder(Protocol):
    def write(self, block: Audio | NDArray[np.int32]) -> None: ...
    def close(self) -> None: ...


class AudioWriter:
    """Encodes blocks into an open binary file. The level is never changed."""

    def __init__(
        self,
        file: IO[bytes],
        name: str,
        samplerate: int,
        channels: int,
        format: Format,
        metadata: Metadata = _NO_METADATA,
    ) -> None:
        if channels > format.max_channels:
            raise RtsepError(
                f"cannot write {name}: the format holds {format.max_channels} channels at most, "
                f"and the audio has {channels}. Choose wav or flac."
            )
        # Every format keeps its speakers in a fixed order.
        self._order = wav_order(metadata.speakers) if len(metadata.speakers) == channels else []
        metadata = replace(metadata, speakers=tuple(metadata.speakers[n] for n in self._order))
        _check_positions(name, channels, format, metadata)
        self._file = file
        self._name = name
        self._format = format
        self._channels = channels
        self._peak = 0.0
        self._finished = False
        # Seeded for repeatable files, and by name so that the stems' dither is unrelated.
        self._random = np.random.default_rng(zlib.crc32(os.fsencode(Path(name).name)))
        self._resampler = None
        stored_rate = format.rate_for(samplerate)
        if stored_rate != samplerate:
            import soxr

            self._resampler = soxr.ResampleStream(samplerate, stored_rate, channels)
        metadata = metadata.stored_as(stored_rate, channels, format.bits or 32)
        with _reporting(name):
            self._encoder = _open_encoder(file, stored_rate, channels, format, metadata)

    def write(self, block: Audio) -> None:
        """Append (frames, channels)."""
        block = np.ascontiguousarray(block, np.float32).reshape(len(block), self._channels)
        if self._order:
            block = block.take(self._order, axis=1)
        self._encode(self._resampler.resample_chunk(block) if self._resampler else block)

    def flush(self) -> None:
        """Hand what is encoded to the system. A WAV file then plays up to here, even unfinished."""
        with _reporting(self._name):
            self._file.flush()

    def sync(self) -> None:
        """Wait until the disk has all that was flushed. Some only now report that they are full."""
        with _reporting(self._name):
            os.fsync(self._file.fileno())

    def finish(self) -> None:
        """Complete the file, and warn if it clips. Later calls do nothing."""
        if self._finished:
            return
        if self._resampler:
            nothing = np.empty((0, self._channels), np.float32)
            self._encode(self._resampler.resample_chunk(nothing, last=True))
        self._finished = True
        with _reporting(self._name):
            self._encoder.close()
        self.flush()
        if self._peak > 1:
            verb = "was clipped" if self._format.bits else "may clip when played"
            warn(
                f"{self._name} peaks {20 * math.log10(self._peak):.2f} dB above full scale and "
                f"{verb}. The format wav (32-bit float) keeps such peaks, and --headroom auto "
                "avoids them."
            )

    def abandon(self) -> None:
        """Release the encoder after a failure, without raising another."""
        if not self._finished:
            self._finished = True
            with suppress(OSError, ValueError):
                self._encoder.close()

    def _encode(self, block: Audio) -> None:
        if not len(block):
            return
        if self._format.codec != "FLOAT":
            self._peak = max(self._peak, float(block.max()), -float(block.min()))
        bits = self._format.bits
        with _reporting(self._name):
            self._encoder.write(_quantize(block, bits, self._random) if bits else block)
            if self._format.container == "AIFF" and self._file.tell() > _AIFF_MAX_BYTES:
                raise RtsepError(f"cannot write {self._name}: AIFF ends at 4 GiB. Choose wav.")


@contextmanager
def create_audio(
    path: str | os.PathLike[str],
    samplerate: int,
    channels: int,
    format: str | Format | None = None,
    *,
    metadata: Metadata = _NO_METADATA,
) -> Iterator[AudioWriter]:
    """Write a file that takes its name only once it is whole. The string "-" is standard output.

    Without `format` the extension decides, and WAV is 32-bit float.
    """
    if not isinstance(format, Format):
        format = format_named(format or Path(path).suffix or "wav")
    name = "standard output" if path == "-" else os.fspath(path)
    with ExitStack() as stack:
        with _reporting(name):
            if path == "-":
                file: IO[bytes] = _standard_output(format)
            else:
                file = stack.enter_context(replacing(Path(path))).open("w+b")
        stack.callback(_close_quietly, file)
        writer = AudioWriter(file, name, samplerate, channels, format, metadata)
        stack.callback(writer.abandon)
        yield writer
        writer.finish()
        with _reporting(name):
            file.close()


def write_audio(
    path: str | os.PathLike[str], audio: Audio, samplerate: int, format: str | Format | None = None
) -> None:
    """Write (frames, channels), or (frames,) for mono, as a whole file."""
    with create_audio(path, samplerate, audio.shape[1] if audio.ndim > 1 else 1, format) as writer:
        writer.write(audio)


def _open_encoder(
    file: IO[bytes], samplerate: int, channels: int, format: Format, metadata: Metadata
) -> _Encoder:
    if format.container == "WAV":
        return WavEncoder(file, samplerate, channels, format.bits, metadata)
    is_discrete_opus = format.codec == "OPUS" and _is_mislabelled(channels, format, metadata)
    if format.container != "MP4" and not is_discrete_opus:
        return SndfileEncoder(file, samplerate, channels, format, metadata)

    from rtsep.audiofile import ffmpeg_encoder  # slow to import, and seldom needed

    if is_discrete_opus:
        tagged = tagging(file, format, metadata, samplerate, channels)
        return ffmpeg_encoder.DiscreteOpusEncoder(tagged, samplerate, channels, format)
    return ffmpeg_encoder.Mp4Encoder(file, samplerate, channels, format, metadata)


def _is_mislabelled(channels: int, format: Format, metadata: Metadata) -> bool:
    """Whether the format's own layout would give the channels positions that they do not have."""
    layout = FIXED_LAYOUTS.get(format.container, {}).get(channels)
    return bool(layout and not metadata.stems and not are_alike(layout, metadata.speakers))


def _check_positions(name: str, channels: int, format: Format, metadata: Metadata) -> None:
    if format.codec == "OPUS" or not _is_mislabelled(channels, format, metadata):
        return
    layout, cure = FIXED_LAYOUTS[format.container][channels], "Choose wav, flac or opus."
    if format.is_lossy and LFE in layout and metadata.speakers[3:4] != (LFE,):
        raise RtsepError(
            f"cannot write {name}: the format takes channel 4 of {channels} for a subwoofer's, "
            f"and keeps only its bass, but the input does not say that it is one. {cure}"
        )
    warn(f"players will take the channels of this format for {', '.join(layout)}. {cure}")


def _quantize(block: Audio, bits: int, random: np.random.Generator) -> NDArray[np.int32]:
    """Round with triangular dither, into the top bits of int32. Digital silence stays silent."""
    full_scale = 2 ** (bits - 1)
    # Two draws a sample, side by side, so that the result does not depend on the block size.
    draws = random.random((*block.shape, 2), np.float32)
    steps = np.multiply(block, full_scale, dtype=np.float64)
    steps += (draws[..., 0] - draws[..., 1]) * (block != 0)
    np.clip(np.rint(steps, out=steps), -full_scale, full_scale - 1, out=steps)
    return steps.astype(np.int32) << np.int32(32 - bits)


class _Stream(io.FileIO):
    """Standard output never seeks: even as a file, it may be shared or open for appending."""

    def seekable(self) -> bool:
        return False


def _standard_output(format: Format) -> IO[bytes]:
    if os.isatty(1):
        raise UsageError("standard output is a terminal. Pipe the audio into a program or a file.")
    if format.container not in _STREAMABLE:
        raise UsageError(
            f"a pipe cannot carry {format.extension} files. Choose wav, flac, ogg, opus or mp3."
        )
    return io.BufferedWriter(_Stream(1, "w", closefd=False))


def _close_quietly(file: IO[bytes]) -> None:
    with suppress(OSError):
        file.close()


@contextmanager
def _reporting(name: str) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError as error:
        raise RtsepError(f"the program reading {name} stopped early. See its message.") from error
    except OSError as error:
        raise cannot_write(Path(name), error) from error
