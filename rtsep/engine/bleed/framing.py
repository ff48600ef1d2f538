"""The frames and bands that the canceller and the post-filter work in, at the engine's hop."""

from dataclasses import dataclass

import numpy as np

from rtsep.dsp.bands import BandMap, band_centres

BANDS = 96
_TOP_HZ = 15_000.0  # Higher bins take the top band's gain.
# Constants that are given for each frame are those of this hop, and are scaled to any other.
_USUAL_HOP_SECONDS = 0.0116
_SMALLEST_TRANSFORM = 64


@dataclass(frozen=True)
class Framing:
    """The post-filter's frames are two hops long. The canceller's have the same middle."""

    samplerate: int
    hop: int
    long_hops: int = 4

    @property
    def hop_seconds(self) -> float:
        return self.hop / self.samplerate

    @property
    def relative_hop(self) -> float:
        return self.hop_seconds / _USUAL_HOP_SECONDS

    @property
    def short_size(self) -> int:
        return max(1 << (2 * self.hop - 1).bit_length(), _SMALLEST_TRANSFORM)

    @property
    def long_size(self) -> int:
        return self.short_size * self.long_hops // 2

    @property
    def centres_hz(self) -> np.ndarray:
        return band_centres(BANDS, 0.5 / self.hop_seconds, _TOP_HZ)

    def smoothing(self, seconds: float) -> float:
        """The weight of each new frame in a running mean with this time constant."""
        return float(1 - np.exp(-self.hop_seconds / seconds))

    def bin_hz(self, size: int) -> np.ndarray:
        return np.fft.rfftfreq(size, 1 / self.samplerate)

    def band_map(self, size: int) -> BandMap:
        return BandMap.between(self.bin_hz(size), self.centres_hz)

    def window(self, hops: int) -> np.ndarray:
        """A sine window of unit energy, so that noise has one power in frames of any length."""
        length = hops * self.hop
        return np.sin(np.pi * (np.arange(length) + 0.5) / length) * (2 / length) ** 0.5

    def from_middle(self, window: np.ndarray) -> np.ndarray:
        """A synthesis window that gives the middle of a long frame under this one."""
        margin = (self.long_hops // 2 - 1) * self.hop
        return np.pad(window / self.window(self.long_hops)[margin:-margin], (0, margin))

    @property
    def crossfade(self) -> np.ndarray:
        """The Hann window under which short frames add up."""
        return self.window(2) ** 2 * self.hop


def at_end(window: np.ndarray, size: int) -> np.ndarray:
    return np.pad(window, (size - len(window), 0))
