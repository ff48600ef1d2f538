"""Unfolded NMF for one frame on the audio thread. `rtsep.nmf.unfolded` has the equations.

The time goes into reading the weights from memory. So each matrix is read in order, and an update
computes the next Wh from the rows of W that it has just read. Logarithms here are to base 2.
"""

from typing import NamedTuple

import numpy as np

from rtsep.engine.contract import updates_at
from rtsep.native.jit import inlined
from rtsep.native.rows import fill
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
from rtsep.native.state import Floats1, Floats2, Ints1, constant, zeros
from rtsep.nmf.model import Model
from rtsep.nmf.unfolded import (
    APPROXIMATION_FLOOR,
    CONTEXT_CEILING,
    CONTEXTS,
    FEATURE_CEILING,
    FEATURE_FLOOR,
    FLOOR,
    LOG_ACTIVATION_RANGE,
    OVERSHOOT_REACH,
    QUIETEST_LEVEL,
    filter_taps,
    smoothing_rates,
)

_ROWS = 4  # Rows of a matrix that are worked on together. Each source's start on a multiple.
_LN_2 = float(np.log(2))
_MIN_LOG_ACTIVATION, _MAX_LOG_ACTIVATION = (limit / _LN_2 for limit in LOG_ACTIVATION_RANGE)


class Network(NamedTuple):
    """Weights padded to whole vectors, then what changes from frame to frame."""

    rates: Floats1
    emphasis: Floats1
    feature_mean: Floats2
    encoder: Floats2  # (CONTEXTS * bands, hidden)
    threshold: Floats1
    decoder: Floats2
    prior: Floats1
    bases: Floats2
    update_weights: Floats2
    scales: Floats2  # (updates, rank): 1 / (W^T u)
    steps: Floats2
    parts: Floats2
    edges: Ints1  # (sources + 1,) where each source's rows start
    taps: Floats2  # (2 * OVERSHOOT_REACH + 1, bands)
    mask_exponent: float
    trained_bands: int  # The level is a mean over these, also where a stream has fewer.

    powers: Floats1  # the input
    context_spectra: Floats2
    values: Floats1
    features: Floats1
    hidden: Floats1
    log_activations: Floats1
    activations: Floats1
    approximation: Floats1
    ratio: Floats1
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
        return constant(result)

    def by_row(array: np.ndarray, fill: float = 0) -> np.ndarray:
        result = np.full((*array.shape[:-1], rank), fill, np.float32)
        result[..., rows] = array
        return constant(result)

    bases, update_weights = weights.bases[:, :bands], weights.update_weights[:, :bands]
    encoder = pad(weights.encoder[:, :bands] * _LN_2, CONTEXTS, width, hidden)
    taps = filter_taps(weights.overshoot[:, :bands])
    return Network(
        rates=smoothing_rates(hop_seconds),
        emphasis=pad(weights.emphasis[:bands], width),
        feature_mean=pad(weights.feature_mean[:, :bands] / _LN_2, CONTEXTS, width),
        encoder=encoder.reshape(CONTEXTS * width, hidden),
        threshold=pad(weights.threshold, hidden),
        decoder=pad(by_row(weights.decoder / _LN_2), hidden, rank),
        prior=by_row(weights.prior / _LN_2, fill=-1e30),
        bases=pad(by_row(bases.T).T, rank, width),
        update_weights=pad(update_weights, len(update_weights), width),
        scales=by_row(1 / (update_weights @ bases.T + FLOOR)),
        steps=by_row(weights.steps),
        parts=pad(by_row(weights.parts[:, :bands].T).T, rank, width),
        edges=edges,
        taps=pad(taps, len(taps), width),
        mask_exponent=float(weights.mask_exponent),
        trained_bands=len(weights.emphasis),
        powers=zeros(width),
        context_spectra=zeros(CONTEXTS, width),
        values=zeros(width),
        features=zeros(CONTEXTS * width),
        hidden=zeros(hidden),
        log_activations=zeros(rank),
        activations=zeros(rank),
        approximation=zeros(width),
        ratio=zeros(width),
        shares=zeros(model.sources + 2, width),
        masks=zeros(model.sources, width),
    )


@inlined
def compute_masks(net: Network, sharpness: float, effort: float) -> None:
    """From `net.powers` to `net.masks`. Less effort leaves out the first updates."""
    _extract_features(net)
    _initialise_activations(net)
    updates = len(net.steps)
    first = updates - updates_at(effort, updates)
    fill(net.approximation, APPROXIMATION_FLOOR)
    _add_rows(net.approximation, 0, net.activations, net.bases, 0, len(net.activations))
    for update in range(first, updates):
        _update(net, update)
    _ratio_masks(net, net.mask_exponent * sharpness)
    _filter_masks(net)


@inlined
def _extract_features(net: Network) -> None:
    """Advance the context spectra, and compute v (`values`) and x (`features`)."""
    width = len(net.powers)
    level, peak = splat(0.0), splat(0.0)
    for at in range(0, width, LANES):
        power = load(net.powers, at)
        value = sqrt(power) * load(net.emphasis, at)
        store(net.values, at, value)
        level, peak = level + value, maximum(power, peak)
    scale = 1 / (total(level) / net.trained_bands + QUIETEST_LEVEL)
    ceiling = largest(peak) * CONTEXT_CEILING
    for at in range(0, width, LANES):
        store(net.values, at, load(net.values, at) * scale)
        weight = load(net.emphasis, at) * scale
        for context in range(CONTEXTS):
            rate, index = net.rates[context], context * width + at
            power = load(net.context_spectra, index) * (1 - rate) + load(net.powers, at) * rate
            power = minimum(power, ceiling)
            store(net.context_spectra, index, power)
            relative = minimum(power * weight * weight, FEATURE_CEILING)
            store(
                net.features, index, log2(relative + FEATURE_FLOOR) - load(net.feature_mean, index)
            )


