"""The SOURCE words of `train` and `evaluate`: `name=path`, a file, or a folder of sources."""

import os
import unicodedata
from collections.abc import Iterable, Iterator
from pathlib import Path

from rtsep.audiofile.finder import find_audio, is_audio, visible_entries
from rtsep.errors import RtsepError, UsageError, warn
from rtsep.util.text import folded

SOURCE_HELP = (
    "NAME=PATH (a file or a folder of files), a file (its name names the source), "
    "or a folder in which each audio file or subfolder is one source"
)


def find_sources(words: Iterable[str]) -> dict[str, list[Path]]:
    """Return each source's files. Those that share a name, in any case, are one source."""
    names: dict[str, str] = {}
    sources: dict[str, list[Path]] = {}
    for word in words:
        for text, files in _expand(word):
            name = _decoded(text)
            known = sources.setdefault(names.setdefault(folded(name), name), [])
            known += [file for file in files if file not in known]
    return sources


def _expand(word: str) -> Iterator[tuple[str, list[Path]]]:
    name, equals, rest = word.partition("=")
    path = Path(word)
    # A file may have "=" in its name.
    if equals and not path.exists():
        if not name.strip() or not rest:
            raise UsageError(f"{word!r} lacks a name or a path. Write it like drums=kit.wav.")
        # Not every shell expands a tilde after "=".
        yield name, _files_at(Path(rest).expanduser() if rest.startswith("~/") else Path(rest))
    elif path.is_dir():
        yield from _sources_in(path)
    else:
        yield path.stem, _files_at(path)


def _files_at(path: Path) -> list[Path]:
    if not path.exists():
        raise RtsepError(f"{path} does not exist. Check the path.")
    files = find_audio(path) if path.is_dir() else [path]
    if not files:
        raise _no_audio(path)
    return files


def _sources_in(folder: Path) -> Iterator[tuple[str, list[Path]]]:
    if not find_audio(folder):
        raise _no_audio(folder)
    for entry in visible_entries(folder):
        if is_audio(entry):
            yield entry.stem, [entry]
        elif entry.is_dir():
            if files := find_audio(entry):
                yield entry.name, files
            else:
                warn(f"{entry} holds no audio, so it is not a source.")


def _no_audio(folder: Path) -> RtsepError:
    return RtsepError(f"{folder} holds no audio files. Give a folder with recordings in it.")


def _decoded(name: str) -> str:
    """The same name whether it came from macOS, Linux or an old Windows archive."""
    try:
        name.encode()
    except UnicodeEncodeError:
        name = os.fsencode(name).decode("cp1252", errors="replace")
    return unicodedata.normalize("NFC", name).strip()
