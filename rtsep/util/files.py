"""Reading small files within a limit, and writing so that no failure leaves half a file."""

import itertools
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rtsep.errors import RtsepError


def read_small(path: Path, limit: int, cure: str) -> bytes:
    """A file's bytes. One that is larger than `limit` is refused unread, with `cure`."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise RtsepError(f"cannot read {path}: {error.strerror}. Check the path.") from None
    if len(data) > limit:
        size = f"{limit >> 20} MiB" if limit >> 20 else f"{limit >> 10} KiB"
        raise RtsepError(f"{path} is larger than {size}. {cure}")
    return data


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Yield an empty file beside `target`, which takes its place if the block succeeds."""
    draft = _draft_in(target.parent)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.touch(exist_ok=False)
            yield draft
            with draft.open("rb+") as written:
                os.fsync(written.fileno())
            draft.replace(target)
        finally:
            with suppress(OSError):
                draft.unlink()
    except OSError as error:
        raise cannot_write(target, error) from error


def try_writing_in(folder: Path) -> None:
    """Raise `OSError` if no file can be made there. Leaves nothing behind.

    Call it before giving `tempfile` a user's folder: on Windows, up to Python 3.12, that takes a
    refusal for a clash of names, and tries two thousand million more.
    """
    draft = _draft_in(folder)
    try:
        draft.touch(exist_ok=False)
    finally:
        with suppress(OSError):
            draft.unlink()


def _draft_in(folder: Path) -> Path:
    return folder / f".rtsep-{secrets.token_hex(6)}.part"


def numbered_names(name: str) -> Iterator[str]:
    """Yield `name`, `name-2`, `name-3` and so on."""
    yield name
    yield from (f"{name}-{number}" for number in itertools.count(2))


def unused_path(folder: Path, stem: str, suffix: str = "") -> Path:
    """The first of `stem`, `stem-2` and so on that no file, folder or link in `folder` has."""
    paths = (folder / f"{name}{suffix}" for name in numbered_names(stem))
    return next(path for path in paths if not os.path.lexists(path))


def cannot_write(target: Path, error: OSError) -> RtsepError:
    return RtsepError(
        f"cannot write {target}: {error.strerror or error}. "
        "Choose a folder that you may write to and that has room."
    )
