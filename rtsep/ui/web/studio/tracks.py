"""What a page is told of a multitrack recording, and may ask of it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from rtsep.audiofile.formats import format_named
from rtsep.batch.encoding import Encoding
from rtsep.multitrack.writing import Output
from rtsep.studio.corrections import Adjustments, Corrections, FoundTrack, roles_for
from rtsep.studio.exports import export_tracks
from rtsep.studio.history import History
from rtsep.studio.operations import Operation
from rtsep.studio.preview import Preview, is_in_mix
from rtsep.studio.track_project import TrackProject
from rtsep.ui.web.channel import State, not_understood
from rtsep.ui.web.studio.task import Task, export_task

SAME_FORMAT = "same"

_REPORTED = ("role", "layout", "cleaned_of", "reduction_db", "warnings")


def describe(project: TrackProject) -> State:
    preview = project.preview
    return {
        "name": project.folder.name,
        "preview": preview.key,
        "samplerate": preview.samplerate,
        "frames": preview.frames,
        "peak": preview.peak,
        "tracks": [_describe_track(project, track) for track in preview.tracks],
        "moments": preview.report["moments"],
        "notices": preview.report["notices"],
        "canUndo": project.history.can_undo,
        "canRedo": project.history.can_redo,
        "canSwitch": len(project.take.paths) == 1,
    }


def curves(preview: Preview) -> State:
    """Too long to send with each change of the state."""
    tracks = {track["name"]: track["curves"] for track in preview.tracks}
    return {"step": preview.report["step_seconds"], "tracks": list(tracks.items())}


def handle(project: TrackProject, message: Any) -> Task[Any] | None:
    """Do what is quick, and return what is slow."""
    preview, adjustments = project.preview, project.adjustments

    def after(edited: Adjustments) -> History[Adjustments]:
        return project.history.followed_by(edited)

    match message:
        case {"do": "undo"}:
            return _go_to(project, History.undone)
        case {"do": "redo"}:
            return _go_to(project, History.redone)
        case {"do": "amount", "track": key, "amount": int(amount) | float(amount)}:
            found = preview.track(key)["name"]
            project.save(after(adjustments.with_amount(found, amount)), project.kind)
        case {"do": "rename", "track": key, "name": str(name)}:
            found = preview.track(key)["name"]
            project.save(after(adjustments.with_name(found, name, preview.tracks)), project.kind)
        case {"do": "correct", "track": key, "role": str(role), "mates": list() | None as keys}:
            track = preview.track(key)
            mates = None if keys is None else list(map(preview.track, keys))
            said = adjustments.corrections.saying(track, role, mates)
            return _go_to(project, partial(_corrected, said))
        case {"do": "tracks", "format": str(format), "sync": bool(sync), "removed": bool(removed)}:
            encoding = Encoding(None if format == SAME_FORMAT else format_named(format))
            output = Output(encoding, sync, removed, picture=True)
            return export_task(
                "Writing tracks", partial(export_tracks, project, adjustments, output)
            )
        case _:
            raise not_understood()
    return None


def _corrected(corrections: Corrections, history: History[Adjustments]) -> History[Adjustments]:
    return history.followed_by(replace(history.current, corrections=corrections))


def _go_to(
    project: TrackProject, step: Callable[[History[Adjustments]], History[Adjustments]]
) -> Task[Preview] | None:
    """A step is taken only once it can be heard. Amounts and names may change meanwhile."""
    corrections = step(project.history).current.corrections

    def take_step(preview: Preview) -> None:
        history = step(project.history)
        if history.current.corrections != corrections:  # An edit has overtaken an undo.
            history = _corrected(corrections, project.history)
        project.go_to(history, preview)

    if stored := project.stored_preview(corrections):
        take_step(stored)
        return None
    operation = Operation("Cleaning again", blocking=False)
    return Task(operation, partial(project.preview_for, corrections), take_step)


def _describe_track(project: TrackProject, track: FoundTrack) -> State:
    adjustments, found = project.adjustments, track["name"]
    others = [one for one in project.preview.tracks if one["name"] != found]
    is_grouped = bool(adjustments.corrections.group_of(track))
    return {key: track[key] for key in _REPORTED} | {
        "key": found,
        "name": adjustments.name_of(found),
        "amount": adjustments.amount_of(found),
        "timing": track["timing"]["summary"],
        "inMix": is_in_mix(track["role"]),
        "mates": [
            one["name"] for one in others if track["group"] and one["group"] == track["group"]
        ],
        "roles": roles_for(track),
        "said": {"role": adjustments.corrections.role_of(track), "mates": is_grouped},
    }
