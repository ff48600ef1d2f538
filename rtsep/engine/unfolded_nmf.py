"""Unfolded NMF for one frame on the audio thread. `rtsep.nmf.unfolded` has the equations.

The time goes into reading the weights from memory. So each matrix is read in order, and an update
computes the next Wh from the rows of W that it has just read.
"""

from typing import NamedTuple

import numpy as np

from rtsep.engine.contract import updates_at
from rtsep.native.jit import inlined
from rtsep.native.matrices import ROWS, whole_groups
from rtsep.native.rows import copy, fill, rectify
from rtsep.native.simd import LANES, exp, largest, load, log, maximum, minimum, splat, store, total
from rtsep.native.state import Address, Floats1, Floats2, Ints1, constant, zeros
from rtsep.nmf.layers import extract_features, log_softmax, to_shares
from rtsep.nmf.layout import Layout
from rtsep.nmf.model import Model
from rtsep.nmf.refiner import new_refiner, refine
from rtsep.nmf.unfolded import (
    APPROXIMATION_FLOOR,
    CONTEXT_CEILING,
    CONTEXTS,
    FLOOR,
    LOG_ACTIVATION_RANGE,
    OVERSHOOT_REACH,
    Weights,
    filter_taps,
    smoothing_rates,
)

_MIN_LOG_ACTIVATION, _MAX_LOG_ACTIVATION = LOG_ACTIVATION_RANGE


class Network(NamedTuple):
    """Weights in a `Layout`, then what changes from frame to frame."""

    rates: Floats1
    emphasis: Floats1
    feature_mean: Floats2
    encoder: Floats2  # (contexts * bands, hidden)
    threshold: Floats1
    decoder: Floats2
    prior: Floats1
    bases: Floats2
    update_weights: Floats2
    scales: Floats2  # (updates, rank): 1 / (W^T u)
    steps: Floats2
    parts: Floats2
    edges: Ints1  # (sources + 1,) where each source's rows start
    refiner: Address  # or null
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
    log_odds: Floats2
    shares: Floats2  # (sources + 2, bands): a blank row either side, for the taps to reach into
    masks: Floats2  # the output


def new_network(model: Model, bands: int, hop_seconds: float) -> Network:
    """For the first `bands` of the model's bands."""
    layout, updates, sources = Layout(model, bands), model.updates, model.sources
    weights = Weights(*map(constant, layout.pad(model.weights)))
    (rank, width), hidden = weights.bases.shape, len(weights.threshold)
    taps = filter_taps(model.weights.overshoot[:, :bands])
    refining = weights.refiner_input, weights.refiner_bias, weights.refiner_output
    return Network(
        rates=smoothing_rates(hop_seconds),
        emphasis=weights.emphasis,
        feature_mean=weights.feature_mean,
        encoder=weights.encoder.reshape(weights.feature_mean.size, hidden),
        threshold=weights.threshold,
        decoder=weights.decoder,
        prior=weights.prior,
        bases=weights.bases,
        update_weights=weights.update_weights[:updates],
        scales=constant(1 / (weights.update_weights[:updates] @ weights.bases.T + FLOOR)),
        steps=weights.steps[:updates],
        parts=weights.parts,
        edges=layout.edges,
        refiner=new_refiner(refining, sources, bands) if weights.is_refined else None,
        taps=constant(np.pad(taps, ((0, 0), (0, width - bands)))),
        mask_exponent=float(weights.mask_exponent),
        trained_bands=len(model.weights.emphasis),
        powers=zeros(width),
        context_spectra=zeros(*weights.feature_mean.shape),
        values=zeros(width),
        features=zeros(weights.feature_mean.size),
        hidden=zeros(hidden),
        log_activations=zeros(rank),
        activations=zeros(rank),
        approximation=zeros(width),
        ratio=zeros(width),
        log_odds=zeros(whole_groups(sources), width),
        shares=zeros(sources + 2, width),
        masks=zeros(sources, width),
    )


