"""The working folder, with one project for each recording.

A name from a page is only ever looked up among what is there, or made safe before it is used.
"""

import glob
import shutil
from contextlib import suppress
from pathlib import Path, PurePath

from rtsep.audiofile.names import safe_name
from rtsep.audiofile.reader import open_audio
from rtsep.audiofile.selection import Selection
from rtsep.errors import RtsepError
from rtsep.studio.arrangement import Arrangement
from rtsep.studio.project import (
    RECORDING_FILE,
    WORK_FILE,
    Project,
    digest_of,
    read_work,
    save_cards,
)
from rtsep.studio.recording import Progress, Recording, subprogress
from rtsep.studio.sorting import SortOptions, sort_blindly
from rtsep.util.files import cannot_write, unused_path
from rtsep.util.text import as_text, printable


class Library:
    def __init__(self, folder: Path, tracks: tuple[int, ...] = ()) -> None:
        """`tracks` are read from each file that is added."""
        self._tracks = tracks
        self.folder = folder.resolve()
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise cannot_write(folder, error) from error

    def names(self) -> list[str]:
        """The projects, the one last worked on first."""
        return [work.parent.name for work in newest_first(self.folder, f"*/{WORK_FILE}")]

    def open(self, name: str) -> Project:
        if name not in self.names():
            raise RtsepError(f"there is no work called {name!r}. Choose one from the list.")
        return Project.load(self.folder / name)

    def find(self, path: Path) -> Project | None:
        """Earlier work on the same file that can still be opened."""
        digest = self._digest(path)
        for name in self.names():
            with suppress(RtsepError):
                if read_work(self.folder / name)[0] == digest:
                    return self.open(name)
        return None

    def add(self, path: Path, name: str, sorting: SortOptions, progress: Progress) -> Project:
        """Start work on the file at `path`, which is shown as `name`."""
        folder = unused_path(self.folder, safe_name(printable(as_text(PurePath(name).stem))))
        folder.mkdir()
        try:
            with open_audio(Selection(path, tracks=self._tracks), name=name) as reader:
                recording = Recording.copy(
                    reader, folder / RECORDING_FILE, subprogress(progress, 0, 0.1)
                )
            cards, owners = sort_blindly(recording, sorting, subprogress(progress, 0.1, 1))
            arrangement = Arrangement.numbered(save_cards(folder, cards), sorting.sources, owners)
            return Project.create(folder, self._digest(path), arrangement)
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise

    def _digest(self, path: Path) -> str:
        return ":".join([digest_of(path), *map(str, self._tracks)])


def newest_first(folder: Path, *patterns: str) -> list[Path]:
    """The visible files that match, apart from any that a link leads to."""
    times = {}
    for pattern in patterns:
        # Unlike Path.glob, this skips hidden drafts and puts up with folders that vanish.
        for name in glob.glob(pattern, root_dir=folder):  # noqa: PTH207
            with suppress(OSError):
                if (path := folder / name).is_file() and path.resolve() == path:
                    times[path] = path.stat().st_mtime
    return sorted(times, key=times.__getitem__, reverse=True)
