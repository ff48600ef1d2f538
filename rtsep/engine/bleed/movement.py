"""Follows each path's gain and delay, which change in every bin at once.

A sway or a turn of a preamp would take thousands of weights seconds to learn, each alone. As two
numbers for each pair of microphones, read from all bins together, it takes a few frames.
"""

from typing import NamedTuple

import numpy as np

from rtsep.engine.bleed.framing import Framing
from rtsep.engine.bleed.kalman import COMPLEX, Kalman, load_complex, pair_estimate
from rtsep.native.jit import inlined
from rtsep.native.simd import LANES, Vector, load, splat, store, total
from rtsep.native.state import Floats1, Floats3, Pinned, constant, zeros

_TOP_HZ = 4000
# Above this, a room's echoes move too differently for one delay to describe them.
_STEEPEST_KHZ = 2.0
# In `steps` and `variances`. The gain is in nepers, and the delay in radians at 1 kHz.
_GAIN, _DELAY = range(2)
_DRIFTS, _LARGEST_VARIANCES = (1e-4, 1e-3), (0.01, 0.03)
# In each usual hop. A tap on a microphone must not undo a filter, nor hide swapped leads.
_LARGEST_STEPS = (0.02, 0.1)
# Filters that shrink by more than a preamp's turn would explain do not fit at all.
_SHRINKAGE_SECONDS, _MOST_SHRINKAGE = 1.0, 0.7


class Movement(NamedTuple):
    khz: Floats1  # (bins,)
    vectors: int  # that are read
    scale: float
    sums: Floats3  # (reference, target, 4 vectors): the evidence for each step, and its weight
    steps: Floats3  # (reference, target, 2) for the next frame
    variances: Floats3
    shrinkages: Floats1  # in nepers: how far each target's filters have lately been turned down
    smoothing: float


def new_movement(framing: Framing, channels: int, bins: int) -> Pinned[Movement]:
    hz = framing.bin_hz(framing.long_size)[:bins]
    return Pinned(
        Movement(
            khz=constant(np.minimum(hz / 1000, _STEEPEST_KHZ)),
            vectors=int((hz[::LANES] < _TOP_HZ).sum()),
            scale=framing.relative_hop,
            sums=zeros(channels, channels, 4 * LANES),
            steps=zeros(channels, channels, 2),
            variances=zeros(channels, channels, 2),
            shrinkages=zeros(channels),
            smoothing=framing.smoothing(_SHRINKAGE_SECONDS),
        )
    )


@inlined
def observe_movement(state: Movement, kalman: Kalman, pair: tuple[int, int, int]) -> None:
    """Take in the errors of a (vector, reference, target), before its weights are updated."""
    vector, reference, target = pair
    if vector >= state.vectors:
        return
    a, b = pair_estimate(kalman, *pair)
    c, d = load_complex(kalman.errors, target * COMPLEX)
    khz = load(state.khz, vector * LANES)
    weight = (a * a + b * b) * load(kalman.precisions, target * LANES)
    terms = (a * c + b * d, weight, (a * d - b * c) * khz, weight * khz * khz)
    first = (reference * len(state.sums) + target) * 4 * LANES
    for index in range(4):
        at = first + index * LANES
        store(state.sums, at, terms[index] + (load(state.sums, at) if vector else splat(0.0)))


@inlined
def turn_of(state: Movement, pair: tuple[int, int, int]) -> tuple[Vector, Vector]:
    """The complex factor by which a (vector, reference, target) has moved since the last frame."""
    vector, reference, target = pair
    phase = load(state.khz, vector * LANES) * state.steps[reference, target, _DELAY]
    return 1.0 + state.steps[reference, target, _GAIN] - 0.5 * phase * phase, phase


@inlined
def choose_steps(state: Movement, links: np.ndarray, target: int) -> bool:
    """At the end of a frame. Returns whether a microphone's filters are shrinking away."""
    shrinkage = weights = 0.0
    for reference in range(len(links)):
        if links[target, reference]:
            _choose_pair_steps(state, reference, target)
            weight = total(load(state.sums[reference, target], LANES))
            shrinkage -= weight * state.steps[reference, target, _GAIN]
            weights += weight
    shrinkage = state.shrinkages[target] * (1 - state.smoothing) + shrinkage / (weights + 1e-20)
    state.shrinkages[target] = shrinkage if 0 < shrinkage <= _MOST_SHRINKAGE else 0.0
    return shrinkage > _MOST_SHRINKAGE


@inlined
def _choose_pair_steps(state: Movement, reference: int, target: int) -> None:
    """A scalar Kalman update of each number."""
    for kind in (_GAIN, _DELAY):
        at = ((reference * len(state.sums) + target) * 4 + 2 * kind) * LANES
        evidence, weight = total(load(state.sums, at)), total(load(state.sums, at + LANES))
        variance = state.variances[reference, target, kind] + _DRIFTS[kind] * state.scale
        variance = 1 / (1 / min(variance, _LARGEST_VARIANCES[kind]) + weight)
        largest = _LARGEST_STEPS[kind] * state.scale
        is_number = abs(variance * evidence) < np.inf
        state.variances[reference, target, kind] = variance if is_number else 0.0
        step = min(max(variance * evidence, -largest), largest)
        state.steps[reference, target, kind] = step if is_number else 0.0
