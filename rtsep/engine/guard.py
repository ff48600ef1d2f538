"""Decides, some twenty times a second, how well the input still fits the learnt positions.

It fits the Wiener filter's variances from an even start, so that they tell only where the sound
comes from, and keeps three running readings:

- agreement: for two sources, how the difference of their shares by position correlates with that
  of their NMF masks. The least over all pairs counts. It falls when players or leads are swapped.
- excess: the mean log of the power that the sources need, over the power of the input. It rises
  when sound comes from where no source stood, since the sources must then cancel each other.
- leakage: see `leakage.py`. It rises with the small changes that only the linear filter minds.
"""

import math
from typing import NamedTuple

import numpy as np

from rtsep.dsp.analysis import Grid
from rtsep.engine.contract import Frame
from rtsep.engine.leakage import measure_leakage, new_leakage_meter
from rtsep.engine.stem_buffers import StemBuffers
from rtsep.engine.wiener import Wiener, project, update_variances
from rtsep.native.jit import inlined, subroutine
from rtsep.native.rows import fill
from rtsep.native.simd import LANES, load, log2, padded, splat, sqrt, store, total
from rtsep.native.state import (
    Address,
    Floats1,
    Floats2,
    Floats3,
    Ints1,
    Pinned,
    aligned,
    constant,
    store_release,
    view,
    words,
    zeros,
)
from rtsep.spatial.model import Fit, SpatialModel

# In `readings`, in the order of `GuardReadings`.
_AGREEMENT, _EXCESS, _LEAKAGE = range(3)
# In `status`. The dead channel counts from one, and is 0 for none.
FIT, DEAD_CHANNEL, _FRAMES, _STEPS = range(4)

_STEP_SECONDS = 0.043
_MEMORY_SECONDS = 1.5
_LEVEL_SECONDS = 0.3
_FIRST_VERDICT_SECONDS = 0.8
_TOP_HZ, _LEAKAGE_TOP_HZ = 8000, 4000
_UPDATES = 4
# Below this share of the takes' power, the input is a pause, and says nothing.
_PAUSE = 1e-4
# A channel is dead below this part of the least share that any source gave it.
_DEAD = 0.003
# A pair whose difference holds less than this share of the sound is quiet, or too alike to judge.
# It counts as agreeing fairly well.
_SLIGHT_DIFFERENCE, _FAIR_AGREEMENT = 0.06, 0.6
# To come back, the readings must be this much better than their limits.
_AGREEMENT_MARGIN, _EXCESS_MARGIN, _LEAKAGE_RATIO = 0.12, 0.04, 0.5
_LN_2 = math.log(2)
# In `means`.
_LEVEL, _WEIGHT = range(2)


class Guard(NamedTuple):
    wiener: Address
    leakage_meter: Address  # null where leakage is not watched
    limits: Floats1
    least_shares: Floats1  # (channels,) below which a channel is dead
    pause_power: float
    smoothing: float
    level_smoothing: float
    frames_per_step: int
    first_verdict: int  # in steps

    status: Ints1
    readings: Floats1
    means: Floats1
    channel_powers: Floats1
    moments: Floats3  # (3, sources, sources): of each pair's two differences
    by_position: Floats2  # (sources, bins): shares, times the magnitude of the bin
    by_spectrum: Floats2


def new_guard(
    model: SpatialModel,
    grid: Grid,
    buffers: StemBuffers,
    wiener: Pinned[Wiener],
    watches_leakage: bool,
) -> Pinned[Guard]:
    frames_per_step = max(round(_STEP_SECONDS * grid.samplerate / grid.hop), 1)
    step = frames_per_step * grid.hop / grid.samplerate
    sources, channels = model.powers.shape

    def bins_below(hz: float) -> int:
        return min(padded(int((grid.bin_hz < hz).sum())), len(wiener.state.diagonals) * LANES)

    own = np.flatnonzero(np.take(model.own_channels, buffers.sources) == buffers.channels)
    shares = model.powers / (model.powers.sum(axis=1, keepdims=True) + 1e-30)
    meter = None
    if watches_leakage and len(own):
        meter = new_leakage_meter(buffers, own, bins_below(_LEAKAGE_TOP_HZ), step)
    return Pinned(
        Guard(
            wiener=wiener,
            leakage_meter=meter,
            limits=constant(np.array(model.limits)),
            least_shares=constant(_DEAD * shares.min(axis=0)),
            pause_power=_PAUSE * float(model.powers.sum()),
            smoothing=step / _MEMORY_SECONDS,
            level_smoothing=step / _LEVEL_SECONDS,
            frames_per_step=frames_per_step,
            first_verdict=round(_FIRST_VERDICT_SECONDS / step),
            status=words(4),
            readings=aligned(np.array([1, 0, 0])),
            means=zeros(2),
            channel_powers=zeros(channels),
            moments=zeros(3, sources, sources),
            by_position=zeros(sources, bins_below(_TOP_HZ)),
            by_spectrum=zeros(sources, bins_below(_TOP_HZ)),
        )
    )


