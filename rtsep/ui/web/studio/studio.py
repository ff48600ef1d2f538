"""The state that every open page shows, and what pages may ask of it."""

from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

from rtsep.audiofile.formats import FORMATS, format_named
from rtsep.errors import RtsepError
from rtsep.preset import SUFFIX
from rtsep.studio.arrangement import MIN_MARK_SECONDS, Arrangement, Mark
from rtsep.studio.exports import export_stems, exported, save_preset
from rtsep.studio.library import Library
from rtsep.studio.marks import sort_by_marks
from rtsep.studio.operations import Operation, OperationRunner
from rtsep.studio.project import Project, save_cards
from rtsep.studio.recording import MAX_MINUTES, Progress
from rtsep.studio.sorting import BLIND_METHODS, SortOptions, sort_blindly
from rtsep.ui.web.channel import Channel, State, not_understood
from rtsep.util.limits import DEFAULT_LATENCY_MS, MAX_SOURCES, MIN_SOURCES
from rtsep.util.shell import quoted
from rtsep.util.text import printable

MAX_UPLOAD_MB = 500


class Studio:
    """Only `notify` may be called from outside the server's loop."""

    def __init__(self, library: Library, sorting: SortOptions) -> None:
        self.library = library
        self.project: Project | None = None
        self.channel = Channel(self._state, self._handle_message)
        self.operations = OperationRunner(self.channel.changed, self._fail)
        self.sorting = sorting
        self._failure: str | None = None
        self._notices: list[str] = []

    def notify(self, text: str) -> None:
        self._notices.append(text)

    def open_file(
        self,
        path: Path,
        name: str,
        sorting: SortOptions,
        *,
        uploaded: bool = False,
        sort_again: bool = False,
    ) -> None:
        """Open a file, where it was left if it has been here before. An upload is then deleted."""

        def work(progress: Progress) -> Project:
            try:
                project = self.library.find(path)
                if project is None:
                    return self.library.add(path, name, sorting, progress)
                if sort_again:
                    project.change(_sorted(project, sorting, progress))
                    self.notify(
                        "Sorted again. Undo brings back your earlier work on this recording."
                    )
                else:
                    self.notify("You have worked on this recording before. It is as you left it.")
                return project
            finally:
                if uploaded:
                    path.unlink()

        self._start(Operation(f"Listening to {printable(name)}", blocking=True), work, self._show)
        self.sorting = sorting

    def opened(self) -> Project:
        if self.project is None:
            raise RtsepError("no recording is open. Open one first.")
        return self.project

    def _state(self) -> State:
        return {
            "offers": {
                "folder": str(self.library.folder),
                "methods": BLIND_METHODS,
                "formats": list(FORMATS),
                "sources": [MIN_SOURCES, MAX_SOURCES],
                "latency": DEFAULT_LATENCY_MS,
                "megabytes": MAX_UPLOAD_MB,
                "minutes": MAX_MINUTES,
                "shortestMark": MIN_MARK_SECONDS,
            },
            "sorting": asdict(self.sorting),
            "library": None if self.project else self.library.names(),
            "project": self.project and _describe(self.project),
            "exports": _exports(self.project),
            "job": self.operations.current and asdict(self.operations.current),
            "failure": self._failure,
            "notices": {"count": len(self._notices), "latest": self._notices[-3:]},
        }

    def _handle_message(self, message: Any) -> None:
        match message:
            case {"do": "cancel"}:
                self.operations.cancel()
            case {"do": "dismiss"}:
                self._failure = None
            case _ if self.operations.current and self.operations.current.blocking:
                self.operations.check_idle()
            case {"do": "open", "name": str(name)}:
                self.operations.check_idle()
                self._show(self.library.open(name))
            case {"do": "close"}:
                self.operations.check_idle()
                self._show(None)
            case {"do": "undo"}:
                self.opened().undo()
            case {"do": "redo"}:
                self.opened().redo()
            case {"do": "sort", "method": str(method), "sources": int(sources)}:
                self._sort(SortOptions(method, sources))
            case {"do": "learn"}:
                self._learn_from_marks()
            case {"do": "stems", "format": str(format)}:
                self._export("Writing stems", export_stems, format_named(format))
            case {"do": "preset", "latency": int(latency) | float(latency), "quick": bool(quick)}:
                self._export("Training a preset", save_preset, latency, quick)
            case _:
                self.opened().change(_edited(self.opened().arrangement, message))

    def _sort(self, sorting: SortOptions) -> None:
        project = self.opened()
        work = partial(_sorted, project, sorting)
        self._start(Operation(f"Sorting by {sorting.method}", blocking=True), work, project.change)
        self.sorting = sorting

    def _learn_from_marks(self) -> None:
        project = self.opened()
        before = project.arrangement

        def work(progress: Progress) -> Arrangement:
            cards, owners = sort_by_marks(project.recording, project.cards, before, progress)
            return replace(before, cards=save_cards(project.folder, cards), owners=tuple(owners))

        self._start(Operation("Learning from your marks", blocking=True), work, project.change)

    def _export(self, label: str, write: Callable[..., Path], *options: object) -> None:
        project = self.opened()
        work = partial(write, project.recording, project.cards, project.arrangement, *options)
        self._start(Operation(label, blocking=False), work, self._announce)

    def _start(
        self, operation: Operation, work: Callable[[Progress], Any], then: Callable[[Any], None]
    ) -> None:
        self.operations.start(operation, work, then)
        self._failure = None

    def _show(self, project: Project | None) -> None:
        self.project, self._failure = project, None

    def _announce(self, result: Path) -> None:
        self.notify(f"Saved as {result.name}.")

    def _fail(self, message: str) -> None:
        self._failure = message


def _sorted(project: Project, sorting: SortOptions, progress: Progress) -> Arrangement:
    cards, owners = sort_blindly(project.recording, sorting, progress)
    return Arrangement.numbered(save_cards(project.folder, cards), sorting.sources, owners)


def _edited(arrangement: Arrangement, message: Any) -> Arrangement:
    match message:
        case {"do": "move", "cards": list(cards), "source": int(source)}:
            return arrangement.moving(cards, source)
        case {"do": "add", "cards": list(cards)}:
            return arrangement.adding(cards)
        case {"do": "rename", "source": int(source), "name": str(name)}:
            return arrangement.renaming(source, name)
        case {"do": "remove", "source": int(source)}:
            return arrangement.removing(source)
        case {"do": "mark", "source": int(source), "span": [int() | float(), int() | float()]}:
            start, end = message["span"]
            return arrangement.marking(Mark(start, end, source))
        case {"do": "unmark", "start": int(start) | float(start)}:
            return arrangement.unmarking(start)
    raise not_understood()


def _describe(project: Project) -> State:
    return asdict(project.arrangement) | {
        "name": project.folder.name,
        "samplerate": project.recording.samplerate,
        "frames": project.recording.frames,
        "canUndo": project.can_undo,
        "canRedo": project.can_redo,
    }


def _exports(project: Project | None) -> State:
    files = exported(project.folder) if project else {}
    presets = [str(path) for path in files.values() if path.suffix == SUFFIX]
    return {
        "folder": str(project.folder) if project else "",
        "files": list(files),
        "command": f"rtsep live --preset {quoted(presets[0])}" if presets else "",
    }
