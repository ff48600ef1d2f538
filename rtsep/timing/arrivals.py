"""When each track's source arrives in the other tracks.

The strongest path between two microphones is often a reflection, and the direct one can be
missing. So all the strong paths are kept, for each direction apart.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import scipy.fft
from scipy.ndimage import median_filter, uniform_filter1d

from rtsep.timing.cross_spectra import frame_times
from rtsep.timing.expectation import Entry
from rtsep.timing.proxy import FRAME, RATE
from rtsep.timing.time_map import TimeMap

LAGS = (np.arange(FRAME) - FRAME // 2) / RATE

_SECTION_SECONDS = 1.0
_MOST_SECTIONS, _SHORT_TRACK_SECTIONS = 240, 32
_LEAST_AGREEMENT = 0.25  # between two halves of the recording
_ONE_SOURCE_AGREEMENT = 0.7  # between the two directions
_TAIL_SECONDS, _TAIL_RATIO, _LEAST_TAIL_SHARE = 0.025, 2.5, 0.01
# The strongest path's share of the power, and its squared coherence.
_SHARP_SHARE, _LEAST_SHARP_POWER = 0.08, 0.01
_TONE_BINS, _TONE_RATIO = 41, 2.0
_PEAK_LAGS = 4
_STRONG_SHARE = 0.15  # Below it are the skirts that the phase transform puts before a path.
_COMPRESSION = 0.25  # A quiet source bounds the timing as well as a loud one does.
_SECOND_SOURCE_SHARE = 0.15


@dataclass(frozen=True, eq=False)
class Arrivals:
    """The weights of the paths between tracks a and b, by how much later they are in a."""

    from_a: np.ndarray
    from_b: np.ndarray
    # Whether one path stands out. A source that has no microphone gives only a blur of echoes.
    are_sharp: tuple[bool, bool] = (False, False)
    has_owner: bool = True  # False for one source, if nothing tells whose it is.

    @property
    def weight(self) -> float:
        return float(self.from_a.sum() + self.from_b.sum())

    @property
    def is_two_way(self) -> bool:
        return bool(min(self.from_a.sum(), self.from_b.sum()) > _SECOND_SOURCE_SHARE * self.weight)

    def sharp_only(self) -> Arrivals:
        return Arrivals(self.from_a * self.are_sharp[0], self.from_b * self.are_sharp[1])

    def early_weight(self, delays: np.ndarray) -> np.ndarray:
        """What would reach the other track before its own, if b were delayed by so much."""
        early = self.from_a.sum() - self.from_a.cumsum() + self.from_b.cumsum()
        return np.asarray(np.interp(delays, LAGS, early))


def measure_arrivals(
    entries: Sequence[Entry], maps: Sequence[TimeMap]
) -> dict[tuple[int, int], Arrivals]:
    """For each pair a < b that shares sound."""
    readers = [(e.proxy, time_map.inverse()) for e, time_map in zip(entries, maps, strict=True)]
    sums = np.zeros((2, FRAME // 2 + 1, len(entries), len(entries)), np.complex64)
    owned = np.zeros(len(entries))
    for index, centre in enumerate(_section_centres(entries, maps)):
        times = frame_times(centre, _SECTION_SECONDS)
        spectra = np.stack([proxy.spectra(inverse(times)).T for proxy, inverse in readers], axis=1)
        sizes = abs(spectra) + np.float32(1e-12)
        phases, shares = spectra / sizes, sizes**2 / np.sum(sizes**2, axis=1, keepdims=True)
        sums[index % 2] += (phases * shares**2) @ phases.conj().transpose(0, 2, 1)
        owned += np.sum(shares**2 * abs(spectra).astype(bool), axis=2).mean(axis=0) / 2
    sums /= np.maximum(owned, 1)[:, None]  # to coherences
    found = {}
    for a, b in combinations(range(len(entries)), 2):
        halves = _without_tones(np.array([sums[..., a, b], sums[..., b, a].conj()], complex))
        arrivals = _arrivals(*np.fft.fftshift(scipy.fft.irfft(halves), axes=-1))
        if arrivals.weight:
            found[a, b] = arrivals
    return found


def _without_tones(spectra: np.ndarray) -> np.ndarray:
    """Hum and held notes would correlate at every period. Caps the bins that stand out."""
    sizes = abs(spectra) + 1e-12
    usual = np.apply_along_axis(median_filter, -1, sizes, _TONE_BINS)
    return np.asarray(spectra * np.minimum(1, _TONE_RATIO * usual / sizes))


def _arrivals(from_a: np.ndarray, from_b: np.ndarray) -> Arrivals:
    """From correlations over two halves of the recording."""
    # A microphone that has only bleed seems to own some of it. The echoes tell whose it is.
    side_a, side_b = _echo_side(_power(from_a)), _echo_side(_power(from_b))
    if _agreement(from_a.sum(axis=0), from_b.sum(axis=0)) > _ONE_SOURCE_AGREEMENT:
        power = _power(from_a + from_b)
        side_a = side_b = _echo_side(power)
        if not side_a:
            return Arrivals(_strong_paths(power, 0 * power), 0 * power, has_owner=False)
    first = _power(from_a * (side_a <= 0) + from_b * (side_b < 0))
    second = _power(from_b * (side_b >= 0) + from_a * (side_a > 0))
    are_sharp = _is_sharp(first), _is_sharp(second)
    return Arrivals(_strong_paths(first, second), _strong_paths(second, first), are_sharp)


def _echo_side(power: np.ndarray) -> int:
    """1 if echoes trail in track a, so that the source is b's. -1 if in b, and 0 if in neither."""
    apart = LAGS - LAGS[np.argmax(power.cumsum() > power.sum() / 2)]
    before, after = power[apart < -_TAIL_SECONDS].sum(), power[apart > _TAIL_SECONDS].sum()
    least = _TAIL_RATIO * abs(min(before, after)) + _LEAST_TAIL_SHARE * power.sum()
    return int(after > least) - int(before > least)


def _power(halves: np.ndarray) -> np.ndarray:
    """Their product, in which noise cancels. Nothing if they disagree."""
    is_shared = _agreement(*halves) > _LEAST_AGREEMENT
    return np.asarray(uniform_filter1d(halves.prod(axis=0), _PEAK_LAGS) * is_shared)


def _strong_paths(power: np.ndarray, opposite: np.ndarray) -> np.ndarray:
    paths = (power - _STRONG_SHARE * power.max()).clip(0) * (power > opposite)
    return np.asarray(paths / (paths.sum() or 1) ** (1 - _COMPRESSION))


def _is_sharp(power: np.ndarray) -> bool:
    return bool(_PEAK_LAGS * power.max() > max(_SHARP_SHARE * power.sum(), _LEAST_SHARP_POWER))


def _agreement(first: np.ndarray, second: np.ndarray) -> float:
    return float(first @ second / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-20))


def _section_centres(entries: Sequence[Entry], maps: Sequence[TimeMap]) -> list[float]:
    """Spread over the recording, and more closely over short tracks."""
    ends = np.array([m(np.array([0, e.seconds])) for e, m in zip(entries, maps, strict=True)])
    spans = [(ends.min(), ends.max(), _MOST_SECTIONS)]
    spans += [(a, b, _SHORT_TRACK_SECTIONS) for a, b in ends if b - a < np.ptp(ends) / 4]
    sections = [np.linspace(a, b, most) // _SECTION_SECONDS for a, b, most in spans]
    return list((np.unique(np.concatenate(sections)) + 0.5) * _SECTION_SECONDS)
