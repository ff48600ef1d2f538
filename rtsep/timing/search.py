"""Looks for an excerpt of one track in another, by their whitened cross-correlation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.fft
from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d
from scipy.signal import oaconvolve

from rtsep.timing.proxy import WHITE_RATE, Proxy
from rtsep.timing.time_map import TimeMap

EXCERPT_SECONDS = 16.0

# Bleed in a room correlates over a cloud of lags, whose power stands out more than its peak does.
_CELL = WHITE_RATE // 40  # lags
_CLOUD_CELLS, _APART_CELLS, _NOISE_CELLS = 3, 11, 81
# Over the noise, tracks that share only a tempo and a key reach 2.5, and close microphones 9 to 40.
_LEAST_SCORE, SURE_SCORE = 3.3, 8.0
_NOISE_PEAK_DEVIATIONS = 3.0
_TONE_DEVIATIONS = 2.0
_RIVAL_SHARE, _CLEAR_RIVAL_SHARE = 0.6, 0.3
_MOST_RIVALS = 6  # of the highest, and as many of the nearest
_PART = WHITE_RATE // 2
_STRONGEST_PARTS = 8


@dataclass(frozen=True, eq=False)
class Match:
    line: TimeMap  # from the excerpt's track to the other
    time: float  # where in the excerpt's track it is strongest
    score: float  # the correlation's power, over that at other lags nearby
    height: float  # its amplitude, for each second in which the tracks overlap
    parts: np.ndarray  # what each half second of the excerpt adds to it
    overlaps: np.ndarray  # which of those lie within the other track

    def repeats(self, other: Match) -> bool:
        """Whether the same sound matches in both places, not a part of the excerpt in each."""
        both = self.overlaps & other.overlaps
        first, second = self.parts[both], other.parts[both]
        return bool(np.minimum(first, second).sum() >= 0.4 * min(first.sum(), second.sum()))


@dataclass(frozen=True, eq=False)
class _Correlation:
    """Has a value for each cell of lags."""

    drift: float
    excerpt: np.ndarray  # stretched by the drift
    sums: np.ndarray  # (cells, lags)
    scores: np.ndarray
    heights: np.ndarray


def search(
    reference: Proxy,
    track: Proxy,
    start: float,
    offset: float,
    reach: float,
    drifts: Sequence[float] = (0.0,),
    seconds: float = EXCERPT_SECONDS,
) -> list[Match]:
    """Where `track` from `start` is in `reference`, within `reach` of `start + offset`.

    The best match comes first, and then its rivals. `drifts` are tried in turn.
    """
    first, count = round(start * WHITE_RATE), round(seconds * WHITE_RATE) // _PART * _PART
    expected, margin = first + round(offset * WHITE_RATE), round(reach * WHITE_RATE)
    low, end = max(expected - margin, -count), round(reference.seconds * WHITE_RATE)
    cells = (min(expected + margin, end) - low) // _CELL
    excerpt = track.white(first, count)
    if cells < 1 or not excerpt.any():
        return []
    whole = reference.white(low, cells * _CELL + count)
    size = scipy.fft.next_fast_len(len(whole), real=True)
    spectrum = scipy.fft.rfft(whole, size)
    tried = []
    for drift in drifts:
        tried.append(_correlate(spectrum, size, excerpt, drift, cells))
        if tried[-1].scores.max() > SURE_SCORE:
            break
    best = max(tried, key=lambda correlation: correlation.scores.max())
    heights = best.heights
    highest = heights[best.scores > _LEAST_SCORE].max(initial=0)
    if not highest:
        return []

    shares = np.where(best.scores > _LEAST_SCORE, _CLEAR_RIVAL_SHARE, _RIVAL_SHARE)
    is_peak = heights == maximum_filter1d(heights, _APART_CELLS)
    peaks = np.flatnonzero(is_peak & (heights > shares * highest))
    peaks = peaks[np.argsort(-heights[peaks])]
    distances = abs(low + peaks * _CELL - expected)
    is_near = distances <= np.sort(distances)[:_MOST_RIVALS].max()
    matches = []
    for cell in peaks[is_near | (np.arange(len(peaks)) < _MOST_RIVALS)]:
        around = max(cell - _CLOUD_CELLS // 2, 0)
        cloud = best.sums[around : around + _CLOUD_CELLS].ravel()
        lag = around * _CELL + abs(cloud).argmax()
        heard = whole[around * _CELL :][: count + len(cloud) - 1]
        products = best.excerpt * oaconvolve(heard, cloud[::-1] / np.linalg.norm(cloud), "valid")
        parts = products.reshape(-1, _PART).sum(axis=1).clip(0)
        strongest = np.convolve(parts, np.ones(_STRONGEST_PARTS), "same").argmax()
        time = min(start + strongest * _PART / WHITE_RATE, track.seconds)
        line = TimeMap(float(low + lag - first) / WHITE_RATE)
        overlap = max(min(low + lag + count, end) - max(low + lag, 0), _PART) / WHITE_RATE
        firsts = low + lag + np.arange(0, count, _PART)
        matches.append(
            Match(
                line.steepened(best.drift, start + seconds / 2),
                float(time),
                float(best.scores[cell]),
                float(heights[cell] / overlap),
                parts,
                (firsts >= 0) & (firsts + _PART <= end),
            )
        )
    return matches


def _correlate(
    spectrum: np.ndarray, size: int, excerpt: np.ndarray, drift: float, cells: int
) -> _Correlation:
    places = np.arange(len(excerpt))
    places -= np.rint(drift * (places - len(excerpt) / 2)).astype(int)
    excerpt = excerpt.take(places, mode="clip")
    own = scipy.fft.rfft(excerpt, size)
    # Hum would correlate at every lag, and drown the rest.
    own /= np.maximum(abs(own) / np.float32(_TONE_DEVIATIONS * len(excerpt) ** 0.5), 1)
    sums = scipy.fft.irfft(spectrum * own.conj(), size)
    sums = sums[: cells * _CELL].reshape(cells, _CELL)
    power = np.einsum("cl,cl->c", sums, sums) / _CELL
    cloud = uniform_filter1d(power, _CLOUD_CELLS, mode="constant")
    noise = median_filter(power, _NOISE_CELLS)
    # Held notes raise the noise. The floor keeps two lone clicks in silence from matching.
    floor = np.maximum(noise, len(excerpt) / 2)
    # With no room there is no cloud, and only a peak. Hum has one in every cell.
    peaks = abs(sums).max(axis=1)
    peaks /= np.maximum(_NOISE_PEAK_DEVIATIONS * floor**0.5, median_filter(peaks, _NOISE_CELLS))
    heights = np.sqrt(np.maximum(cloud - noise, 0))
    return _Correlation(drift, excerpt, sums, np.maximum(cloud / floor, peaks), heights)
