"""From the inputs that were named to one job each, with a result folder of its own."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from rtsep.audiofile.finder import find_audio, is_audio
from rtsep.audiofile.names import folded, safe_name
from rtsep.batch.result import holds_result
from rtsep.errors import RtsepError, UsageError, warn


@dataclass(frozen=True)
class Job:
    """`input` is a path or "-". Without a `folder`, the remix goes to standard output."""

    input: str
    folder: Path | None


def plan_jobs(inputs: Sequence[str], output: str) -> list[Job]:
    """Expand folders, drop repeats, and number any results that would share a name."""
    wanted: dict[str, tuple[str, Path]] = {}
    empty = []
    for word in inputs:
        found = list(_expand(word, Path(output)))
        if not found:
            empty.append(word)
        for path, place in found:
            wanted.setdefault(path if path == "-" else os.path.realpath(path), (path, place))
    if not wanted:
        raise RtsepError(f"there is no audio in {', '.join(inputs)}. Name files, or their folder.")
    for word in empty:
        warn(f"{word} holds no audio files.")
    if output == "-":
        if len(wanted) > 1:
            raise UsageError("standard output carries one remix. Give one input, or -o FOLDER.")
        return [Job(path, None) for path, _ in wanted.values()]
    if not Path(output).is_dir() and is_audio(Path(output)):
        raise UsageError(
            f"-o takes a folder, and {output} looks like a file. "
            "For the remix alone as one file, use -o - and redirect it."
        )
    paths, places = zip(*wanted.values(), strict=True)
    return [Job(path, output / place) for path, place in zip(paths, _apart(places), strict=True)]


def _expand(word: str, output: Path) -> Iterator[tuple[str, Path]]:
    """Yield each input with the place of its result, relative to the output folder."""
    if word == "-":
        yield word, Path("stdin")
    elif not Path(word).is_dir():
        yield word, Path(safe_name(Path(word).stem))
    else:

        def is_earlier_result(folder: Path) -> bool:
            return folder.resolve().is_relative_to(output.resolve()) and holds_result(folder)

        for path in find_audio(word, exclude=is_earlier_result):
            parts = (*path.parent.relative_to(word).parts, path.stem)
            yield str(path), Path(*map(safe_name, parts))


def _apart(places: Sequence[Path]) -> Iterator[Path]:
    # A numbered name must not take the place of an input that is really called so.
    reserved = {folded(str(place)) for place in places}
    taken = set()
    for place in places:
        if folded(str(place)) in taken:
            number = 2
            while folded(f"{place}-{number}") in reserved:
                number += 1
            place = Path(f"{place}-{number}")
        reserved.add(folded(str(place)))
        taken.add(folded(str(place)))
        yield place
