"""The one reader: any audio or video file, or a pipe, as blocks of float32."""

import io
import math
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from rtsep.audiofile.decoder import Audio, DecodeError, Decoder, RefusalError
from rtsep.audiofile.joined import JoinedDecoder
from rtsep.audiofile.padded import LowPaddedDecoder
from rtsep.audiofile.selection import Selection
from rtsep.audiofile.sndfile import SndfileDecoder
from rtsep.audiofile.tracks import Track, tracks_notice
from rtsep.audiofile.wav import WavHeader, read_wav_header
from rtsep.dsp.blocks import reblock
from rtsep.errors import RtsepError, UsageError, warn

_PIPE_HEAD_BYTES = 4096
_NOTICEABLE_SECONDS = 0.1


@dataclass(frozen=True)
class _Input:
    """An open file or pipe. Only FFmpeg tells `tracks`; what libsndfile reads has one."""

    decoder: Decoder
    source: Path | bytes
    tracks: Sequence[Track] = ()
    chosen: Sequence[Track] = ()
    picture_delay: float = 0.0


class AudioReader:
    """An open input, to be read once from start to end. All is as its `selection` makes it.

    `frames` is the length that the header declares, or None. It is good for showing progress,
    but only the blocks tell the true length. `format` is the writable format most like the
    input's. `source` is where its tags are: a file, or the first bytes of a pipe. `tracks` are
    the numbers of those of `all_tracks` that are read, and `stored_channels` what these hold.
    """

    def __init__(self, name: str, selection: Selection, inputs: Sequence[_Input]) -> None:
        first = inputs[0]
        self._decoder = decoder = _joined([one.decoder for one in inputs])
        self.name, self.selection, self.source = name, selection, first.source
        self.samplerate, self.format = decoder.samplerate, decoder.format
        self.stored_channels = decoder.channels
        self.channels = len(selection.channels) or decoder.channels
        self.tracks = tuple(track.number for track in first.chosen) or (1,)
        self.all_tracks = first.tracks
        self.start_frame = round(selection.start * self.samplerate)
        self._most = math.inf
        if selection.duration is not None:
            self._most = max(round(selection.duration * self.samplerate), 1)
        length = min((decoder.frames or math.inf) - self.start_frame, self._most)
        self.frames = int(length) if 0 < length < math.inf else None
        self._notices = []
        if len(first.tracks) > 1 and not selection.tracks:
            self._notices.append(tracks_notice(name, first.tracks, first.chosen))
        if first.picture_delay > _NOTICEABLE_SECONDS:
            self._notices.append(
                f"the picture of {name} begins {first.picture_delay:.3f} s after its sound. "
                "All the sound is read, so line the stems up with the file's start."
            )
        if (last := max(selection.channels, default=0)) > decoder.channels:
            raise RefusalError(f"has no channel {last}. Choose from 1 to {decoder.channels}.")

    def blocks(
        self, size: int, progress: Callable[[float], None] | None = None, *, quiet: bool = False
    ) -> Iterator[Audio]:
        """Yield (size, channels) blocks of finite samples. The last may be shorter.

        `quiet` leaves out the warnings, for an input that is read more than once.
        """
        for notice in [] if quiet else self._notices:
            warn(notice)
        count, all_finite = 0, True
        for block in filter(len, reblock(self._selected(progress), size)):
            if not np.isfinite(block).all():
                all_finite = False
                np.nan_to_num(block, copy=False, posinf=0, neginf=0)
            count += len(block)
            if progress:
                progress(min(count / self.frames, 1) if self.frames else 0)
            yield block
        if not count:
            raise _unreadable(self.name, "it holds no audio")
        if quiet:
            return
        if not all_finite:
            warn(f"{self.name} holds samples that are not numbers; they were read as silence.")
        if self._decoder.damaged:
            warn(f"{self.name} is damaged in places; using all that could be decoded.")
        elif self._decoder.cut_short and count < self._most:
            seconds = (self.start_frame + count) / self.samplerate
            warn(f"{self.name} is cut short; using the {seconds:.2f} s that it has.")

    def _selected(self, progress: Callable[[float], None] | None) -> Iterator[Audio]:
        columns = [channel - 1 for channel in self.selection.channels]
        position, end = 0, self.start_frame + self._most
        for chunk in self._chunks():
            part = chunk[max(self.start_frame - position, 0) : int(min(end - position, len(chunk)))]
            position += len(chunk)
            if len(part):
                yield part.take(columns, axis=1) if columns else part
            elif progress and position < self.start_frame:
                progress(0)  # which is where a job can be stopped
            if position >= end:
                return
        if 0 < position <= self.start_frame:
            raise RtsepError(
                f"{self.name} ends at {position / self.samplerate:.2f} s. "
                f"Start earlier than {self.selection.start:g} s."
            )

    def _chunks(self) -> Iterator[Audio]:
        count = 0
        with _reporting(self.name):
            try:
                for chunk in self._decoder.chunks():
                    count += len(chunk)
                    yield chunk
            except DecodeError:
                self._decoder.cut_short = True
                yield from self._resume_with_ffmpeg(skip=count)

    def _resume_with_ffmpeg(self, skip: int) -> Iterator[Audio]:
        """libsndfile gives up at the first bad frame; FFmpeg finds what lies beyond it."""
        if not isinstance(self.source, Path):
            return
        with suppress(DecodeError), ExitStack() as stack:
            paths = [self.source, *map(Path, self.selection.beside)]
            decoder = _joined([_open_ffmpeg(path, None, (), stack).decoder for path in paths])
            if (decoder.samplerate, decoder.channels) == (self.samplerate, self.stored_channels):
                for chunk in decoder.chunks():
                    yield chunk[skip:]
                    skip = max(0, skip - len(chunk))
                self._decoder = decoder


