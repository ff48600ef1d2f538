"""From the inputs that were named to one job each, with a result folder of its own."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from rtsep.audiofile.finder import find_audio, is_audio
from rtsep.audiofile.names import folded, safe_name
from rtsep.batch.result import holds_result
from rtsep.errors import RtsepError, UsageError, warn
from rtsep.util.files import numbered_names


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
        for path, folder in found:
            wanted.setdefault(path if path == "-" else os.path.realpath(path), (path, folder))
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
    paths, folders = zip(*wanted.values(), strict=True)
    return [
        Job(path, output / folder)
        for path, folder in zip(paths, _distinct_folders(folders), strict=True)
    ]


def _expand(word: str, output: Path) -> Iterator[tuple[str, Path]]:
    """Yield each input with its result folder, relative to the output folder."""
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


def _distinct_folders(folders: Sequence[Path]) -> Iterator[Path]:
    # A numbered name must not take the place of an input that is really called so.
    reserved = {folded(str(folder)) for folder in folders}
    taken = set()
    for folder in folders:
        if folded(str(folder)) in taken:
            candidates = numbered_names(str(folder))
            folder = Path(next(name for name in candidates if folded(name) not in reserved))
        reserved.add(folded(str(folder)))
        taken.add(folded(str(folder)))
        yield folder
