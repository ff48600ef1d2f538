"""The state that every open page shows, and which recording is open."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from rtsep.audiofile.formats import FORMATS
from rtsep.errors import RtsepError
from rtsep.multitrack.takes import Take
from rtsep.preset import SUFFIX
from rtsep.studio.arrangement import MIN_MARK_SECONDS
from rtsep.studio.claims import Claims
from rtsep.studio.exports import exported
from rtsep.studio.kinds import Kind
from rtsep.studio.library import Library
from rtsep.studio.opening import Opener, Work
from rtsep.studio.operations import Operation, OperationRunner
from rtsep.studio.project import Project
from rtsep.studio.recording import MAX_MINUTES, Progress
from rtsep.studio.sorting import BLIND_METHODS, SortOptions
from rtsep.studio.track_project import TrackProject
from rtsep.ui.web.channel import Channel, State
from rtsep.ui.web.studio import song, tracks, uploads
from rtsep.ui.web.studio.task import Task
from rtsep.ui.web.studio.uploads import Upload
from rtsep.util import limits
from rtsep.util.shell import quoted
from rtsep.util.text import printable


class Studio:
    """Only `notify` and `claims` may be used from outside the server's loop."""

    def __init__(self, library: Library, sorting: SortOptions) -> None:
        self.library, self.sorting = library, sorting
        self.project: Work | None = None
        self.claims = Claims()
        self.channel = Channel(self._state, self._handle_message)
        self.operations = OperationRunner(self._operation_changed)
        self._upload: Upload | None = None
        self._notices: list[str] = []

    def notify(self, text: str) -> None:
        self._notices.append(text)

    def open_takes(self, takes: Sequence[Take], *, sort: bool = False) -> None:
        """With `sort` there is one, which is a song, and is wanted in the studio's sorting."""
        opener = Opener(self.library, self.claims, self.notify, self.sorting)
        work = partial(opener.open_sorted, takes[0]) if sort else partial(opener.open_takes, takes)
        self._open(takes[0].name, work)

    def upload_for(self, batch: str, *, is_first: bool) -> Upload:
        self.operations.check_idle()
        if is_first:
            self.discard_upload()
            self._upload = Upload(self.library.folder, batch)
        if not self._upload or self._upload.batch != batch:
            raise RtsepError("the upload was interrupted. Drop the files again.")
        return self._upload

    def open_upload(
        self, upload: Upload, sorting: SortOptions, *, together: bool, as_song: bool
    ) -> None:
        def notify(text: str) -> None:
            self.notify(upload.in_users_terms(text))

        def work(progress: Progress) -> Work:
            opener = Opener(self.library, self.claims, notify, sorting, move=True)
            try:
                takes = upload.takes(notify, together=together)
                if as_song:
                    return opener.open_take(takes[0], Kind.SONG, progress)
                return opener.open_takes(takes, progress)
            except RtsepError as error:
                raise RtsepError(upload.in_users_terms(str(error))) from error
            finally:
                upload.discard()

        self._open(upload.label, work)
        self.sorting = sorting
        if upload is self._upload:
            self._upload = None

    def discard_upload(self) -> None:
        if self._upload:
            self._upload.discard()
        self._upload = None

    def close(self) -> None:
        self.operations.close()
        self.discard_upload()
        if not self.operations.is_running:
            self.claims.release_all_but(None)

    def opened(self) -> Work:
        if self.project is None:
            raise RtsepError("no recording is open. Open one first.")
        return self.project

    def opened_song(self) -> Project:
        if not isinstance(project := self.opened(), Project):
            raise RtsepError("no song is open. Reload the page.")
        return project

    def _state(self) -> State:
        project = self.project
        multitrack = project if isinstance(project, TrackProject) else None
        is_undecided = multitrack and not multitrack.previews
        return {
            "offers": _offers(self.library.folder),
            "sorting": asdict(self.sorting),
            "library": None if project else self.library.names(),
            "project": song.describe(project) if isinstance(project, Project) else None,
            "multitrack": tracks.describe(multitrack) if multitrack and not is_undecided else None,
            "question": {"name": multitrack.folder.name} if multitrack and is_undecided else None,
            "exports": _exports(project),
            "job": self.operations.current and asdict(self.operations.current),
            "failure": self.operations.failure,
            "notices": {"count": len(self._notices), "latest": self._notices[-3:]},
        }

    def _handle_message(self, message: Any) -> None:
        opener = Opener(self.library, self.claims, self.notify, self.sorting)
        match message:
            case {"do": "cancel"}:
                self.operations.cancel()
                self.discard_upload()
            case {"do": "dismiss"}:
                self.operations.failure = None
            case _ if self.operations.current and self.operations.current.blocking:
                self.operations.check_idle()
            case {"do": "open", "name": str(name)}:
                self._open(name, partial(opener.open_folder, self.library.folder_of(name), None))
            case {"do": "treat", "kind": Kind.SONG | Kind.MICROPHONES as kind}:
                folder = self.opened().folder
                self._open(folder.name, partial(opener.open_folder, folder, Kind(kind)))
            case {"do": "close"}:
                self.operations.check_idle()
                self.project = self.operations.failure = None
                self._operation_changed()
            case {"do": "sort", "method": str(method), "sources": int(sources)}:
                sorting = SortOptions(method, sources)
                self._start(song.sorting_task(self.opened_song(), sorting))
                self.sorting = sorting
            case _ if isinstance(self.project, TrackProject) and self.project.previews:
                self._start(tracks.handle(self.project, message))
            case _:
                self._start(song.handle(self.opened_song(), message))

    def _open(self, name: str, work: Callable[[Progress], Work]) -> None:
        def show(project: Work) -> None:
            self.project = project

        self._start(Task(Operation(f"Listening to {printable(name)}", blocking=True), work, show))

    def _start(self, task: Task[Any] | None) -> None:
        def then(result: object) -> None:
            if task and (notice := task.then(result)):
                self.notify(notice)

        if task:
            self.operations.start(task.operation, task.work, then)

    def _operation_changed(self) -> None:
        if not self.operations.current:
            self.claims.release_all_but(self.project.folder if self.project else None)
        self.channel.changed()


def _offers(folder: Path) -> State:
    return {
        "folder": str(folder),
        "methods": BLIND_METHODS,
        "formats": list(FORMATS),
        "sources": [limits.MIN_SOURCES, limits.MAX_SOURCES],
        "latency": limits.DEFAULT_LATENCY_MS,
        "latencies": [limits.MIN_LATENCY_MS, limits.MAX_LATENCY_MS],
        "gigabytes": uploads.MAX_GIGABYTES,
        "files": uploads.MAX_FILES,
        "minutes": MAX_MINUTES,
        "shortestMark": MIN_MARK_SECONDS,
    }


def _exports(project: Work | None) -> State:
    files = exported(project.folder) if project else {}
    presets = [str(path) for path in files.values() if path.suffix == SUFFIX]
    return {
        "folder": str(project.folder) if project else "",
        "files": list(files),
        "command": f"rtsep live --preset {quoted(presets[0])}" if presets else "",
    }
