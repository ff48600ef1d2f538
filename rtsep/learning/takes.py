"""The recordings of a sound check, and the folder that keeps them with their preset."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rtsep.audiofile.finder import is_audio, visible_entries
from rtsep.audiofile.names import distinct_names
from rtsep.audiofile.reader import open_audio
from rtsep.audiofile.writer import write_audio
from rtsep.errors import RtsepError
from rtsep.preset import SUFFIX, PresetData
from rtsep.util.files import cannot_write, unused_path
from rtsep.util.text import folded

PRESET_NAME = f"preset{SUFFIX}"
# Hidden, so that `rtsep train` on the folder does not take it for a source.
_REPLACED = ".replaced"


@dataclass(eq=False)
class RecordedTake:
    """One source alone: a file, wherever that has been moved, or audio with its sample rate."""

    audio: Path | tuple[np.ndarray, int]
    seconds: float


class TakeStore:
    """Each source's newest take. A file that is replaced is set aside, never lost.

    With no folder, or one that cannot be written, takes stay in memory.
    """

    def __init__(
        self, sources: Sequence[str], folder: Path | None, notify: Callable[[str], None]
    ) -> None:
        self.folder = folder
        self._notify = notify
        self._file_stems = dict(zip(sources, distinct_names(sources), strict=True))
        self.newest = {source: take for source in sources if (take := self._find(source))}

    @property
    def missing(self) -> list[str]:
        return [source for source in self._file_stems if source not in self.newest]

    def add(self, source: str, audio: np.ndarray, samplerate: int) -> None:
        seconds, last = len(audio) / samplerate, self.newest.get(source)
        self.newest = self.newest | {source: RecordedTake((audio, samplerate), seconds)}
        if self.folder:
            path = self.folder / f"{self._file_stems[source]}.wav"
            with self._saving(f"the take of {source}"):
                self._set_aside_files_of(source, last)
                write_audio(path, audio, samplerate)
                self.newest = self.newest | {source: RecordedTake(path, seconds)}

    def restore(self, takes: dict[str, RecordedTake]) -> None:
        """Make `takes`, an earlier value of `newest`, the newest again."""
        current, self.newest = self.newest, takes
        for source, stem in self._file_stems.items():
            take = takes.get(source)
            if self.folder and take is not current.get(source):
                with self._saving(f"the take of {source}"):
                    self._set_aside_files_of(source, current.get(source))
                    if take and isinstance(take.audio, Path):
                        take.audio = _bring_back(take.audio, self.folder, stem)

    def keep_preset(self, preset: PresetData, *, supersedes_last: bool) -> Path | None:
        """Return where the preset now is. `supersedes_last` if the same takes made the last."""
        if self.folder:
            path = self.folder / PRESET_NAME
            with self._saving("the preset"):
                if not supersedes_last:
                    _set_aside(path)
                preset.save(path)
                return path
        return None

    def kept_preset(self) -> PresetData | None:
        """The folder's preset, unless a take is newer."""
        if self.folder is None:
            return None
        path = self.folder / PRESET_NAME
        takes = [take.audio for take in self.newest.values() if isinstance(take.audio, Path)]
        try:
            if any(take.stat().st_mtime > path.stat().st_mtime for take in takes):
                return None
            return PresetData.load(path)
        except OSError, RtsepError:
            return None

    def _set_aside_files_of(self, source: str, take: RecordedTake | None) -> None:
        for path in self._files_of(source):
            moved = _set_aside(path)
            if take and take.audio == path:
                take.audio = moved

    def _files_of(self, source: str) -> list[Path]:
        if self.folder is None or not self.folder.is_dir():
            return []
        wanted, files = folded(self._file_stems[source]), visible_entries(self.folder)
        return [path for path in files if folded(path.stem) == wanted and is_audio(path)]

    def _find(self, source: str) -> RecordedTake | None:
        for path in self._files_of(source):
            try:
                with open_audio(path) as reader:
                    return RecordedTake(path, (reader.frames or 0) / reader.samplerate)
            except RtsepError as error:
                self._notify(f"A take of {source} was left out: {error}")
        return None

    @contextmanager
    def _saving(self, what: str) -> Iterator[None]:
        """A disk that is full or gone must not end the sound check."""
        try:
            yield
        except RtsepError as error:
            self._notify(f"Could not save {what}, which lasts until the end of this run: {error}")


def _set_aside(path: Path) -> Path:
    target = unused_path(path.parent / _REPLACED, path.stem, path.suffix)
    try:
        if path.is_file():
            target.parent.mkdir(exist_ok=True)
            path.rename(target)
    except OSError as error:
        raise cannot_write(target, error) from error
    return target


def _bring_back(path: Path, folder: Path, stem: str) -> Path:
    target = folder / f"{stem}{path.suffix}"
    try:
        path.rename(target)
        target.touch()  # The folder's preset is not of this take until it is saved again.
    except OSError as error:
        raise cannot_write(target, error) from error
    return target
