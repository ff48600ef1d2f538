"""What a sample of a recording shows of each two channels: who hears whom, and who are alike.

The limits lie between what real bands' tracks and simulated rooms show on either side of them.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import scipy.fft
from scipy.ndimage import maximum_filter1d

from rtsep.dsp.stft import frame_signal

RATE = 16_000
WINDOW = 2048
# Sound crosses a large stage in this time.
LAGS = np.arange(-round(0.04 * RATE), round(0.04 * RATE) + 1)
# Peaks in standard deviations: the most that chance gives, and what is surely a path.
CHANCE, CERTAIN = 5.0, 7.0

_CELL_BINS = 8
_SOLO_RATIO = 4
_OCTAVES = (4, 8, 16, 32, 64)  # in cells
# Above 4 kHz, players who sway leave no steady path to find.
_PATH_BINS = WINDOW // 4


@dataclass(frozen=True)
class Evidence:
    """Each is (channels, channels). A channel's own sound is where it is the loudest of all."""

    shared: np.ndarray  # the peak of the whitened cross-correlation, in standard deviations
    hears: np.ndarray  # the same for the column's own sound alone, in the row
    lag: np.ndarray  # of the first of those peaks, in samples
    contrast: np.ndarray  # the dB by which the balance of two changes with which of them is loud
    same_path: np.ndarray  # 1 if the phases between two do not change with it, 0 if wholly

    def share_sound(self, limit: float) -> np.ndarray:
        return np.asarray(np.maximum(self.shared, np.maximum(self.hears, self.hears.T)) > limit)

    def have_one_source(self) -> np.ndarray:
        """Close microphones on two sources differ in balance or in path, with whoever plays."""
        plain = (self.contrast < 2.5) | ((self.contrast < 4.5) & (self.same_path > 0.7))
        # An amplifier changes the balance too. At no lag, though, the path says nothing.
        amplified = (self.contrast < 9) & (self.same_path > 0.9) & (abs(self.lag) > 1)
        return np.asarray(self.share_sound(CERTAIN) & (plain | amplified))

    def have_two_sources(self) -> np.ndarray:
        """Beyond what the sides of a stereo pair show."""
        mutual = np.minimum(self.hears, self.hears.T) > 1.5 * CERTAIN
        return np.asarray(mutual & (self.contrast > 9))


