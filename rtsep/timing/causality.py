"""Shifts tracks that are roughly in time, so that each source reaches its own track first."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from rtsep.timing.arrivals import LAGS, Arrivals

# Shares of the paths that may come early: after a shift, and to leave a track in its place.
_EARLY_SHARE, _EARLY_SHARE_IN_PLACE = 0.02, 0.06
_DOUBT = 3.0
_SLACK_SECONDS, _BLUR_SECONDS = 0.002, 0.025
_LONGEST_PATH_SECONDS, _USUAL_PATH_SECONDS = 0.04, 0.003

type AllArrivals = Mapping[tuple[int, int], Arrivals]


@dataclass(frozen=True, eq=False)
class _Verdict:
    """On delaying one set of tracks against another."""

    best: float
    # For each of `LAGS`, the share of the paths that would come early: of all, and of sharp ones.
    early: np.ndarray
    sharply_early: np.ndarray
    unexplained: float  # the share that comes early at best, as among a drum kit's microphones

    def allows(self, delay: float) -> bool:
        error = abs(delay - self.best)
        early = self.sharply_early if error < _BLUR_SECONDS else self.early
        least = early[abs(LAGS - delay) <= _SLACK_SECONDS].min(initial=1)
        most = _EARLY_SHARE_IN_PLACE + _DOUBT * self.unexplained
        return bool(least < most and error < _LONGEST_PATH_SECONDS)


def causal_shifts(arrivals: AllArrivals, misplaced: np.ndarray) -> np.ndarray:
    """Seconds to add to each track's map. `misplaced` is how far each is after its expected place.

    The sound alone places them first. Then they go back to their places wherever it allows.
    """
    tracks = np.arange(len(misplaced))
    shifts, linked = np.zeros(len(tracks)), tracks.copy()
    for a, b in sorted(arrivals, key=lambda p: (-arrivals[p].is_two_way, -arrivals[p].weight)):
        moving = linked == linked[b]
        if not moving[a] and (verdict := _judge(arrivals, shifts, linked == linked[a], moving)):
            shifts[moving] += verdict.best
            linked[moving] = linked[a]
    for track in tracks:
        if verdict := _judge(arrivals, shifts, tracks != track, tracks == track):
            shifts[track] += verdict.best

    in_place, errors = tracks.copy(), misplaced + shifts
    for a, b in sorted(
        combinations(range(len(tracks)), 2), key=lambda p: abs(errors[p[0]] - errors[p[1]])
    ):
        staying, moving = sorted((in_place == in_place[t] for t in (a, b)), key=sum, reverse=True)
        if in_place[a] != in_place[b] and (verdict := _judge(arrivals, shifts, staying, moving)):
            delay = (misplaced + shifts)[staying][0] - (misplaced + shifts)[moving][0]
            if verdict.allows(delay):
                shifts[moving] += delay
                in_place[moving] = in_place[staying][0]
    # Sets that share no sound must not move against each other.
    for label in set(linked):
        members = linked == label
        shifts[members] -= shifts[np.bincount(in_place[members]).argmax()]
    return shifts


def _judge(
    arrivals: AllArrivals, shifts: np.ndarray, staying: np.ndarray, moving: np.ndarray
) -> _Verdict | None:
    """None if the two sets share no sound."""
    between = [
        (found, 1 if moving[b] else -1, shifts[b] - shifts[a])
        for (a, b), found in arrivals.items()
        if (staying[a] and moving[b]) or (moving[a] and staying[b])
    ]
    if not between:
        return None
    owned = [pair for pair in between if pair[0].has_owner]
    if not owned:
        found, sign, so_far = max(between, key=lambda pair: pair[0].weight)
        never = np.zeros(len(LAGS))
        return _Verdict(sign * (LAGS[found.from_a.argmax()] - so_far), never, never, 0.0)
    weight = sum(found.weight for found, _, _ in owned)
    early = _early_weight(owned) / weight
    sharp = _early_weight([(found.sharp_only(), s, d) for found, s, d in owned]) / weight
    unexplained = early.min()
    early -= unexplained
    low, high = LAGS[early < _EARLY_SHARE][[0, -1]]
    best = (low + high) / 2
    # Bleed that goes one way bounds the delay on one side only.
    if high == LAGS[-1]:
        best = low + _USUAL_PATH_SECONDS
    elif low == LAGS[0]:
        best = high - _USUAL_PATH_SECONDS
    return _Verdict(best, early, sharp - sharp.min(), unexplained)


def _early_weight(pairs: Sequence[tuple[Arrivals, int, float]]) -> np.ndarray:
    """Each pair comes with the sign of its delay, and its delay so far."""
    return np.sum([found.early_weight(so_far + sign * LAGS) for found, sign, so_far in pairs], 0)
