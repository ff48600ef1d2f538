"""Joins tracks into groups by the sound that they share, pair by pair, the surest first."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from math import ceil

import numpy as np

from rtsep.timing.cross_spectra import Pair
from rtsep.timing.drift import Fit
from rtsep.timing.expectation import Entry
from rtsep.timing.search import EXCERPT_SECONDS, SURE_SCORE, Match, search
from rtsep.timing.time_map import TimeMap
from rtsep.timing.tracking import follow

LONGEST_LAG_SECONDS = 1.0

_REACH_SECONDS = 62.0  # a minute, and an hour's drift
_NEAR_SECONDS = 8.0
_DRIFTS = (0.0, 90e-6, -90e-6, 180e-6, -180e-6)
_MOST_DRIFT = 220e-6
_ACOUSTIC_SECONDS = 0.05  # The strongest path, which may be a reflection, is no longer.
_MOST_EXCERPTS, _LEAST_EXCERPTS = 16, 2
_MOST_SEARCHED_SECONDS = 60_000  # bounds the work for many tracks that share nothing
# Of the best match's height: to be its equal, and to keep a track where its file says it is.
_LOOP_SHARE, _IN_PLACE_SHARE = 0.85, 0.6
_LONGEST_LOOP_SECONDS = 8.0
_LEAST_COVERAGE = 0.35


@dataclass(frozen=True)
class _Lead:
    """A match between two tracks that is worth following."""

    reference: int
    track: int
    match: Match
    is_guess: bool = False  # The sound repeats, and matches as well elsewhere.


class Groups:
    """Each track's group, and the map from its time to that group's. Offsets are still rough."""

    def __init__(self, entries: Sequence[Entry], progress: Callable[[float], None]) -> None:
        self._entries, self._progress = entries, progress
        self._labels = list(range(len(entries)))
        self.maps = [TimeMap()] * len(entries)
        self.confidences = [0.0] * len(entries)
        self.guessed: set[int] = set()
        self.looping: set[int] = set()  # These match others, but only as a click or a loop does.
        self._last_resorts: list[_Lead] = []
        self._dead_ends: set[tuple[int, int, int]] = set()
        self._searched_seconds = 0.0
        # The shorter of two is looked for in the longer.
        by_length = sorted(range(len(entries)), key=lambda index: -round(entries[index].seconds))
        pairs = list(combinations(by_length, 2))
        together = [(a, b) for a, b in pairs if entries[a].shares_recorder_with(entries[b])]
        self._join_by_sound(together)
        for a, b in self._apart(together):
            if self._labels[a] != self._labels[b]:
                self._join(a, b, TimeMap(), 0.0)
        self._join_by_sound(pairs)

    def members(self) -> list[list[int]]:
        """Of each group, the largest first."""
        groups: dict[int, list[int]] = {}
        for index, label in enumerate(self._labels):
            groups.setdefault(label, []).append(index)
        return sorted(groups.values(), key=len, reverse=True)

    def _apart(self, pairs: Sequence[tuple[int, int]]) -> list[tuple[int, int]]:
        return [(a, b) for a, b in pairs if self._labels[a] != self._labels[b]]

    def _join_by_sound(self, pairs: Sequence[tuple[int, int]]) -> None:
        self._searched_seconds, self._last_resorts = 0, []
        for excerpt in range(_MOST_EXCERPTS):
            if excerpt >= _LEAST_EXCERPTS and self._searched_seconds > _MOST_SEARCHED_SECONDS:
                break
            leads = [self._find_lead(a, b, excerpt) for a, b in self._apart(pairs)]
            self._follow_leads([lead for lead in leads if lead])
        self._follow_leads(self._last_resorts)

    def _find_lead(self, a: int, b: int, excerpt: int) -> _Lead | None:
        reference, entry = self._entries[a], self._entries[b]
        starts = _excerpt_starts(entry.seconds)
        if excerpt >= len(starts) or reference.proxy.is_silent or entry.proxy.is_silent:
            return None
        self._report()
        for offset, reach, drifts in _search_ranges(reference, entry):
            self._searched_seconds += (2 * reach + EXCERPT_SECONDS) * len(drifts)
            matches = search(reference.proxy, entry.proxy, starts[excerpt], offset, reach, drifts)
            if matches:
                break
        else:
            return None

        return self._choose_match(a, b, matches)

    def _choose_match(self, a: int, b: int, matches: Sequence[Match]) -> _Lead | None:
        """Nothing if the sound repeats. A lead may then be kept as a last resort."""
        reference, entry = self._entries[a], self._entries[b]

        def distance(match: Match, offset: float = entry.expected_offset(reference)) -> float:
            return abs(float(match.line(match.time)) - match.time - offset)

        best = matches[0]
        repeats = [match for match in matches[1:] if match.repeats(best)]
        if repeats:
            self.looping |= {a, b}
        share = _IN_PLACE_SHARE if entry.looks_in_place_by(reference) else _LOOP_SHARE
        equals = [best, *(match for match in repeats if match.height > _LOOP_SHARE * best.height)]
        nearest = min((m for m in matches if m.height >= share * best.height), key=distance)
        if distance(nearest) < _ACOUSTIC_SECONDS + min(
            _MOST_DRIFT * nearest.time, _ACOUSTIC_SECONDS
        ):
            if len(equals) == 1:
                return _Lead(a, b, nearest)
            self._last_resorts.append(_Lead(a, b, nearest))
        elif len(equals) == 1:
            return _Lead(a, b, best)
        elif np.diff(np.sort([m.line.offset for m in equals])).min() > _LONGEST_LOOP_SECONDS:
            # Any repeat of so long a passage lines the bleed up. One armed late ends with the rest.
            ending = [m for m in equals if distance(m, reference.seconds - entry.seconds) < 1]
            likeliest = min(ending or equals, key=distance)
            self._last_resorts.append(_Lead(a, b, likeliest, is_guess=True))
        return None

    def _follow_leads(self, leads: Sequence[_Lead]) -> None:
        """Pairs on one clock go first, so that no error in a drift or a gap comes between."""
        longest = max(entry.seconds for entry in self._entries)

        def merit(lead: _Lead) -> tuple[bool, bool, float]:
            reference, entry = self._entries[lead.reference], self._entries[lead.track]
            return entry.is_as_long_as(reference), entry.seconds > 0.8 * longest, lead.match.score

        waiting: list[tuple[_Lead, TimeMap, float]] = []
        for lead in sorted(leads, key=merit, reverse=True):
            ends = {self._labels[lead.reference], self._labels[lead.track]}
            if len(ends) == 1 or any(
                ends == {self._labels[other.reference], self._labels[other.track]}
                for other, _, _ in waiting
            ):
                continue
            place = lead.reference, lead.track, round(lead.match.line.offset)
            if place in self._dead_ends and lead.match.score < SURE_SCORE:
                continue
            time_map, confidence = self._follow(lead)
            if confidence and time_map.scale == 1 and not time_map.jumps:
                self._accept(lead, time_map, confidence)
            elif confidence:
                waiting.append((lead, time_map, confidence))
            else:
                self._dead_ends.add(place)
            while len(waiting) > len(self._entries):
                self._accept(*waiting.pop(0))
        for found in waiting:
            self._accept(*found)

    def _follow(self, lead: _Lead) -> tuple[TimeMap, float]:
        """The map, and the confidence in it, which is 0 if it is not to be used."""
        self._report()
        reference, entry = self._entries[lead.reference], self._entries[lead.track]
        expected = entry.expected_offset(reference)
        if entry.shares_recorder_with(reference):
            fit = Fit(lead.match.line, coverage=1.0, is_copy=False)
            if abs(fit.time_map.offset) > LONGEST_LAG_SECONDS:
                return fit.time_map, 0.0
        else:
            fit = follow(Pair(reference.proxy, entry.proxy), lead.match)
        if fit.coverage < _LEAST_COVERAGE and lead.match.score < SURE_SCORE:
            return fit.time_map, 0.0  # Parts that play in time match here and there.
        time_map, error = fit.time_map, abs(fit.time_map.offset - expected)
        if error < _ACOUSTIC_SECONDS:
            time_map = replace(time_map, offset=expected)
        elif entry.looks_in_place_by(reference):
            is_loop = fit.is_copy and {lead.reference, lead.track} <= self.looping
            is_pasted = error > LONGEST_LAG_SECONDS and fit.coverage < _LEAST_COVERAGE
            if is_loop or is_pasted:
                return time_map, 0.0
        clarity = (1 - 1 / max(lead.match.score, 1)) / (2 if lead.is_guess else 1)
        return time_map, clarity * min(1.0, fit.coverage / _LEAST_COVERAGE)

    def _accept(self, lead: _Lead, time_map: TimeMap, confidence: float) -> None:
        if self._labels[lead.reference] != self._labels[lead.track]:
            self._join(lead.reference, lead.track, time_map, confidence)
            if lead.is_guess:
                self.guessed.add(lead.track)

    def _join(self, a: int, b: int, time_map: TimeMap, confidence: float) -> None:
        """Bring b's group into a's, where `time_map` leads from b to a."""
        label, change = self._labels[b], self.maps[b].inverse().then(time_map).then(self.maps[a])
        for index in range(len(self._labels)):
            if self._labels[index] == label:
                self._labels[index] = self._labels[a]
                self.maps[index] = self.maps[index].then(change)
        for index in (a, b):
            self.confidences[index] = max(self.confidences[index], confidence)

    def _report(self) -> None:
        self._progress(1 - len(set(self._labels)) / len(self._labels))


def _excerpt_starts(seconds: float) -> list[float]:
    """The middle first, then the ends, and then more and more finely between."""
    spare = max(seconds - EXCERPT_SECONDS, 0)
    count = 1 + ceil(spare / (EXCERPT_SECONDS / 2))
    shares = [8, 0, 16, 4, 12, 2, 10, 6, 14, 1, 9, 5, 13, 3, 11, 7]
    return [spare * share / 16 for share in shares[:count]]


def _search_ranges(
    reference: Entry, entry: Entry
) -> Iterator[tuple[float, float, Sequence[float]]]:
    """Offsets, how far to look around each, and the drifts to try, the likeliest first."""
    expected = entry.expected_offset(reference)
    if entry.shares_recorder_with(reference):
        yield expected, _NEAR_SECONDS, _DRIFTS[:1]
        return
    if entry.looks_in_place_by(reference):
        yield expected, _REACH_SECONDS, _DRIFTS[:1]
        yield expected, _NEAR_SECONDS, _DRIFTS[1:]
    else:
        yield expected, _REACH_SECONDS, _DRIFTS
    # It may have been armed at any time.
    spare = 0 if entry.is_stamped_like(reference) else max(reference.seconds - entry.seconds, 0)
    step = 2 * _REACH_SECONDS - EXCERPT_SECONDS
    for offset in np.arange(0, spare + step / 2, step).tolist():
        if abs(offset - expected) > LONGEST_LAG_SECONDS:
            yield offset, _REACH_SECONDS, _DRIFTS
