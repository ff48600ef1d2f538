"""Stems and presets, written into a project's folder under names that are not yet taken."""

import shutil
from contextlib import ExitStack
from pathlib import Path

import rtsep
from rtsep.audiofile.formats import Format
from rtsep.audiofile.names import distinct_names
from rtsep.audiofile.writer import create_audio
from rtsep.preset import SUFFIX
from rtsep.studio.arrangement import Arrangement
from rtsep.studio.cards import Cards, StemRenderer
from rtsep.studio.library import newest_first
from rtsep.studio.marks import training_audio
from rtsep.studio.recording import Progress, Recording, subprogress
from rtsep.util.files import unused_path
from rtsep.util.text import as_text

_STEMS = "stems"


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


def exported(folder: Path) -> dict[str, Path]:
    """The files that a page may download, by their paths within `folder`, the newest first."""
    files = newest_first(folder, f"*{SUFFIX}", f"{_STEMS}*/*")
    return {path.relative_to(folder).as_posix(): path for path in files}
