"""The SOURCE words of `train` and `evaluate`: `name=path`, a file, or a folder of sources."""

import os
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

from rtsep.audiofile.finder import PassedOver, find_audio, paths_named, visible_entries
from rtsep.audiofile.selection import Selection
from rtsep.cli.input_options import parse_tracks
from rtsep.errors import RtsepError, UsageError, warn
from rtsep.util.paths import locate
from rtsep.util.text import as_text, folded
from rtsep.util.typed import parse_numbers
lazy from rtsep.training.layouts import NamedAudio

SOURCE_HELP = (
    "NAME=PATH (a file or a folder of files), a file (its name names the source), "
    "or a folder in which each audio file or subfolder is one source; "
    "PATH:3,4 takes those channels, and PATH:track2 that track"
)

_PART = re.compile(r"(..*?)(?::track ?(\d[\d,-]*))?(?::(\d[\d, -]*))?", re.IGNORECASE | re.DOTALL)
_HOLDS_STEMS = re.compile(r"(.*[ _-])?(stems|multitracks?)|tracks|audio files")


def find_sources(
    words: Iterable[str], tracks: tuple[int, ...] = (), *, keep_mixes: bool = False
) -> dict[str, list[Selection]]:
    """Return each source's recordings. Those that share a name, in any case, are one source.

    `tracks` are read wherever a word names none.
    """
    finder = _SourceFinder(tracks, keep_mixes)
    names: dict[str, str] = {}
    sources: dict[str, list[Selection]] = {}
    for text, audio in finder.takes(words):
        name = unicodedata.normalize("NFC", as_text(text)).strip()
        known = sources.setdefault(names.setdefault(folded(name), name), [])
        known += [] if audio in known else [audio]
    for sentence in finder.passed_over.sentences():
        warn(sentence)
    if finder.has_stem_files and not keep_mixes:
        warn("the first track of a stem file is its mix, so only the others are sources.")
    return sources


class _SourceFinder:
    def __init__(self, tracks: tuple[int, ...], keep_mixes: bool) -> None:
        from rtsep.training import layouts  # slow to import

        self._layouts, self._tracks, self._keep_mixes = layouts, tracks, keep_mixes
        self.passed_over = PassedOver()
        self.has_stem_files = False

    def takes(self, words: Iterable[str]) -> Iterator[NamedAudio]:
        # A shell turns song/*.wav into many words, which are to be seen together.
        for (name, part), run in groupby(map(self._parse, words), key=lambda word: word[:2]):
            paths = [path for *_, text in run for path in self._paths(text)]
            for own_name, audio in self._named(name, paths) if name else self._unnamed(paths, part):
                yield (
                    own_name,
                    replace(audio, tracks=audio.tracks or part.tracks, channels=part.channels),
                )

    def _parse(self, word: str) -> tuple[str, Selection, str]:
        """A word's name, if it has one, the part of the audio that it asks for, and its path."""
        name, equals, text = word.partition("=")
        # A file may have "=" or ":" in its name.
        if not equals or _exists(word) or _exists(word.rpartition(":")[0]):
            name, text = "", word
        elif not name.strip() or not text:
            raise UsageError(f"{word!r} lacks a name or a path. Write it like drums=kit.wav.")
        parts = None if _exists(text) else _PART.fullmatch(text)
        text, tracks, channels = parts.groups() if parts else (text, None, None)
        try:
            tracks = parse_tracks(tracks) if tracks else self._tracks
            return (
                name,
                Selection("", (), tracks, parse_numbers(channels) if channels else ()),
                text,
            )
        except ValueError as error:
            raise UsageError(f"in {word!r}, {error}.") from None

    def _paths(self, text: str) -> list[Path]:
        paths = paths_named(text, self.passed_over)
        for path in paths:
            if not path.exists():
                raise RtsepError(f"{path} does not exist. Check the path.")
            if path.is_dir() and not find_audio(path):
                raise RtsepError(
                    f"{path} holds no audio files. Give a folder with recordings in it."
                )
        if not paths:
            raise RtsepError(f"there is no audio in {text}. Name files, or their folder.")
        return paths

    def _named(self, name: str, paths: Sequence[Path]) -> Iterator[NamedAudio]:
        files = [
            file for path in paths for file in (self._audio_in(path) if path.is_dir() else [path])
        ]
        return ((name, audio) for _, audio in self._layouts.takes_in(files))

    def _unnamed(self, paths: Sequence[Path], part: Selection) -> Iterator[NamedAudio]:
        for (is_folder, _), run in groupby(paths, key=lambda path: (path.is_dir(), path.parent)):
            if is_folder:
                for folder in run:
                    yield from self._sources_in(folder, part)
            else:
                yield from self._sources_among(list(run), part)

    def _sources_in(self, folder: Path, part: Selection) -> Iterator[NamedAudio]:
        files = self._audio_in(folder, recursive=False)
        subfolders = {}
        for entry in filter(Path.is_dir, visible_entries(folder)):
            if not (found := find_audio(entry)):
                warn(f"{entry} holds no audio, so it is not a source.")
            elif _HOLDS_STEMS.fullmatch(folded(entry.name)):
                files += self._audio_in(entry)
            else:
                subfolders[entry] = found
        if not files and self._layouts.are_songs(subfolders):
            warn(f"the folders in {folder} are taken as songs, and their files as the sources.")
            for song in subfolders:
                yield from self._sources_in(song, part)
            return
        takes = [
            (take, Path(take[1])) for take in self._sources_among(files, part, len(subfolders))
        ]
        takes += [(take, one) for one in subfolders for take in self._named(one.name, [one])]
        yield from (take for take, _ in sorted(takes, key=lambda pair: folded(pair[1].name)))

    def _sources_among(
        self, files: Sequence[Path], part: Selection, others: int = 0
    ) -> list[NamedAudio]:
        takes = self._layouts.takes_in(files)
        stems = {audio: [] if part.tracks else self._layouts.stems_in(audio) for _, audio in takes}
        self.has_stem_files |= any(stems.values())
        plain = [take for take in takes if not stems[take[1]]]
        kept = plain if self._keep_mixes else self._layouts.without_mixes(plain, others)
        return [one for take in takes for one in ([take] if take in kept else stems[take[1]])]

    def _audio_in(self, folder: Path, *, recursive: bool = True) -> list[Path]:
        return find_audio(folder, recursive=recursive, passed_over=self.passed_over)


def _exists(text: str) -> bool:
    return bool(text) and os.path.lexists(locate(text))
