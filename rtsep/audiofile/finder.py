"""Finding the audio among whatever else a folder holds."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path

from rtsep.audiofile.names import folded
from rtsep.errors import RtsepError

_EXTENSIONS = frozenset(
    """3g2 3gp aac ac3 aif aifc aiff alac amr ape asf au avi bwf caf dff dsf dts eac3 flac flv m2ts
    m4a m4b m4r m4v mka mkv mov mp2 mp3 mp4 mpc mpeg mpg mts mxf oga ogg ogv opus rf64 snd sph spx
    tta voc w64 wav wave weba webm wma wmv wv""".split()  # noqa: SIM905
)
_SIGNATURES = (b"fLaC", b"OggS", b"ID3\x02", b"ID3\x03", b"ID3\x04", b"caff", b"\x1a\x45\xdf\xa3")
_FORM_TYPES = (b"WAVE", b"AIFF", b"AIFC", b"M4A ")


def find_audio(
    folder: str | os.PathLike[str],
    *,
    recursive: bool = True,
    exclude: Callable[[Path], bool] = lambda _: False,
) -> list[Path]:
    """Return the audio files in a folder, sorted by name whatever the letter case.

    Hidden entries are passed over, and so are subfolders for which `exclude` is true.
    """
    visited = set()

    def walk(parent: Path) -> Iterator[Path]:
        # Links may lead in circles.
        visited.add(parent.resolve())
        for path in visible_entries(parent):
            if is_audio(path):
                yield path
            elif recursive and path.is_dir() and not (path.resolve() in visited or exclude(path)):
                yield from walk(path)

    return list(walk(Path(folder)))


def visible_entries(folder: Path) -> list[Path]:
    """Return a folder's files and subfolders in order, without those that systems leave behind."""
    try:
        paths = [path for path in folder.iterdir() if not path.name.startswith((".", "__MACOSX"))]
    except OSError as error:
        raise RtsepError(
            f"cannot list {folder}: {error.strerror}. Check the path and its permissions."
        ) from error
    return sorted(paths, key=lambda path: (folded(path.name), path.name))


def is_audio(path: Path) -> bool:
    """Say whether a file is named like audio or, failing that, begins like audio."""
    if path.suffix[1:].lower() in _EXTENSIONS:
        # A broken link counts, so that it is reported rather than passed over.
        return not path.is_dir()
    if not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            head = file.read(12)
    except OSError:
        return False
    return head.startswith(_SIGNATURES) or head[8:] in _FORM_TYPES
