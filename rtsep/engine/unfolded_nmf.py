"""The algorithm of `nmf._unfolded` for one frame on the audio thread.

Its time goes into reading the weights, so each is read once a use, in order, and an update
makes the next fit from the rows that it has just read. Logarithms here are to base 2.
"""

from typing import NamedTuple

import numpy as np

from rtsep.engine.contract import updates_at
from rtsep.native.jit import inlined
from rtsep.native.simd import (
    LANES,
    exp2,
    largest,
    load,
    log2,
    maximum,
    minimum,
    padded,
    splat,
    sqrt,
    store,
    total,
)
from rtsep.native.state import Floats1, Floats2, Ints1, aligned, zeros
from rtsep.nmf.model import Model
from rtsep.nmf.unfolded import (
    FEATURE_CEILING,
    FEATURE_FLOOR,
    FIT_FLOOR,
    FLOOR,
    LOG_GAIN_RANGE,
    MEMORY_CEILING,
    OVERSHOOT_REACH,
    QUIETEST_LEVEL,
    VIEWS,
    filter_taps,
    memory_rates,
)

_ROWS = 4  # Rows of a matrix that are worked on together. Each source's start on a multiple.
_LN_2 = float(np.log(2))
_LOWEST_GAIN, _HIGHEST_GAIN = (limit / _LN_2 for limit in LOG_GAIN_RANGE)


class Network(NamedTuple):
    """Weights padded to whole vectors, then what changes from frame to frame."""

    rates: Floats1
    emphasis: Floats1
    centre: Floats2
    encoder: Floats2  # (VIEWS * bands, hidden)
    threshold: Floats1
    decoder: Floats2
    prior: Floats1
    bases: Floats2
    focus: Floats2
    scales: Floats2  # (updates, rank): one over the focused sum of each basis
    steps: Floats2
    parts: Floats2
    edges: Ints1  # (sources + 1,) where each source's rows start
    taps: Floats2  # (2 * OVERSHOOT_REACH + 1, bands)
    power: float
    trained_bands: int  # The level is a mean over these, also where a stream has fewer.

    powers: Floats1  # the input
    views: Floats2
    values: Floats1
    features: Floats1
    hidden: Floats1
    log_gains: Floats1
    gains: Floats1
    fit: Floats1
    misfit: Floats1
    shares: Floats2  # (sources + 2, bands): a blank row either side, for the taps to reach into
    masks: Floats2  # the output


