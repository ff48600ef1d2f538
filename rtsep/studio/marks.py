"""Training from marked stretches, and from the cards where a source never plays alone."""

import tempfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np

import rtsep
from rtsep.audiofile.writer import create_audio
from rtsep.blind.sample import take_sample
from rtsep.engine.core import EngineCore
from rtsep.engine.offline import render_aligned
from rtsep.errors import RtsepError
from rtsep.learning.adaptive import separator_for
from rtsep.studio.arrangement import Arrangement
from rtsep.studio.cards import Cards, StemRenderer
from rtsep.studio.recording import Progress, Recording, subprogress
from rtsep.studio.sorting import decompose_into_cards
from rtsep.util.limits import MIN_SOURCES

# A recording that is already there can afford the longest delay, which separates best.
_SORTING_LATENCY_MS = 93
_CARDS_PER_SOURCE = 10
# A card is active in a mark if it has this much of its mean activation there.
_PRESENCE_THRESHOLD = 0.5
_SILENT_POWER = 1e-9  # -90 dBFS, at which training finds nothing to learn

Clips = list[tuple[np.ndarray, int]]


def training_audio(
    recording: Recording, cards: Cards, arrangement: Arrangement, progress: Progress
) -> dict[str, Clips]:
    """Each source's marked stretches or, if it has none, its stem. Empty sources are left out."""
    rate, count = recording.samplerate, len(arrangement.sources)
    audio = {}
    for index, source in enumerate(arrangement.sources):
        step = subprogress(progress, index / count, (index + 1) / count)
        marks = [mark for mark in arrangement.marks if mark.source == index]
        takes = [
            recording.blocks(step, round(mark.start * rate), round(mark.end * rate))
            for mark in marks
        ]
        if not takes and index in arrangement.owners:
            stem = StemRenderer(recording, cards, arrangement.owners, [[index]])
            takes = [(stem.between(*span)[0] for span in recording.spans(step))]
        if takes:
            audio[source.name] = [(take_sample(blocks, rate)[0], rate) for blocks in takes]
        if marks and all(np.square(clip).mean() <= _SILENT_POWER for clip, _ in audio[source.name]):
            raise RtsepError(
                f"the mark of {source.name}, {marks[0].times}, is silent. "
                "Remove it, and mark a stretch where that source plays."
            )
    if len(audio) < MIN_SOURCES:
        raise RtsepError("only one source has cards or marks. Give some to a second one.")
    return audio


def sort_by_marks(
    recording: Recording, cards: Cards, arrangement: Arrangement, progress: Progress
) -> tuple[Cards, list[int]]:
    """Train on the marks, separate with that, and cut each stem into new cards.

    Return the cards and the source of each.
    """
    if not arrangement.marks:
        raise RtsepError("nothing is marked yet. Drag across a stretch where one source is alone.")
    audio = training_audio(
        recording, cards, _assigned_by_marks(cards, arrangement), subprogress(progress, 0, 0.1)
    )
    preset = rtsep.train(
        audio,
        latency_ms=_SORTING_LATENCY_MS,
        quick=True,
        progress=subprogress(progress, 0.1, 0.5),
        spatial=False,
    )
    with tempfile.TemporaryDirectory(prefix=".rtsep-", dir=recording.path.parent) as scratch:
        stems = _separate(recording, preset, Path(scratch), subprogress(progress, 0.5, 0.7))
        steps = np.linspace(0.7, 1, len(stems) + 1)
        card_sets = [
            decompose_into_cards(
                stem, _CARDS_PER_SOURCE, subprogress(progress, *steps[index : index + 2])
            )
            for index, stem in enumerate(stems)
        ]
    spectra = np.vstack([card_set.spectra for card_set in card_sets])
    envelopes = np.vstack([card_set.envelopes for card_set in card_sets])
    names = [source.name for source in arrangement.sources]
    owners = [names.index(name) for name in preset.sources for _ in range(_CARDS_PER_SOURCE)]
    return Cards(card_sets[0].frequencies, spectra, card_sets[0].times, envelopes), owners


def _assigned_by_marks(cards: Cards, arrangement: Arrangement) -> Arrangement:
    """Move each card that is active in a mark to that mark's source, so no other trains on it."""
    presence = np.zeros((len(arrangement.sources), len(cards)))
    mean_level = cards.envelopes.mean(axis=1) + 1e-30
    for mark in arrangement.marks:
        level = cards.envelopes_at(np.arange(mark.start, mark.end, 0.02)).mean(axis=1)
        presence[mark.source] = np.maximum(presence[mark.source], level / mean_level)
    for source, here in enumerate(presence):
        claims = (here >= _PRESENCE_THRESHOLD) & (here == presence.max(axis=0))
        arrangement = arrangement.moving(np.flatnonzero(claims).tolist(), source)
    return arrangement


def _separate(
    recording: Recording, preset: rtsep.Preset, folder: Path, progress: Progress
) -> list[Recording]:
    layout = recording.samplerate, recording.channels
    paths = [folder / f"{index}.wav" for index in range(len(preset.sources))]
    with ExitStack() as stack:
        writers = [stack.enter_context(create_audio(path, *layout)) for path in paths]
        for stems, _ in render_aligned(
            EngineCore(separator_for(preset), *layout), recording.blocks(progress)
        ):
            for writer, stem in zip(writers, stems, strict=True):
                writer.write(stem)
    return list(map(Recording, paths))
