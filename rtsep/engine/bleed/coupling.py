"""How loud each source is in each other microphone, from levels alone.

While source j plays, microphone k is never quieter than j's bleed in it. So a low quantile of their
ratio, over j's loud bins, measures that bleed. It sets the canceller's prior and the post-filter's
expectations, which makes both independent of the preamps' gains.

Channel j counts as bleed in k only once it has shown a source of its own. Either each of the two is
much the louder at times, or j is far louder whenever it plays; and the other channels must not
explain j's loud bins. A second microphone on one source fails this, and so does one whose player
has not begun.
"""

from typing import NamedTuple

import numpy as np

from rtsep.engine.bleed.framing import Framing
from rtsep.native.jit import inlined, subroutine
from rtsep.native.rows import fill
from rtsep.native.simd import (
    LANES,
    load,
    log2,
    minimum,
    padded,
    splat,
    sqrt,
    store,
    total,
    where_less,
)
from rtsep.native.state import Floats1, Floats2, Floats3, Pinned, view, zeros

_TOP_HZ = 4000
_MEMORY_SECONDS = 8.0
# No frame counts for more than its share of this, so that a pop is soon forgotten.
_SHORTEST_MEMORY_SECONDS = 0.15
STEPS = 48  # of a histogram, each a doubling of the ratio of powers
DB_PER_STEP = 3.0103
_QUANTILE = 0.25
_FIRST_RATIO, _RISE_DB_PER_SECOND = 0.01, 4.0
_EVIDENCE_DB, _EVIDENCE_RANGE_DB, _SAME_SIGNAL_DB = 10.0, 4.0, 2.0
# A bin is a channel's own at this many times the power that the others explain.
_OWN_BIN, _LEAST_OWN_SHARE = 10.0, 0.15


class Couplings(NamedTuple):
    histograms: Floats3  # (target, reference, step), each of which comes to sum to one
    masses: Floats1  # the weight behind each reference's histograms
    own_shares: Floats1  # of each channel's loud bins, that the others do not explain
    ratios: Floats2  # (target, reference): the quantile, where either is linked to the other
    powers: Floats2  # the same, but zero where the reference is no bleed in the target
    levels: Floats2  # (channels, bins) in steps
    weights: Floats1  # of one reference's bins
    least_smoothing: float
    most_smoothing: float
    most_rise: float


def new_couplings(framing: Framing, channels: int, bins: int) -> Pinned[Couplings]:
    """For spectra of the canceller's frames, which have at least `bins`."""
    used = min(padded(int((framing.bin_hz(framing.long_size) < _TOP_HZ).sum())), bins)
    return Pinned(
        Couplings(
            histograms=zeros(channels, channels, STEPS),
            masses=zeros(channels),
            own_shares=zeros(channels),
            ratios=zeros(channels, channels),
            powers=zeros(channels, channels),
            levels=zeros(channels, used),
            weights=zeros(used),
            least_smoothing=framing.smoothing(_MEMORY_SECONDS),
            most_smoothing=framing.smoothing(_SHORTEST_MEMORY_SECONDS),
            most_rise=10 ** (_RISE_DB_PER_SECOND * framing.hop_seconds / 10),
        )
    )


@subroutine
def follow_couplings(address: int, links: np.ndarray, heard: np.ndarray, kept: np.ndarray) -> None:
    """`heard` and `kept` are (channels, bins) of power, before and after cancelling."""
    state = view(address, Couplings)
    channels, bins = state.levels.shape
    for channel in range(channels):
        for at in range(0, bins, LANES):
            level = log2(load(heard, channel * heard.shape[1] + at) + 1e-30)
            store(state.levels, channel * bins + at, level)
    for reference in range(channels):
        smoothing = _weigh_bins(state, heard, kept, reference)
        for target in range(channels):
            if smoothing and (links[target, reference] or links[reference, target]):
                _count_ratios(state, target, reference, smoothing)


