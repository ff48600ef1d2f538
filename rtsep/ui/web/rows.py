"""The frequency axis and the brightness of both pages' spectrograms."""

import numpy as np

from rtsep.dsp.bands import BandMap, band_centres

_TOP_HZ = 16_000
# Over the number of rows, this is the spacing of the lowest ones.
_SPACING_HZ = 2400
_RANGE_DB = 54
_TICKS = {100: "100", 300: "300", 1000: "1k", 3000: "3k", 10_000: "10k"}


class Rows:
    """Rows from low to high, evenly spaced at the very bottom and by octaves above."""

    def __init__(self, count: int, samplerate: int) -> None:
        self.shortest_window = count / _SPACING_HZ  # seconds; with less, some rows get no bin
        self.centres_hz = band_centres(count, _SPACING_HZ / count, min(_TOP_HZ, samplerate / 2))
        # Music falls off towards the top, where without a tilt there would be nothing to see.
        self.tilt = ((self.centres_hz + 100) / 1000) ** 0.6

    def gather(self, magnitudes: np.ndarray, bin_hz: np.ndarray) -> np.ndarray:
        """(..., bins) -> (..., rows), tilted."""
        power = BandMap.between(bin_hz, self.centres_hz).gather(np.square(magnitudes))
        return np.sqrt(np.maximum(power, 0)) * self.tilt

    def ticks(self) -> dict[str, float]:
        """Where to write some frequencies, from 0 at the bottom to 1 at the top."""
        heights = np.linspace(0, 1, len(self.centres_hz))
        return {
            label: float(np.interp(hz, self.centres_hz, heights))
            for hz, label in _TICKS.items()
            if hz < 0.8 * self.centres_hz[-1]
        }


def brightness(levels: np.ndarray, full: float) -> np.ndarray:
    """Magnitudes as bytes on a scale of decibels, with 255 at `full`."""
    decibels = 20 * np.log10(levels / max(full, 1e-12) + 1e-9)
    return (255 * np.clip(1 + decibels / _RANGE_DB, 0, 1)).astype(np.uint8)
