"""Keeps two studios from working in one folder, where each would erase the other's work.

A claim is the system's lock on a file, so it ends with its process, however that ends.
"""

import os
import sys
import threading
from contextlib import suppress
from pathlib import Path

from rtsep.errors import RtsepError
from rtsep.util.files import cannot_write
from rtsep.util.text import printable

_FILE = ".studio"
_NOTE_BYTES = 400


class Claims:
    """The folders that one studio holds. Each has a note of where that studio is."""

    def __init__(self) -> None:
        self._files: dict[Path, int] = {}
        self._link = ""
        self._lock = threading.Lock()

    def announce(self, link: str) -> None:
        with self._lock:
            self._link = link
            for file in self._files.values():
                self._write_note(file)

    def take(self, folder: Path) -> None:
        with self._lock:
            if folder in self._files or not os.access(folder, os.W_OK):
                return
            flags = os.O_RDWR | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0)
            try:
                file = os.open(folder / _FILE, flags, 0o600)
            except OSError as error:
                raise cannot_write(folder, error) from error
            if not _try_locking(file):
                os.close(file)
                raise _held_elsewhere(folder)
            self._files[folder] = file
            self._write_note(file)

    def release_all_but(self, kept: Path | None) -> None:
        with self._lock:
            for folder in self._files.keys() - {kept}:
                file = self._files.pop(folder)
                with suppress(OSError):
                    os.ftruncate(file, 0)
                os.close(file)

    def _write_note(self, file: int) -> None:
        # The link lets anybody in, and some file systems keep nothing private.
        is_private = sys.platform != "win32" and not os.fstat(file).st_mode & 0o077
        place = f"at {self._link} " if self._link and is_private else ""
        with suppress(OSError):
            os.ftruncate(file, 0)
            os.lseek(file, 0, os.SEEK_SET)
            os.write(file, f"{place}(process {os.getpid()})".encode())


def _try_locking(file: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            os.lseek(
                file, _NOTE_BYTES, os.SEEK_SET
            )  # Nobody else could read a byte that is locked.
            msvcrt.locking(file, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError, PermissionError:
        return False
    except OSError:
        pass  # A file system with no locks is no reason to refuse the first studio.
    return True


def _held_elsewhere(folder: Path) -> RtsepError:
    note = ""
    with suppress(OSError), (folder / _FILE).open("rb", buffering=0) as file:
        note = printable(file.read(_NOTE_BYTES).decode(errors="replace"))
    return RtsepError(
        f"{folder.name} is open in another studio {note or '(which is starting)'}. "
        "Work in that one, or stop it first."
    )
