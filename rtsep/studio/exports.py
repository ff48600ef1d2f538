"""Stems, presets and cleaned tracks, written into a project's folder under new names."""

import io
import shutil
import zipfile
from collections.abc import Buffer, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path, PurePosixPath

import rtsep
from rtsep.audiofile.formats import Format
from rtsep.audiofile.names import distinct_names
from rtsep.audiofile.writer import create_audio
from rtsep.batch.naming import Place
from rtsep.batch.result import Overwriting
from rtsep.multitrack.writing import Output, write_result
from rtsep.preset import SUFFIX
from rtsep.studio.arrangement import Arrangement
from rtsep.studio.cards import Cards, StemRenderer
from rtsep.studio.corrections import Adjustments
from rtsep.studio.library import newest_first
from rtsep.studio.marks import training_audio
from rtsep.studio.recording import Progress, Recording, subprogress
from rtsep.studio.track_project import TrackProject
from rtsep.util.files import unused_path
from rtsep.util.text import as_text

_STEMS, _CLEANED = "stems", "cleaned"
_ZIP_PIECE_BYTES = 1 << 20


def export_stems(
    recording: Recording, cards: Cards, arrangement: Arrangement, format: Format, progress: Progress
) -> Path:
    """Write a file for each source that has cards, and return their folder."""
    owners = sorted(set(arrangement.owners))
    stems = StemRenderer(recording, cards, arrangement.owners, [[owner] for owner in owners])
    names = [arrangement.sources[owner].name for owner in owners]
    song, metadata = as_text(recording.path.parent.name), recording.metadata()
    layout = recording.samplerate, recording.channels, format
    folder = unused_path(recording.path.parent, _STEMS)
    folder.mkdir()
    try:
        with ExitStack() as stack:
            paths = [folder / f"{name}.{format.extension}" for name in distinct_names(names)]
            writers = [
                stack.enter_context(
                    create_audio(path, *layout, metadata=metadata.for_stem(song, name))
                )
                for path, name in zip(paths, names, strict=True)
            ]
            for span in recording.spans(progress):
                for writer, stem in zip(writers, stems.between(*span), strict=True):
                    writer.write(stem)
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    return folder


def save_preset(
    recording: Recording,
    cards: Cards,
    arrangement: Arrangement,
    latency_ms: float,
    quick: bool,
    progress: Progress,
) -> Path:
    audio = training_audio(recording, cards, arrangement, subprogress(progress, 0, 0.1))
    # Cards are cut by one mask for all channels, so they would teach false positions.
    preset = rtsep.train(
        audio,
        latency_ms=latency_ms,
        quick=quick,
        progress=subprogress(progress, 0.1, 1),
        spatial=False,
    )
    folder = recording.path.parent
    path = unused_path(folder, folder.name, SUFFIX)
    preset.save(path)
    return path


def export_tracks(
    project: TrackProject, adjustments: Adjustments, output: Output, progress: Progress
) -> Path:
    """Write what `rtsep debleed` would, and return the folder."""
    folder = unused_path(project.folder, _CLEANED)
    with project.planning(adjustments.corrections, progress) as (plan, rest):
        write_result(adjustments.applied_to(plan), output, Place(folder), Overwriting(), rest)
    return folder


def exported(folder: Path) -> dict[str, Path]:
    """The files that a page may download, by their paths within `folder`.

    The newest export comes first, with its files in the order of their names.
    """
    exports: dict[str, list[Path]] = {}
    for path in newest_first(folder, f"*{SUFFIX}", f"{_STEMS}*/*", f"{_CLEANED}*/*"):
        exports.setdefault(path.relative_to(folder).parts[0], []).append(path)
    files = (path for export in exports.values() for path in sorted(export))
    return {path.relative_to(folder).as_posix(): path for path in files}


def exported_in(folder: Path, export: str) -> dict[str, Path]:
    """The files of one export, by their names."""
    named = ((PurePosixPath(name), path) for name, path in exported(folder).items())
    return {name.name: path for name, path in named if name.parts[:-1] == (export,)}


def zipped(files: Mapping[str, Path]) -> Iterator[bytes]:
    """A zip file in pieces, so that it takes no room in memory or on disk."""
    pipe = _Pipe()
    # Not every reader takes a streamed file that is merely stored.
    with zipfile.ZipFile(pipe, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, path in files.items():
            entry = zipfile.ZipInfo.from_file(path, name, strict_timestamps=False)
            entry.compress_type, entry.compress_level = zipfile.ZIP_DEFLATED, 0
            with path.open("rb") as file, archive.open(entry, "w") as member:
                while piece := file.read(_ZIP_PIECE_BYTES):
                    member.write(piece)
                    yield pipe.drain()
    yield pipe.drain()


class _Pipe(io.RawIOBase):
    def __init__(self) -> None:
        self._waiting = bytearray()

    def write(self, data: Buffer) -> int:
        self._waiting += data
        return memoryview(data).nbytes

    def drain(self) -> bytes:
        return self._waiting.take_bytes()
