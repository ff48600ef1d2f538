"""The one reader: any audio or video file, or a pipe, as blocks of float32."""

import io
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from rtsep.audiofile.decoder import Audio, DecodeError, Decoder
from rtsep.audiofile.padded import LowPaddedDecoder
from rtsep.audiofile.sndfile import SndfileDecoder
from rtsep.audiofile.wav import WavHeader, WavTags, read_wav_header
from rtsep.dsp.blocks import reblock
from rtsep.errors import RtsepError, UsageError, warn

_PIPE_HEAD_BYTES = 4096


class AudioReader:
    """An open input, to be read once from start to end.

    `frames` is the length that the header declares, or None. It is good for showing progress,
    but only the blocks tell the true length. `format` is the writable format most like the
    input's, and `tags` what a WAV made from it should inherit.
    """

    def __init__(
        self,
        name: str,
        decoder: Decoder,
        tags: WavTags,
        reopen: Callable[[], Decoder] | None = None,
    ) -> None:
        self.name = name
        self.samplerate = decoder.samplerate
        self.channels = decoder.channels
        self.frames = decoder.frames
        self.format = decoder.format
        self.tags = tags
        self._decoder = decoder
        self._reopen = reopen

    def blocks(self, size: int, progress: Callable[[float], None] | None = None) -> Iterator[Audio]:
        """Yield (size, channels) blocks of finite samples. The last may be shorter."""
        count, all_finite = 0, True
        for block in filter(len, reblock(self._chunks(), size)):
            if not np.isfinite(block).all():
                all_finite = False
                np.nan_to_num(block, copy=False, posinf=0, neginf=0)
            count += len(block)
            if progress:
                progress(min(count / self.frames, 1) if self.frames else 0)
            yield block
        if not count:
            raise _unreadable(self.name, "it holds no audio")
        if not all_finite:
            warn(f"{self.name} holds samples that are not numbers; they were read as silence.")
        if self._decoder.damaged:
            warn(f"{self.name} is damaged in places; using all that could be decoded.")
        elif self._decoder.cut_short:
            seconds = count / self.samplerate
            warn(f"{self.name} is cut short; using the {seconds:.2f} s that it has.")

    def _chunks(self) -> Iterator[Audio]:
        count = 0
        try:
            for chunk in self._decoder.chunks():
                count += len(chunk)
                yield chunk
        except DecodeError:
            self._decoder.cut_short = True
            yield from self._resume_with_ffmpeg(skip=count)
        except OSError as error:
            raise _inaccessible(self.name, error) from error

    def _resume_with_ffmpeg(self, skip: int) -> Iterator[Audio]:
        """libsndfile gives up at the first bad frame; FFmpeg finds what lies beyond it."""
        if self._reopen is None:
            return
        try:
            decoder = self._reopen()
        except DecodeError:
            return
        if (decoder.samplerate, decoder.channels) != (self.samplerate, self.channels):
            return
        for chunk in decoder.chunks():
            yield chunk[skip:]
            skip = max(0, skip - len(chunk))
        self._decoder = decoder


@contextmanager
def open_audio(path: str | os.PathLike[str], *, name: str = "") -> Iterator[AudioReader]:
    """Open a file by its content, whatever it is called. The string "-" is standard input.

    Messages call the input `name`, if that is given.
    """
    name = name or input_name(path)
    with _passing_interruptions(), ExitStack() as stack:
        try:
            file = stack.enter_context(_open_bytes(path))
            if path != "-" and file.seekable():
                reader = _open_file(Path(path), file, name, stack)
            else:
                reader = _open_pipe(file, name, stack)
        except OSError as error:
            raise _inaccessible(name, error) from error
        except DecodeError as error:
            raise _unreadable(name, str(error)) from error
        yield reader


def read_audio(path: str | os.PathLike[str]) -> tuple[Audio, int]:
    """Return a whole file as (frames, channels), and its sample rate."""
    with open_audio(path) as reader:
        return np.concatenate(list(reader.blocks(1 << 16))), reader.samplerate