def new_network(model: Model, bands: int, hop_seconds: float) -> Network:
    """For the first `bands` of the model's bands."""
    weights, width, hidden = model.weights, padded(bands), padded(len(model.weights.threshold))
    counts = np.bincount(model.owners, minlength=model.sources)
    edges = np.cumsum([0, *(-(-counts // _ROWS) * _ROWS)])
    rows = np.concatenate(
        [edge + np.arange(count) for edge, count in zip(edges, counts, strict=False)]
    )
    rank = padded(edges[-1])

    def pad(array: np.ndarray, *shape: int) -> np.ndarray:
        result = zeros(*shape)
        result[tuple(map(slice, array.shape))] = array
        return result

    def by_row(array: np.ndarray, fill: float = 0) -> np.ndarray:
        result = np.full((*array.shape[:-1], rank), fill, np.float32)
        result[..., rows] = array
        return aligned(result)

    bases, focus = weights.bases[:, :bands], weights.focus[:, :bands]
    encoder = pad(weights.encoder[:, :bands] * _LN_2, VIEWS, width, hidden)
    taps = filter_taps(weights.overshoot[:, :bands])
    return Network(
        rates=memory_rates(hop_seconds),
        emphasis=pad(weights.emphasis[:bands], width),
        centre=pad(weights.centre[:, :bands] / _LN_2, VIEWS, width),
        encoder=encoder.reshape(VIEWS * width, hidden),
        threshold=pad(weights.threshold, hidden),
        decoder=pad(by_row(weights.decoder / _LN_2), hidden, rank),
        prior=by_row(weights.prior / _LN_2, fill=-1e30),
        bases=pad(by_row(bases.T).T, rank, width),
        focus=pad(focus, len(focus), width),
        scales=by_row(1 / (focus @ bases.T + FLOOR)),
        steps=by_row(weights.steps),
        parts=pad(by_row(weights.parts[:, :bands].T).T, rank, width),
        edges=edges,
        taps=pad(taps, len(taps), width),
        power=float(weights.power),
        trained_bands=len(weights.emphasis),
        powers=zeros(width),
        views=zeros(VIEWS, width),
        values=zeros(width),
        features=zeros(VIEWS * width),
        hidden=zeros(hidden),
        log_gains=zeros(rank),
        gains=zeros(rank),
        fit=zeros(width),
        misfit=zeros(width),
        shares=zeros(model.sources + 2, width),
        masks=zeros(model.sources, width),
    )


@inlined
def run(net: Network, sharpness: float, effort: float) -> None:
    """From `net.powers` to `net.masks`. Less effort leaves out the first updates."""
    _listen(net)
    _guess(net)
    updates = len(net.steps)
    first = updates - updates_at(effort, updates)
    _fill(net.fit, FIT_FLOOR)
    _add_rows(net.fit, 0, net.gains, net.bases, 0, len(net.gains))
    for update in range(first, updates):
        _update(net, update)
    _share(net, net.power * sharpness)
    _overshoot(net)


@inlined
def _listen(net: Network) -> None:
    """Fill the views, the values and the features."""
    width = len(net.powers)
    level, peak = splat(0.0), splat(0.0)
    for at in range(0, width, LANES):
        power = load(net.powers, at)
        value = sqrt(power) * load(net.emphasis, at)
        store(net.values, at, value)
        level, peak = level + value, maximum(power, peak)
    scale = 1 / (total(level) / net.trained_bands + QUIETEST_LEVEL)
    ceiling = largest(peak) * MEMORY_CEILING
    for at in range(0, width, LANES):
        store(net.values, at, load(net.values, at) * scale)
        weight = load(net.emphasis, at) * scale
        for view in range(VIEWS):
            rate, place = net.rates[view], view * width + at
            power = load(net.views, place) * (1 - rate) + load(net.powers, at) * rate
            power = minimum(power, ceiling)
            store(net.views, place, power)
            relative = minimum(power * weight * weight, FEATURE_CEILING)
            store(net.features, place, log2(relative + FEATURE_FLOOR) - load(net.centre, place))


@inlined
def _guess(net: Network) -> None:
    """Fill the gains from the features, to a sum of one."""
    rank = len(net.gains)
    _fill(net.hidden, 0.0)
    _add_rows(net.hidden, 0, net.features, net.encoder, 0, len(net.features))
    for at in range(0, len(net.hidden), LANES):
        store(net.hidden, at, maximum(load(net.hidden, at) - load(net.threshold, at), 0.0))
    for at in range(0, rank, LANES):
        store(net.log_gains, at, load(net.prior, at))
    _add_rows(net.log_gains, 0, net.hidden, net.decoder, 0, len(net.hidden))
    peak, whole = load(net.log_gains, 0), splat(0.0)
    for at in range(0, rank, LANES):
        peak = maximum(load(net.log_gains, at), peak)
    top = largest(peak)
    for at in range(0, rank, LANES):
        whole += exp2(load(net.log_gains, at) - top)
    log_whole = log2(splat(total(whole)))
    for at in range(0, rank, LANES):
        log_gain = load(net.log_gains, at) - top - log_whole
        store(net.log_gains, at, log_gain)
        store(net.gains, at, exp2(log_gain))


@inlined
def _update(net: Network, update: int) -> None:
    rank, width = net.bases.shape
    for at in range(0, width, LANES):
        weighed = load(net.values, at) * load(net.focus, update * width + at)
        store(net.misfit, at, weighed / load(net.fit, at))
        store(net.fit, at, splat(FIT_FLOOR))
    for group in range(0, rank, LANES):
        _dot_rows(net.gains, net.bases, net.misfit, group, group + LANES)
        pull = load(net.gains, group) * load(net.scales, update * rank + group) + FLOOR
        wanted = load(net.log_gains, group) + load(net.steps, update * rank + group) * log2(pull)
        log_gain = minimum(maximum(wanted, _LOWEST_GAIN), _HIGHEST_GAIN)
        store(net.log_gains, group, log_gain)
        store(net.gains, group, exp2(log_gain))
        if update + 1 < len(net.steps):
            _add_rows(net.fit, 0, net.gains, net.bases, group, group + LANES)


@inlined
def _share(net: Network, power: float) -> None:
    shares, (sources, width) = net.shares, net.masks.shape
    _fill(shares, FLOOR)
    for source in range(sources):
        first, end = net.edges[source], net.edges[source + 1]
        _add_rows(shares, (source + 1) * width, net.gains, net.parts, first, end)
    for start in range(width, 2 * width, LANES):
        places = range(start, start + sources * width, width)
        peak, whole = splat(0.0), splat(0.0)
        for at in places:
            peak = maximum(load(shares, at), peak)
        for at in places:
            odds = exp2(log2(load(shares, at) / peak) * power)
            store(shares, at, odds)
            whole += odds
        for at in places:
            store(shares, at, load(shares, at) / whole)


@inlined
def _overshoot(net: Network) -> None:
    sources, width = net.masks.shape
    for row in range(0, sources * width, width):
        for at in range(0, width, LANES):
            lowest, mask = width + row + at - OVERSHOOT_REACH, splat(0.0)
            for tap in range(2 * OVERSHOOT_REACH + 1):
                mask += load(net.taps, tap * width + at) * load(net.shares, lowest + tap)
            store(net.masks, row + at, mask)


@inlined
def _fill(array: np.ndarray, value: float) -> None:
    for at in range(0, array.size, LANES):
        store(array, at, splat(value))


@inlined
def _add_rows(
    target: np.ndarray, offset: int, factors: np.ndarray, matrix: np.ndarray, first: int, end: int
) -> None:
    """Add factors[first:end] @ matrix[first:end] to the target, from `offset` on."""
    width = matrix.shape[1]
    for row in range(first, end, _ROWS):
        a, b, c, d = factors[row], factors[row + 1], factors[row + 2], factors[row + 3]
        for at in range(0, width, LANES):
            place = row * width + at
            upper = load(matrix, place) * a + load(matrix, place + width) * b
            lower = load(matrix, place + 2 * width) * c + load(matrix, place + 3 * width) * d
            store(target, offset + at, load(target, offset + at) + (upper + lower))


@inlined
def _dot_rows(
    target: np.ndarray, matrix: np.ndarray, vector: np.ndarray, first: int, end: int
) -> None:
    """target[first:end] = matrix[first:end] @ vector"""
    width = matrix.shape[1]
    for row in range(first, end, _ROWS):
        a = b = c = d = splat(0.0)
        for at in range(0, width, LANES):
            place, lanes = row * width + at, load(vector, at)
            a += load(matrix, place) * lanes
            b += load(matrix, place + width) * lanes
            c += load(matrix, place + 2 * width) * lanes
            d += load(matrix, place + 3 * width) * lanes
        target[row], target[row + 1] = total(a), total(b)
        target[row + 2], target[row + 3] = total(c), total(d)
