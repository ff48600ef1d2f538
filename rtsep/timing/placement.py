"""From a group's rough maps to each track's exact place and lag."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy.sparse.csgraph import connected_components

from rtsep.timing.arrivals import Arrivals, measure_arrivals
from rtsep.timing.causality import causal_shifts
from rtsep.timing.expectation import Entry
from rtsep.timing.time_map import Jump, TimeMap

_LINK_LAG_SECONDS, _CALL_LAG_SECONDS = 0.08, 0.5
_SAME_END_SECONDS = 0.03
_REMEASURE_SECONDS = 0.02


@dataclass(frozen=True)
class Placement:
    time_map: TimeMap  # to the clock, with no jump backwards
    lag: float


def place_group(entries: Sequence[Entry], maps: Sequence[TimeMap]) -> list[Placement]:
    """On the clock that most of them share, and with most of them where they are expected."""
    if len(entries) == 1:
        return [Placement(TimeMap(entries[0].expected_start), 0.0)]
    maps = _on_commonest_clock(maps)
    for _ in range(2):
        arrivals = measure_arrivals(entries, maps)
        shifts = causal_shifts(arrivals, _misplaced(entries, maps))
        maps = [time_map.shifted(shift) for time_map, shift in zip(maps, shifts, strict=True)]
        if np.ptp(shifts) < _REMEASURE_SECONDS:
            break
    lags = _lags(entries, _misplaced(entries, maps), arrivals)
    errors = (_misplaced(entries, maps) + lags).round(7)
    errors -= max(errors, key=errors.tolist().count)
    return [
        Placement(replace(time_map, offset=entry.expected_start + float(error)), float(lag))
        for entry, time_map, error, lag in zip(entries, maps, errors, lags, strict=True)
    ]


def _misplaced(entries: Sequence[Entry], maps: Sequence[TimeMap]) -> np.ndarray:
    return np.array([m.offset - e.expected_start for e, m in zip(entries, maps, strict=True)])


def _on_commonest_clock(maps: Sequence[TimeMap]) -> list[TimeMap]:
    scales = [round(time_map.scale, 12) for time_map in maps]
    rescale = TimeMap(scale=1 / max(scales, key=scales.count))
    maps = [time_map.then(rescale) for time_map in maps]
    # A track that has samples with no match shows where the clock's own recorder lost them.
    while surplus := [(m, jump) for m in maps for jump in m.jumps if jump.size < 0]:
        time_map, jump = surplus[0]
        loss = TimeMap(jumps=(Jump(float(time_map(jump.at)) - jump.size, -jump.size),))
        maps = [time_map.then(loss) for time_map in maps]
    return maps


def _lags(
    entries: Sequence[Entry], misplaced: np.ndarray, arrivals: dict[tuple[int, int], Arrivals]
) -> np.ndarray:
    """The part of each track's shift that is a delay of its sound, and no error in its start."""
    in_place = np.zeros((len(entries),) * 2, bool)
    for a, b in combinations(range(len(entries)), 2):
        first, second, apart = entries[a], entries[b], misplaced[b] - misplaced[a]
        is_tidy = first.looks_in_place_by(second) and not first.expected_offset(second)
        end_together = abs(first.seconds - second.seconds - apart) < _SAME_END_SECONDS
        is_one_way = (a, b) in arrivals and not arrivals[a, b].is_two_way
        in_place[a, b] = (
            first.shares_recorder_with(second)
            or abs(apart) < (_LINK_LAG_SECONDS if is_tidy else 1e-7)
            or (is_one_way and abs(apart) < _CALL_LAG_SECONDS and (is_tidy or not end_together))
        )
    _, labels = connected_components(in_place, directed=False)
    earliest = np.array([misplaced[labels == label].max() for label in labels])
    return np.asarray((earliest - misplaced).round(9))
