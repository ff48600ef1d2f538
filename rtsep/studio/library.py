"""The working folder, with one project's folder for each recording.

A folder holds the work on its recording as a song, as a set of microphones, or as both. A name from
a page is only ever looked up among what is there, or made safe before it is used.
"""

import glob
import hashlib
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path, PurePath

from rtsep.audiofile.names import safe_name
from rtsep.audiofile.reader import open_audio
from rtsep.audiofile.selection import Selection
from rtsep.errors import RtsepError
from rtsep.multitrack.takes import Take
from rtsep.studio.arrangement import Arrangement
from rtsep.studio.project import RECORDING_FILE, WORK_FILE, Project, save_cards
from rtsep.studio.recording import Progress, Recording, subprogress
from rtsep.studio.sorting import SortOptions, sort_blindly
from rtsep.studio.track_project import TRACKS_FILE, TrackProject
from rtsep.util.files import cannot_write, unused_path
from rtsep.util.text import as_text, printable

_ORIGINALS = "originals"


class Library:
    def __init__(self, folder: Path, tracks: tuple[int, ...] = ()) -> None:
        """`tracks` are read from each file that is added."""
        self.selection = Selection("", tracks=tracks)
        self.folder = folder.resolve()
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise cannot_write(folder, error) from error

    def names(self) -> list[str]:
        """The projects, the one last worked on first."""
        files = newest_first(self.folder, f"*/{WORK_FILE.name}", f"*/{TRACKS_FILE.name}")
        return list(dict.fromkeys(file.parent.name for file in files))

    def folder_of(self, name: str) -> Path:
        if name not in self.names():
            raise RtsepError(f"there is no work called {name!r}. Choose one from the list.")
        return self.folder / name

    def open(self, name: str) -> Project:
        return Project.load(self.folder_of(name))

    def find(self, paths: Sequence[str | Path]) -> Path | None:
        """The folder of earlier work on the same files, if that can still be opened."""
        digest = self._digest(paths)
        for folder in (self.folder / name for name in self.names()):
            has_tracks = TRACKS_FILE.is_in(folder)
            with suppress(RtsepError):
                with (TRACKS_FILE if has_tracks else WORK_FILE).reading(folder) as stored:
                    if stored["digest"] != digest:
                        continue
                if WORK_FILE.is_in(folder):
                    Project.load(folder)
                if not has_tracks or all(
                    one.channels for one in TrackProject.load(folder).take.files
                ):
                    return folder
        return None

    def add(self, path: Path, name: str, sorting: SortOptions, progress: Progress) -> Project:
        """Start work on the song at `path`, which is shown as `name`."""
        with self._new_folder(PurePath(name).stem) as folder:
            source = replace(self.selection, path=path)
            return start_song(folder, self._digest([path]), source, name, sorting, progress)

    def add_tracks(self, take: Take, progress: Progress, *, move: bool = False) -> TrackProject:
        """Keep a take's files as they are, since their names, formats and tags pass to exports."""
        digest = self._digest(take.paths)
        with self._new_folder(take.name) as folder:
            homes: dict[Path, Path] = {}
            copies = {}
            for done, path in enumerate(Path(path).absolute() for path in take.paths):
                progress(done / len(take.paths))
                if path.parent not in homes:
                    name = safe_name(path.parent.name)
                    homes[path.parent] = unused_path(folder / _ORIGINALS, name)
                    homes[path.parent].mkdir(parents=True)
                transfer = path.move_into if move else path.copy_into
                copies[take.paths[done]] = str(transfer(homes[path.parent]))
            files = (
                replace(one, parts=tuple(map(copies.__getitem__, one.parts))) for one in take.files
            )
            project = TrackProject(folder, digest, Take(take.name, tuple(files)), self.selection)
            project.save(project.history, None)
            return project

    @contextmanager
    def _new_folder(self, name: str) -> Iterator[Path]:
        folder = unused_path(self.folder, safe_name(printable(as_text(name))))
        folder.mkdir()
        try:
            yield folder
        except BaseException as error:
            shutil.rmtree(folder, ignore_errors=True)
            if isinstance(error, OSError):
                raise cannot_write(folder, error) from error
            raise

    def _digest(self, paths: Sequence[str | Path]) -> str:
        digests = sorted(_digest_of(path, *_version_of(path)) for path in map(Path, paths))
        whole = (
            hashlib.sha256(" ".join(digests).encode()).hexdigest() if digests[1:] else digests[0]
        )
        return ":".join([whole, *map(str, self.selection.tracks)])


def start_song(
    folder: Path,
    digest: str,
    source: Selection,
    name: str,
    sorting: SortOptions,
    progress: Progress,
) -> Project:
    with open_audio(source, name=name) as reader:
        recording = Recording.copy(reader, folder / RECORDING_FILE, subprogress(progress, 0, 0.1))
    return Project.create(
        folder, digest, sorted_anew(recording, sorting, subprogress(progress, 0.1, 1))
    )


def sorted_anew(recording: Recording, sorting: SortOptions, progress: Progress) -> Arrangement:
    cards, owners = sort_blindly(recording, sorting, progress)
    name = save_cards(recording.path.parent, cards)
    return Arrangement.numbered(name, sorting.sources, owners, str(sorting))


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


def _version_of(path: Path) -> tuple[int, int]:
    try:
        status = path.stat()
    except OSError as error:
        raise RtsepError(f"cannot read {path}: {error.strerror}. Check the path.") from None
    return status.st_size, status.st_ctime_ns


@lru_cache(maxsize=256)
def _digest_of(path: Path, *_version: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
