"""Finding the audio that a word names, or that a folder holds among whatever else."""

import glob
import os
import re
from collections.abc import Callable, Iterator
from enum import Enum
from fnmatch import fnmatchcase
from pathlib import Path

from rtsep.audiofile.playlists import is_playlist, read_playlist
from rtsep.errors import RtsepError
from rtsep.util.paths import locate
from rtsep.util.text import folded

_EXTENSIONS = frozenset(
    """3g2 3ga 3gp aac ac3 adts aif aifc aiff alac amb amr ape asf au avi awb bwf caf dff dsf dts dv
    eac3 ec3 f4a f4v flac flv gsm m2a m2t m2ts m4a m4b m4p m4r m4v mka mkv mlp mov mp1 mp2 mp3 mp4
    mpa mpc mpeg mpg mts mxf oga ogg ogv oma opus qta ra rf64 rm rmvb shn snd sph spx tak thd tta
    vob voc w64 wav wave weba webm wma wmv wv""".split()  # noqa: SIM905
)
# What lies beside audio, and is known not to be any.
_COMPANIONS = frozenset(
    """accurip asd bmp cdg csv cue db doc docx gif htm html ini jpeg jpg json lab log lrc m3u m3u8
    md md5 mid midi nfo part pdf pkf pls png reapeaks rpp rtf rtsep sfv srt svg toml tsv txt url
    vtt webp xml xspf yaml yml""".split()  # noqa: SIM905
)
_SIGNATURES: tuple[bytes, ...] = (
    b"fLaC",
    b"OggS",
    b"ID3\x02",
    b"ID3\x03",
    b"ID3\x04",
    b"caff",
    b"\x1a\x45\xdf\xa3",
)
_SIGNATURES += (b"\xff\xfb", b"\xff\xf3", b"\xff\xf1", b"wvpk", b"MAC ", b".snd")
_FORM_TYPES = (b"WAVE", b"AIFF", b"AIFC", b"M4A ", b"M4B ", b"isom", b"mp41", b"mp42", b"qt  ")
_TRANSPORT_PACKET_BYTES = 188
_LEFT_BY_SYSTEMS = ("._", "__MACOSX", ".rtsep-", ".DS_Store")
# "...Baby One More Time" and ".38 Special" are titles.
_HIDDEN = re.compile(r"\.[^.\d ]")
_MOST_NAMED = 3


class Reason(Enum):
    HIDDEN = "hidden"
    UNKNOWN = "not known as audio"
    REMOTE = "on the network"
    REPEATED = "named before"
    RESULT = "written by rtsep"


class PassedOver:
    """The files that are, or may be, audio and were left out."""

    def __init__(self) -> None:
        self._files: dict[Reason, list[str]] = {}

    def add(self, reason: Reason, path: str | Path) -> None:
        self._files.setdefault(reason, []).append(str(path))

    def sentences(self) -> Iterator[str]:
        for reason, files in self._files.items():
            count = f"{len(files)} file{'s' * (len(files) > 1)}"
            named = ", ".join(files[:_MOST_NAMED]) + " and more" * (len(files) > _MOST_NAMED)
            yield f"Passed over {count} ({reason.value}): {named}."


def paths_named(word: str, passed_over: PassedOver) -> list[Path]:
    """The files and folders that a path, a playlist or a pattern with wildcards stands for.

    A path that leads nowhere comes back, for whoever opens it to report.
    """
    # Not every shell expands a tilde or a wildcard, and none does within quotes.
    path = locate(os.path.expanduser(word) if word.startswith(("~/", "~\\")) else word)  # noqa: PTH111
    named = []
    for found in [path] if os.path.lexists(path) else _matches(path, passed_over):
        if is_playlist(found):
            local, remote = read_playlist(found)
            named += local
            for address in remote:
                passed_over.add(Reason.REMOTE, address)
        else:
            named.append(found)
    return named


