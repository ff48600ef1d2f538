"""Keeps the token of a show's link, so that a phone gets in again after a restart.

Each show has one on each port. They are in files that only the user can read, and never in the
set-up, which gets copied and passed on.
"""

import hashlib
import os
import re
import sys
from contextlib import suppress
from pathlib import Path

from platformdirs import user_state_path

from rtsep.errors import RtsepError
from rtsep.util.files import cannot_write, read_small, replacing

# Version 1 of the file is this one line.
_FORMAT = "rtsep link 1 "
_CONTENT = re.compile(rf"{_FORMAT}([\w-]{{24}})\n".encode())
_OTHERS = 0o077


def kept_token(show: Path, port: int) -> str | None:
    """`show` is a set-up file, or else the folder that rtsep was started in."""
    path = _path(show, port)
    with suppress(OSError, RtsepError):
        # One that others could read is no secret. On Windows the user's folder keeps them out.
        is_private = sys.platform == "win32" or not path.stat().st_mode & _OTHERS
        if is_private and (found := _CONTENT.fullmatch(read_small(path, 1 << 10, ""))):
            return found[1].decode()
    return None


def keep_token(show: Path, port: int, token: str) -> None:
    path = _path(show, port)
    try:
        path.parent.mkdir(0o700, parents=True, exist_ok=True)
        path.parent.chmod(0o700)
    except OSError as error:
        raise cannot_write(path, error) from error
    with replacing(path) as draft:
        draft.chmod(0o600)
        draft.write_bytes(f"{_FORMAT}{token}\n".encode())


def last_port(show: Path) -> int | None:
    with suppress(OSError, ValueError):
        return int(max(_files(show), key=lambda path: path.stat().st_mtime).suffix[1:])
    return None


def forget_tokens(show: Path) -> None:
    """On every port, and also where the show was saved under another name."""
    try:
        old = {path.read_bytes() for path in _files(show)}
        for path in _folder().glob("*.[0-9]*"):
            if path.read_bytes() in old:
                path.unlink()
    except OSError as error:
        raise cannot_write(_folder(), error) from error


def _folder() -> Path:
    return user_state_path("rtsep", appauthor=False) / "links"


def _name(show: Path) -> str:
    return hashlib.sha256(os.fsencode(show.resolve())).hexdigest()[:32]


def _path(show: Path, port: int) -> Path:
    return _folder() / f"{_name(show)}.{port}"


def _files(show: Path) -> list[Path]:
    return list(_folder().glob(f"{_name(show)}.*"))
