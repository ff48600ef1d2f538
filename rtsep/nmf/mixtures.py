"""Mixtures of training frames, and the error that a set of masks leaves in each source.

Tuning has compiled forms of both, in `rtsep.nmf.tuning`.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rtsep.dsp.analysis import tail_gain
from rtsep.nmf.training_set import TrainingSet

TONE_POINTS = 8
# Of the mixtures, so many keep the sources in time, if they were recorded so.
_ALIGNED_SHARE = 0.3
_ABSENT_SHARE = 0.08  # how often a source is silent
_GAIN_DB = 3.0


class Draw(NamedTuple):
    """What goes into some mixtures."""

    rows: np.ndarray  # (sources, frames) of the training set; -1 for silence
    log_gains: np.ndarray  # (sources, frames, TONE_POINTS), see `tone_curves`
    phasors: np.ndarray  # (sources, frames)

    @classmethod
    def unchanged(cls, rows: np.ndarray) -> Draw:
        log_gains = np.zeros((*rows.shape, TONE_POINTS), np.float32)
        return cls(rows, log_gains, np.ones(rows.shape, np.complex64))


def tone_curves(training_set: TrainingSet) -> np.ndarray:
    """(TONE_POINTS, bands): from an equaliser's points to its curve."""
    pitch = np.log(training_set.grid.centres_hz[: training_set.bands] + 100)
    points = np.linspace(pitch[0], pitch[-1], TONE_POINTS)
    return np.array([np.interp(pitch, points, row) for row in np.eye(TONE_POINTS)], np.float32)


@dataclass(frozen=True)
class MixtureBatch:
    """A batch of mixed frames with their true sources."""

    training_set: TrainingSet
    context_spectra: np.ndarray  # (frames, CONTEXTS + 1, bands) of the mixture, the tail last
    bins: np.ndarray  # (sources, frames, bins)
    mixture: np.ndarray  # (frames, bins)
    synthesis_energy: np.ndarray  # (sources, frames, bands)

    @classmethod
    def of(cls, training_set: TrainingSet, draw: Draw) -> MixtureBatch:
        grid, low, curves = training_set.grid, len(training_set.spread), tone_curves(training_set)
        bins = training_set.bins[draw.rows] * draw.phasors[..., None]
        bins *= np.exp(draw.log_gains @ (curves[:, :low] @ training_set.spread))
        mixture, powers = bins.sum(axis=0), np.exp(2 * draw.log_gains @ curves)
        energy = training_set.synthesis_energy[draw.rows] * powers

        spectra = np.einsum("sfcb,sfb->fcb", training_set.context_spectra[draw.rows], powers)
        spectra[:, 0, :low] += np.abs(mixture) ** 2 @ training_set.gather
        tail = energy.sum(axis=0) * grid.band_map.scale[: training_set.bands]
        tail[:, :low] += np.abs(_tail_of(mixture, training_set)) ** 2 @ training_set.gather
        spectra = np.hstack([spectra, tail[:, None] * tail_gain(grid)])
        return cls(training_set, spectra, bins, mixture, energy)

    def errors(self, masks: np.ndarray) -> np.ndarray:
        """Each stem's error energy, (sources, frames).

        Only the samples that the synthesis window keeps count, as only they reach the output.
        """
        spread, own = self.training_set.spread, self.synthesis_energy
        above = (1 - masks) ** 2 * own + masks**2 * (own.sum(axis=0) - own)
        residual = (masks[..., : len(spread)] @ spread) * self.mixture - self.bins
        below = np.abs(_tail_of(residual, self.training_set)) ** 2
        return above.sum(axis=2) + below.sum(axis=2)


def _tail_of(bins: np.ndarray, training_set: TrainingSet) -> np.ndarray:
    import scipy.fft

    return scipy.fft.fft(scipy.fft.ifft(bins) * training_set.tail_window, overwrite_x=True)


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
        self.training_set, self._tone_db, self._rng = training_set, tone_db, rng
        self._aligned_share = aligned_share
        self._rows = [rows[usable[rows]] for rows in training_set.rows]
        aligned_rows = training_set.aligned_rows
        self._aligned_rows = aligned_rows[:, usable[aligned_rows].all(axis=0)]

    def typical_batch(self) -> MixtureBatch:
        return MixtureBatch.of(self.training_set, self.draw(512))

    def draw(self, frames: int) -> Draw:
        rng = self._rng
        rows = np.stack([own[rng.integers(len(own), size=frames)] for own in self._rows])
        rows[rng.random(rows.shape) < _ABSENT_SHARE] = -1
        phasors = np.exp(2j * np.pi * rng.random(rows.shape, np.float32))
        if count := self._aligned_rows.shape[1]:
            aligned = np.diff(np.floor(np.arange(frames + 1) * self._aligned_share)) > 0
            rows[:, aligned] = self._aligned_rows[:, rng.integers(count, size=aligned.sum())]
            phasors[:, aligned] = 1
        decibels = _GAIN_DB * rng.standard_normal((*rows.shape, 1), np.float32)
        decibels = decibels.repeat(TONE_POINTS, axis=2)
        if self._tone_db:
            decibels += self._tone_db * rng.standard_normal(decibels.shape, np.float32)
        return Draw(rows, decibels * np.float32(np.log(10) / 20), phasors)