@inlined
def _weigh_bins(state: Couplings, heard: np.ndarray, kept: np.ndarray, channel: int) -> float:
    """Weigh the bins that hold the channel's own source. Returns the frame's weight, their sum."""
    weights, width = state.weights, heard.shape[1]
    summed = unexplained = splat(0.0)
    for at in range(0, len(weights), LANES):
        whole = load(heard, channel * width + at)
        own, others = minimum(load(kept, channel * width + at), whole), splat(0.0)
        for other in range(len(heard)):
            others += load(kept, other * width + at) * state.powers[channel, other]
        weight = sqrt(own) * (own / (whole + 1e-30))
        store(weights, at, weight)
        summed += weight
        unexplained += where_less(others * _OWN_BIN, own, weight)
    mass, frame = state.masses[channel] * (1 - state.least_smoothing), total(summed)
    if not frame > 1e-12:
        return 0.0
    smoothing = min(frame / (mass + frame), state.most_smoothing)
    state.masses[channel] = mass / (1 - smoothing) if mass else frame
    for at in range(0, len(weights), LANES):
        store(weights, at, load(weights, at) * (smoothing / frame))
    state.own_shares[channel] += (
        total(unexplained) / frame - state.own_shares[channel]
    ) * smoothing
    return smoothing


@inlined
def _count_ratios(state: Couplings, target: int, reference: int, smoothing: float) -> None:
    histogram, levels = state.histograms[target, reference], state.levels
    for at in range(0, STEPS, LANES):
        store(histogram, at, load(histogram, at) * (1 - smoothing))
    for index, weight in enumerate(state.weights):
        step = int(levels[target, index] - levels[reference, index] + STEPS // 2)
        histogram[min(max(step, 0), STEPS - 1)] += weight


@subroutine
def update_coupling_powers(address: int, links: np.ndarray) -> None:
    state = view(address, Couplings)
    for first in range(len(links)):
        for second in range(first):
            if links[first, second] or links[second, first]:
                one = _quantile_db(state.histograms[first, second])
                other = _quantile_db(state.histograms[second, first])
                _set_pair(state, links, (first, second), one, -one - other)
                _set_pair(state, links, (second, first), other, -one - other)
            else:
                state.ratios[first, second] = state.ratios[second, first] = 0
                state.powers[first, second] = state.powers[second, first] = 0


@inlined
def _set_pair(
    state: Couplings, links: np.ndarray, pair: tuple[int, int], ratio_db: float, contrast_db: float
) -> None:
    # A ratio that is too high does harm, so it must prove itself over seconds.
    highest = max(state.ratios[pair], _FIRST_RATIO) * state.most_rise
    state.ratios[pair] = min(10 ** (ratio_db / 10), highest)
    louder_db = min(-ratio_db - _EVIDENCE_DB, contrast_db - _SAME_SIGNAL_DB)
    evidence = _ramp(max(contrast_db - _EVIDENCE_DB, louder_db) / _EVIDENCE_RANGE_DB)
    evidence *= _ramp(state.own_shares[pair[1]] / _LEAST_OWN_SHARE - 1)
    state.powers[pair] = state.ratios[pair] * evidence * links[pair]


@inlined
def _quantile_db(histogram: np.ndarray) -> float:
    """0 dB until enough has been counted."""
    below = 0.0
    for step, count in enumerate(histogram):
        if below + count > _QUANTILE:
            return (step + (_QUANTILE - below) / count - STEPS // 2) * DB_PER_STEP
        below += count
    return 0.0


@inlined
def _ramp(value: float) -> float:
    return min(max(value, 0.0), 1.0)


@inlined
def doubt_couplings(address: int, channel: int) -> None:
    """Let what comes next in a channel outweigh what has been counted."""
    view(address, Couplings).masses[channel] *= 0.1


@inlined
def forget_couplings(address: int) -> None:
    state = view(address, Couplings)
    fill(state.histograms, 0.0)
    for channel in range(len(state.masses)):
        state.masses[channel] = state.own_shares[channel] = 0
