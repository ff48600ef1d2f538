"""Mixtures of training frames, and the error that a set of masks leaves in each source."""

from dataclasses import dataclass

import numpy as np

from rtsep.nmf.training_set import TrainingSet

_ALIGNED_SHARE = (
    0.3  # the share of mixtures that keep the sources in time, if they were recorded so
)
_ABSENT_SHARE = 0.08  # how often a source is silent
_GAIN_DB = 3.0
_TONE_POINTS = 8


@dataclass(frozen=True)
class MixtureBatch:
    """A batch of mixed frames with their true sources."""

    training_set: TrainingSet
    context_spectra: np.ndarray  # (frames, CONTEXTS, bands) of the mixture
    bins: np.ndarray  # (sources, frames, bins)
    mixture: np.ndarray  # (frames, bins)
    synthesis_energy: np.ndarray  # (sources, frames, bands)

    @classmethod
    def of(
        cls, training_set: TrainingSet, rows: np.ndarray, gains: np.ndarray, phasors: np.ndarray
    ) -> "MixtureBatch":
        """Mix (sources, frames) rows, times (sources, frames, bands) gains and unit phasors."""
        low = len(training_set.spread)
        bins = training_set.bins[rows]
        bins *= phasors[..., None]
        bins *= gains[..., :low] @ training_set.spread
        mixture = bins.sum(axis=0)
        powers = np.square(gains)
        context_spectra = np.einsum("sfvb,sfb->fvb", training_set.context_spectra[rows], powers)
        context_spectra[:, 0, :low] += (mixture.real**2 + mixture.imag**2) @ training_set.gather
        return cls(
            training_set,
            context_spectra,
            bins,
            mixture,
            training_set.synthesis_energy[rows] * powers,
        )

    def errors(self, masks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each stem's error energy (sources, frames), and its gradient in the masks.

        Only the samples that the synthesis window keeps count, as only they reach the output.
        """
        import scipy.fft

        grid, spread = self.training_set.grid, self.training_set.spread
        excess = masks * self.synthesis_energy.sum(axis=0) - self.synthesis_energy
        energies = np.einsum("sfb,sfb->sf", masks, excess - self.synthesis_energy)
        energies += self.synthesis_energy.sum(axis=2)

        residual = (masks[..., : len(spread)] @ spread) * self.mixture - self.bins
        window_power = np.pad(grid.synthesis_window**2, (grid.fft_size - grid.latency, 0))
        times = np.arange(spread.shape[1]) * grid.fft_size // spread.shape[1]
        windowed = scipy.fft.fft(scipy.fft.ifft(residual) * window_power[times], overwrite_x=True)
        energies += np.vecdot(residual, windowed).real
        windowed *= self.mixture.conj()
        excess[..., : len(spread)] += np.ascontiguousarray(windowed.real) @ spread.T
        return energies, 2 * excess


class MixtureSampler:
    """Draws mixtures at random: sources vary in level and tone, and are sometimes absent."""

    def __init__(
        self,
        training_set: TrainingSet,
        tone_db: float,
        rng: np.random.Generator,
        *,
        include_held_out: bool,
        aligned_share: float = _ALIGNED_SHARE,
    ) -> None:
        usable = ~training_set.held_out | include_held_out
        self._training_set, self._tone_db, self._rng = training_set, tone_db, rng
        self._aligned_share = aligned_share
        self._rows = [rows[usable[rows]] for rows in training_set.rows]
        aligned_rows = training_set.aligned_rows
        self._aligned_rows = aligned_rows[:, usable[aligned_rows].all(axis=0)]
        pitch = np.log(training_set.grid.centres_hz[: training_set.bands] + 100)
        points = np.linspace(pitch[0], pitch[-1], _TONE_POINTS)
        tones = [np.interp(pitch, points, row) for row in np.eye(_TONE_POINTS)]
        self._tones = np.array(tones, np.float32)

    def draw(self, frames: int) -> MixtureBatch:
        rng = self._rng
        rows = np.stack([own[rng.integers(len(own), size=frames)] for own in self._rows])
        rows[rng.random(rows.shape) < _ABSENT_SHARE] = -1
        phasors = np.exp(2j * np.pi * rng.random(rows.shape, np.float32))
        if count := self._aligned_rows.shape[1]:
            aligned = int(frames * self._aligned_share)
            rows[:, :aligned] = self._aligned_rows[:, rng.integers(count, size=aligned)]
            phasors[:, :aligned] = 1
        decibels = self._tone_db * rng.standard_normal((*rows.shape, _TONE_POINTS), np.float32)
        decibels += _GAIN_DB * rng.standard_normal((*rows.shape, 1), np.float32)
        gains = np.exp(decibels * np.float32(np.log(10) / 20) @ self._tones)
        return MixtureBatch.of(self._training_set, rows, gains, phasors)
