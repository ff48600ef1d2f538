"""How audio is cut into frames and bands: in seconds and Hz, then in samples at one rate."""

from dataclasses import dataclass
from functools import lru_cache
from numbers import Integral, Real

import numpy as np

from rtsep.dsp.bands import BandMap, band_centres
from rtsep.dsp.windows import asymmetric_windows
from rtsep.errors import RtsepError
from rtsep.util.limits import DEFAULT_LATENCY_MS, MAX_LATENCY_MS, MAX_SAMPLERATE, MIN_LATENCY_MS

# Fills a power-of-two transform at 48, 96 and 192 kHz, and nearly does at 44.1.
DEFAULT_WINDOW = 4096 / 48_000
LONG_WINDOW = 2 * DEFAULT_WINDOW
_MAX_WINDOW = 0.5
_MAX_BANDS = 4096
_MIN_FFT_SIZE = 256
# A hop up to this far above a power of two is cut to it, so that frames end where blocks do.
_HOP_SLACK = 1.1


@dataclass(frozen=True)
class Analysis:
    """Settings that serve any sample rate."""

    latency: float = DEFAULT_LATENCY_MS / 1000  # seconds: the synthesis window, at most
    window: float = DEFAULT_WINDOW  # seconds: the analysis window, if longer than the latency
    bands: int = 256
    top_hz: float = 16_000.0  # the centre of the highest band

    def __post_init__(self) -> None:
        _check("the latency", self.latency, MIN_LATENCY_MS, MAX_LATENCY_MS, " ms", scale=1000)
        _check("the analysis window", self.window, 0.002, _MAX_WINDOW, " s")
        _check("the number of bands", self.bands, 16, _MAX_BANDS, kind=Integral)
        _check("the top frequency", self.top_hz, 1000, MAX_SAMPLERATE / 2, " Hz")

    @property
    def centres_hz(self) -> np.ndarray:
        """(bands,). With more bands than bins up to `top_hz`, the last ones lie above it."""
        return band_centres(self.bands, 1 / self.window, self.top_hz)

    def at(self, samplerate: int) -> Grid:
        return _grid(self, samplerate)


@dataclass(frozen=True)
class Grid:
    """An analysis at one sample rate."""

    samplerate: int
    hop: int
    # (fft_size,) with zeros in front. It sums to one, so magnitudes do not depend on the rate.
    analysis_window: np.ndarray
    # (latency,) for the end of a frame's inverse transform.
    synthesis_window: np.ndarray
    centres_hz: np.ndarray  # (bands,)
    band_map: BandMap

    @property
    def fft_size(self) -> int:
        return len(self.analysis_window)

    @property
    def bins(self) -> int:
        return self.fft_size // 2 + 1

    @property
    def bin_hz(self) -> np.ndarray:
        return np.fft.rfftfreq(self.fft_size, 1 / self.samplerate)

    @property
    def latency(self) -> int:
        """In samples: none is final until the last synthesis window that covers it has ended."""
        return len(self.synthesis_window)


def tail_gain(grid: Grid) -> float:
    """Brings the power of steady noise in a frame's synthesised end up to the whole frame's."""
    both = grid.analysis_window[-grid.latency :] * grid.synthesis_window
    return float(np.square(grid.analysis_window).sum() / np.square(both).sum())


def analysis_for(latency_ms: float) -> Analysis:
    """The settings that separate best at a latency."""
    _check("the latency", latency_ms, MIN_LATENCY_MS, MAX_LATENCY_MS, " ms")
    return Analysis(latency=latency_ms / 1000)


def shortest_hop(analysis: Analysis) -> float:
    """In seconds. No sample rate has a hop that is shorter by more than a sample."""
    return analysis.latency / 2 / _HOP_SLACK


def band_values(spectra: np.ndarray, grid: Grid) -> np.ndarray:
    """(..., channels, bins) -> (..., bands): root-mean-square magnitudes, which models describe."""
    return np.sqrt(grid.band_map.gather(np.mean(spectra.real**2 + spectra.imag**2, axis=-2)))


@lru_cache(maxsize=16)
def _grid(analysis: Analysis, samplerate: int) -> Grid:
    hop = int(analysis.latency * samplerate / 2 + 1e-6)
    if hop <= _HOP_SLACK * (power_of_two := 1 << hop.bit_length() - 1):
        hop = power_of_two
    span = max(round(analysis.window * samplerate), 2 * hop)
    size = max(1 << (span - 1).bit_length(), _MIN_FFT_SIZE)
    long, short = asymmetric_windows(span, hop)
    return Grid(
        samplerate,
        hop,
        np.pad(long / long.sum(), (size - span, 0)).astype(np.float32),
        (short * long.sum()).astype(np.float32),
        analysis.centres_hz,
        BandMap.between(np.fft.rfftfreq(size, 1 / samplerate), analysis.centres_hz),
    )


def _check(
    name: str,
    value: float,
    low: float,
    high: float,
    unit: str = "",
    *,
    scale: int = 1,
    kind: type = Real,
) -> None:
    if not isinstance(value, kind) or not low / scale <= value <= high / scale:
        raise RtsepError(f"{name} must be a number from {low:g} to {high:g}{unit}.")
