"""Training audio as frames that are cheap to mix.

Where bands are narrow, sources interfere, so the bins are kept with their phases. Above that,
powers simply add, and only the bands are kept.
"""

from collections.abc import Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from rtsep.dsp.analysis import Grid
from rtsep.dsp.stft import frame_signal
from rtsep.nmf.unfolded import CONTEXTS, running_spectra

EXCERPT_SECONDS = 1.0
LEAD_IN_SECONDS = 0.5  # fills the window and the running means
SILENCE = 1e-5  # of the loudest excerpt's power

_PHASE_HZ = 3000.0
_FEWEST_BINS = 64
_MOST_THREADS = 4  # Each takes some 25 MB.
_DENSEST_SECONDS = 0.012
HELD_OUT_AT = 5 / 8  # of the way through a source
_HELD_OUT = 8  # one excerpt in so many
_FEWEST_TO_HOLD_OUT = 4
# A source further below the loudest was probably recorded at another gain than it will be mixed at.
_LOWEST_BALANCE_DB = -12.0


@dataclass(frozen=True)
class Excerpts:
    """Pieces of one source, each (samples, 1 or 2 channels) and starting with its lead-in."""

    audio: dict[int, np.ndarray]  # by position in the recordings
    samples: int  # the length of the recordings, with what was silent or left out

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.mean([np.mean(x**2, dtype=float) for x in self.audio.values()])))


