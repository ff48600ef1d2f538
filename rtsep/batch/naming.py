"""Where each input's files go, by default or by the user's pattern."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from rtsep.audiofile.formats import EXTENSIONS
from rtsep.audiofile.names import distinct_names, safe_name
from rtsep.errors import UsageError

# Stands for the stem in a template. No name can hold it.
STEM = "\0"

_FIELD = re.compile(r"\{\s*(\w*)\s*\}")
# In bytes, so that all three fit in one file name.
_LONGEST = {"song": 120, "folder": 50, "stem": 50}
_LONGEST_NAME = 240


@dataclass(frozen=True)
class Place:
    """The folder that all of an input's files are in or below, and their paths from there."""

    folder: Path
    template: str = STEM

    def targets(self, stems: Sequence[str], extension: str) -> list[Path]:
        if self.template == STEM:
            return [self.folder / f"{name}.{extension}" for name in distinct_names(stems)]
        names = distinct_names(stems, _LONGEST["stem"])
        paths = (self.template.replace(STEM, name).split("/") for name in names)
        safe = ([safe_name(part, _LONGEST_NAME) for part in path] for path in paths)
        return [self.folder.joinpath(*parts[:-1], f"{parts[-1]}.{extension}") for parts in safe]


class Naming:
    """Without a `pattern`, each input has a folder of its own, and searched folders are mirrored.

    `extension` is that of the files, if all have the same.
    """

    def __init__(self, output: Path, pattern: str | None, extension: str | None) -> None:
        self.output = output
        self._pattern = None if pattern is None else _checked(pattern, extension)

    def has(self, field: str) -> bool:
        return self._pattern is None or f"{{{field}}}" in self._pattern

    def place(self, input: Path, below: Sequence[str], number: int = 1) -> Place:
        """`below` are the folders between a searched one and the input."""
        ending = f"-{number}" * (number > 1)
        if self._pattern is None:
            return Place(
                self.output.joinpath(*map(safe_name, below), safe_name(input.stem) + ending)
            )
        folders = [
            safe_name(name, _LONGEST["folder"]) for name in below or [input.absolute().parent.name]
        ]
        values = {"song": safe_name(song_name(input), _LONGEST["song"]) + ending, "stem": STEM}
        values["folder"] = safe_name(" - ".join(folders), _LONGEST["folder"])
        parts = []
        for part in self._pattern.split("/"):
            parts += folders if part == "{folder}" else [_FIELD.sub(lambda m: values[m[1]], part)]
        shared = next((n for n, part in enumerate(parts) if STEM in part), len(parts) - 1)
        folder = self.output.joinpath(*(safe_name(part, _LONGEST_NAME) for part in parts[:shared]))
        return Place(folder, "/".join(parts[shared:]))


def song_name(input: Path) -> str:
    return input.stem.removesuffix(".stem")


def _checked(pattern: str, extension: str | None) -> str:
    pattern = _FIELD.sub(lambda field: f"{{{field[1].lower()}}}", pattern.replace("\\", "/"))
    pattern = pattern.removesuffix(".{ext}")
    if stated := next((one for one in EXTENSIONS if pattern.lower().endswith(f".{one}")), None):
        if stated != extension:
            raise UsageError(f"--name takes no extension. Leave it out, and add --format {stated}.")
        pattern = pattern[: -len(stated) - 1]
    if re.search("[{}]", re.sub(r"\{(song|stem|folder)\}", "", pattern)):
        raise UsageError(
            "--name knows {song}, {stem} and {folder}, and no other braces. "
            "Write it like '{song} - {stem}'."
        )
    if any(part.strip() in ("", ".", "..") for part in pattern.split("/")):
        raise UsageError("--name gives files within the -o folder. Write it like '{stem}/{song}'.")
    return pattern
