"""The files that one input gives: which may be written, and which replaced."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from rtsep.batch.naming import STEM, Place
from rtsep.batch.record import Record, record_path
from rtsep.errors import RtsepError
from rtsep.util.files import cannot_write, try_writing_in


@dataclass(frozen=True)
class Overwriting:
    """What may happen to files that exist. Those in `inputs` are never touched."""

    force: bool = False
    skip_existing: bool = False
    inputs: frozenset[tuple[int, int]] = frozenset()

    def check(self, target: Path) -> None:
        """Refuse a target that must not be, or cannot be, replaced."""
        if identity(target) in self.inputs:
            raise RtsepError(f"{target} is an input, and is never overwritten. Write elsewhere.")
        if target.is_dir():
            raise RtsepError(f"{target} is a folder. Move it away, or write elsewhere.")
        if os.path.lexists(target) and not self.force:
            raise RtsepError(f"{target} exists. Add --force to replace it, or write elsewhere.")


class Result:
    """The files of one format that one input gives. Other results may share the folder.

    `origin` stands for the input and the settings; None, for a pipe, matches nothing.
    """

    def __init__(self, place: Place, extension: str, input: str, origin: str | None) -> None:
        self._folder = place.folder
        self._input = os.path.realpath(input) if origin else None
        self._origin = origin
        self._record = record_path(place, extension)
        self._earlier = Record.read(self._record) or Record(None, None, {})
        first = "" if place.template == STEM else next(iter(self._earlier.files), "")
        self._name = place.folder / first

    def is_done(self, rules: Overwriting) -> bool:
        """Whether to pass over it, as far as its record tells. Refuses one that is in the way."""
        if self._is_resumed(rules):
            return all((self._folder / name).exists() for name in self._earlier.files)
        self._check_earlier(rules)
        return False

    def pending(self, targets: Sequence[Path], rules: Overwriting) -> list[Path]:
        """Return the targets that are to be written, or refuse if something is in the way."""
        if self._is_resumed(rules):
            return [target for target in targets if not target.exists()]
        self._check_earlier(rules)
        for target in targets:
            rules.check(target)
        return list(targets)

    def _is_resumed(self, rules: Overwriting) -> bool:
        return bool(rules.skip_existing and self._origin and self._origin == self._earlier.origin)

    def _check_earlier(self, rules: Overwriting) -> None:
        if not rules.force and any((self._folder / name).exists() for name in self._earlier.files):
            if self._origin == self._earlier.origin and self._origin:
                raise RtsepError(
                    f"{self._name} exists, with this very result. "
                    "Add --skip-existing to pass over it, or --force to replace it."
                )
            raise RtsepError(
                f"{self._name} exists, with the result of another input or other settings. "
                "Add --force to replace it, or write elsewhere."
            )

    def remove_record(self) -> None:
        """Call before files are replaced, so that a half-replaced result never counts as done."""
        self._record.unlink(missing_ok=True)

    def record(self, targets: Sequence[Path], written: Sequence[Path], rules: Overwriting) -> None:
        """Note the finished files, and remove what the earlier result left beside them."""
        names = {target.relative_to(self._folder).as_posix(): target for target in targets}
        files = {
            name: _state(target) if target in written else self._earlier.files[name]
            for name, target in names.items()
            if target in written or name in self._earlier.files
        }
        Record(self._input, self._origin, files).write(self._record)
        kept = rules.inputs | {identity(target) for target in targets}
        for name, state in self._earlier.files.items():
            with suppress(OSError, ValueError):
                # A stem that has been edited since is the user's own work.
                if state == _state(path := self._folder / name) and identity(path) not in kept:
                    path.unlink()


def check_folder(folder: Path) -> None:
    """Refuse a folder that cannot be made or written in. Leaves nothing behind."""
    try:
        nearest = next(filter(os.path.lexists, [folder, *folder.absolute().parents]))
        try_writing_in(nearest)
    except OSError as error:
        raise cannot_write(folder, error) from error


def identity(path: str | Path | int) -> tuple[int, int] | None:
    """Return what is the same for every name and link of one file, or None if it is missing."""
    try:
        status = os.stat(path)  # noqa: PTH116 - also takes a descriptor
    except OSError, ValueError:
        return None
    return status.st_dev, status.st_ino


@contextmanager
def working_in(folder: Path) -> Iterator[None]:
    """Sweep away the drafts of killed runs. A folder that is new and stays empty is removed."""
    is_new = not os.path.lexists(folder)
    with ExitStack() as stack:
        # Whatever fails here is either harmless or reported when the first file is opened.
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if sys.platform == "win32":
                _sweep(folder)  # which cannot remove what another run has open
            else:
                import fcntl

                # Each run holds a shared lock, so with an exclusive one no draft is in use.
                lock = os.open(folder, os.O_RDONLY)
                stack.callback(os.close, lock)
                with suppress(BlockingIOError):
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    _sweep(folder)
                fcntl.flock(lock, fcntl.LOCK_SH)
        try:
            yield
        finally:
            if is_new:
                with suppress(OSError):
                    folder.rmdir()


def _sweep(folder: Path) -> None:
    for draft in folder.glob(".rtsep-*.part"):
        with suppress(OSError):
            draft.unlink()


def _state(path: Path) -> list[int]:
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]
