"""The work on one multitrack recording, kept in a folder and saved at every change."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from rtsep.audiofile.selection import Selection
from rtsep.errors import RtsepError
from rtsep.multitrack.files import AudioFile, describe_file
from rtsep.multitrack.opening import open_take
from rtsep.multitrack.plan import Plan, make_plan
from rtsep.multitrack.progress import EXAMINING_SHARE
from rtsep.multitrack.recording import Recording, TooManyChannelsError, examine
from rtsep.multitrack.takes import Take
from rtsep.studio.corrections import Adjustments, Corrections
from rtsep.studio.history import History, Stored, WorkFile, inside
from rtsep.studio.kinds import Kind
from rtsep.studio.preview import Preview, key_for, remove_previews
from rtsep.studio.recording import Progress, subprogress

TRACKS_FILE = WorkFile("tracks.json", "rtsep-studio-tracks", 1)


class TrackProject:
    """`take` has the folder's own copies of the files, of which `selection` is read.

    `kind` is what the recording was last opened as. `previews` are the one that is heard and then
    the one before it, so that undoing a correction takes no time.
    """

    def __init__(
        self,
        folder: Path,
        digest: str,
        take: Take,
        selection: Selection,
        history: History[Adjustments] | None = None,
        kind: Kind | None = None,
    ) -> None:
        self.folder, self.digest, self.take, self.selection = folder, digest, take, selection
        self.history, self.kind = history or History((Adjustments(),)), kind
        self.previews: list[Preview] = []
        self._examined: Recording | None = None

    @classmethod
    def load(cls, folder: Path) -> TrackProject:
        with TRACKS_FILE.reading(folder) as stored:
            files = tuple(_file_from(folder, file) for file in stored["files"])
            if not files:
                raise ValueError("no files")
            take = Take(str(stored["name"]), files)
            selection = Selection("", tracks=tuple(map(int, stored["audio_tracks"])))
            history = History.from_json(stored, Adjustments.from_json)
            kind = stored["kind"] and Kind(stored["kind"])
            return cls(folder, str(stored["digest"]), take, selection, history, kind)

    @property
    def adjustments(self) -> Adjustments:
        return self.history.current

    @property
    def preview(self) -> Preview:
        return self.previews[0]

    def save(self, history: History[Adjustments], kind: Kind | None) -> None:
        """Save, and only then change state, so that a page never shows unsaved work."""
        stored = {
            "digest": self.digest,
            "kind": kind,
            "name": self.take.name,
            "files": [_file_as_json(self.folder, file) for file in self.take.files],
            "audio_tracks": self.selection.tracks,
        }
        TRACKS_FILE.write(self.folder, stored | history.as_json(Adjustments.as_json))
        self.history, self.kind = history, kind

    def go_to(self, history: History[Adjustments], preview: Preview) -> None:
        """`preview` is that of the history's current corrections."""
        self.save(history, Kind.MICROPHONES)
        self.previews = [preview, *(one for one in self.previews if one.key != preview.key)][:2]
        if len(self.previews) > 1:
            remove_previews(self.folder, [one.key for one in self.previews])

    def stored_preview(self, corrections: Corrections) -> Preview | None:
        key = key_for(self.digest, corrections)
        loaded = (preview for preview in self.previews if preview.key == key)
        return next(loaded, None) or Preview.load(self.folder, key)

    def preview_for(self, corrections: Corrections, progress: Progress) -> Preview:
        """Clean the recording, unless that has been done with these corrections."""
        if stored := self.stored_preview(corrections):
            return stored
        remove_previews(self.folder, [one.key for one in self.previews])
        with self.planning(corrections, progress) as (plan, rest):
            return Preview.make(self.folder, key_for(self.digest, corrections), plan, rest)

    @contextmanager
    def planning(
        self, corrections: Corrections, progress: Progress
    ) -> Iterator[tuple[Plan, Progress]]:
        """Yield the plan, and what is left of the progress. Only the first takes long."""
        share = 0 if self._examined else EXAMINING_SHARE
        try:
            if not self._examined:
                with open_take(self.take, self.selection) as inputs:
                    self._examined = examine(
                        self.take.name, inputs, subprogress(progress, 0, share)
                    )
            yield make_plan(self._examined, corrections.choices()), subprogress(progress, share, 1)
        except TooManyChannelsError as error:
            raise RtsepError(f"{error} Open fewer tracks at a time.") from None
        finally:
            for strand in self._examined.strands if self._examined else ():
                strand.input.close()


def _file_as_json(folder: Path, file: AudioFile) -> Stored:
    parts = [Path(part).relative_to(folder.resolve()).as_posix() for part in file.parts]
    return {"name": file.name, "parts": parts}


def _file_from(folder: Path, stored: Stored) -> AudioFile:
    parts = [describe_file(str(inside(folder, part))) for part in stored["parts"]]
    return replace(
        parts[0],
        parts=tuple(part.path for part in parts),
        name=str(stored["name"]),
        seconds=sum(part.seconds for part in parts),
    )
