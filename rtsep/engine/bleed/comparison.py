"""Judges, for each microphone, whether a preset's fixed filter or the canceller does better.

While nobody moves, the fixed filter wins by far. The quieter stem need not be the better one, as
it may have lost some of its source. So the two are compared only in the bins that one of them
nearly empties, where that source must be resting.
"""

from typing import NamedTuple

import numpy as np

from rtsep.engine.bleed.coupling import DB_PER_STEP
from rtsep.engine.bleed.framing import Framing, at_end
from rtsep.engine.bleed.means import follow_mean
from rtsep.engine.filter_bank import analyse, new_filter_bank
from rtsep.native.jit import inlined, subroutine
from rtsep.native.rows import shift_rows
from rtsep.native.simd import LANES, load, log2, minimum, padded, splat, sqrt, store, total
from rtsep.native.state import Address, Floats1, Floats2, Floats3, Pinned, constant, view, zeros

FIXED, ADAPTIVE, HEARD = range(3)  # each microphone's rows
_TOP_HZ = 5000
_POWER_SECONDS, _MEMORY_SECONDS, _FADE_SECONDS = 0.023, 3.0, 0.2
_EMPTIED = 0.03  # of the microphone's power
# The canceller's share is whole where it leaves this much less.
_DECISIVE_DB = 4.0


class Comparison(NamedTuple):
    filter_bank: Address
    crossfade: Floats1  # the window, then zeros
    cancelled: Floats2  # (microphones, samples): what the canceller takes out, as it adds up
    history: Floats2  # (microphones * rows, samples): a frame, then the next hop
    spectra: Floats3
    powers: Floats2  # (microphones * rows, bins)
    means: Floats2  # (microphones, 2): the weighted lead of the canceller in dB, and the weight
    settled: Floats1  # how far those means have risen from zero
    shares: Floats1  # of the adaptive stem
    size: int
    hop: int
    power_smoothing: float
    smoothing: float
    fade_step: float


def new_comparison(framing: Framing, channels: int) -> Pinned[Comparison]:
    size, hop, window = framing.short_size, framing.hop, framing.window(2)
    return Pinned(
        Comparison(
            filter_bank=new_filter_bank(at_end(window, size), window),
            crossfade=constant(np.pad(framing.crossfade, (0, LANES))),
            cancelled=zeros(channels, padded(3 * hop) + LANES),
            history=zeros(3 * channels, size + padded(hop) + LANES),
            spectra=zeros(2, 3 * channels, padded(size // 2 + 1)),
            powers=zeros(3 * channels, padded(int((framing.bin_hz(size) < _TOP_HZ).sum()))),
            means=zeros(channels, 2),
            settled=zeros(1),
            shares=zeros(channels),
            size=size,
            hop=hop,
            power_smoothing=framing.smoothing(_POWER_SECONDS),
            smoothing=framing.smoothing(_MEMORY_SECONDS),
            fade_step=framing.hop_seconds / _FADE_SECONDS,
        )
    )


@inlined
def add_cancelled(state: Comparison, bleed: np.ndarray) -> None:
    """Take the canceller's short frames, and finish the first hop of `cancelled`."""
    shift_rows(state.cancelled, state.hop, 2 * state.hop)
    for microphone in range(len(bleed)):
        for at in range(0, 2 * state.hop, LANES):
            frame = load(bleed[microphone], state.size - 2 * state.hop + at)
            summed = load(state.cancelled[microphone], at) + frame * load(state.crossfade, at)
            store(state.cancelled[microphone], at, summed)


@subroutine
def compare_stems(address: int, least_share: float) -> None:
    """Move `shares`, once `history` has the next hop."""
    state = view(address, Comparison)
    shift_rows(state.history, state.hop, state.size)
    analyse(state.filter_bank, state.history, 0, state.spectra[0], state.spectra[1])
    state.settled[0] += (1 - state.settled[0]) * state.smoothing
    # Players who move disturb every microphone, so the others' verdicts count for half.
    pooled_db = 0.0
    for microphone in range(len(state.shares)):
        _follow_lead(state, microphone)
        pooled_db += _lead_db(state, microphone) / len(state.shares)
    for microphone in range(len(state.shares)):
        lead_db = (_lead_db(state, microphone) + pooled_db) / 2
        wanted = lead_db / _DECISIVE_DB - (1 - state.settled[0]) ** 2
        step = min(max(wanted, least_share), 1.0) - state.shares[microphone]
        state.shares[microphone] += min(max(step, -state.fade_step), state.fade_step)


@inlined
def _follow_lead(state: Comparison, microphone: int) -> None:
    lead = weights = splat(0.0)
    for at in range(0, state.powers.shape[1], LANES):
        for row in range(3 * microphone, 3 * microphone + 3):
            real, imag = load(state.spectra[0, row], at), load(state.spectra[1, row], at)
            follow_mean(state.powers[row], at, real * real + imag * imag, state.power_smoothing)
        fixed = load(state.powers[3 * microphone + FIXED], at) + 1e-30
        adaptive = load(state.powers[3 * microphone + ADAPTIVE], at) + 1e-30
        heard = load(state.powers[3 * microphone + HEARD], at)
        emptied = _EMPTIED * heard / (_EMPTIED * heard + minimum(fixed, adaptive))
        weight = sqrt(heard) * emptied * emptied
        lead += weight * (log2(fixed) - log2(adaptive))
        weights += weight
    means = state.means[microphone]
    means[0] += (DB_PER_STEP * total(lead) - means[0]) * state.smoothing
    means[1] += (total(weights) - means[1]) * state.smoothing


@inlined
def _lead_db(state: Comparison, microphone: int) -> float:
    return state.means[microphone, 0] / (state.means[microphone, 1] + 1e-30)
