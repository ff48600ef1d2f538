"""From the inputs that were named to one job each, with a place of its own for the result."""

import itertools
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from rtsep.audiofile.finder import (
    PassedOver,
    Reason,
    find_audio,
    has_wildcards,
    is_audio,
    paths_named,
)
from rtsep.audiofile.reader import input_name
from rtsep.batch.naming import Naming, Place
from rtsep.batch.record import EarlierResults, Record, origin_of, records_at
from rtsep.errors import RtsepError, UsageError, warn
from rtsep.util.text import folded

# How far to look past a numbered result that was deleted.
_LONGEST_GAP = 4


@dataclass(frozen=True)
class Job:
    """`input` is a path or "-". Without a `place`, the remix goes to standard output.

    A recording of several files has the others `beside` the first, and a `label` for them all.
    """

    input: str
    place: Place | None
    beside: tuple[str, ...] = ()
    label: str = ""

    @property
    def name(self) -> str:
        return self.label or input_name(self.input)


class Input(NamedTuple):
    path: str
    below: tuple[str, ...] = ()  # the folders between a searched one and the file
    beside: tuple[str, ...] = ()
    song: str = ""  # what to call the result, if not after the file
    label: str = ""

    def job(self, place: Place | None) -> Job:
        return Job(self.path, place, self.beside, self.label)


def find_inputs(words: Sequence[str], output: str, passed_over: PassedOver) -> list[Input]:
    """Expand folders, playlists and wildcards, and drop repeats."""
    inputs: dict[str, Input] = {}
    earlier, empty = EarlierResults(Path(output)), []
    for word in words:
        found = [Input(word)] if word == "-" else _expand(word, earlier, passed_over)
        if not found:
            empty.append(word)
        for one in found:
            key = one.path if one.path == "-" else os.path.realpath(one.path)
            if inputs.setdefault(key, one) is not one:
                passed_over.add(Reason.REPEATED, one.path)
    if not inputs:
        cure = " ".join([*passed_over.sentences(), "Name files, or their folder."])
        raise RtsepError(f"there is no audio in {', '.join(words)}. {cure}")
    for word in empty:
        warn(f"there is no audio in {word}.")
    return list(inputs.values())


def plan_jobs(
    inputs: Sequence[Input], naming: Naming | None, fingerprint: str, *, keep_others: bool
) -> list[Job]:
    """An input stays where its earlier result is, and others that would share a name get a number.

    With `keep_others`, the results of inputs that are not in this run count as taken too.
    Without a `naming`, the job is for standard output.
    """
    if naming is None:
        if len(inputs) > 1:
            raise UsageError("standard output carries one remix. Give one input, or -o FOLDER.")
        return [inputs[0].job(None)]
    if not naming.output.is_dir() and is_audio(naming.output):
        raise UsageError(
            f"-o takes a folder, and {naming.output} looks like a file. "
            "For the remix alone as one file, add --only-remix and --name."
        )
    if not naming.has("song"):
        if len(inputs) > 1:
            raise UsageError("--name needs {song} to tell several inputs apart. Add that.")
        return [inputs[0].job(_place(inputs[0], naming))]

    namesakes: dict[str, list[Input]] = {}
    for one in inputs:
        namesakes.setdefault(_key(_place(one, naming)), []).append(one)
    places: dict[Input, Place] = {}
    taken: set[str] = set()
    for group in namesakes.values():
        for one, place in _earlier_places(group, naming, fingerprint).items():
            if _key(place) not in taken:
                places[one] = place
                taken.add(_key(place))

    def is_free(one: Input, number: int) -> bool:
        place = _place(one, naming, number)
        # A numbered name must not take the place of an input that is really called so.
        if _key(place) in taken or (number > 1 and _key(place) in namesakes):
            return False
        return not keep_others or not any(_is_anothers(old, one) for old in records_at(place))

    for group in namesakes.values():
        numbers = itertools.count(1)
        for one in [one for one in group if one not in places]:
            places[one] = _place(one, naming, next(n for n in numbers if is_free(one, n)))
            taken.add(_key(places[one]))
    return [one.job(places[one]) for one in inputs]


def _expand(word: str, earlier: EarlierResults, passed_over: PassedOver) -> list[Input]:
    named, inputs = paths_named(word, passed_over), []
    for path in named:
        if path.is_dir():
            files = find_audio(path, passed_over=passed_over)
            inputs += [Input(str(file), file.parent.relative_to(path).parts) for file in files]
        elif path == Path(word):
            return [Input(word)]
        else:
            inputs.append(Input(str(path) if path != Path("-") else "./-"))
    if not has_wildcards(word) and not any(path.is_dir() for path in named):
        return inputs
    results = dict.fromkeys(one for one in inputs if earlier.include(Path(one.path)))
    # Whoever names nothing but stems wants them separated further.
    if len(results) == len(inputs) and not any(map(earlier.are_added_to, named)):
        return inputs
    for one in results:
        passed_over.add(Reason.RESULT, one.path)
    return [one for one in inputs if one not in results]


def _earlier_places(group: Sequence[Input], naming: Naming, fingerprint: str) -> dict[Input, Place]:
    """Where results are of these inputs, which all want the same name."""
    by_path = {os.path.realpath(one.path): one for one in group}
    # Early records lack the input's path, and the path of one that has moved is wrong.
    by_origin = {origin_of(one.path, fingerprint, one.beside): one for one in reversed(group)}
    places: dict[Input, Place] = {}
    last_found = len(group)
    for number in itertools.count(1):
        if number > last_found + _LONGEST_GAP:
            break
        for record in records_at(_place(group[0], naming, number)):
            last_found = max(last_found, number)
            owner = by_path.get(record.input or "") or (
                record.origin and by_origin.get(record.origin)
            )
            if owner and owner not in places:
                places[owner] = _place(owner, naming, number)
                break
    return places


def _is_anothers(record: Record, one: Input) -> bool:
    """An input that is gone and had this one's name is this one, before it was moved."""
    if record.input is None:
        return False
    return Path(record.input).exists() or Path(record.input).name != Path(one.path).name


def _place(one: Input, naming: Naming, number: int = 1) -> Place:
    path = Path("stdin" if one.path == "-" else one.path)
    if one.song:
        folder = path.absolute().parent
        path = (folder.parent if folder.name == one.song else folder) / f"{one.song}.wav"
    return naming.place(path, one.below, number)


def _key(place: Place) -> str:
    return folded(f"{place.folder}/{place.template}")