@contextmanager
def rereadable(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a path that can be opened many times: `path`, or a temporary copy if it is a pipe."""
    with ExitStack() as stack:
        try:
            with _open_bytes(path) as file:
                is_file = path != "-" and file.seekable()
                reusable = Path(path) if is_file else _spool(file, stack)
        except OSError as error:
            raise _inaccessible(input_name(path), error) from error
        yield reusable


def input_name(path: str | os.PathLike[str]) -> str:
    """Return what to call an input in a message."""
    return "standard input" if path == "-" else os.fspath(path)


@contextmanager
def _passing_interruptions() -> Iterator[None]:
    try:
        yield
    except _InterruptedReadError:
        raise KeyboardInterrupt from None


def _open_bytes(path: str | os.PathLike[str]) -> io.FileIO:
    # Unbuffered, so that libsndfile and Python agree on the position in the file.
    if path != "-":
        return io.FileIO(path)
    if os.isatty(0):
        raise UsageError("'-' reads standard input, which is a terminal. Pipe audio in.")
    return io.FileIO(0, closefd=False)


def _open_file(path: Path, file: io.FileIO, name: str, stack: ExitStack) -> AudioReader:
    size = file.seek(0, os.SEEK_END)
    if not size:
        raise DecodeError("it is empty")
    header = read_wav_header(file)

    def with_ffmpeg() -> Decoder:
        return _open_ffmpeg(path, header, stack)

    decoder: Decoder
    if header and header.is_padded and (padded := LowPaddedDecoder(file, header, size)).fits():
        decoder = padded
    elif header and header.data_bytes is None:
        decoder = with_ffmpeg()
    else:
        try:
            decoder = stack.enter_context(closing(SndfileDecoder(file)))
        except DecodeError:
            decoder = with_ffmpeg()
    if header and header.data_start + (header.data_bytes or 0) > size:
        decoder.cut_short = True
    return AudioReader(name, decoder, header.tags if header else WavTags(), with_ffmpeg)


def _open_pipe(pipe: io.FileIO, name: str, stack: ExitStack) -> AudioReader:
    """WAV is decoded as it arrives. Other formats may need to seek, so they are stored first."""
    head = b""
    while len(head) < _PIPE_HEAD_BYTES and (more := pipe.read(_PIPE_HEAD_BYTES - len(head))):
        head += more
    stream = _PrefixedPipe(head, pipe)
    header = read_wav_header(io.BytesIO(head))
    if header and not header.is_padded and len(head) == _PIPE_HEAD_BYTES:
        decoder = _open_ffmpeg(stream, header, stack)
        if header.data_bytes is None:
            decoder.frames = None
        return AudioReader(name, decoder, header.tags)
    copy = _spool(stream, stack)
    return _open_file(copy, stack.enter_context(io.FileIO(copy)), name, stack)


def _open_ffmpeg(
    source: Path | io.RawIOBase, header: WavHeader | None, stack: ExitStack
) -> Decoder:
    from rtsep.audiofile.ffmpeg import FfmpegDecoder  # slow to import, and seldom needed

    endless = header is not None and header.data_bytes is None
    return stack.enter_context(closing(FfmpegDecoder(source, ignore_length=endless)))


def _spool(pipe: io.RawIOBase, stack: ExitStack) -> Path:
    copy = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="rtsep-")), "input")
    with copy.open("wb") as file:
        shutil.copyfileobj(pipe, file)
    return copy


class _InterruptedReadError(Exception):
    """Carries Ctrl-C through PyAV, whose callbacks pass on nothing but an Exception."""


class _PrefixedPipe(io.RawIOBase):
    """A pipe with the bytes that were already taken from it put back in front."""

    def __init__(self, head: bytes, pipe: io.FileIO) -> None:
        self._head = io.BytesIO(head)
        self._pipe = pipe

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int | None:
        try:
            return self._head.readinto(buffer) or self._pipe.readinto(buffer)
        except KeyboardInterrupt as interruption:
            raise _InterruptedReadError from interruption


def _unreadable(name: str, reason: str) -> RtsepError:
    return RtsepError(
        f"cannot read {name}: {reason}. Give an audio or video file that plays in other "
        "programs, such as WAV, FLAC, MP3 or M4A."
    )


def _inaccessible(name: str, error: OSError) -> RtsepError:
    if isinstance(error, IsADirectoryError):
        return RtsepError(f"{name} is a folder. Name an audio file in it.")
    return RtsepError(f"cannot read {name}: {error.strerror}. Check the path and its permissions.")
