"""Finding a file whose name was spelt on another system."""

import os
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from rtsep.util.text import folded, for_file_system


def locate(path: str | Path) -> Path:
    """Return the path as the disk spells it, or as it is if there is no such file.

    Accents may be stored in either way. Letter case and backslashes may be as on Windows.
    """
    given = Path(for_file_system(os.fspath(path)))
    if os.path.lexists(given):
        return given
    found = Path()
    for part in Path(str(given).replace("\\", "/")).parts:
        alike = [part] if os.path.lexists(found / part) else _names_like(part, found)
        if len(alike) != 1:
            return given
        found /= alike[0]
    return found


def _names_like(name: str, folder: Path) -> list[str]:
    with suppress(OSError, ValueError):
        return _listing(folder.absolute(), folder.stat().st_mtime_ns).get(folded(name), [])
    return []


@lru_cache(16)  # A playlist asks about one large folder over and over.
def _listing(folder: Path, _modified: int) -> dict[str, list[str]]:
    names: dict[str, list[str]] = {}
    for entry in folder.iterdir():
        names.setdefault(folded(entry.name), []).append(entry.name)
    return names
