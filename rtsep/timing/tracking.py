"""Follows a pair of tracks from one match to both ends, through drift and lost samples."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy.fft

from rtsep.timing.cross_spectra import (
    HOP_SECONDS,
    REACH_SECONDS,
    Pair,
    advanced,
    echoes,
    find_shift,
)
from rtsep.timing.drift import Fit, fit_exactly, rough_drift
from rtsep.timing.search import Match, search
from rtsep.timing.time_map import SMALLEST_JUMP_SECONDS, Jump, TimeMap

_SECTION_SECONDS = 16 * HOP_SECONDS
_MATCH_SCORE, _JUMP_SCORE = 6.0, 9.0
_JUMP_ADVANTAGE = 1.4
_SECTIONS_AHEAD, _SECTIONS_BEHIND = 12, 3
_LONGEST_JUMP_SECONDS, _USUAL_JUMP_SECONDS = 62.0, 6.0
_SEARCH_SECONDS = 8.0
_OTHER_STARTS = (0.2, 0.8)  # of the track
_EQUAL_SHARE = 0.85
_DRY_ECHOES = 0.4  # of the power
# Standard deviations, for the Kalman filter that keeps the line on the matches.
_LAG_NOISE_SECONDS, _FIRST_DRIFT_ERROR, _DRIFT_WANDER = 1e-4, 1e-5, 1e-9


@dataclass(frozen=True)
class _Fix:
    """A section that matched."""

    time: float
    line: TimeMap
    jumps_passed: int  # from the first match, and negative before it


def follow(pair: Pair, match: Match) -> Fit:
    """The map from the track's time to the reference's."""
    line = rough_drift(pair, match.line, match.time)
    fit = _follow_from(pair, line, match.time)
    # A jump where one player takes over from another can get into the template, and then seems to
    # come and go with them.
    for share in _OTHER_STARTS:
        if any(
            abs(a.size + b.size) < SMALLEST_JUMP_SECONDS for a, b in pairwise(fit.time_map.jumps)
        ):
            time, found = share * pair.track.seconds, fit.time_map
            line = TimeMap(float(found(time)) - found.scale * time, found.scale)
            other = _follow_from(pair, line, time)
            if len(other.time_map.jumps) < len(found.jumps) and other.coverage > 0.9 * fit.coverage:
                fit = other
    return fit


def _follow_from(pair: Pair, line: TimeMap, time: float) -> Fit:
    follower = _Follower(pair, pair.section(time, _SECTION_SECONDS, line), _Fix(time, line, 0))
    follower.walk(+1)
    follower.walk(-1)
    return fit_exactly(pair, follower.time_map())


class _Follower:
    """Matches section after section with the template: the sum of those that matched so far."""

    def __init__(self, pair: Pair, template: np.ndarray, first: _Fix) -> None:
        self._pair, self._template, self._first = pair, template, first
        self._fixes = [first]
        self._drift_variance = _FIRST_DRIFT_ERROR**2

    def walk(self, direction: int) -> None:
        step = direction * _SECTION_SECONDS
        end = self._pair.track.seconds if direction > 0 else 0
        times = np.arange(self._first.time + step, end + step / 4, step)
        line = self._first.line
        line = line.steepened(self._fixes[-1].line.scale - line.scale, self._first.time)
        self._fixes.reverse()  # The last ones are those just behind.
        covariance = np.diag([_LAG_NOISE_SECONDS**2, self._drift_variance])
        advance = np.array([[1, step], [0, 1]])
        # It may hold a new source, but joins the template only once no jump can lie before it.
        unmatched = np.zeros_like(self._template)
        misses = jumps_passed = 0
        for index, time in enumerate(times.tolist()):
            covariance = advance @ covariance @ advance.T + np.diag([0, _DRIFT_WANDER**2])
            reach = SMALLEST_JUMP_SECONDS + 3 * max(covariance[0, 0] ** 0.5 - _LAG_NOISE_SECONDS, 0)
            section = self._pair.section(time, _SECTION_SECONDS, line)
            near = find_shift(section, self._template, reach)
            trials = self._trial_jumps(section, near.score, time, step, line, misses)
            ahead = times[index : index + _SECTIONS_AHEAD]
            if jump := next(filter(None, (self._jump(t, ahead, line, reach) for t in trials)), 0):
                line, jumps_passed = line.shifted(jump), jumps_passed + direction
                covariance[0, 0] += _LAG_NOISE_SECONDS**2
                unmatched[:], misses = 0, 0
                section = self._pair.section(time, _SECTION_SECONDS, line)
                near = find_shift(section, self._template, reach)
            if near.score < _MATCH_SCORE:
                unmatched += section
                misses += 1
                continue
            gain = covariance[0] / (covariance[0, 0] + _LAG_NOISE_SECONDS**2)
            covariance = covariance - np.outer(gain, covariance[0])
            line = line.shifted(gain[0] * near.lag).steepened(gain[1] * near.lag, time)
            self._template += unmatched + advanced(section, gain[0] * near.lag)
            unmatched[:], misses = 0, 0
            self._fixes.append(_Fix(time, line, jumps_passed))
        self._drift_variance = covariance[1, 1]

    def _trial_jumps(
        self,
        section: np.ndarray,
        score: float,
        time: float,
        step: float,
        line: TimeMap,
        misses: int,
    ) -> list[float]:
        anywhere = find_shift(section, self._template)
        is_displaced = anywhere.score > max(_JUMP_SCORE, _JUMP_ADVANTAGE * score)
        # Long rests are common and searches are slow, so they thin out.
        if not is_displaced and (score > _MATCH_SCORE or (misses > 2 and misses % 4)):
            return []
        start = time + np.sign(step) * (_SEARCH_SECONDS - abs(step)) / 2 - _SEARCH_SECONDS / 2
        reach = _LONGEST_JUMP_SECONDS if misses % 16 == 4 else _USUAL_JUMP_SECONDS
        pair, offset = self._pair, float(line(time)) - time
        matches = search(
            pair.reference, pair.track, start, offset, reach, [line.scale - 1], _SEARCH_SECONDS
        )
        trials = [anywhere.lag] * is_displaced + [float(m.line(time) - line(time)) for m in matches]
        # The next beat fits too, but less well. Among equals, the smallest jump is the likeliest.
        heights = {
            trial: self._height(self._sum([time, time + step], line.shifted(trial)), REACH_SECONDS)
            for trial in trials
        }
        least = _EQUAL_SHARE * max(heights.values(), default=0)
        return sorted((trial for trial in trials if heights[trial] >= least), key=abs)[:3]

    def _jump(self, trial: float, ahead: np.ndarray, line: TimeMap, reach: float) -> float:
        """The size of a jump near `trial`, or 0 unless it fits what is ahead, and only that."""
        shift = find_shift(self._sum(ahead[:2], line.shifted(trial)), self._template)
        size = trial + shift.lag
        if shift.score < _JUMP_SCORE or abs(size) < reach:
            return 0
        after: list[np.ndarray] = []
        has_jumped_again = False
        for time in ahead:
            old, new = (self._sum([time], line.shifted(jump)) for jump in (0, size))
            still_fits = find_shift(old, self._template, reach).score > _JUMP_SCORE
            if after and still_fits and self._height(old, reach) > self._height(new, reach):
                return 0
            elsewhere, here = (find_shift(new, self._template, r) for r in (REACH_SECONDS, reach))
            has_jumped_again |= bool(after) and elsewhere.score > max(
                _JUMP_SCORE, _JUMP_ADVANTAGE * here.score
            )
            if not has_jumped_again:
                after.append(new)
        if abs(size) < REACH_SECONDS and not _is_same_scene(np.sum(after, axis=0), self._template):
            return 0
        # A loop would have matched there before.
        behind = self._fixes[-_SECTIONS_BEHIND:]
        old, new = (
            np.sum([self._sum([fix.time], fix.line.shifted(jump)) for fix in behind], axis=0)
            for jump in (0, size)
        )
        return size if self._height(old, reach) > _JUMP_ADVANTAGE * self._height(new, reach) else 0

    def _sum(self, times: Iterable[float], line: TimeMap) -> np.ndarray:
        return np.sum([self._pair.section(time, _SECTION_SECONDS, line) for time in times], axis=0)

    def _height(self, spectra: np.ndarray, reach: float) -> float:
        lag = find_shift(spectra, self._template, reach).lag
        return float(np.vdot(self._template, advanced(spectra, lag)).real)

    def time_map(self) -> TimeMap:
        """One drift through all the matches, and the jumps between them."""
        fixes = sorted(self._fixes, key=lambda fix: fix.time)
        times = np.array([fix.time for fix in fixes])
        offsets = np.array([fix.line(fix.time) for fix in fixes]) - times
        _, firsts, runs = np.unique(
            [fix.jumps_passed for fix in fixes], return_index=True, return_inverse=True
        )
        counts = np.bincount(runs)
        centred = times - (np.bincount(runs, times) / counts)[runs]
        # The first match's drift stands where there are few others.
        prior, weight = self._first.line.scale - 1, (_LAG_NOISE_SECONDS / _FIRST_DRIFT_ERROR) ** 2
        drift = float((centred @ offsets + weight * prior) / (centred @ centred + weight))
        levels = (np.bincount(runs, offsets - drift * times) / counts).tolist()
        jumps = (
            Jump(self._place_jump(fixes[first - 1], fixes[first], size), size)
            for first, size in zip(firsts[1:], np.diff(levels).tolist(), strict=True)
        )
        return TimeMap(levels[0], 1 + drift, tuple(sorted(jumps)))

    def _place_jump(self, before: _Fix, after: _Fix, size: float) -> float:
        """The time up to which the frames best fit one line, and from which the other."""
        hop = HOP_SECONDS / 8
        times = np.arange(before.time - _SECTION_SECONDS, after.time + _SECTION_SECONDS, hop)
        parts = np.array_split(times, len(times) // 64)
        old, new = (
            np.concatenate(
                [
                    np.einsum(
                        "tsb,sb->t", self._pair.frames(part, line), self._template.conj()
                    ).real
                    for part in parts
                ]
            ).cumsum()
            for line in (before.line, after.line)
        )
        skipped = min(round(max(-size, 0) / hop), len(times) - 1)
        best = np.argmax(old[: len(times) - skipped] - new[skipped:])
        return max(float(times[best]) + hop / 2, 0.0)


def _is_same_scene(spectra: np.ndarray, template: np.ndarray) -> bool:
    """Whether a small jump explains them better than a move, or another player, would.

    Those shift one strong path too. But they change the echoes, and leave the other source be.
    """
    reach = SMALLEST_JUMP_SECONDS / 2
    pairs = list(zip(spectra, template, strict=True))
    fits = [find_shift(new, known, reach).score for new, known in pairs]
    best = [find_shift(new, known).score for new, known in pairs]
    if any(
        most > max(_JUMP_SCORE, _JUMP_ADVANTAGE * fit) for fit, most in zip(fits, best, strict=True)
    ):
        return False
    paths = scipy.fft.irfft(template)
    rest = np.array([echoes(row) for row in paths])
    if np.sum(rest**2) < _DRY_ECHOES * np.sum(paths**2) and min(fits) > _JUMP_SCORE:
        return True
    return find_shift(spectra, scipy.fft.rfft(rest), reach).score > _JUMP_SCORE
