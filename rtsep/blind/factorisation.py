"""The components of a mixture, and their assignment to sources."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rtsep.blind.scales import Floats
from rtsep.blind.transform import Audio, BlindStft, Spectra
from rtsep.errors import UsageError
from rtsep.nmf.beta import Matrix

Labels = NDArray[np.intp]

TINY = 1e-30


@dataclass(frozen=True, eq=False)
class Factorisation:
    """V ≈ WH, with the audio that it models. The public `Components` describes the arrays."""

    spectra: Matrix
    envelopes: Matrix
    transform: BlindStft
    audio: Audio
    runs: int = 1

    def __len__(self) -> int:
        return len(self.spectra)

    @property
    def frequencies(self) -> Floats:
        """The centre of each band in Hz."""
        return self.transform.frequencies

    @property
    def times(self) -> Floats:
        """The centre of each frame in seconds. The first frames begin before the audio does."""
        transform = self.transform
        ends = transform.hop * (1 + np.arange(self.envelopes.shape[1]))
        return (ends - transform.size / 2) / transform.samplerate

    @cached_property
    def energies(self) -> Floats:
        """Each component's share of the energy of them all."""
        energies = np.square(self.bases, dtype=float).sum(axis=1)
        energies = energies * np.square(self.envelopes, dtype=float).sum(axis=1) + TINY
        return energies / energies.sum()

    @cached_property
    def bases(self) -> Matrix:
        """Wᵀ as it was fitted: the spectra times the root of each band's width."""
        return self.spectra * np.sqrt(self.transform.widths)

    def chunks(self) -> Iterator[Spectra]:
        """Yield the spectra that were decomposed, (channels, frames, bins)."""
        return (spectra for spectra, _ in self.transform.chunks([self.audio]))

    def weighted_means(self, maps: Matrix) -> Matrix:
        """Average maps (count, frames, bands) over each component, giving (components, count).

        Component k weighs each cell by (wₖhₖ)² / WH, which favours the cells that it dominates.
        """
        activations, bases = (
            peak_normalised(self.envelopes, None).T,
            peak_normalised(self.bases, None),
        )
        weights = 1 / (activations @ bases)
        activations, bases = activations**2, bases**2
        total, *sums = (
            np.sum(activations * ((weights * each) @ bases.T), axis=0) for each in (1, *maps)
        )
        return np.stack(sums, axis=1) / total[:, None]


@dataclass(frozen=True, eq=False)
class Assignment:
    """How much of each component goes to each source. The public `Grouping` describes `shares`."""

    shares: Matrix
    # (components, bands): how much each band counts in a component.
    band_powers: Floats | None = None

    @property
    def labels(self) -> Labels:
        """The source that has most of each component, (components,)."""
        return self.energy_shares.argmax(axis=0)

    @property
    def energy_shares(self) -> Floats:
        """Each source's share of each component's energy, (sources, components)."""
        if self.band_powers is None:
            return self.shares.mean(axis=2)
        return (self.shares * self.band_powers).sum(axis=2) / self.band_powers.sum(axis=1)

    @classmethod
    def from_lists(cls, groups: Sequence[Sequence[int]], components: int) -> Assignment:
        """Give each source the components that its list names, counting from 0."""
        if sorted(index for group in groups for index in group) != list(range(components)):
            raise UsageError(f"the groups must name each of the {components} components once")
        shares = np.zeros((len(groups), components, 1), np.float32)
        for source, group in enumerate(groups):
            shares[source, list(group)] = 1
        return cls(shares)

    @classmethod
    def from_labels(cls, labels: Labels, sources: int) -> Assignment:
        return cls(np.eye(sources, dtype=np.float32)[:, labels, None])


def peak_normalised(rows: Matrix, axis: int | None = 1) -> Matrix:
    """Return magnitudes scaled to a peak of one, and never zero."""
    peaks = np.abs(rows).max(axis=axis, keepdims=True)
    return np.add(np.abs(rows) / (peaks + TINY), 1e-7)


def centroids(spectra: Matrix, frequencies: Floats) -> Floats:
    """Return the centre of each spectrum's power, in octaves from 1 kHz."""
    power = np.square(spectra, dtype=float) + TINY
    return power @ octaves(frequencies) / power.sum(axis=1)


def octaves(frequencies: Floats) -> Floats:
    return np.log2((frequencies + 30) / 1000)
