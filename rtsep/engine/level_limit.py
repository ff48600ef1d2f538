"""Keeps stems from getting louder than their microphones, whatever a filter does.

A stem runs up a debt where its power is over 1.2 times its microphone's, and pays it off where it
is under. The debt may grow only up to 0.79 times the microphone's energy just before, and just
after. Any stretch of four hops holds one of those two, so there the stem has under twice the
microphone's energy: 3 dB. Samples that it cannot afford are moved towards its projection onto the
microphone, which is the microphone itself where a filter only adds to it. That distorts, so a debt
that lasts brings on a smooth fade, which keeps clear of the limit.

Whole stems are held to this in each channel, and so is the input less any one of them, which is
the remix with that source muted. They fade together, and so still add up.
"""

from typing import NamedTuple

import numpy as np

from rtsep.native.jit import inlined, kernel
from rtsep.native.simd import (
    LANES,
    Vector,
    absolute,
    lane_numbers,
    load,
    maximum,
    padded,
    splat,
    store,
    total,
    where_less,
)
from rtsep.native.state import Floats1, Floats2, Floats3, Ints1, Pinned, view, zeros

_FREE, _MOST_DEBT = 1.2, 0.79
_LASTING_DEBT = 0.3  # of the most that is allowed
_SMOOTH_FALL_SECONDS, _SMOOTH_RISE_SECONDS = 0.03, 1.0
_NO_DEBT, _RISE_WITH_NO_DEBT = 0.01, 8  # times as fast
_STEPS = 16  # in which a sample is moved


class LevelLimit(NamedTuple):
    channels: Ints1  # the microphone of each group of stems
    rows: int  # of stems in a group, each a number of groups after the last
    is_whole: int  # There is one more stem in each group: what the others leave.
    hop: int
    smooth_fall: float  # in each hop
    smooth_rise: float
    smooth_losses: Floats2  # (groups, 2): how far it is faded smoothly, at each end of the hop
    lasting_debts: Floats1  # at the end of the last hop, over the most that was allowed
    last_energies: Floats1  # of each group's microphone, in the last hop
    debts: Floats2  # (groups, what is held to the limit)
    costs: Floats2  # (run up and paid off, the same)
    # (groups, 2, stems): of the microphone, to which each is faded, at each end of the hop
    portions: Floats3
    coming: Floats1  # the microphone's energy after each vector