@subroutine
def watch_frame(address: int, buffers_address: int) -> int:
    """Take in this frame, if a step is due, and return the `Fit`."""
    guard, buffers = view(address, Guard), view(buffers_address, StemBuffers)
    status, frame = guard.status, view(buffers.frame, Frame)
    status[_FRAMES] = (status[_FRAMES] + 1) % guard.frames_per_step
    if status[_FRAMES] or not _follow_levels(guard, frame):
        return status[FIT]
    status[_STEPS] += 1
    # A plain mean at first, so that the readings need no time to rise from zero.
    smoothing = max(guard.smoothing, 1 / status[_STEPS])
    energy, excess = _share_by_position(guard, frame)
    guard.readings[_AGREEMENT] = _least_agreement(guard, energy, smoothing)
    guard.readings[_EXCESS] += (excess - guard.readings[_EXCESS]) * smoothing
    if guard.leakage_meter:
        leakage = measure_leakage(guard.leakage_meter, buffers.filter_bank)
        guard.readings[_LEAKAGE] += (leakage - guard.readings[_LEAKAGE]) * smoothing
    if status[_STEPS] >= guard.first_verdict:
        store_release(status, DEAD_CHANNEL, _dead_channel(guard))
        store_release(status, FIT, _verdict(guard))
    return status[FIT]


@inlined
def _follow_levels(guard: Guard, frame: Frame) -> bool:
    """Update each channel's power, and tell whether anyone is playing."""
    width, whole = frame.magnitude.shape[1], 0.0
    for channel in range(len(frame.magnitude)):
        power = splat(0.0)
        for at in range(channel * width, (channel + 1) * width, LANES):
            power += load(frame.magnitude, at) * load(frame.magnitude, at)
        change = total(power) - guard.channel_powers[channel]
        guard.channel_powers[channel] += change * guard.level_smoothing
        whole += total(power)
    return whole > guard.pause_power


@inlined
def _share_by_position(guard: Guard, frame: Frame) -> tuple[float, float]:
    """Fill the guard's two sets of shares. Returns the frame's energy and its excess."""
    wiener = view(guard.wiener, Wiener)
    (sources, channels, width), bins = frame.masks.shape, guard.by_position.shape[1]
    energy, excess, magnitudes = splat(0.0), splat(0.0), splat(0.0)
    for first in range(0, bins, LANES):
        power = project(wiener, frame, first // LANES)
        fill(wiener.variances, 1 / sources)
        for _ in range(_UPDATES):
            update_variances(wiener, first // LANES)
        needed, magnitude = splat(0.0), sqrt(power)
        for source in range(sources):
            needed += load(wiener.variances, source * LANES)
        for source in range(sources):
            share = load(wiener.variances, source * LANES) / needed
            mask = load(frame.masks, source * channels * width + first)
            store(guard.by_position, source * bins + first, share * magnitude)
            store(guard.by_spectrum, source * bins + first, mask * magnitude)
        energy += power
        excess += log2(needed) * magnitude
        magnitudes += magnitude
    return total(energy), _LN_2 * total(excess) / total(magnitudes)


@inlined
def _least_agreement(guard: Guard, energy: float, smoothing: float) -> float:
    means, moments, (sources, bins) = guard.means, guard.moments, guard.by_position.shape
    # Loud frames count for more than their neighbours, and loud passages no more than soft ones.
    means[_LEVEL] += (energy - means[_LEVEL]) * guard.level_smoothing
    scale = 1 / (means[_LEVEL] + 0.2 * energy + 1e-30)
    means[_WEIGHT] += (energy * scale - means[_WEIGHT]) * smoothing
    slight, least = _SLIGHT_DIFFERENCE * means[_WEIGHT], 1.0
    for first in range(sources):
        for second in range(first):
            both = position = spectrum = splat(0.0)
            for at in range(0, bins, LANES):
                one, other = first * bins + at, second * bins + at
                a = load(guard.by_position, one) - load(guard.by_position, other)
                b = load(guard.by_spectrum, one) - load(guard.by_spectrum, other)
                both, position, spectrum = both + a * b, position + a * a, spectrum + b * b
            for index, moment in enumerate((total(both), total(position), total(spectrum))):
                change = moment * scale - moments[index, first, second]
                moments[index, first, second] += change * smoothing
            cross, a_power, b_power = moments[:, first, second]
            correlation = cross / math.sqrt(a_power * b_power + 1e-20)
            doubt = 1 / (1 + (min(a_power, b_power) / slight) ** 2)
            least = min(least, correlation + (_FAIR_AGREEMENT - correlation) * doubt)
    return least


@inlined
def _dead_channel(guard: Guard) -> int:
    whole = guard.channel_powers.sum()
    for channel, power in enumerate(guard.channel_powers):
        if power < guard.least_shares[channel] * whole:
            return channel + 1
    return 0


@inlined
def _verdict(guard: Guard) -> int:
    readings, limits, fit = guard.readings, guard.limits, guard.status[FIT]
    was_lost = fit == Fit.LOST.value
    if (
        readings[_AGREEMENT] < limits[_AGREEMENT] + was_lost * _AGREEMENT_MARGIN
        or readings[_EXCESS] > limits[_EXCESS] - was_lost * _EXCESS_MARGIN
    ):
        return Fit.LOST.value
    leakage_limit = limits[_LEAKAGE] * (1.0 if fit == Fit.EXACT.value else _LEAKAGE_RATIO)
    if guard.status[DEAD_CHANNEL] or readings[_LEAKAGE] > leakage_limit:
        return Fit.ROUGH.value
    return Fit.EXACT.value
