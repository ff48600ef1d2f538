"""M3U, PLS and XSPF playlists of local files. An address on the network is never opened."""

import html
import os
import re
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath
from urllib.parse import unquote

from rtsep.errors import RtsepError
from rtsep.util.files import read_small
from rtsep.util.paths import locate
from rtsep.util.text import LEGACY_ENCODING, as_text, decode_text

MAX_BYTES = 4 * 1024 * 1024
MAX_ENTRIES = 20_000
MAX_DEPTH = 8

_EXTENSIONS = (".m3u", ".m3u8", ".pls", ".xspf")
_LOCAL_URL = re.compile(r"file:(?://localhost|//)?(?=/[^/\\])(?:/(?=[a-z]:))?", re.IGNORECASE)
# A URL, or a path on a server. One letter before a colon is a drive.
_REMOTE = re.compile(r"[a-z][a-z\d+.-]+:[/\\]|[/\\]{2}", re.IGNORECASE)
_CODE_PAGES = (LEGACY_ENCODING, "mac_roman", "cp1250", "cp1251", "cp850")


def is_playlist(path: Path) -> bool:
    return path.suffix.lower() in _EXTENSIONS and not path.is_dir()


def read_playlist(path: Path) -> tuple[list[Path], list[str]]:
    """The files that a playlist and those within it name, and the addresses on the network."""
    local: list[Path] = []
    remote: list[str] = []
    count = 0

    def follow(playlist: Path, within: tuple[str, ...]) -> None:
        nonlocal count
        if (real := os.path.realpath(playlist)) in within:
            raise RtsepError(f"the playlist {playlist} includes itself. Remove that entry.")
        if len(within) == MAX_DEPTH:
            raise RtsepError(f"{path} has playlists over {MAX_DEPTH} deep. List the files in one.")
        entries = list(_entries(playlist))
        if (count := count + len(entries)) > MAX_ENTRIES:
            raise RtsepError(f"{path} has more than {MAX_ENTRIES} entries. Split it.")
        for entry in entries:
            if url := _LOCAL_URL.match(entry):
                entry = unquote(entry[url.end() :], errors="surrogateescape")
            if _REMOTE.match(entry):
                remote.append(entry)
            elif is_playlist(file := _find(entry, playlist.parent)) and file.is_file():
                follow(file, (*within, real))
            else:
                local.append(file)

    follow(path, ())
    return local, remote


def _entries(playlist: Path) -> Iterator[str]:
    text = decode_text(read_small(playlist, MAX_BYTES, "Split the playlist."))
    if "\0" in text:
        raise RtsepError(f"{playlist} is not a playlist, whatever its name says. Rename it.")
    if "#EXT-X-" in text:
        raise RtsepError(f"{playlist} lists the pieces of a stream. Join them into one file first.")
    kind = playlist.suffix.lower()
    if kind == ".xspf":
        tracks = text.partition("<trackList")[2]
        places = (html.unescape(url).strip() for url in re.findall("<location>([^<]*)", tracks))
        lines = [url if ":" in url else unquote(url) for url in places]
    elif kind == ".pls":
        lines = re.findall(r"(?im)^[^\S\n]*file\d+ *=(.*)", text)
    else:
        lines = [line for line in text.split("\n") if not _is_remark(line.strip(), playlist)]
    for line in map(str.strip, lines):
        if entry := line[1:-1] if line[:1] == line[-1:] == '"' else line:
            yield entry


def _is_remark(line: str, playlist: Path) -> bool:
    """A song may be called "#1 Crush"."""
    return line.startswith("#") and not os.path.isfile(playlist.parent / line)  # noqa: PTH113


def _find(entry: str, folder: Path) -> Path:
    """Try the ways in which another system may have spelt an entry, against what is there."""
    spellings = [entry, *(as_text(entry, code_page) for code_page in _CODE_PAGES), unquote(entry)]
    spellings.append(entry.replace("\N{NO-BREAK SPACE}", " "))
    # The drive of another machine, after the playlist was moved with its files.
    if (foreign := PureWindowsPath(as_text(entry))).drive:
        spellings += ["/".join(foreign.parts[start:]) for start in range(1, len(foreign.parts))][
            :32
        ]
    for spelling in dict.fromkeys(spellings):
        if not _REMOTE.match(spelling) and os.path.lexists(path := locate(folder / spelling)):
            return path
    return folder / entry
