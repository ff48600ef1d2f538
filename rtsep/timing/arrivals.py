"""Shifts tracks that are roughly in time, so that each source reaches its own track first.

The strongest path between two microphones is often a reflection, and the direct one can be
missing. So no peak is trusted: what counts is how much of the bleed would come too early.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import scipy.fft

from rtsep.timing.cross_spectra import frame_times
from rtsep.timing.expectation import Entry
from rtsep.timing.proxy import FRAME, RATE
from rtsep.timing.time_map import TimeMap

_SECTION_SECONDS = 1.0
_MOST_SECTIONS, _SHORT_TRACK_SECTIONS = 240, 32
_OWN_SHARE = 0.7  # of the loudest track's amplitude in a cell
_LAGS = (np.arange(FRAME) - FRAME // 2) / RATE
_LEAST_AGREEMENT = 0.2  # between two halves of the recording
_ONE_SOURCE_AGREEMENT = 0.7  # between the two directions
_LEAST_TAIL_SECONDS = 0.001
_SECOND_SOURCE_SHARE = 0.02
# Shares of the bleed's power that may come early: after a shift, and to leave a track in place.
_EARLY_SHARE, _EARLY_SHARE_IN_PLACE = 0.02, 0.12
_SLACK_SECONDS = 0.001
_LONGEST_PATH_SECONDS, _USUAL_PATH_SECONDS = 0.04, 0.003


@dataclass(frozen=True, eq=False)
class Arrivals:
    """The power of the bleed between tracks a and b, by how much later it is in a."""

    from_a: np.ndarray
    from_b: np.ndarray
    has_owner: bool = True  # False for one source, if nothing tells whose it is.

    @property
    def power(self) -> float:
        return float(self.from_a.sum() + self.from_b.sum())

    @property
    def is_two_way(self) -> bool:
        difference = self.from_a - self.from_b
        smooth = difference.reshape(-1, 16).sum(axis=1)
        weaker = min(smooth.clip(0).sum(), -smooth.clip(None, 0).sum())
        return bool(weaker > _SECOND_SOURCE_SHARE * self.power)

    def early_power(self, delays: np.ndarray) -> np.ndarray:
        """What would reach the other track before its own, if b were delayed by so much."""
        early = self.from_a.sum() - self.from_a.cumsum() + self.from_b.cumsum()
        return np.asarray(np.interp(delays, _LAGS, early))


def measure_arrivals(
    entries: Sequence[Entry], maps: Sequence[TimeMap]
) -> dict[tuple[int, int], Arrivals]:
    """For each pair a < b that shares sound."""
    inverses = [time_map.inverse() for time_map in maps]
    sums = np.zeros((2, FRAME // 2 + 1, len(entries), len(entries)), np.complex64)
    for index, centre in enumerate(_section_centres(entries, maps)):
        times = frame_times(centre, _SECTION_SECONDS)
        spectra = np.stack(
            [
                e.proxy.spectra(inverse(times)).T
                for e, inverse in zip(entries, inverses, strict=True)
            ],
            axis=1,
        )
        sizes = abs(spectra)
        phases = spectra / (sizes + np.float32(1e-12))
        own = phases * (sizes >= _OWN_SHARE * sizes.max(axis=1, keepdims=True))
        sums[index % 2] += own @ phases.conj().transpose(0, 2, 1)
    # (halves, source, other track, lags)
    halves = np.fft.fftshift(scipy.fft.irfft(sums.transpose(0, 2, 3, 1)), axes=-1).astype(float)
    found = {}
    for a, b in combinations(range(len(entries)), 2):
        from_a, from_b = halves[:, a, b], np.roll(halves[:, b, a, ::-1], 1, axis=-1)
        if max(_agreement(*from_a), _agreement(*from_b)) > _LEAST_AGREEMENT:
            found[a, b] = _arrivals(from_a, from_b)
    return found


def causal_shifts(
    arrivals: dict[tuple[int, int], Arrivals], misplaced: Sequence[float]
) -> list[float]:
    """Seconds to add to each track's map. `misplaced` is how far each is after its expected place.

    Sets of tracks are joined pair by pair, and keep their expected places where the sound allows.
    """
    shifts, labels = np.zeros(len(misplaced)), np.arange(len(misplaced))
    pairs = sorted(
        arrivals, key=lambda p: (arrivals[p].is_two_way, arrivals[p].power), reverse=True
    )
    for may_move in (False, True):
        for a, b in pairs:
            if labels[a] == labels[b]:
                continue
            expected = misplaced[a] + shifts[a] - misplaced[b] - shifts[b]
            between = [
                (found, 1 if labels[i] == labels[a] else -1, shifts[j] - shifts[i])
                for (i, j), found in arrivals.items()
                if {labels[i], labels[j]} == {labels[a], labels[b]}
            ]
            delay = _choose_delay(between, expected)
            if may_move or delay == expected:
                moving = labels == labels[b]
                shifts[moving] += delay
                labels[moving] = labels[a]
    return list(shifts.tolist())


def _choose_delay(between: Sequence[tuple[Arrivals, int, float]], expected: float) -> float:
    """For the second of two sets. Each pair comes with its direction and its delay so far."""
    owned = [pair for pair in between if pair[0].has_owner]
    if not owned:
        found, sign, so_far = max(between, key=lambda pair: pair[0].power)
        level = sign * (_LAGS[found.from_a.argmax()] - so_far)
        return expected if abs(expected - level) < _LONGEST_PATH_SECONDS else float(level)
    power = sum(found.power for found, _, _ in owned)
    early = np.sum(
        [found.early_power(so_far + sign * _LAGS) for found, sign, so_far in owned], axis=0
    )
    early = (early - early.min()) / power
    low, high = _LAGS[early < _EARLY_SHARE][[0, -1]]
    # Bleed that goes one way bounds the delay on one side only.
    is_open = high - low > 2 * _LONGEST_PATH_SECONDS
    if is_open and high > _LAGS[-1] - _SLACK_SECONDS:
        high, best = low + _LONGEST_PATH_SECONDS, low + _USUAL_PATH_SECONDS
    elif is_open and low < _LAGS[0] + _SLACK_SECONDS:
        low, best = high - _LONGEST_PATH_SECONDS, high - _USUAL_PATH_SECONDS
    else:
        best = (low + high) / 2
    near = early[abs(_LAGS - expected) <= _SLACK_SECONDS]
    is_causal = near.min(initial=1) < _EARLY_SHARE_IN_PLACE
    return expected if is_causal and abs(expected - best) < _LONGEST_PATH_SECONDS else float(best)


def _arrivals(from_a: np.ndarray, from_b: np.ndarray) -> Arrivals:
    """From correlations over two halves. Their product is a power in which noise cancels."""
    if _agreement(from_a.sum(axis=0), from_b.sum(axis=0)) < _ONE_SOURCE_AGREEMENT:
        return Arrivals(from_a.prod(axis=0), from_b.prod(axis=0))
    # One source in both, so levels say nothing of whose it is. Echoes trail in the other track.
    power = (from_a + from_b).prod(axis=0)
    median = _LAGS[np.argmax(power.cumsum() > power.sum() / 2)]
    tail, nothing = power @ _LAGS / power.sum() - median, np.zeros(FRAME)
    if abs(tail) < _LEAST_TAIL_SECONDS:
        return Arrivals(power, nothing, has_owner=False)
    return Arrivals(nothing, power) if tail > 0 else Arrivals(power, nothing)


def _agreement(first: np.ndarray, second: np.ndarray) -> float:
    return float(first @ second / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-20))


def _section_centres(entries: Sequence[Entry], maps: Sequence[TimeMap]) -> list[float]:
    """Spread over the recording, and more closely over short tracks."""
    ends = np.array([m(np.array([0, e.seconds])) for e, m in zip(entries, maps, strict=True)])
    spans = [(ends.min(), ends.max(), _MOST_SECTIONS)]
    spans += [(a, b, _SHORT_TRACK_SECTIONS) for a, b in ends if b - a < np.ptp(ends) / 4]
    sections = [np.linspace(a, b, most) // _SECTION_SECONDS for a, b, most in spans]
    return list((np.unique(np.concatenate(sections)) + 0.5) * _SECTION_SECONDS)
