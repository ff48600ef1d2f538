"""Cuts a recording into cards, and sorts them by a blind method."""

from dataclasses import dataclass

import numpy as np

from rtsep.blind.clustering import assign_labels
from rtsep.blind.decomposition import fit_component_activations
from rtsep.blind.factorisation import Factorisation
from rtsep.blind.grouping import check_counts
from rtsep.blind.sample import take_sample
from rtsep.blind.separation import decompose_audio, learn
from rtsep.blind.settings import METHODS, settings_for
from rtsep.errors import UsageError
from rtsep.studio.cards import Cards
from rtsep.studio.recording import Progress, Recording, subprogress

# The directed method needs a preset; the studio has its marks for that.
BLIND_METHODS = tuple(method for method in METHODS if method != "directed")


@dataclass(frozen=True)
class SortOptions:
    method: str = "auto"
    sources: int = 4

    def __post_init__(self) -> None:
        check_counts(self.sources, 0)
        if self.method not in BLIND_METHODS:
            raise UsageError(
                f"the studio has no method {self.method!r}. Choose from {', '.join(BLIND_METHODS)}."
            )

    def __str__(self) -> str:
        """As saved work records it."""
        return f"{self.method} {self.sources}"


def sort_blindly(
    recording: Recording, sorting: SortOptions, progress: Progress
) -> tuple[Cards, list[int]]:
    """Return the cards and the source of each."""
    separation = learn(
        recording.blocks(subprogress(progress, 0, 0.05)),
        recording.samplerate,
        sorting.sources,
        settings_for(sorting.method),
        progress=subprogress(progress, 0.05, 0.8),
    )
    cards = _as_cards(
        separation.components, recording, separation.covers_input, subprogress(progress, 0.8, 1)
    )
    # A source may have been found only in NMF runs other than the cards'.
    return cards, assign_labels(separation.grouping.energy_shares.T[: len(cards)]).tolist()


def decompose_into_cards(recording: Recording, count: int, progress: Progress) -> Cards:
    """Return `count` cards, from low to high."""
    settings = settings_for("auto", components=count, runs=1)
    sample, covers_input = take_sample(
        recording.blocks(subprogress(progress, 0, 0.1)), recording.samplerate
    )
    components = decompose_audio(sample, recording.samplerate, 1, settings, None)
    return _as_cards(components, recording, covers_input, subprogress(progress, 0.5, 1))


def _as_cards(
    components: Factorisation, recording: Recording, covers_input: bool, progress: Progress
) -> Cards:
    """Return the components of the first NMF run. The others only served the grouping."""
    transform, runs = components.transform, components.runs
    count = len(components) // runs
    # The signs of ISA's components cancel only within the groups that ISA made.
    spectra, envelopes = np.abs(components.spectra[:count]), np.abs(components.envelopes[:count])
    first = Factorisation(spectra, envelopes * runs, transform, components.audio)
    if not covers_input:
        chunks = transform.chunks(recording.blocks(progress))
        activations = [
            fit_component_activations(first, transform.magnitudes(chunk), 1.0)
            for chunk, _ in chunks
        ]
        first = Factorisation(spectra, np.hstack(activations), transform, components.audio)
    return Cards(first.frequencies, first.spectra, first.times, first.envelopes)
