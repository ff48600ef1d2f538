"""What the public functions pass to each other. `factorisation.py` has the types behind them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from rtsep.blind.factorisation import Assignment, Factorisation, Labels
from rtsep.blind.scales import Floats
from rtsep.blind.settings import Settings, settings_for
from rtsep.blind.transform import Audio, BlindStft
from rtsep.nmf.beta import Matrix


@dataclass(frozen=True, eq=False)
class Components:
    """A magnitude spectrogram as V ≈ WH: a sum of components, each a spectrum times an envelope.

    spectra: Wᵀ (components, bands), magnitudes at `frequencies`.
    envelopes: H (components, frames), activations at `times`.
    ISA's may be negative. With several runs, each run's components follow the last one's.
    """

    spectra: Matrix
    envelopes: Matrix
    _transform: BlindStft = field(repr=False)
    _audio: Audio = field(repr=False)
    _runs: int = field(default=1, repr=False)
    _method: str = field(default="auto", repr=False)

    def __len__(self) -> int:
        return len(self.spectra)

    @property
    def frequencies(self) -> Floats:
        """The centre of each band in Hz."""
        return factorisation_of(self).frequencies

    @property
    def times(self) -> Floats:
        """The centre of each frame in seconds. The first frames begin before the audio does."""
        return factorisation_of(self).times

    @cached_property
    def energies(self) -> Floats:
        """Each component's share of the energy of them all."""
        return factorisation_of(self).energies


@dataclass(frozen=True, eq=False)
class Grouping:
    """How much of each component goes to each source.

    shares: (sources, components, bands), summing to one over the sources. The last axis has
    length 1 unless the method divides a component by frequency.
    """

    shares: Matrix
    _band_powers: Floats | None = field(default=None, repr=False)

    @property
    def labels(self) -> Labels:
        """The source that has most of each component, (components,)."""
        return assignment_of(self).labels

    @classmethod
    def from_lists(cls, groups: Sequence[Sequence[int]], components: int) -> Grouping:
        """Give each source the components that its list names, counting from 0."""
        return cls(Assignment.from_lists(groups, components).shares)


def factorisation_of(public: Components) -> Factorisation:
    return Factorisation(
        public.spectra, public.envelopes, public._transform, public._audio, public._runs
    )


def assignment_of(public: Grouping) -> Assignment:
    return Assignment(public.shares, public._band_powers)


def settings_of(public: Components, options: dict[str, object]) -> Settings:
    """The settings of the method that decomposed these, with the options in place of its own."""
    return settings_for(public._method, **options)