@inlined
def compute_masks(net: Network, sharpness: float, effort: float) -> None:
    """From `net.powers` to `net.masks`. Less effort leaves out the first updates.

    With a refiner, the caller also puts the tail's powers in the last context spectrum.
    """
    _advance_contexts(net)
    extract_features(
        net.context_spectra,
        net.emphasis,
        net.feature_mean,
        net.trained_bands,
        net.values,
        net.features,
    )
    _initialise_activations(net)
    updates = len(net.steps)
    first = updates - updates_at(effort, updates)
    fill(net.approximation, APPROXIMATION_FLOOR)
    _add_rows(net.approximation, net.activations, net.bases, 0, len(net.activations))
    for update in range(first, updates):
        _update(net, update)
    _estimate_sources(net)
    if net.refiner:
        refine(net.refiner, net.features, net.log_odds)
    to_shares(net.log_odds, sharpness, net.shares[1:-1])
    _filter_masks(net)


@inlined
def _advance_contexts(net: Network) -> None:
    width, peak = len(net.powers), splat(0.0)
    for at in range(0, width, LANES):
        peak = maximum(load(net.powers, at), peak)
    ceiling = largest(peak) * CONTEXT_CEILING
    for context in range(CONTEXTS):
        rate, spectrum = net.rates[context], net.context_spectra[context]
        for at in range(0, width, LANES):
            power = load(spectrum, at) * (1 - rate) + load(net.powers, at) * rate
            store(spectrum, at, minimum(power, ceiling))


@inlined
def _initialise_activations(net: Network) -> None:
    """The learnt start: h = softmax(D relu(E x - threshold) + prior)."""
    for at in range(0, len(net.hidden), LANES):
        store(net.hidden, at, 0.0 - load(net.threshold, at))
    _add_rows(net.hidden, net.features, net.encoder, 0, len(net.features))
    rectify(net.hidden)
    copy(net.log_activations, net.prior)
    _add_rows(net.log_activations, net.hidden, net.decoder, 0, len(net.hidden))
    log_softmax(net.log_activations, net.activations)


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
        unbounded = load(net.log_activations, group) + load(net.steps, row) * log(update_factor)
        log_activation = minimum(maximum(unbounded, _MIN_LOG_ACTIVATION), _MAX_LOG_ACTIVATION)
        store(net.log_activations, group, log_activation)
        store(net.activations, group, exp(log_activation))
        if update + 1 < len(net.steps):
            _add_rows(net.approximation, net.activations, net.bases, group, group + LANES)


@inlined
def _estimate_sources(net: Network) -> None:
    """log_odds_s = p log(W'_s h_s)"""
    for source in range(len(net.masks)):
        row = net.log_odds[source]
        fill(row, FLOOR)
        _add_rows(row, net.activations, net.parts, net.edges[source], net.edges[source + 1])
        for at in range(0, len(row), LANES):
            store(row, at, log(load(row, at)) * net.mask_exponent)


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
    target: np.ndarray, factors: np.ndarray, matrix: np.ndarray, first: int, end: int
) -> None:
    """target += factors[first:end] @ matrix[first:end]"""
    width = matrix.shape[1]
    for row in range(first, end, ROWS):
        a, b, c, d = factors[row], factors[row + 1], factors[row + 2], factors[row + 3]
        for at in range(0, width, LANES):
            index = row * width + at
            upper = load(matrix, index) * a + load(matrix, index + width) * b
            lower = load(matrix, index + 2 * width) * c + load(matrix, index + 3 * width) * d
            store(target, at, load(target, at) + (upper + lower))


@inlined
def _dot_rows(
    target: np.ndarray, matrix: np.ndarray, vector: np.ndarray, first: int, end: int
) -> None:
    """target[first:end] = matrix[first:end] @ vector"""
    width = matrix.shape[1]
    for row in range(first, end, ROWS):
        a = b = c = d = splat(0.0)
        for at in range(0, width, LANES):
            index, lanes = row * width + at, load(vector, at)
            a += load(matrix, index) * lanes
            b += load(matrix, index + width) * lanes
            c += load(matrix, index + 2 * width) * lanes
            d += load(matrix, index + 3 * width) * lanes
        target[row], target[row + 1] = total(a), total(b)
        target[row + 2], target[row + 3] = total(c), total(d)
