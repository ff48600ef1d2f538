"""Mixtures of training frames, and the error that a set of masks leaves in each source."""

from dataclasses import dataclass

import numpy as np

from rtsep.nmf.training_set import TrainingSet

_TOGETHER = 0.3  # the share of mixtures that keep the sources in time, if they were recorded so
_ABSENT = 0.08  # how often a source is silent
_GAIN_DB = 3.0
_TONE_POINTS = 8


@dataclass(frozen=True)
class Remix:
    """A batch of mixed frames with the truth about them."""

    material: TrainingSet
    views: np.ndarray  # (frames, VIEWS, bands) of the mixture
    bins: np.ndarray  # (sources, frames, bins)
    mixture: np.ndarray  # (frames, bins)
    audible: np.ndarray  # (sources, frames, bands)

    @classmethod
    def of(
        cls, material: TrainingSet, rows: np.ndarray, gains: np.ndarray, turns: np.ndarray
    ) -> "Remix":
        """Mix (sources, frames) rows, at (sources, frames, bands) gains and with phases turned."""
        low = len(material.spread)
        bins = material.bins[rows]
        bins *= turns[..., None]
        bins *= gains[..., :low] @ material.spread
        mixture = bins.sum(axis=0)
        powers = np.square(gains)
        views = np.einsum("sfvb,sfb->fvb", material.views[rows], powers)
        views[:, 0, :low] += (mixture.real**2 + mixture.imag**2) @ material.gather
        return cls(material, views, bins, mixture, material.audible[rows] * powers)

    def errors(self, masks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each stem's error energy (sources, frames), and its slope in the masks.

        Only the samples that the synthesis window keeps count, as only they are heard.
        """
        import scipy.fft

        grid, spread = self.material.grid, self.material.spread
        excess = masks * self.audible.sum(axis=0) - self.audible
        energies = np.einsum("sfb,sfb->sf", masks, excess - self.audible)
        energies += self.audible.sum(axis=2)

        wrong = (masks[..., : len(spread)] @ spread) * self.mixture - self.bins
        kept = np.pad(grid.synthesis_window**2, (grid.fft_size - grid.latency, 0))
        times = np.arange(spread.shape[1]) * grid.fft_size // spread.shape[1]
        heard = scipy.fft.fft(scipy.fft.ifft(wrong) * kept[times], overwrite_x=True)
        energies += np.vecdot(wrong, heard).real
        heard *= self.mixture.conj()
        excess[..., : len(spread)] += np.ascontiguousarray(heard.real) @ spread.T
        return energies, 2 * excess


class MixtureSampler:
    """Draws mixtures at random: sources vary in level and tone, and are sometimes absent."""

    def __init__(
        self,
        material: TrainingSet,
        tone_db: float,
        rng: np.random.Generator,
        *,
        everything: bool,
        together: float = _TOGETHER,
    ) -> None:
        """Unless `everything`, what is held back is left out."""
        usable = ~material.held_back | everything
        self._material, self._tone_db, self._rng = material, tone_db, rng
        self._together = together
        self._rows = [rows[usable[rows]] for rows in material.rows]
        self._moments = material.moments[:, usable[material.moments].all(axis=0)]
        pitch = np.log(material.grid.centres_hz[: material.bands] + 100)
        points = np.linspace(pitch[0], pitch[-1], _TONE_POINTS)
        tones = [np.interp(pitch, points, row) for row in np.eye(_TONE_POINTS)]
        self._tones = np.array(tones, np.float32)

    def draw(self, frames: int) -> Remix:
        rng = self._rng
        rows = np.stack([own[rng.integers(len(own), size=frames)] for own in self._rows])
        rows[rng.random(rows.shape) < _ABSENT] = -1
        turns = np.exp(2j * np.pi * rng.random(rows.shape, np.float32))
        if moments := self._moments.shape[1]:
            together = int(frames * self._together)
            rows[:, :together] = self._moments[:, rng.integers(moments, size=together)]
            turns[:, :together] = 1
        decibels = self._tone_db * rng.standard_normal((*rows.shape, _TONE_POINTS), np.float32)
        decibels += _GAIN_DB * rng.standard_normal((*rows.shape, 1), np.float32)
        gains = np.exp(decibels * np.float32(np.log(10) / 20) @ self._tones)
        return Remix.of(self._material, rows, gains, turns)