@contextmanager
def open_audio(path: str | os.PathLike[str], *, name: str = "") -> Iterator[AudioReader]:
    """Open a file by its content, whatever it is called. The string "-" is standard input.

    `path` may be a `Selection`. Messages call the input `name`, if that is given.
    """
    selection = Selection.of(path)
    name = name or input_name(selection.path)
    with _passing_interruptions(), ExitStack() as stack:
        inputs = []
        for index, file in enumerate(selection.files):
            with _reporting(input_name(file) if index else name):
                inputs.append(_open(file, selection.tracks, stack))
        with _reporting(name):
            reader = AudioReader(name, selection, inputs)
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


def file_with_channels(selection: Selection, channels: Sequence[int]) -> Selection:
    """Of files side by side, the one that holds the first of these channels, with its share."""
    for path in selection.files:
        alone = replace(selection, path=path, beside=(), channels=())
        with open_audio(alone) as reader:
            count = reader.channels
        if channels[0] <= count:
            break
        channels = [channel - count for channel in channels]
    own = tuple(channel for channel in channels if 0 < channel <= count)
    return alone if len(own) == count else replace(alone, channels=own)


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


def _open(path: str | os.PathLike[str], tracks: Sequence[int], stack: ExitStack) -> _Input:
    file = stack.enter_context(_open_bytes(path))
    if path != "-" and file.seekable():
        return _open_file(Path(path), file, tracks, stack)
    return _open_pipe(file, tracks, stack)


def _open_file(path: Path, file: io.FileIO, tracks: Sequence[int], stack: ExitStack) -> _Input:
    size = file.seek(0, os.SEEK_END)
    if not size:
        raise DecodeError("it is empty")
    header = read_wav_header(file)
    opened = None
    if set(tracks) <= {1}:
        if header and header.is_padded and (padded := LowPaddedDecoder(file, header, size)).fits():
            opened = _Input(padded, path)
        elif not header or header.data_bytes is not None:
            with suppress(DecodeError):
                opened = _Input(stack.enter_context(closing(SndfileDecoder(file))), path)
    opened = opened or _open_ffmpeg(path, header, tracks, stack)
    if header and header.data_start + (header.data_bytes or 0) > size:
        opened.decoder.cut_short = True
    return opened


def _open_pipe(pipe: io.FileIO, tracks: Sequence[int], stack: ExitStack) -> _Input:
    """WAV is decoded as it arrives. Other formats may need to seek, so they are stored first."""
    head = b""
    while len(head) < _PIPE_HEAD_BYTES and (more := pipe.read(_PIPE_HEAD_BYTES - len(head))):
        head += more
    stream = _PrefixedPipe(head, pipe)
    header = read_wav_header(io.BytesIO(head))
    if header and not header.is_padded and len(head) == _PIPE_HEAD_BYTES:
        opened = _open_ffmpeg(stream, header, tracks, stack)
        if header.data_bytes is None:
            opened.decoder.frames = None
        return opened
    copy = _spool(stream, stack)
    return _open_file(copy, stack.enter_context(io.FileIO(copy)), tracks, stack)


def _open_ffmpeg(
    source: Path | _PrefixedPipe,
    header: WavHeader | None,
    tracks: Sequence[int],
    stack: ExitStack,
) -> _Input:
    from rtsep.audiofile.ffmpeg import FfmpegDecoder  # slow to import, and seldom needed

    def decoder_of(wanted: Sequence[int]) -> FfmpegDecoder:
        endless = header is not None and header.data_bytes is None
        return stack.enter_context(closing(FfmpegDecoder(source, wanted, ignore_length=endless)))

    first = decoder_of(tracks)
    decoder = _joined([first, *(decoder_of([track.number]) for track in first.chosen[1:])])
    where = source if isinstance(source, Path) else source.head
    return _Input(decoder, where, first.tracks, first.chosen, first.picture_delay)


def _joined(decoders: Sequence[Decoder]) -> Decoder:
    return JoinedDecoder(decoders) if len(decoders) > 1 else decoders[0]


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
        self.head = head
        self._unread = io.BytesIO(head)
        self._pipe = pipe

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int | None:
        try:
            return self._unread.readinto(buffer) or self._pipe.readinto(buffer)
        except KeyboardInterrupt as interruption:
            raise _InterruptedReadError from interruption


@contextmanager
def _reporting(name: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise _inaccessible(name, error) from error
    except DecodeError as error:
        raise _unreadable(name, str(error)) from error
    except RefusalError as error:
        raise RtsepError(f"{name} {error}") from error


def _unreadable(name: str, reason: str) -> RtsepError:
    return RtsepError(
        f"cannot read {name}: {reason}. Give an audio or video file that plays in other "
        "programs, such as WAV, FLAC, MP3 or M4A."
    )


def _inaccessible(name: str, error: OSError) -> RtsepError:
    if isinstance(error, IsADirectoryError):
        return RtsepError(f"{name} is a folder. Name an audio file in it.")
    return RtsepError(f"cannot read {name}: {error.strerror}. Check the path and its permissions.")
