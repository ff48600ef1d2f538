"""Which files are one recording."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path

from rtsep.audiofile.finder import PassedOver
from rtsep.audiofile.selection import Selection
from rtsep.batch.plan import Input, find_inputs
from rtsep.errors import RtsepError
from rtsep.multitrack.files import DAY_SECONDS, AudioFile, describe_file, join_parts
from rtsep.multitrack.glance import has_two_microphones, share_sound
from rtsep.multitrack.take_names import SAME_SECONDS, takes_by_name
from rtsep.util.text import as_text, folded

type _Files = list[AudioFile]


@dataclass(frozen=True)
class Take:
    """The files of one recording. `below` are the folders between a searched one and the take."""

    name: str
    files: tuple[AudioFile, ...]
    below: tuple[str, ...] = ()

    @property
    def paths(self) -> list[str]:
        return [part for file in self.files for part in file.parts]

    def as_input(self) -> Input:
        first, *others = self.paths
        return Input(first, self.below, tuple(others), self.name * bool(others), self.label)

    def parts(self) -> list[Take]:
        """A take for each stretch that the recorder's files hold, for what cannot join them."""
        if len(self.files) == len(self.paths):
            return [self]
        takes = []
        for index in range(max(len(file.parts) for file in self.files)):
            files = [replace(file, parts=file.parts[index : index + 1]) for file in self.files]
            own = tuple(file for file in files if file.parts)
            takes.append(Take(f"{self.name}-part-{index + 1}", own, self.below))
        return takes

    @property
    def label(self) -> str:
        """What to call it in a message."""
        first = self.files[0].path
        if len(self.paths) == 1:
            return "standard input" if first == "-" else first
        folder = Path(first).parent
        if self.name != _folder_name(self.files):
            return str(folder / self.name)
        return str(folder) if folder.name else self.name


def find_takes(
    words: Sequence[str],
    output: str = "-",
    passed_over: PassedOver | None = None,
    *,
    together: bool = False,
) -> list[Take]:
    """The recordings in these files, folders, playlists and patterns, less earlier results.

    A folder is one recording, unless its files show that they are several takes. With `together`,
    all the files are one recording whatever they show.
    """
    inputs = find_inputs(words, output, passed_over or PassedOver())
    below = {one.path: one.below for one in inputs}
    folders: dict[Path, _Files] = {}
    for one in inputs:
        folders.setdefault(Path(one.path).absolute().parent, []).append(describe_file(one.path))
    piles = [join_parts(files) for files in folders.values()]
    places = {path: place for place, path in enumerate(below)}

    def in_order(piles: Sequence[_Files]) -> _Files:
        return sorted((file for pile in piles for file in pile), key=lambda one: places[one.path])

    if together:
        named = [("", in_order(piles))]
    else:
        are_named = not any(Path(word).is_dir() for word in words)
        pooled = _pooled(piles, are_named)
        piles = [pile for pile in piles if pile not in pooled] + [in_order(pooled)] * bool(pooled)
        named = [take for pile in piles for take in _takes_in(pile)]
    named.sort(key=lambda take: places[take[1][0].path])
    return [_take(name, files, below[files[0].path], len(named) == 1) for name, files in named]


def _take(name: str, files: _Files, below: tuple[str, ...], is_alone: bool) -> Take:
    # Parts that are only numbered are named after their folder.
    if len(files) == 1 and (len(files[0].parts) == 1 or not files[0].name.isdecimal()):
        return Take(files[0].name, tuple(files), below)
    folder = _folder_name(files)
    if not name:
        return Take(folder, tuple(files), () if is_alone else below[:-1])
    return Take(f"{folder}-{name}" if name.isdecimal() else name, tuple(files), below)


def _folder_name(files: Sequence[AudioFile]) -> str:
    return as_text(Path(files[0].path).absolute().parent.name) or "tracks"


