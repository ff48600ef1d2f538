"""Gains that glide to each new target, so that no change clicks."""

from typing import NamedTuple

import numpy as np

from rtsep.engine.bus import ROW
from rtsep.native.jit import inlined
from rtsep.native.simd import LANES, lane_numbers, maximum, splat, store
from rtsep.native.state import Floats1, Pinned, load_acquire, view, zeros

RAMP_SECONDS = 0.01


class Ramps(NamedTuple):
    targets: Floats1  # Any thread may store one: a single word, on which nothing else depends.
    goals: Floats1  # the targets as the audio thread last saw them; NaN before its first block
    slopes: Floats1
    remaining: Floats1  # samples
    curve: Floats1
    duration: float


def new_ramps(count: int, duration: float) -> Pinned[Ramps]:
    """`count` gains at zero that take `duration` samples to move, but none before the start."""
    targets, goals, slopes, remaining = zeros(4, count)
    ramps = Ramps(targets, goals, slopes, remaining, zeros(ROW), round(duration))
    reset_ramps(ramps)
    return Pinned(ramps)


def reset_ramps(ramps: Ramps) -> None:
    """The next block starts at the targets, with no glide."""
    ramps.goals[:], ramps.remaining[:] = np.nan, 0


@inlined
def render_ramp(address: int, index: int, frames: int) -> None:
    """Put the next `frames` values of one gain in the ramps' `curve`."""
    ramps = view(address, Ramps)
    target, goal = load_acquire(ramps.targets, index), ramps.goals[index]
    if target != goal:
        if not np.isnan(goal):
            now = goal + ramps.slopes[index] * ramps.remaining[index]
            ramps.slopes[index] = (now - target) / ramps.duration
            ramps.remaining[index] = ramps.duration
        ramps.goals[index] = target
    slope, remaining = ramps.slopes[index], ramps.remaining[index]
    # Counting back from the goal lands on it exactly, however the stream is cut into blocks.
    left = remaining - lane_numbers()
    for at in range(0, frames, LANES):
        store(ramps.curve, at, target + slope * maximum(left, 0.0) if remaining else splat(target))
        left -= LANES
    ramps.remaining[index] = max(remaining - frames, 0)
