"""A recording on disk, of which any stretch can be read at once."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import soundfile

from rtsep.audiofile.reader import AudioReader, open_audio
from rtsep.audiofile.tags.metadata import Metadata
from rtsep.audiofile.tags.reading import read_metadata
from rtsep.audiofile.writer import create_audio
from rtsep.errors import RtsepError, warn
from rtsep.util.limits import MAX_CHANNELS, MAX_SAMPLERATE, MIN_SAMPLERATE

Progress = Callable[[float], None]

MAX_MINUTES = 20
_MIN_SECONDS = 1
_BLOCK_SECONDS = 4


class Recording:
    """A WAV file of the studio's own making, since compressed files do not seek exactly."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            with path.open("rb") as file:
                info = soundfile.info(file)
        except (OSError, soundfile.SoundFileError) as error:
            raise RtsepError(f"{path} is missing or damaged. Open the original again.") from error
        self.samplerate: int = info.samplerate
        self.channels: int = info.channels
        self.frames: int = info.frames

    @classmethod
    def copy(cls, reader: AudioReader, path: Path, progress: Progress) -> Recording:
        check_limits(reader)
        frames = 0
        layout = reader.samplerate, reader.channels
        with create_audio(path, *layout, metadata=_metadata_of(reader)) as writer:
            for block in reader.blocks(_BLOCK_SECONDS * reader.samplerate):
                frames += len(block)
                _check_length(reader, frames)
                writer.write(block)
                progress(min(frames / (reader.frames or np.inf), 1))
            if frames < _MIN_SECONDS * reader.samplerate:
                raise RtsepError(f"{reader.name} is shorter than a second. Choose a longer one.")
        return cls(path)

    @property
    def seconds(self) -> float:
        return self.frames / self.samplerate

    def metadata(self) -> Metadata:
        with open_audio(self.path) as reader:
            return _metadata_of(reader)

    def read(self, start: int, stop: int) -> np.ndarray:
        """(frames, channels), cut short at the end of the recording."""
        with self.path.open("rb") as file:
            return soundfile.read(file, start=start, stop=stop, dtype="float32", always_2d=True)[0]

    def spans(
        self, progress: Progress, start: int = 0, stop: int | None = None
    ) -> Iterator[tuple[int, int]]:
        """Cut a stretch, or the whole, into pieces that are small enough to hold in memory."""
        stop = self.frames if stop is None else stop
        step = _BLOCK_SECONDS * self.samplerate
        for at in range(start, stop, step):
            progress((at - start) / (stop - start))
            yield at, min(at + step, stop)

    def blocks(
        self, progress: Progress, start: int = 0, stop: int | None = None
    ) -> Iterator[np.ndarray]:
        return (self.read(*span) for span in self.spans(progress, start, stop))


def check_limits(reader: AudioReader) -> None:
    """Refuse what the header already shows to be more than the studio takes."""
    if reader.channels > MAX_CHANNELS or not MIN_SAMPLERATE <= reader.samplerate <= MAX_SAMPLERATE:
        raise RtsepError(
            f"{reader.name} has {reader.channels} channels at {reader.samplerate} Hz. Convert it "
            f"to at most {MAX_CHANNELS} channels at {MIN_SAMPLERATE} to {MAX_SAMPLERATE} Hz."
        )
    _check_length(reader, reader.frames or 0)


def _metadata_of(reader: AudioReader) -> Metadata:
    try:
        return read_metadata(reader)
    except RtsepError:
        warn(f"the tags of {reader.name} are too large to keep, so the stems will have none.")
        return Metadata()


def _check_length(reader: AudioReader, frames: int) -> None:
    if frames > MAX_MINUTES * 60 * reader.samplerate:
        raise RtsepError(
            f"{reader.name} is longer than {MAX_MINUTES} minutes. Save a preset from an excerpt, "
            "and give the whole to 'rtsep process'."
        )


def subprogress(progress: Progress, start: float, end: float) -> Progress:
    """The progress of one step that takes the whole from `start` to `end`."""
    return lambda done: progress(start + (end - start) * done)
