"""A recording with one microphone a channel: its files, its channels' names, and its bleed."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from rtsep.audiofile.reader import AudioReader, open_audio
from rtsep.batch.pool import Progress
from rtsep.dsp.analysis import Analysis
from rtsep.errors import RtsepError, warn
from rtsep.preset import check_source_names
from rtsep.spatial.bleed import Bleed, learn_bleed
from rtsep.training.mixture_sample import MixtureSample
from rtsep.util.limits import MAX_CHANNELS
from rtsep.util.text import as_text

_BLOCK_FRAMES = 1 << 16
_MOST_FILES = 64
_READING_SHARE = 0.5
_SAME_LENGTH_SECONDS = 0.1


def track_names(paths: Sequence[str]) -> tuple[str, ...]:
    """A name for each channel, if these files are the tracks of one recording, and else none.

    They are if there are several, and one at least is mono. A stereo track's sides get numbers.
    """
    if len(paths) < 2 or "-" in paths:
        return ()
    tracks = []
    for path in map(Path, paths):
        with open_audio(path) as reader:
            tracks.append((path, reader.channels, reader.samplerate, reader.frames))
    if all(channels > 1 for _, channels, _, _ in tracks):
        return ()
    if len(tracks) > _MOST_FILES:
        raise RtsepError(
            f"a recording has up to {_MOST_FILES} files, not {len(tracks)}. Give fewer."
        )
    first, _, samplerate, _ = tracks[0]
    longest = max(frames or 0 for *_, frames in tracks)
    for path, _, rate, _ in tracks:
        if rate != samplerate:
            raise RtsepError(
                f"{path} has a sample rate of {rate} Hz, and {first} of {samplerate} Hz. "
                "The tracks of one recording need one rate: export them together."
            )
    for path, _, _, frames in tracks:
        if frames and (missing := (longest - frames) / samplerate) > _SAME_LENGTH_SECONDS:
            warn(f"{path} is {missing:.1f} s shorter than the others; it is taken to end early.")
    return tuple(
        as_text(path.stem) + (f"-{side}" if channels > 1 else "")
        for path, channels, _, _ in tracks
        for side in range(1, channels + 1)
    )


@dataclass(frozen=True)
class CloseMicRequest:
    """Channels count as the recording does, from one, whichever of them are picked."""

    names: Sequence[str] = ()  # of the picked channels
    track_names: Sequence[str] = ()  # of all channels, for where `names` is empty
    untouched: Collection[int] = ()

    def names_for(self, numbers: Sequence[int]) -> tuple[str, ...]:
        if not 2 <= len(numbers) <= MAX_CHANNELS:
            raise RtsepError(
                f"--close-mics takes 2 to {MAX_CHANNELS} channels, not {len(numbers)}. Give one "
                "microphone for each source, and choose among more with --input-channels."
            )
        if self.names and len(self.names) != len(numbers):
            raise RtsepError(
                f"there are {len(self.names)} names for {len(numbers)} channels. Give one for each."
            )
        return check_source_names(
            self.names
            or [self.track_names[n - 1] if self.track_names else f"mic-{n}" for n in numbers]
        )

    def untouched_among(self, numbers: Sequence[int]) -> tuple[int, ...]:
        """Counted from 0 among the picked channels."""
        return tuple(place_among(number, numbers) for number in self.untouched)


def place_among(number: int, numbers: Sequence[int]) -> int:
    if number not in numbers:
        listed = ", ".join(map(str, numbers))
        raise RtsepError(f"channel {number} is not among those in use. Choose from {listed}.")
    return numbers.index(number)


def channel_numbers(reader: AudioReader) -> Sequence[int]:
    return reader.selection.channels or range(1, reader.channels + 1)


def learn_from_recording(
    reader: AudioReader, request: CloseMicRequest, analysis: Analysis, progress: Progress
) -> Bleed:
    """Read it through, and learn from a bounded sample."""
    numbers = channel_numbers(reader)
    names, untouched = request.names_for(numbers), request.untouched_among(numbers)
    sample = MixtureSample(reader.samplerate, reader.channels, recent=False)
    for block in reader.blocks(_BLOCK_FRAMES, lambda done: progress(_READING_SHARE * done)):
        sample.add(block)
    audio, samplerate = sample.audio(), sample.samplerate
    del sample
    bleed = learn_bleed(audio, samplerate, names, analysis, untouched)
    progress(1)
    return bleed
