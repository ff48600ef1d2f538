"""What the post-filter's network sees of each band of each microphone.

All but two inputs are logarithms of ratios of powers, or cosines. So one small network serves any
level, instrument, sample rate and number of microphones. Fitting runs this same code.
"""

from typing import NamedTuple

import numpy as np

from rtsep.engine.bleed.framing import BANDS, Framing
from rtsep.engine.bleed.means import follow_mean
from rtsep.native.banded import add_banded_product, new_banded_matrix
from rtsep.native.jit import inlined, subroutine
from rtsep.native.rows import fill
from rtsep.native.simd import (
    LANES,
    Vector,
    exp2,
    load,
    log2,
    maximum,
    minimum,
    splat,
    sqrt,
    store,
    total,
    where_less,
)
from rtsep.native.state import Address, Floats1, Floats2, Floats3, Pinned, constant, view, zeros

# Rows of `powers`: the microphone, what the canceller keeps and removes, the real part of the
# product of those two, and the bleed that it expects to have missed.
HEARD, KEPT, REMOVED, CROSS, MISSED = range(5)
# Rows of `means`: of KEPT over a room's decay and over a phrase, and of the cosine's two terms.
_DECAY, _PHRASE, _CROSS_MEAN, _NORM_MEAN = range(4)
# Rows of `local`, which are also averaged over neighbouring bands.
_KEPT, _HEARD, _DIRECT, _RESIDUAL, _RESIDUAL_SHARE, _COSINE = range(6)
_OWN_INPUTS, _LOCAL, _SPANS = 13, 6, 3
INPUTS = _OWN_INPUTS + _SPANS * _LOCAL

_DECAY_SECONDS, _PHRASE_SECONDS, _COSINE_SECONDS = 0.045, 1.0, 0.1
_NEIGHBOURS = (2, 12)  # bands on each side
# The residual of each source is learnt as this quantile of what is kept, in doublings of power.
_QUANTILE, _STEP, _LEAST, _MOST = 0.3, 0.08, -12.0, 3.0
_TINY = 1e-24


class Features(NamedTuple):
    near: Address  # averages over bands
    far: Address
    constants: Floats2  # the inputs that never change
    decay: float
    phrase: float
    cosine: float
    step: float
    powers: Floats3  # (channels, rows, bands), filled by the post-filter
    means: Floats3
    residual_ratios: Floats3  # (target, reference, bands): log2 of the residual over the coupling
    residuals: Floats3  # the same shape: each source's power that the canceller leaves
    local: Floats2
    averaged: Floats1
    inputs: Floats3  # (channels, INPUTS, bands)
    bleed_powers: Floats2  # (channels, bands): the scale of the bleed that may be left


def new_features(framing: Framing, channels: int) -> Pinned[Features]:
    distances = abs(np.arange(BANDS) - np.arange(BANDS)[:, None])
    near, far = (np.maximum(reach + 1 - distances, 0) for reach in _NEIGHBOURS)
    pitch = np.log2(framing.centres_hz / 1000 + 0.05) / 4
    return Pinned(
        Features(
            near=new_banded_matrix(near / near.sum(axis=0)),
            far=new_banded_matrix(far / far.sum(axis=0)),
            constants=constant(np.stack([pitch, np.full(BANDS, min(framing.relative_hop, 1) - 1)])),
            decay=framing.smoothing(_DECAY_SECONDS),
            phrase=framing.smoothing(_PHRASE_SECONDS),
            cosine=framing.smoothing(_COSINE_SECONDS),
            step=_STEP * framing.relative_hop,
            powers=zeros(channels, 5, BANDS),
            means=zeros(channels, 4, BANDS),
            residual_ratios=zeros(channels, channels, BANDS),
            residuals=zeros(channels, channels, BANDS),
            local=zeros(_LOCAL, BANDS),
            averaged=zeros(_LOCAL * BANDS),
            inputs=zeros(channels, INPUTS, BANDS),
            bleed_powers=zeros(channels, BANDS),
        )
    )


@subroutine
def update_features(
    address: int, links: np.ndarray, couplings: np.ndarray, is_playing: bool, may_learn: bool
) -> None:
    """Fill `inputs` and `bleed_powers` from `powers`, for each channel that has links."""
    state = view(address, Features)
    for channel in range(len(links)):
        for at in range(0, BANDS, LANES):
            kept = load(state.powers[channel], KEPT * BANDS + at)
            follow_mean(state.means[channel], _DECAY * BANDS + at, kept, state.decay)
            follow_mean(state.means[channel], _PHRASE * BANDS + at, kept, state.phrase * is_playing)
    for channel in range(len(links)):
        if links[channel].sum():
            for at in range(0, BANDS, LANES):
                _describe_bands(state, couplings, channel, at, is_playing and may_learn)
            _describe_neighbours(state, state.inputs[channel])


