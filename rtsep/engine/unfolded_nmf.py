"""Unfolded NMF for one frame on the audio thread. `rtsep.nmf.unfolded` has the equations.

The time goes into reading the weights from memory. So each matrix is read in order, in pairs of
rows where it allows, and an update computes the next Wh from the rows of W that it has just read.
"""

from typing import NamedTuple

from rtsep.engine.contract import updates_at
from rtsep.native.banded import add_banded_products, new_banded_matrix
from rtsep.native.jit import inlined
from rtsep.native.matrices import whole_groups
from rtsep.native.paired_rows import add_rows, dot_rows, store_rows
from rtsep.native.rows import copy, fill, rectify
from rtsep.native.simd import LANES, exp, largest, load, log, maximum, minimum, splat, store
from rtsep.native.state import Address, Floats1, Floats2, Ints1, constant, view, zeros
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
    Weights,
    mask_filter,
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
    mask_filter: Address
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
    shares: Floats2
    masks: Floats2  # the output, in whole groups of rows


def new_network(model: Model, bands: int, hop_seconds: float) -> Network:
    """For the first `bands` of the model's bands."""
    layout, updates, sources = Layout(model, bands), model.updates, model.sources
    weights = Weights(*map(constant, layout.pad(model.weights)))
    (rank, width), hidden = weights.bases.shape, len(weights.threshold)
    refining = weights.refiner_input, weights.refiner_bias, weights.refiner_output
    return Network(
        rates=smoothing_rates(hop_seconds),
        emphasis=weights.emphasis,
        feature_mean=weights.feature_mean,
        encoder=store_rows(weights.encoder.reshape(weights.feature_mean.size, hidden)),
        threshold=weights.threshold,
        decoder=store_rows(weights.decoder),
        prior=weights.prior,
        bases=store_rows(weights.bases),
        update_weights=weights.update_weights[:updates],
        scales=constant(1 / (weights.update_weights[:updates] @ weights.bases.T + FLOOR)),
        steps=weights.steps[:updates],
        parts=store_rows(weights.parts),
        edges=layout.edges,
        refiner=new_refiner(refining, sources, bands) if weights.is_refined else None,
        mask_filter=new_banded_matrix(mask_filter(model.weights.overshoot[:, :bands])),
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
        shares=zeros(whole_groups(sources), width),
        masks=zeros(whole_groups(sources), width),
    )


@inlined
def compute_masks(address: int, sharpness: float, effort: float) -> None:
    """From a `Network`'s `powers` to its `masks`. Less effort leaves out the first updates.

    With a refiner, the caller also puts the tail's powers in the last context spectrum.
    """
    net = view(address, Network)
    _advance_contexts(address)
    extract_features(
        net.context_spectra,
        net.emphasis,
        net.feature_mean,
        net.trained_bands,
        net.values,
        net.features,
    )
    _initialise_activations(address)
    updates = len(net.steps)
    first = updates - updates_at(effort, updates)
    fill(net.approximation, APPROXIMATION_FLOOR)
    add_rows(net.approximation, net.activations, net.bases, 0, len(net.activations))
    for update in range(first, updates):
        _update(address, update)
    _estimate_sources(address)
    if net.refiner:
        refine(net.refiner, net.features, net.log_odds)
    to_shares(net.log_odds, sharpness, net.shares[: len(net.edges) - 1])
    fill(net.masks, 0.0)
    add_banded_products(net.masks, net.shares, net.mask_filter)


@inlined
def _advance_contexts(address: int) -> None:
    net = view(address, Network)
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
def _initialise_activations(address: int) -> None:
    """The learnt start: h = softmax(D relu(E x - threshold) + prior)."""
    net = view(address, Network)
    for at in range(0, len(net.hidden), LANES):
        store(net.hidden, at, 0.0 - load(net.threshold, at))
    add_rows(net.hidden, net.features, net.encoder, 0, len(net.features))
    rectify(net.hidden)
    copy(net.log_activations, net.prior)
    add_rows(net.log_activations, net.hidden, net.decoder, 0, len(net.hidden))
    log_softmax(net.log_activations, net.activations)


@inlined
def _update(address: int, update: int) -> None:
    """h <- h * (W^T (u * v / Wh) / W^T u)^step, and Wh for the next update."""
    net = view(address, Network)
    rank, width = len(net.activations), len(net.values)
    for at in range(0, width, LANES):
        weighed = load(net.values, at) * load(net.update_weights, update * width + at)
        store(net.ratio, at, weighed / load(net.approximation, at))
        store(net.approximation, at, splat(APPROXIMATION_FLOOR))
    is_last = update + 1 == len(net.steps)
    for group in range(0, rank + LANES, LANES):
        if group < rank:
            dot_rows(net.activations, net.bases, net.ratio, group, group + LANES)
        # Staying a group behind keeps the multipliers busy during each logarithm and exponential.
        if group and not is_last:
            add_rows(net.approximation, net.activations, net.bases, group - LANES, group)
        if group < rank:
            _apply_update(net, update * rank + group, group)


@inlined
def _apply_update(net: Network, row: int, group: int) -> None:
    """A vector of `activations` holds the numerators, and gets the new activations."""
    update_factor = load(net.activations, group) * load(net.scales, row) + FLOOR
    unbounded = load(net.log_activations, group) + load(net.steps, row) * log(update_factor)
    log_activation = minimum(maximum(unbounded, _MIN_LOG_ACTIVATION), _MAX_LOG_ACTIVATION)
    store(net.log_activations, group, log_activation)
    store(net.activations, group, exp(log_activation))


@inlined
def _estimate_sources(address: int) -> None:
    """log_odds_s = p log(W'_s h_s)"""
    net = view(address, Network)
    for source in range(len(net.edges) - 1):
        row = net.log_odds[source]
        fill(row, FLOOR)
        add_rows(row, net.activations, net.parts, net.edges[source], net.edges[source + 1])
        for at in range(0, len(row), LANES):
            store(row, at, log(load(row, at)) * net.mask_exponent)
