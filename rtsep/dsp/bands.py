"""Triangular bands, one bin wide at the bottom and widening with frequency."""

from dataclasses import dataclass

import numpy as np


def band_centres(count: int, spacing_hz: float, top_hz: float) -> np.ndarray:
    """`count` frequencies from 0 to `top_hz`: `spacing_hz` apart at first, then geometric."""
    steps = np.arange(count)

    def centres(knee: float) -> np.ndarray:
        beyond = np.maximum(steps - knee, 0)
        return spacing_hz * np.minimum(steps, knee) * np.exp(np.minimum(beyond / knee, 50))

    low, high = 1.0, float(count)
    for _ in range(50):
        knee = (low + high) / 2
        low, high = (knee, high) if centres(knee)[-1] > top_hz else (low, knee)
    return centres(high)


@dataclass(frozen=True, eq=False)
class BandMap:
    """Each bin lies between two band centres, and belongs to both by its nearness."""

    below: np.ndarray  # (bins,) the band at or below each bin
    fraction: np.ndarray  # (bins,) how far the bin is towards the next band
    scale: np.ndarray  # (bands,) makes a band's sum a mean; 0 for a band that no bin reaches
    covered: int  # Bins from here on lie above the top band: they take its mask but add nothing.

    @classmethod
    def between(cls, bin_hz: np.ndarray, centres_hz: np.ndarray) -> BandMap:
        bands = len(centres_hz)
        position = np.interp(bin_hz, centres_hz, np.arange(bands))
        below = np.minimum(position.astype(np.int64), bands - 2)
        fraction = position - below
        covered = int(np.searchsorted(bin_hz, centres_hz[-1] * (1 + 1e-9), side="right"))
        weight = np.bincount(below[:covered], 1 - fraction[:covered], bands)
        weight += np.bincount(below[:covered] + 1, fraction[:covered], bands)
        scale = np.divide(1, weight, out=np.zeros(bands), where=weight > 1e-6)
        return cls(below, fraction.astype(np.float32), scale.astype(np.float32), covered)

    @property
    def bands_in_range(self) -> int:
        """The number of bands up to the last that any bin reaches."""
        return int(np.flatnonzero(self.scale)[-1]) + 1

    def spread_matrix(self) -> np.ndarray:
        """(bands, bins): what `spread` multiplies by."""
        bins = np.arange(len(self.below))
        matrix = np.zeros((len(self.scale), len(bins)), np.float32)
        matrix[self.below, bins], matrix[self.below + 1, bins] = 1 - self.fraction, self.fraction
        return matrix

    def gather_matrix(self) -> np.ndarray:
        """(bands, bins): the weights of `gather`."""
        matrix = self.spread_matrix() * self.scale[:, None]
        matrix[:, self.covered :] = 0
        return matrix

    def gather(self, values: np.ndarray) -> np.ndarray:
        """(..., bins) -> (..., bands): each band's weighted mean, whatever the sample rate."""
        below, fraction = self.below[: self.covered], self.fraction[: self.covered]
        values = values[..., : self.covered]
        reached, starts = np.unique(below, return_index=True)
        upper = np.add.reduceat(values * fraction, starts, axis=-1)
        sums = np.zeros((*values.shape[:-1], len(self.scale)), upper.dtype)
        sums[..., reached] = np.add.reduceat(values * (1 - fraction), starts, axis=-1)
        sums[..., reached + 1] += upper
        return sums * self.scale

    def spread(self, values: np.ndarray) -> np.ndarray:
        """(..., bands) -> (..., bins) by interpolation, so masks that sum to one still do."""
        lower = values[..., self.below]
        return lower + (values[..., self.below + 1] - lower) * self.fraction
