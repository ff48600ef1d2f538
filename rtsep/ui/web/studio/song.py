"""What a page is told of a song, and may ask of it."""

from dataclasses import asdict, replace
from functools import partial
from typing import Any

from rtsep.audiofile.formats import format_named
from rtsep.dsp.analysis import analysis_for
from rtsep.studio.arrangement import Arrangement, Mark
from rtsep.studio.exports import export_stems, save_preset
from rtsep.studio.library import sorted_anew
from rtsep.studio.marks import sort_by_marks
from rtsep.studio.operations import Operation
from rtsep.studio.project import Project, save_cards
from rtsep.studio.recording import Progress
from rtsep.studio.sorting import SortOptions
from rtsep.ui.web.channel import State, not_understood
from rtsep.ui.web.studio.task import Task, export_task


def describe(project: Project) -> State:
    return asdict(project.arrangement) | {
        "name": project.folder.name,
        "samplerate": project.recording.samplerate,
        "frames": project.recording.frames,
        "canUndo": project.history.can_undo,
        "canRedo": project.history.can_redo,
        "canSwitch": project.recording.channels > 1,
    }


def handle(project: Project, message: Any) -> Task[Any] | None:
    """Do what is quick, and return what is slow."""
    work = project.recording, project.cards, project.arrangement
    match message:
        case {"do": "undo"}:
            project.undo()
        case {"do": "redo"}:
            project.redo()
        case {"do": "learn"}:
            operation = Operation("Learning from your marks", blocking=True)
            return Task(operation, partial(_learnt_from_marks, project), project.change)
        case {"do": "stems", "format": str(format)}:
            return export_task("Writing stems", partial(export_stems, *work, format_named(format)))
        case {"do": "preset", "latency": int(latency) | float(latency), "quick": bool(quick)}:
            analysis_for(latency)  # One that is out of range is refused before the slow part.
            return export_task("Training a preset", partial(save_preset, *work, latency, quick))
        case _:
            project.change(_edited(project.arrangement, message))
    return None


def sorting_task(project: Project, sorting: SortOptions) -> Task[Arrangement]:
    operation = Operation(f"Sorting by {sorting.method}", blocking=True)
    return Task(operation, partial(sorted_anew, project.recording, sorting), project.change)


def _learnt_from_marks(project: Project, progress: Progress) -> Arrangement:
    before = project.arrangement
    cards, owners = sort_by_marks(project.recording, project.cards, before, progress)
    return replace(before, cards=save_cards(project.folder, cards), owners=tuple(owners))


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