class TrainingSet:
    """At most about `limit` frames of all sources, one a row, and a last row of silence.

    `rows` lists the rows of each source, and `held_out` marks those kept for testing. If the
    sources were recorded together, each column of `aligned_rows` (sources, count) has the rows of
    one time.
    """

    def __init__(
        self,
        sources: Sequence[Excerpts],
        grid: Grid,
        limit: int,
        *,
        cores: int = 1,
        bands: int | None = None,
    ) -> None:
        self.grid = grid
        self.bands = min(grid.band_map.bands_in_range, bands or len(grid.centres_hz))
        self._lead_in = round(LEAD_IN_SECONDS * grid.samplerate)
        lengths = [len(x) - self._lead_in for source in sources for x in source.audio.values()]
        self.seconds = sum(lengths) / grid.samplerate / len(sources)  # of a source, on average
        self._stride = max(round(_DENSEST_SECONDS * grid.samplerate), sum(lengths) // limit)
        count = sum(-(-length // self._stride) for length in lengths) + 1

        # A power of two, for the FFT.
        bins = 2 ** round(np.log2(np.searchsorted(grid.bin_hz, _PHASE_HZ) + 0.5))
        bins = min(max(bins, _FEWEST_BINS), grid.fft_size // 2)
        self.bins = np.zeros((count, bins), np.complex64)
        # Band powers. Context 0, the frame itself, leaves out what `bins` holds. So does
        # `synthesis_energy`: the energy in each band of the samples that synthesis keeps.
        self.context_spectra = np.zeros((count, CONTEXTS, self.bands), np.float32)
        self.synthesis_energy = np.zeros((count, self.bands), np.float32)
        self.held_out = np.zeros(count, bool)
        self.rows: list[np.ndarray] = []
        # (bands that `bins` reach, bins): from masks to bins, and back from powers.
        self.spread = grid.band_map.spread_matrix()
        self.spread = self.spread[: min(grid.band_map.below[bins] + 2, self.bands), :bins].copy()
        self.gather = self.spread.T * grid.band_map.scale[: len(self.spread)]
        # The synthesis window in the short inverse transform of `bins`.
        window = np.pad(grid.synthesis_window, (grid.fft_size - grid.latency, 0))
        self.tail_window = window[:: grid.fft_size // bins]

        with ThreadPoolExecutor(min(cores, _MOST_THREADS)) as threads:
            pairs = zip(sources, _source_gains(sources), strict=True)
            times = [self._add(source, gain, threads) for source, gain in pairs]
        together = len({source.samples for source in sources}) == 1
        self.aligned_rows = self._align(times if together else [])

    def values(self, rows: np.ndarray) -> np.ndarray:
        """(rows, bands): the `band_values` of these frames."""
        powers = self.context_spectra[rows, 0]
        powers[:, : len(self.spread)] += np.abs(self.bins[rows]) ** 2 @ self.gather
        return np.sqrt(powers)

    def _add(self, source: Excerpts, gain: float, threads: Executor) -> np.ndarray:
        """Fill a source's rows, and return a number for the time of each."""
        counts = [-(-(len(x) - self._lead_in) // self._stride) for x in source.audio.values()]
        edges = np.cumsum([self.rows[-1][-1] + 1 if self.rows else 0, *counts])
        self.rows.append(np.arange(edges[0], edges[-1]))
        held = _held_out_excerpts(len(counts))
        self.held_out[edges[held.start] : edges[held.stop]] = True

        def analyse(position: int, row: int) -> None:
            self._analyse(source.audio[position] * np.float32(gain), row, 1j * (-1) ** position)

        list(threads.map(analyse, source.audio, edges))
        starts = np.array(list(source.audio)) * self.grid.samplerate - edges[:-1]
        return self.rows[-1] + np.repeat(starts, counts)

    def _analyse(self, audio: np.ndarray, row: int, phasor: complex) -> None:
        import scipy.fft

        grid, bins = self.grid, self.bins.shape[1]
        lead_in, first = divmod(self._lead_in, self._stride)
        frames = frame_signal(audio.T.copy(), grid.fft_size, 1, (grid.fft_size - 1, 0))
        frames = np.multiply(frames[:, first :: self._stride], grid.analysis_window, order="C")
        spectra = scipy.fft.rfft(frames)
        tails = frames[:, lead_in:, -grid.latency :] * grid.synthesis_window
        rows = slice(row, row + tails.shape[1])

        # Two channels 90 degrees apart add in power, however the source is panned.
        low = spectra[:, lead_in:, :bins]
        self.bins[rows] = (low[0] + phasor * low[1]) * 0.5**0.5 if len(low) == 2 else low[0]
        powers = _mean_powers(spectra)
        whole = self._band_powers(powers, 0)
        self.context_spectra[rows] = running_spectra(whole, self._stride / grid.samplerate)[
            lead_in:
        ]
        self.context_spectra[rows, 0] = self._band_powers(powers[lead_in:], bins)
        sums = self._band_powers(_mean_powers(scipy.fft.rfft(tails, grid.fft_size)), bins)
        self.synthesis_energy[rows] = sums / np.maximum(grid.band_map.scale[: self.bands], 1e-6)

    def _band_powers(self, powers: np.ndarray, first_bin: int) -> np.ndarray:
        powers[:, :first_bin] = 0
        return self.grid.band_map.gather(powers)[:, : self.bands]

    def _align(self, times: list[np.ndarray]) -> np.ndarray:
        every = np.unique(np.concatenate(times)) if times else np.zeros(0)
        aligned_rows = np.full((len(self.rows), len(every)), len(self.bins) - 1)
        for source, own in enumerate(times):
            aligned_rows[source, np.searchsorted(every, own)] = self.rows[source]
        return aligned_rows


def _mean_powers(spectra: np.ndarray) -> np.ndarray:
    """(channels, frames, bins) -> (frames, bins)"""
    parts = spectra.view(spectra.real.dtype)
    squares = np.einsum("cfb,cfb->fb", parts, parts)
    return (squares[:, ::2] + squares[:, 1::2]) / len(spectra)


def _source_gains(sources: Sequence[Excerpts]) -> np.ndarray:
    """Bring the loudest source to unit power, and the others along with it."""
    levels = np.array([source.rms for source in sources])
    return np.maximum(1 / levels.max(), 10 ** (_LOWEST_BALANCE_DB / 20) / levels)


def _held_out_excerpts(count: int) -> range:
    """One stretch past the middle: scattered excerpts would be too like their neighbours."""
    if count < _FEWEST_TO_HOLD_OUT:
        return range(0)
    start = int(count * HELD_OUT_AT)
    return range(start, start + max(1, round(count / _HELD_OUT)))
