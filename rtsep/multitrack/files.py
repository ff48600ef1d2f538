"""What a file's header says of it, and which files are the parts of one that a recorder cut."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from difflib import SequenceMatcher
from pathlib import Path

from rtsep.audiofile.reader import open_audio
from rtsep.audiofile.tags import broadcast
from rtsep.audiofile.tags.reading import read_metadata
from rtsep.errors import RtsepError
from rtsep.util.text import as_text, folded

DAY_SECONDS = 86_400

_SIZE_LIMITS = (2**30, 2_000_000_000, 2**31, 4_000_000_000, 2**32)
_STAMP_TOLERANCE_SECONDS = 0.001
_PART_NUMBER = re.compile(r"(.*?)[ _.(-]*(?<![a-z])(?:part|pt)[ _.-]?(\d{1,3})\)?", re.IGNORECASE)
# Zoom's recorders add a counter from the second part on, and Behringer's desks only count.
_COUNTER = re.compile(r"(.+)[_-](000\d)|()(000000\d\d)")


@dataclass(frozen=True)
class AudioFile:
    """One file, or several `parts` end to end. One that cannot be read has no `channels`."""

    parts: tuple[str, ...]
    name: str
    samplerate: int = 0
    channels: int = 0
    seconds: float = 0.0
    stamp: float | None = None  # of the first sample, since midnight
    date: str = ""

    @property
    def path(self) -> str:
        return self.parts[0]


def describe_file(path: str) -> AudioFile:
    """A pipe is left unread. A file's faults are for whoever reads its audio to report."""
    file = AudioFile((path,), "stdin" if path == "-" else as_text(Path(path).stem))
    if path == "-" or not os.path.isfile(path):  # noqa: PTH113 - never raises
        return file
    with suppress(RtsepError), open_audio(path) as reader:
        rate, seconds = reader.samplerate, (reader.frames or 0) / reader.samplerate
        file = replace(file, samplerate=rate, channels=reader.channels, seconds=seconds)
        metadata = read_metadata(reader)
        if metadata.time_reference is not None:
            date = broadcast.date_in(dict(metadata.wav_chunks).get(b"bext", b""))
            file = replace(file, stamp=float(metadata.time_reference), date=date)
    return file


def join_parts(files: Sequence[AudioFile]) -> list[AudioFile]:
    """The same files, with those that carry on from another joined to it."""
    by_name = sorted(files, key=lambda file: _natural(file.name))
    pairs = [
        (SequenceMatcher(None, first.name, second.name).ratio(), first, second)
        for place, first in enumerate(by_name)
        for second in by_name[place + 1 :]
        if _carries_on(first, second)
    ]
    following: dict[AudioFile, AudioFile] = {}
    # The tracks of a take all end together, so each is followed by the one most like it in name.
    for _, first, second in sorted(pairs, key=lambda pair: -pair[0]):
        if first not in following and second not in following.values():
            following[first] = second
    joined = []
    for file in [file for file in files if file not in following.values()]:
        whole = part = file
        while part in following:
            part = following[part]
            name = _numbered(file.name)[0] or file.name
            seconds = whole.seconds + part.seconds
            whole = replace(whole, parts=whole.parts + part.parts, name=name, seconds=seconds)
        joined.append(whole)
    return joined


def _carries_on(first: AudioFile, second: AudioFile) -> bool:
    shape = first.samplerate, first.channels
    if not first.channels or shape != (second.samplerate, second.channels):
        return False
    if first.stamp is not None and second.stamp is not None and first.stamp != second.stamp:
        gap = (second.stamp - first.stamp - first.seconds + 1) % DAY_SECONDS - 1
        return abs(gap) < _STAMP_TOLERANCE_SECONDS and _are_named_alike(first, second)
    (base, number), (next_base, next_number) = _numbered(first.name), _numbered(second.name)
    if next_number and folded(base) == folded(next_base):
        return next_number == number + 1 or (number, next_number) == (0, 2)
    return _is_next_in_name(first, second) and _is_at_size_limit(first)


def _numbered(name: str) -> tuple[str, int]:
    """A name without the number of its part, and that number or 0."""
    if found := _PART_NUMBER.fullmatch(name):
        return found[1], int(found[2])
    found = _COUNTER.fullmatch(name)
    # TASCAM_0001 and TASCAM_0002 are takes, so a counter needs a number of the take before it.
    if found and (found[4] or re.search(r"\d", found[1])):
        return found[1] or "", int(found[2] or found[4])
    return name, 0


def _are_named_alike(first: AudioFile, second: AudioFile) -> bool:
    """But for their numbers, and for a letter at the end."""
    a, b = (re.sub(r"[\W\d_]", "", folded(_numbered(file.name)[0])) for file in (first, second))
    return bool({a, a[:-1]} & {b, b[:-1]})


def _is_next_in_name(first: AudioFile, second: AudioFile) -> bool:
    a, b = _natural(first.name), _natural(second.name)
    if len(b) == len(a) + 2 and folded(second.name).startswith(folded(first.name)):
        return b[-2] in (1, 2)
    changes = [place for place, pair in enumerate(zip(a, b, strict=False)) if pair[0] != pair[1]]
    if len(a) != len(b) or len(changes) != 1 or changes[0] % 2 == 0:
        return False
    # Tracks that were cut together are all at the limit, and are numbered in few digits.
    digits = re.findall(r"\d+", first.name)[changes[0] // 2]
    return len(digits) > 2 and b[changes[0]] == int(digits) + 1


def _is_at_size_limit(file: AudioFile) -> bool:
    size = Path(file.path).stat().st_size
    return any(0.99 * limit < size < 1.001 * limit for limit in _SIZE_LIMITS)


def _natural(name: str) -> list[str | int]:
    """Text and numbers in turn, so that 10 sorts after 9."""
    pieces = re.split(r"(\d+)", folded(name))
    return [int(piece) if place % 2 else piece for place, piece in enumerate(pieces)]
