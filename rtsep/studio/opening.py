"""From files, or the name of earlier work, to a project that a page can show."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from rtsep.batch.result import working_in
from rtsep.errors import RtsepError
from rtsep.multitrack.files import describe_file
from rtsep.multitrack.opening import WHOLE, open_take
from rtsep.multitrack.takes import Take
from rtsep.studio.claims import Claims
from rtsep.studio.kinds import Kind, kind_of
from rtsep.studio.library import Library, sorted_anew, start_song
from rtsep.studio.project import WORK_FILE, Project
from rtsep.studio.recording import Progress, subprogress
from rtsep.studio.sorting import SortOptions
from rtsep.studio.track_project import TRACKS_FILE, TrackProject

# A `TrackProject` with no previews waits for the user to say which kind it is.
type Work = Project | TrackProject

_COPYING_SHARE = 0.03


@dataclass(frozen=True)
class Opener:
    """A song is sorted by `sorting`. With `move`, new files are the studio's to take."""

    library: Library
    claims: Claims
    notify: Callable[[str], None]
    sorting: SortOptions
    move: bool = False

    def open_takes(self, takes: Sequence[Take], progress: Progress) -> Work:
        """Open the first. Any others wait in the library."""
        if len(takes) == 1:
            return self.open_take(takes[0], None, progress)
        folders, shares = [], np.linspace(0, _COPYING_SHARE, len(takes) + 1)
        for take, share in zip(takes, pairwise(shares), strict=True):
            try:
                copying = subprogress(progress, *share)
                folders.append(self.library.find(take.paths) or self._add(take, copying))
            except RtsepError as error:
                self.notify(f"{take.name} was left out: {error}")
        if not folders:
            raise RtsepError("these files are not the tracks of a recording. Open one at a time.")
        if folders[1:]:
            self.notify(
                f"These files are {len(folders)} recordings, and this is the first. "
                "The arrow at the top left leads to the others."
            )
        return self.open_folder(folders[0], None, subprogress(progress, _COPYING_SHARE, 1))

    def open_take(self, take: Take, kind: Kind | None, progress: Progress) -> Work:
        """Where it was left, if it has been here before."""
        if earlier := self.library.find(take.paths):
            work = self.open_folder(earlier, kind, progress)
            self.notify("You have worked on this recording before. It is as you left it.")
            return work
        kind = kind or kind_of(take, self.library.selection)
        if kind is Kind.SONG:
            path = Path(take.paths[0])
            project = self.library.add(path, path.name, self.sorting, progress)
            self.claims.take(project.folder)
            return project
        folder = self._add(take, subprogress(progress, 0, _COPYING_SHARE))
        return self.open_folder(folder, kind, subprogress(progress, _COPYING_SHARE, 1))

    def open_sorted(self, take: Take, progress: Progress) -> Work:
        """Open a song, and sort earlier work on it anew unless it was sorted in this way."""
        notices: list[str] = []
        project = replace(self, notify=notices.append).open_take(take, Kind.SONG, progress)
        assert isinstance(project, Project)
        if not project.was_sorted_by(self.sorting):
            project.change(sorted_anew(project.recording, self.sorting, progress))
            notices = ["Sorted again. Undo brings back your earlier work on this recording."]
        project.note_asked(self.sorting)
        for notice in notices:
            self.notify(notice)
        return project

    def open_folder(self, folder: Path, kind: Kind | None, progress: Progress) -> Work:
        """With no `kind`, as what it was last opened."""
        self.claims.take(folder)
        if TRACKS_FILE.is_in(folder):
            tracks = TrackProject.load(folder)
        elif kind is Kind.MICROPHONES:
            song = Project.load(folder)
            take = Take(folder.name, (describe_file(str(song.recording.path)),))
            tracks = TrackProject(folder, song.digest, take, WHOLE)
        else:
            return Project.load(folder)
        match kind or tracks.kind or kind_of(tracks.take, tracks.selection):
            case Kind.MICROPHONES:
                with working_in(folder):  # A killed studio may have left a large draft.
                    preview = tracks.preview_for(tracks.adjustments.corrections, progress)
                tracks.go_to(tracks.history, preview)
            case Kind.SONG:
                song = self._song_of(tracks, progress)
                tracks.save(tracks.history, Kind.SONG)
                return song
        return tracks

    def _add(self, take: Take, progress: Progress) -> Path:
        with open_take(take, self.library.selection) as inputs:
            if sum(one.channels for one in inputs) < 2:
                raise RtsepError(
                    "it has one channel, and bleed needs two. Open it as a song, alone."
                )
        return self.library.add_tracks(take, progress, move=self.move).folder

    def _song_of(self, tracks: TrackProject, progress: Progress) -> Project:
        if WORK_FILE.is_in(tracks.folder):
            return Project.load(tracks.folder)
        path, *others = map(Path, tracks.take.paths)
        if others:
            raise RtsepError(
                "a song is one file, and this recording has several. Open one of them."
            )
        source = replace(tracks.selection, path=path)
        return start_song(tracks.folder, tracks.digest, source, path.name, self.sorting, progress)