def _pooled(piles: Sequence[_Files], are_named: bool) -> Sequence[_Files]:
    """The folders whose files are to be seen together, as one for each recorder would be."""
    if len(piles) < 2:
        return []
    names = [folded(file.name) for pile in piles for file in pile]
    if are_named and len(set(names)) == len(names):
        return piles
    lone = [pile for pile in piles if len(pile) == 1 and not _is_a_recording(pile[0])]
    return piles if lone and len(piles) - len(lone) <= 1 else lone


def _takes_in(files: _Files) -> list[tuple[str, _Files]]:
    """Each with its name, or with none if it is all that the folder holds."""
    if len(files) == 1:
        return [("", files)]
    named = takes_by_name(files)
    if named and not _overlap(list(named.values())):
        return [take for name, own in named.items() for take in _without_recordings(name, own)]
    for takes in (_by_stamp(files), _by_length(files)):
        if len(takes) > 1:
            return [
                take
                for number, own in enumerate(takes, 1)
                for take in _without_recordings(str(number), own)
            ]
    return _without_recordings("", files)


def _without_recordings(name: str, files: _Files) -> list[tuple[str, _Files]]:
    """Set apart each file that is a whole recording, unless there are tracks that go with it."""
    if len(files) == 1 or any(file.channels == 1 for file in files):
        return [(name, files)]
    whole = [file for file in files if _is_a_recording(file)]
    rest = [file for file in files if file not in whole]
    if len(whole) == 1 and whole[0].channels and _are_as_long(files):
        return [(name, files)]
    if len(rest) > 1 and not all(file.channels for file in whole):
        return [(name, files)]
    # Recorders that were given one time code.
    stamps = {file.stamp for file in files}
    if len(stamps) > 1 and all(_overlap([[a], [b]]) for a, b in combinations(files, 2)):
        return [(name, files)]
    return [("", [file]) for file in whole] + [(name, rest)] * bool(rest)


def _is_a_recording(file: AudioFile) -> bool:
    if file.channels != 2:
        return file.channels != 1
    with suppress(RtsepError):
        return has_two_microphones(Selection(file.path))
    return True


def _are_as_long(files: _Files) -> bool:
    return max(file.seconds for file in files) - min(file.seconds for file in files) < SAME_SECONDS


def _overlap(takes: Sequence[_Files]) -> bool:
    """By their stamps. A DAW stamps all its takes alike, which says nothing."""
    return any(
        a.stamp != b.stamp and _meet(a, b)
        for first, second in combinations(takes, 2)
        for a, b in [(first[0], second[0])]
    )


def _meet(a: AudioFile, b: AudioFile) -> bool:
    if a.stamp is None or b.stamp is None:
        return False
    later = (b.stamp - a.stamp + DAY_SECONDS / 2) % DAY_SECONDS - DAY_SECONDS / 2
    is_same_day = a.date == b.date or not (a.date and b.date) or later != b.stamp - a.stamp
    return is_same_day and SAME_SECONDS - b.seconds < later < a.seconds - SAME_SECONDS


def _by_stamp(files: _Files) -> list[_Files]:
    """A track alone at its time is more likely from a recorder whose clock is wrong."""
    if any(file.stamp is None for file in files):
        return [files]
    takes: list[_Files] = []
    for file in sorted(files, key=lambda file: (file.date, file.stamp)):
        if takes and any(_meet(other, file) for other in takes[-1]):
            takes[-1].append(file)
        else:
            takes.append([file])
    if any(sum(file.channels for file in take) < 2 for take in takes):
        return [files]
    if all(len(take) == 1 for take in takes):
        return [files]
    return [[file for file in files if file in take] for take in takes]


def _by_length(files: _Files) -> list[_Files]:
    """Two recorders of one performance differ in length too, so the sound must tell."""
    takes: list[_Files] = []
    for file in files:
        if (own := next((take for take in takes if _are_as_long([*take, file])), None)) is None:
            takes.append(own := [])
        own.append(file)
    if len(takes) < 2 or any(len(take) < 2 for take in takes) or _overlap(takes):
        return [files]
    with suppress(RtsepError):
        if not share_sound([Selection(file.path) for file in take] for take in takes):
            return takes
    return [files]
