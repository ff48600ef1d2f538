"""What two tracks that are roughly in time share, kept apart by which of them it is louder in.

Two close microphones correlate at two lags, one for each one's source. Kept apart, a change of
talker is not mistaken for a change of timing. The phase transform (Knapp and Carter 1976) gives
every cell the same weight. A positive lag means later in the reference than the map says.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from rtsep.timing.proxy import FRAME, RADIANS_PER_SECOND, RATE, Proxy
from rtsep.timing.time_map import TimeMap

HOP_SECONDS = FRAME / 2 / RATE
REACH_SECONDS = 0.1  # Frames overlap too little at longer lags.

_PATH_LAGS = 12  # to either side of its peak
_OVERSAMPLING = 4
_LAGS = np.fft.fftfreq(FRAME * _OVERSAMPLING) * FRAME / RATE


@dataclass(frozen=True)
class Pair:
    reference: Proxy
    track: Proxy

    def frames(self, times: np.ndarray, line: TimeMap) -> np.ndarray:
        """(frames, 2, bins) at these times of the track: the reference's source, then its own."""
        first, second = self.reference.spectra(line(times)), self.track.spectra(times)
        first_size, second_size = abs(first), abs(second)
        phases = first * second.conj() / (first_size * second_size + np.float32(1e-20))
        from_first = phases * (first_size > second_size)
        return np.stack([from_first, phases - from_first], axis=1)

    def section(self, centre: float, seconds: float, line: TimeMap) -> np.ndarray:
        """(2, bins), summed over so many seconds of the track."""
        return np.asarray(self.frames(frame_times(centre, seconds), line).sum(axis=0))


@dataclass(frozen=True)
class Peak:
    lag: float  # in seconds
    score: float  # in standard deviations of the whole correlation


def frame_times(centre: float, seconds: float) -> np.ndarray:
    count = max(round(seconds / HOP_SECONDS), 1)
    return centre + (np.arange(count) - (count - 1) / 2) * HOP_SECONDS


def advanced(spectra: np.ndarray, lags: np.ndarray | float) -> np.ndarray:
    """As if the map had been later by `lags`, which has a value for each of the first axis."""
    angles = np.multiply.outer(lags, RADIANS_PER_SECOND).astype(np.float32)
    return np.asarray(spectra * (np.cos(angles) + 1j * np.sin(angles))[..., None, :])


def find_peak(spectrum: np.ndarray, low: float, high: float, *, signed: bool = False) -> Peak:
    """The highest point of a cross-spectrum's correlation between two lags."""
    correlation = scipy.fft.irfft(spectrum, len(_LAGS))
    correlation /= np.sqrt(np.mean(np.square(correlation, dtype=float))) + 1e-20
    heights = correlation if signed else abs(correlation)
    within = np.flatnonzero((low <= _LAGS) & (high >= _LAGS))
    best = within[heights[within].argmax()]
    before, top, after = heights.take([best - 1, best, best + 1], mode="wrap")
    bend = 2 * top - before - after
    fraction = np.clip((after - before) / (2 * bend), -0.5, 0.5) if bend > 0 else 0
    return Peak(float(_LAGS[best] + fraction * _LAGS[1]), float(top))


def find_shift(spectra: np.ndarray, template: np.ndarray, reach: float = REACH_SECONDS) -> Peak:
    """The lag by which cross-spectra lie after a template of them, echoes and all."""
    product = np.atleast_2d(spectra * template.conj()).sum(axis=0)
    return find_peak(product, -reach, reach, signed=True)


def echoes(paths: np.ndarray) -> np.ndarray:
    """A correlation without its strongest path."""
    rest = paths.copy()
    rest.put(abs(paths).argmax() + np.arange(-_PATH_LAGS, _PATH_LAGS + 1), 0, mode="wrap")
    return rest
