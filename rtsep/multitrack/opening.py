"""From a take's files, and the part of them that is asked for, to inputs that can be read."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial

from rtsep.audiofile.reader import AudioReader, input_name, open_audio, rereadable
from rtsep.audiofile.selection import Selection
from rtsep.audiofile.tags.reading import read_metadata
from rtsep.errors import RtsepError
from rtsep.multitrack.files import AudioFile
from rtsep.multitrack.glance import has_two_microphones
from rtsep.multitrack.inputs import Input, read_parts
from rtsep.multitrack.takes import Take
from rtsep.util.limits import MAX_SAMPLERATE, MIN_SAMPLERATE

MAX_FILES = 64
WHOLE = Selection("")


@contextmanager
def open_take(take: Take, selection: Selection = WHOLE) -> Iterator[list[Input]]:
    """`selection` has no path. Its channels count through the files, and its times within each."""
    if len(take.files) > MAX_FILES:
        raise RtsepError(
            f"{take.label} has {len(take.files)} files, and a recording has up to {MAX_FILES}. "
            "Give each recording a folder of its own."
        )
    with ExitStack() as stack:
        inputs: list[Input] = []
        count = 0
        for file in take.files:
            path = stack.enter_context(rereadable(file.path))
            whole = Selection(path, tracks=selection.tracks)
            for name, track in _audio_tracks(file, whole, len(take.files) == 1):
                with open_audio(track, name=input_name(file.path)) as reader:
                    own = range(count + 1, count + reader.channels + 1)
                    picked = [number for number in selection.channels or own if number in own]
                    if picked:
                        inputs.append(_input(file, name, reader, selection, own, picked))
                        stack.callback(inputs[-1].close)
                count += len(own)
        if (last := max(selection.channels, default=0)) > count:
            raise RtsepError(f"{take.label} has no channel {last}. Choose from 1 to {count}.")
        order = list(selection.channels or range(1, count + 1))
        yield sorted(inputs, key=lambda one: order.index(one.numbers[0]))


def _audio_tracks(file: AudioFile, whole: Selection, is_alone: bool) -> list[tuple[str, Selection]]:
    """A screen recorder keeps each microphone in a stereo track of its own."""
    with open_audio(whole, name=input_name(file.path)) as reader:
        tracks, numbers, channels = reader.all_tracks, reader.tracks, reader.channels
    if len(tracks) > 1 and len(numbers) == 1 and not whole.tracks and is_alone:
        if channels == 1 or (channels == 2 and not has_two_microphones(whole)):
            numbers = tuple(one.number for one in tracks if one.codec and not one.is_extra)
    elif not any(track.channels == 2 for track in tracks if track.number in numbers):
        return [(file.name, whole)]
    if len(numbers) < 2:
        return [(file.name, whole)]
    titles = [tracks[number - 1].title for number in numbers]
    if not all(titles) or len(set(titles)) < len(titles):
        titles = [f"track-{number}" for number in numbers]
    return [
        (title if is_alone else f"{file.name}-{title}", replace(whole, tracks=(number,)))
        for title, number in zip(titles, numbers, strict=True)
    ]


def _input(
    file: AudioFile,
    name: str,
    reader: AudioReader,
    selection: Selection,
    numbers: range,
    picked: Sequence[int],
) -> Input:
    if not MIN_SAMPLERATE <= reader.samplerate <= MAX_SAMPLERATE:
        raise RtsepError(
            f"{reader.name} has a sample rate of {reader.samplerate} Hz, and rtsep takes "
            f"{MIN_SAMPLERATE} to {MAX_SAMPLERATE} Hz. Resample it first."
        )
    channels = tuple(numbers.index(number) + 1 for number in picked)
    names, stamp = {}, None
    with suppress(RtsepError):  # Tags that are too large are refused only where they are wanted.
        metadata = read_metadata(reader)
        names, stamp = metadata.channel_names(len(numbers)), metadata.time_reference
    first = replace(
        reader.selection,
        channels=() if list(picked) == list(numbers) else channels,
        start=selection.start,
        duration=selection.duration,
    )
    parts = _excerpt(first, file.parts[1:])
    seconds = max(file.seconds - selection.start, 0)
    return Input(
        name,
        partial(read_parts, parts, reader.name),
        reader.samplerate,
        picked,
        parts=parts,
        channel_names=[names.get(channel, "") for channel in channels],
        stamp=None if stamp is None else float(stamp) + selection.start,
        expected_frames=round(min(seconds, selection.duration or seconds) * reader.samplerate),
    )


def _excerpt(first: Selection, following: Sequence[str]) -> list[Selection]:
    """What is to be read of each part, where `first` has the times within the whole."""
    parts = []
    for path in following:
        with open_audio(first.path) as reader:
            seconds = (reader.frames or 0) / reader.samplerate
        start, duration = first.start, first.duration
        if start < seconds:
            parts.append(first)
            if duration is not None and (duration := duration - (seconds - start)) < 1e-9:
                return parts
        first = replace(first, path=path, start=max(start - seconds, 0), duration=duration)
    return [*parts, first]
