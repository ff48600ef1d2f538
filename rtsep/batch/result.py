"""A result folder, and the record in it that says what its files were made from."""

import json
import os
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from rtsep.errors import RtsepError
from rtsep.util.files import cannot_write, replacing

_VERSION = 1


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
    """The files of one format that one input gives. Other formats may share the folder.

    `origin` stands for the input and the settings; None, for a pipe, matches nothing.
    """

    def __init__(
        self, folder: Path, extension: str, names: Sequence[str], origin: str | None
    ) -> None:
        self.targets = [folder / f"{name}.{extension}" for name in names]
        self._folder = folder
        self._origin = origin
        self._record = folder / f".rtsep-{extension}.json"
        self._earlier_origin, self._earlier_files = _read_record(self._record)

    def pending(self, rules: Overwriting) -> list[Path]:
        """Return the targets that are to be written, or refuse if something is in the way."""
        if rules.skip_existing and self._origin and self._origin == self._earlier_origin:
            return [target for target in self.targets if not target.exists()]
        if not rules.force and any((self._folder / name).exists() for name in self._earlier_files):
            if self._origin == self._earlier_origin and self._origin:
                raise RtsepError(
                    f"{self._folder} exists, with this very result. "
                    "Add --skip-existing to pass over it, or --force to replace it."
                )
            raise RtsepError(
                f"{self._folder} exists, with the result of another input or other settings. "
                "Add --force to replace it, or write elsewhere."
            )
        for target in self.targets:
            rules.check(target)
        return self.targets

    def remove_record(self) -> None:
        """Call before files are replaced, so that a half-replaced result never counts as done."""
        self._record.unlink(missing_ok=True)

    def record(self, written: Sequence[Path], rules: Overwriting) -> None:
        """Note the finished files, and remove what the earlier result left beside them."""
        files = {
            target.name: _state(target) if target in written else self._earlier_files[target.name]
            for target in self.targets
            if target in written or target.name in self._earlier_files
        }
        with replacing(self._record) as draft:
            content = {"version": _VERSION, "origin": self._origin, "files": files}
            draft.write_text(json.dumps(content, indent=1), encoding="ascii")
        kept = rules.inputs | {identity(target) for target in self.targets}
        for path in self._folder.iterdir():
            with suppress(OSError):
                # A stem that has been edited since is the user's own work.
                outdated = self._earlier_files.get(path.name) == _state(path)
                if outdated and identity(path) not in kept:
                    path.unlink()


def check_folder(folder: Path) -> None:
    """Refuse a folder that cannot be made or written in. Leaves nothing behind."""
    try:
        nearest = next(filter(os.path.lexists, [folder, *folder.absolute().parents]))
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise cannot_write(folder, error) from error


def holds_result(folder: Path) -> bool:
    return any(folder.glob(".rtsep-*.json"))


def identity(path: str | Path | int) -> tuple[int, int] | None:
    """Return what is the same for every name and link of one file, or None if it is missing."""
    try:
        status = os.stat(path)  # noqa: PTH116 - also takes a descriptor
    except (OSError, ValueError):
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


def _read_record(path: Path) -> tuple[object, dict[str, object]]:
    """A record that is missing, damaged or newer counts as no record."""
    with suppress(OSError, ValueError, TypeError, KeyError, RecursionError):
        content = json.loads(path.read_bytes())
        if content["version"] == _VERSION and isinstance(content["files"], dict):
            return content["origin"], content["files"]
    return None, {}