def spectra_of(sample: np.ndarray) -> np.ndarray:
    """(samples, channels) at `RATE` -> (channels, frames, bins)."""
    frames = frame_signal(sample.T, WINDOW, WINDOW // 2, (WINDOW // 2, WINDOW))
    window = np.hanning(WINDOW).astype(np.float32)
    spectra = np.empty((*frames.shape[:2], WINDOW // 2), np.complex64)
    for channel, own in enumerate(frames):
        spectra[channel] = scipy.fft.rfft(own * window)[:, :-1]
    return spectra


def phases_of(spectra: np.ndarray) -> np.ndarray:
    """As (bins, channels, frames) of size 1, or 0 in silence."""
    low = np.ascontiguousarray(spectra[..., :_PATH_BINS].transpose(2, 0, 1))
    return np.asarray(low / (abs(low) + np.float32(1e-20)))


def gather_evidence(spectra: np.ndarray, among: np.ndarray) -> Evidence:
    """The channels that are not `among` those of that mask show nothing."""
    count, frames, bins = spectra.shape
    powers = np.zeros((count, frames, bins // _CELL_BINS), np.float32)
    for channel in np.flatnonzero(among):
        cells = np.square(abs(spectra[channel])).reshape(frames, -1, _CELL_BINS).sum(axis=2)
        totals = cells.sum(axis=1)
        # Against the channel's own loud level, so that the preamps' gains do not count.
        loud = max(np.quantile(totals, 0.98), 1e-3 * totals.max(), 1e-20)
        powers[channel] = cells / loud + 1e-10
    owners = powers.argmax(axis=0)

    phases = phases_of(spectra) * among[:, None]
    owned = owners == np.arange(count)[:, None, None]
    everywhere, _ = _correlations(*_cross_spectra(phases, phases))
    cross, counts = _cross_spectra(phases, phases * _in_bins(owned))
    # A microphone whose player seldom plays is the loudest in much of its bleed too, but not for
    # a whole frame by far.
    levels = powers.sum(axis=2)
    is_solo = levels > _SOLO_RATIO * np.sort(levels, axis=0)[-min(2, count)]
    solos = _cross_spectra(phases, phases * _in_bins(owned & is_solo[..., None]))
    significance, strength = _correlations(cross, counts)
    # One channel's sound shows faintly in the other even where the other is the louder. So a peak
    # is the other's sound only if it comes before that one's path, or is about as strong.
    paths = np.maximum.accumulate(maximum_filter1d(strength, 17, axis=2), axis=2)
    least = 0.6 * paths.transpose(1, 0, 2)[..., ::-1]
    hears = np.maximum.reduce(
        [
            np.where(means > least, peaks, 0).max(axis=2)
            for peaks, means in ((significance, strength), _correlations(*solos))
        ]
    )
    apart = 1 - np.eye(count)
    return Evidence(
        everywhere.max(axis=2) * apart,
        hears * apart,
        LAGS[everywhere.argmax(axis=2)],
        _contrasts(powers, owners),
        _likeness(cross, counts),
    )


def _in_bins(cells: np.ndarray) -> np.ndarray:
    """(channels, frames, cells) -> as phases are laid out."""
    return cells[..., : _PATH_BINS // _CELL_BINS].transpose(2, 0, 1).repeat(_CELL_BINS, axis=0)


def _cross_spectra(rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each as (bins, rows, columns): the sums over the frames, and how many count in them."""
    return rows @ columns.conj().swapaxes(1, 2), abs(rows) @ abs(columns).swapaxes(1, 2)


def _correlations(cross: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each as (rows, columns, lags): in standard deviations, and as a mean."""
    total = counts.sum(axis=0)[..., None]
    sums = abs(scipy.fft.ifft(cross, WINDOW, axis=0, norm="forward")).transpose(1, 2, 0)
    # Held notes and hum raise every lag alike, which the median takes out.
    chance = np.maximum(np.sqrt(total), 1.2 * np.median(sums, axis=2, keepdims=True))
    return sums[..., LAGS] / (chance + 1), sums[..., LAGS] / (total + 1)


def _likeness(cross: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The cosine between a pair's cross-spectra where the one is loudest and where the other is."""
    means, weights = cross / (counts + 1), np.minimum(counts, counts.swapaxes(1, 2))
    # A mean of few frames is large by chance alone.
    sizes = (weights * (abs(means) ** 2 - counts / (counts + 1) ** 2)).sum(axis=0).clip(1e-9)
    products = (weights * (means * means.swapaxes(1, 2)).real).sum(axis=0)
    return np.asarray(products / np.sqrt(sizes * sizes.T))


def _contrasts(powers: np.ndarray, owners: np.ndarray) -> np.ndarray:
    """Only where one of the two is the loudest, so that a third source's bleed does not count.

    It is taken within octaves, since two microphones on one source differ in tone, and over time.
    """
    contrasts = np.zeros((len(powers), len(powers)))
    for a, b in combinations(np.flatnonzero(powers.any(axis=(1, 2))), 2):
        pair = powers[[a, b]] * ((owners == a) | (owners == b)) + np.float32(1e-12)
        bands = np.split(pair, _OCTAVES, axis=2)
        shares = np.array([band.sum(axis=(1, 2)) for band in bands]) / pair.sum(axis=(1, 2))
        within = np.average(list(map(_contrast, bands)), weights=np.sqrt(shares).sum(axis=1))
        contrasts[a, b] = max(within, _contrast(pair.sum(axis=2)))
    return contrasts + contrasts.T


def _contrast(pair: np.ndarray) -> float:
    """The balance in dB where the first is loud, less that where the second is."""
    first, second = pair[0] / pair[0].sum(), pair[1] / pair[1].sum()
    return float(((first - second) * 10 * np.log10(first / second)).sum())
