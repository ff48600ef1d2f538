"""The hidden file beside a result that says what its files were made from."""

import hashlib
import json
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from rtsep.audiofile.formats import EXTENSIONS
from rtsep.batch.naming import STEM, Place
from rtsep.util.files import replacing
from rtsep.util.text import folded

_VERSION = 1


class Record(NamedTuple):
    """`input` is a real path. `files` has each file's size and time, by its path from here."""

    input: str | None
    origin: str | None
    files: dict[str, object]

    @classmethod
    def read(cls, path: Path) -> Record | None:
        """A record that is missing, damaged or newer counts as no record."""
        with suppress(OSError, ValueError, TypeError, KeyError, AttributeError, RecursionError):
            content = json.loads(path.read_bytes())
            if content["version"] == _VERSION:
                input, origin = content.get("input"), content["origin"]
                return cls(
                    os.path.realpath(path.parent / input) if input else None,
                    str(origin) if origin else None,
                    {name: state for name, state in content["files"].items() if _is_within(name)},
                )
        return None

    def write(self, path: Path) -> None:
        content = {"version": _VERSION, "origin": self.origin, "files": self.files}
        if self.input:
            content["input"] = self.input
            with suppress(ValueError):  # On Windows, no path leads to another drive.
                content["input"] = os.path.relpath(self.input, path.parent.resolve())
        with replacing(path) as draft:
            draft.write_text(json.dumps(content, indent=1), encoding="ascii")


class EarlierResults:
    """Tells what rtsep has written, in `output` or anywhere else, from other audio."""

    def __init__(self, output: Path) -> None:
        self._output = output.resolve()
        self._recorded = cache(_recorded_in)

    def include(self, file: Path) -> bool:
        folder = file.parent.resolve()
        # In the output, a song's own folder holds nothing but its stems and what was made of them.
        if self._output in folder.parents and any(records_at(Place(folder))):
            return True
        return any(folder / file.name in self._recorded(top) for top in [folder, *folder.parents])

    def are_added_to(self, path: Path) -> bool:
        return self._output.is_relative_to(path.resolve())


def record_path(place: Place, extension: str) -> Path:
    """Results that share a folder are told apart by their templates."""
    digest = hashlib.sha256(folded(place.template).encode()).hexdigest()
    label = "" if place.template == STEM else f"{digest[:16]}-"
    return place.folder / f".rtsep-{label}{extension}.json"


def records_at(place: Place) -> Iterator[Record]:
    """The records of a place, one for each format that was written there."""
    extensions = EXTENSIONS if os.path.isdir(place.folder) else ()  # noqa: PTH112 - never raises
    return filter(None, (Record.read(record_path(place, extension)) for extension in extensions))


def origin_of(input: str, fingerprint: str, beside: Sequence[str] = ()) -> str | None:
    """Like make and rsync, take a file with the same size and time to be the same."""
    if input == "-" or not os.path.isfile(input):  # noqa: PTH113 - never raises
        return None
    path, status = Path(input), Path(input).stat()
    fingerprint += "".join(str(origin_of(other, "")) for other in beside)
    facts = f"{path.name}\0{status.st_size}\0{status.st_mtime_ns}\0{fingerprint}"
    return hashlib.sha256(os.fsencode(facts)).hexdigest()


def _recorded_in(folder: Path) -> set[Path]:
    records = filter(None, map(Record.read, folder.glob(".rtsep-*.json")))
    return {folder / name for record in records for name in record.files}


def _is_within(name: str) -> bool:
    path = PureWindowsPath(name)  # which knows both kinds of slash
    return not path.anchor and ".." not in path.parts