@inlined
def _initialise_activations(net: Network) -> None:
    """The learnt start: h = softmax(D relu(E x - threshold) + prior)."""
    rank = len(net.activations)
    fill(net.hidden, 0.0)
    _add_rows(net.hidden, 0, net.features, net.encoder, 0, len(net.features))
    for at in range(0, len(net.hidden), LANES):
        store(net.hidden, at, maximum(load(net.hidden, at) - load(net.threshold, at), 0.0))
    for at in range(0, rank, LANES):
        store(net.log_activations, at, load(net.prior, at))
    _add_rows(net.log_activations, 0, net.hidden, net.decoder, 0, len(net.hidden))
    peak, whole = load(net.log_activations, 0), splat(0.0)
    for at in range(0, rank, LANES):
        peak = maximum(load(net.log_activations, at), peak)
    top = largest(peak)
    for at in range(0, rank, LANES):
        whole += exp2(load(net.log_activations, at) - top)
    log_whole = log2(splat(total(whole)))
    for at in range(0, rank, LANES):
        log_activation = load(net.log_activations, at) - top - log_whole
        store(net.log_activations, at, log_activation)
        store(net.activations, at, exp2(log_activation))


@inlined
def _update(net: Network, update: int) -> None:
    """h <- h * (W^T (u * v / Wh) / W^T u)^step, and Wh for the next update."""
    rank, width = net.bases.shape
    for at in range(0, width, LANES):
        weighed = load(net.values, at) * load(net.update_weights, update * width + at)
        store(net.ratio, at, weighed / load(net.approximation, at))
        store(net.approximation, at, splat(APPROXIMATION_FLOOR))
    for group in range(0, rank, LANES):
        _dot_rows(net.activations, net.bases, net.ratio, group, group + LANES)
        row = update * rank + group
        # Until they are replaced below, this group's activations hold the numerators.
        update_factor = load(net.activations, group) * load(net.scales, row) + FLOOR
        unbounded = load(net.log_activations, group) + load(net.steps, row) * log2(update_factor)
        log_activation = minimum(maximum(unbounded, _MIN_LOG_ACTIVATION), _MAX_LOG_ACTIVATION)
        store(net.log_activations, group, log_activation)
        store(net.activations, group, exp2(log_activation))
        if update + 1 < len(net.steps):
            _add_rows(net.approximation, 0, net.activations, net.bases, group, group + LANES)


@inlined
def _ratio_masks(net: Network, exponent: float) -> None:
    """shares_s = (W'_s h_s)^exponent, normalised over the sources."""
    shares, (sources, width) = net.shares, net.masks.shape
    fill(shares, FLOOR)
    for source in range(sources):
        first, end = net.edges[source], net.edges[source + 1]
        _add_rows(shares, (source + 1) * width, net.activations, net.parts, first, end)
    for start in range(width, 2 * width, LANES):
        indices = range(start, start + sources * width, width)
        peak, whole = splat(0.0), splat(0.0)
        for at in indices:
            peak = maximum(load(shares, at), peak)
        for at in indices:
            odds = exp2(log2(load(shares, at) / peak) * exponent)
            store(shares, at, odds)
            whole += odds
        for at in indices:
            store(shares, at, load(shares, at) / whole)


@inlined
def _filter_masks(net: Network) -> None:
    """Apply `mask_filter` to the shares, as a short filter across bands."""
    sources, width = net.masks.shape
    for row in range(0, sources * width, width):
        for at in range(0, width, LANES):
            lowest, mask = width + row + at - OVERSHOOT_REACH, splat(0.0)
            for tap in range(2 * OVERSHOOT_REACH + 1):
                mask += load(net.taps, tap * width + at) * load(net.shares, lowest + tap)
            store(net.masks, row + at, mask)


@inlined
def _add_rows(
    target: np.ndarray, offset: int, factors: np.ndarray, matrix: np.ndarray, first: int, end: int
) -> None:
    """Add factors[first:end] @ matrix[first:end] to the target, from `offset` on."""
    width = matrix.shape[1]
    for row in range(first, end, _ROWS):
        a, b, c, d = factors[row], factors[row + 1], factors[row + 2], factors[row + 3]
        for at in range(0, width, LANES):
            index = row * width + at
            upper = load(matrix, index) * a + load(matrix, index + width) * b
            lower = load(matrix, index + 2 * width) * c + load(matrix, index + 3 * width) * d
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
            index, lanes = row * width + at, load(vector, at)
            a += load(matrix, index) * lanes
            b += load(matrix, index + width) * lanes
            c += load(matrix, index + 2 * width) * lanes
            d += load(matrix, index + 3 * width) * lanes
        target[row], target[row + 1] = total(a), total(b)
        target[row + 2], target[row + 3] = total(c), total(d)