def new_level_limit(
    channels: np.ndarray, whole_sources: int, samplerate: int, hop: int
) -> Pinned[LevelLimit]:
    """For own-channel stems, each is a group and `whole_sources` is 0."""
    held = 2 * whole_sources or 1
    return Pinned(
        LevelLimit(
            channels=channels.astype(np.int64),
            rows=max(whole_sources - 1, 1),
            is_whole=int(whole_sources > 0),
            hop=hop,
            smooth_fall=min(hop / (_SMOOTH_FALL_SECONDS * samplerate), 1),
            smooth_rise=hop / (_SMOOTH_RISE_SECONDS * samplerate),
            smooth_losses=zeros(len(channels), 2),
            lasting_debts=zeros(len(channels)),
            last_energies=zeros(len(channels)),
            debts=zeros(len(channels), held),
            costs=zeros(2, held),
            portions=zeros(len(channels), 2, whole_sources or 2),
            coming=zeros(padded(2 * hop) // LANES),
        )
    )


def reset_level_limit(state: LevelLimit) -> None:
    state.smooth_losses[:] = state.lasting_debts[:] = 0
    state.debts[:] = state.last_energies[:] = state.portions[:] = 0


@kernel
def limit_levels(address: int, samples: np.ndarray, start: int, stems: np.ndarray) -> None:
    """Change the first hop of `stems`. It belongs to the first of two hops of input at `start`."""
    state = view(address, LevelLimit)
    for group, channel in enumerate(state.channels):
        energy = np.float32(0)
        for vector in range(len(state.coming) - 1, -1, -1):
            state.coming[vector] = energy
            sample = load(samples[channel], start + vector * LANES)
            energy += total(
                where_less(lane_numbers(), 2 * state.hop - vector * LANES, sample * sample)
            )
        _find_portions(state, group, samples[channel, start:], stems)
        energy = np.float32(0)
        for at in range(0, state.hop, LANES):
            microphone = load(samples[channel], start + at)
            around = min(state.last_energies[group] + energy, state.coming[at // LANES])
            _limit_vector(state, group, microphone, stems, at, _MOST_DEBT * around)
            energy += total(_within_hop(state, at, microphone * microphone))
        state.last_energies[group] = energy
        around = min(state.last_energies[group], state.coming[state.hop // LANES])
        _fade_smoothly(state, group, _MOST_DEBT * around)


@inlined
def _fade_smoothly(state: LevelLimit, group: int, most: float) -> None:
    debt = 0.0
    for each in state.debts[group]:
        debt = max(debt, min(each / (most + 1e-30), 1.0))
    excess = min(debt, state.lasting_debts[group]) - _LASTING_DEBT
    state.lasting_debts[group], loss = debt, state.smooth_losses[group, 1]
    state.smooth_losses[group, 0] = loss
    if excess > 0:
        loss += (1 - loss) * excess * state.smooth_fall
    else:
        loss -= state.smooth_rise * (1 if debt > _NO_DEBT else _RISE_WITH_NO_DEBT)
    state.smooth_losses[group, 1] = max(loss, 0.0)


@inlined
def _find_portions(
    state: LevelLimit, group: int, microphone: np.ndarray, stems: np.ndarray
) -> None:
    """Project each stem, and what they leave, onto the microphone."""
    last, portions = state.portions[group, 0], state.portions[group, 1]
    for row in range(len(portions)):
        last[row], portions[row] = portions[row], 0
    for at in range(0, state.hop, LANES):
        rest = heard = _within_hop(state, at, load(microphone, at))
        for row in range(len(portions)):
            stem = load(stems[group + row * len(state.channels)], at) if row < state.rows else rest
            rest -= stem
            portions[row] += total(where_less(absolute(stem * heard), 1e30, stem * heard))
    for row in range(len(portions)):
        portions[row] = max(portions[row], 1e-30)
    whole = portions.sum()
    for row in range(len(portions)):
        portions[row] /= whole


@inlined
def _portion(state: LevelLimit, group: int, row: int, at: int) -> Vector:
    first, last = state.portions[group, :, row]
    return first + (lane_numbers() + at) * ((last - first) / state.hop)


@inlined
def _within_hop(state: LevelLimit, at: int, values: Vector) -> Vector:
    return where_less(lane_numbers(), state.hop - at, values)


@inlined
def _limit_vector(
    state: LevelLimit, group: int, microphone: Vector, stems: np.ndarray, at: int, most: float
) -> None:
    debts = state.debts[group]
    first, last = state.smooth_losses[group]
    share, steps = 1.0 - first - (lane_numbers() + at) * ((last - first) / state.hop), 0
    while True:
        is_free = _find_costs(state, group, microphone, stems, at, share)
        is_affordable = True
        for held in range(len(debts)):
            is_affordable &= state.costs[0, held] <= max(most - debts[held], 0)
        if is_affordable or steps == _STEPS:
            break
        share, steps = maximum(share - (1.0 - is_free) * (1 / _STEPS), 0.0), steps + 1
    for held in range(len(debts)):
        debt = debts[held] + state.costs[0, held] - state.costs[1, held]
        debts[held] = debt if debt > 0 else 0.0
    for row in range(state.rows if steps or first or last else 0):
        stem = stems[group + row * len(state.channels)]
        faded = _faded(load(stem, at), microphone * _portion(state, group, row, at), share)
        beyond = where_less(state.hop - at - 1, lane_numbers(), load(stem, at))
        store(stem, at, _within_hop(state, at, faded) + beyond)


@inlined
def _faded(stem: Vector, safe: Vector, share: Vector) -> Vector:
    return safe + where_less(0.0, share, (stem - safe) * share)


@inlined
def _find_costs(
    state: LevelLimit, group: int, microphone: Vector, stems: np.ndarray, at: int, share: Vector
) -> Vector:
    """Returns 1 in the lanes that cost nothing, and else 0."""
    rest, is_free = microphone, splat(1.0)
    for row in range(state.rows + state.is_whole):
        stem = rest
        if row < state.rows:
            stem = load(stems[group + row * len(state.channels)], at)
            stem = _faded(stem, microphone * _portion(state, group, row, at), share)
        rest -= stem
        for side in range(1 + state.is_whole):
            held = microphone - stem if side else stem
            excess = held * held - _FREE * microphone * microphone
            is_free = where_less(excess, 1e-37, is_free)
            # The absolute value keeps a NaN, which nothing affords.
            spent = _within_hop(state, at, 0.5 * (absolute(excess) + excess))
            earnt = _within_hop(state, at, maximum(0.0 - excess, 0.0))
            state.costs[0, 2 * row + side], state.costs[1, 2 * row + side] = (
                total(spent),
                total(earnt),
            )
    return is_free