def find_audio(
    folder: str | os.PathLike[str],
    *,
    recursive: bool = True,
    exclude: Callable[[Path], bool] = lambda _: False,
    passed_over: PassedOver | None = None,
) -> list[Path]:
    """Return the audio files in a folder, sorted by name whatever the letter case.

    Hidden entries are passed over, and so are subfolders for which `exclude` is true.
    """
    visited, passed_over = set(), passed_over or PassedOver()

    def walk(parent: Path) -> Iterator[Path]:
        # Links may lead in circles.
        visited.add(parent.resolve())
        for path in _entries(parent):
            if _HIDDEN.match(path.name):
                _note_hidden(path, passed_over)
            elif not path.is_dir():
                yield from [path] if _counts_as_audio(path, passed_over) else []
            elif recursive and not (path.resolve() in visited or exclude(path)):
                yield from walk(path)

    return list(walk(Path(folder)))


def visible_entries(folder: Path) -> list[Path]:
    """Return a folder's files and subfolders in order, without those that are hidden."""
    return [path for path in _entries(folder) if not _HIDDEN.match(path.name)]


def is_audio(path: Path) -> bool:
    """Say whether a file is named like audio or, failing that, begins like audio."""
    if _extension(path) in _EXTENSIONS:
        # A broken link counts, so that it is reported rather than passed over.
        return not path.is_dir()
    if not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            head = file.read(3 * _TRANSPORT_PACKET_BYTES)
    except OSError:
        return False
    is_transport_stream = head[::_TRANSPORT_PACKET_BYTES] == b"GGG"
    return head.startswith(_SIGNATURES) or head[8:12] in _FORM_TYPES or is_transport_stream


def has_wildcards(word: str) -> bool:
    return glob.escape(word) != word and not os.path.lexists(word)


def _entries(folder: Path) -> list[Path]:
    try:
        paths = [path for path in folder.iterdir() if not path.name.startswith(_LEFT_BY_SYSTEMS)]
    except OSError as error:
        raise RtsepError(
            f"cannot list {folder}: {error.strerror}. Check the path and its permissions."
        ) from error
    return sorted(paths, key=lambda path: (folded(path.name), path.name))


def _matches(pattern: Path, passed_over: PassedOver) -> Iterator[Path]:
    """What a pattern matches in any letter case, or else a plain path itself."""
    # Brackets are more often part of a name than a choice of letters.
    for spelling in (str(pattern).replace("[", "[[]"), str(pattern)):
        if matches := _glob(Path(spelling)) if has_wildcards(str(pattern)) else []:
            break
    else:
        yield from [] if re.search(r"[*?]", str(pattern)) else [pattern]
    for path in matches:
        if any(_HIDDEN.match(part) and part not in pattern.parts for part in path.parts):
            _note_hidden(path, passed_over)
        elif path.is_dir():
            yield from [] if pattern.name == "**" else [path]
        elif is_playlist(path):
            yield from [path] if is_playlist(pattern) else []
        elif _counts_as_audio(path, passed_over):
            yield path


def _glob(pattern: Path) -> list[Path]:
    found = [Path()]
    for part in pattern.parts:
        if part == "**":
            below = [Path(top) for start in found for top, _, _ in os.walk(start)]
            found = below if part != pattern.name else [p for top in below for p in _entries(top)]
        elif glob.escape(part) == part:
            found = [path for start in found if os.path.lexists(path := locate(start / part))]
        else:
            entries = (path for start in found if start.is_dir() for path in _entries(start))
            found = [path for path in entries if fnmatchcase(folded(path.name), folded(part))]
    kept = (path for path in found if "__MACOSX" not in path.parts)
    return sorted(kept, key=lambda path: folded(str(path)))


def _counts_as_audio(file: Path, passed_over: PassedOver) -> bool:
    if not (counts := is_audio(file)) and _extension(file) not in _COMPANIONS:
        passed_over.add(Reason.UNKNOWN, file)
    return counts


def _note_hidden(entry: Path, passed_over: PassedOver) -> None:
    below = (Path(top, name) for top, _, names in os.walk(entry) for name in sorted(names))
    for path in below if entry.is_dir() else [entry]:
        if _extension(path) in _EXTENSIONS and not path.name.startswith(_LEFT_BY_SYSTEMS):
            passed_over.add(Reason.HIDDEN, path)


def _extension(path: Path) -> str:
    return path.suffix[1:].lower()