@inlined
def _log_ratio(power: Vector, base: Vector) -> Vector:
    return log2(minimum(maximum(power / base, 1e-4), 1e4)) * 0.125


@inlined
def _describe_bands(
    state: Features, couplings: np.ndarray, target: int, at: int, learns: bool
) -> None:
    powers, means, inputs = state.powers[target], state.means[target], state.inputs[target]
    kept, removed = load(powers, KEPT * BANDS + at) + _TINY, load(powers, REMOVED * BANDS + at)
    heard, missed = load(powers, HEARD * BANDS + at), load(powers, MISSED * BANDS + at)
    direct, echo, residual = _predict_bleed(state, couplings, target, at)
    if learns:
        _learn_residuals(state, couplings, target, at, kept, residual)
    cross, norm = load(powers, CROSS * BANDS + at), sqrt(kept) * sqrt(removed) + _TINY
    # Loud frames would otherwise hold the mean for long after them.
    scale = 1.0 / (kept + removed)
    mean_cross = follow_mean(means, _CROSS_MEAN * BANDS + at, cross * scale, state.cosine)
    mean_norm = follow_mean(means, _NORM_MEAN * BANDS + at, norm * scale, state.cosine)
    cosine = mean_cross / (mean_norm + 1e-3)
    decay, phrase = load(means, _DECAY * BANDS + at), load(means, _PHRASE * BANDS + at)
    compared = (heard, removed, missed, direct, echo, residual, decay, phrase)
    for row in range(len(compared)):
        store(inputs, row * BANDS + at, _log_ratio(compared[row], kept))
    others = (
        cross / norm,
        cosine,
        _log_ratio(residual, direct + echo + _TINY),
        load(state.constants, at),
        load(state.constants, BANDS + at),
    )
    for row in range(len(others)):
        store(inputs, (len(compared) + row) * BANDS + at, others[row])
    local = (kept, heard, direct, residual, residual / (residual + kept), cosine)
    for row in range(_LOCAL):
        store(state.local, row * BANDS + at, local[row])
    store(state.bleed_powers, target * BANDS + at, direct + echo + missed)


@inlined
def _predict_bleed(
    state: Features, couplings: np.ndarray, target: int, at: int
) -> tuple[Vector, Vector, Vector]:
    """By the others' levels: their direct sound, its echo, and what the canceller leaves."""
    direct = echo = residual = splat(0.0)
    for reference in range(len(couplings)):
        coupling = couplings[target, reference]
        now = load(state.powers[reference], KEPT * BANDS + at) * coupling
        lately = load(state.means[reference], _DECAY * BANDS + at) * coupling
        part = (now + lately) * exp2(load(state.residual_ratios[target, reference], at) - 1.0)
        store(state.residuals[target, reference], at, part)
        direct += now
        echo += lately
        residual += part
    return direct, echo, residual


@inlined
def _learn_residuals(
    state: Features, couplings: np.ndarray, target: int, at: int, kept: Vector, residual: Vector
) -> None:
    step = (_QUANTILE - where_less(kept, residual, 1.0)) * state.step / (residual + _TINY)
    for reference in range(len(couplings)):
        if couplings[target, reference]:
            lately = load(state.means[reference], _DECAY * BANDS + at)
            activity = lately / (
                lately + load(state.means[reference], _PHRASE * BANDS + at) + _TINY
            )
            ratios = state.residual_ratios[target, reference]
            moved = (
                load(ratios, at) + step * load(state.residuals[target, reference], at) * activity
            )
            store(ratios, at, minimum(maximum(moved, _LEAST), _MOST))


@inlined
def _describe_neighbours(state: Features, inputs: np.ndarray) -> None:
    local, averaged = state.local, state.averaged
    for span in range(_SPANS):
        fill(averaged, 0.0)
        for row in range(_LOCAL):
            _average(state, span, local[row], averaged[row * BANDS : (row + 1) * BANDS])
        for at in range(0, BANDS, LANES):
            first = (_OWN_INPUTS + span * _LOCAL) * BANDS + at
            kept = load(averaged, _KEPT * BANDS + at)
            store(inputs, first, _log_ratio(kept, load(local, _KEPT * BANDS + at)))
            for row in range(_HEARD, _LOCAL):
                mean = load(averaged, row * BANDS + at)
                value = _log_ratio(mean, kept) if row < _RESIDUAL_SHARE else mean
                store(inputs, first + row * BANDS, value)


@inlined
def _average(state: Features, span: int, row: np.ndarray, averages: np.ndarray) -> None:
    """Over a few bands, over many, or over all."""
    if span < _SPANS - 1:
        add_banded_product(averages, row, state.far if span else state.near)
        return
    summed = splat(0.0)
    for at in range(0, BANDS, LANES):
        summed += load(row, at)
    fill(averages, total(summed) / BANDS)
