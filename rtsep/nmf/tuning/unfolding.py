"""Unfolded NMF on a few frames at once, forwards to the sources' estimates and backwards.

`rtsep.nmf.unfolded` has the equations. Throughout, d_x is the loss's gradient in x.
"""

from typing import NamedTuple

import numpy as np

from rtsep.native.jit import inlined, subroutine
from rtsep.native.matrices import add_dots, add_product, add_transposed_product
from rtsep.native.rows import add, copy, fill, rectify
from rtsep.native.simd import (
    LANES,
    exp,
    load,
    log,
    maximum,
    minimum,
    splat,
    store,
    total,
    where_less,
)
from rtsep.native.state import (
    Address,
    Floats1,
    Floats2,
    Floats3,
    Ints1,
    Pinned,
    aligned,
    view,
    zeros,
)
from rtsep.nmf.layers import extract_features, log_softmax
from rtsep.nmf.layout import Layout
from rtsep.nmf.tuning.parameters import Parameters
from rtsep.nmf.unfolded import (
    APPROXIMATION_FLOOR,
    FLOOR,
    LOG_ACTIVATION_RANGE,
    Weights,
)

_LOWEST, _HIGHEST = LOG_ACTIVATION_RANGE


class Unfolding(NamedTuple):
    """Arrays have a frame in each row, and those with three axes start with the update."""

    weights: Address
    gradients: Address
    emphasis: Floats1
    feature_mean: Floats2
    bands: int
    edges: Ints1

    values: Floats2  # v
    features: Floats2  # x
    hidden: Floats2
    log_activations: Floats2
    activations: Floats3  # before each update, and after the last
    approximations: Floats3  # Wh
    ratios: Floats3  # u * v / Wh
    norms: Floats2  # W^T u
    update_factors: Floats3
    estimates: Floats3  # (sources, frames, bands). The caller replaces them by their gradient.

    d_log_activations: Floats2
    d_numerators: Floats2
    d_norms: Floats2
    d_ratio: Floats2
    d_hidden: Floats2


def new_unfolding(
    layout: Layout, padded: Weights, weights: Address, gradients: Address, frames: int
) -> Pinned[Unfolding]:
    (rank, width), hidden, updates = padded.bases.shape, len(padded.threshold), layout.updates
    return Pinned(
        Unfolding(
            weights=weights,
            gradients=gradients,
            emphasis=aligned(padded.emphasis),
            feature_mean=aligned(padded.feature_mean),
            bands=layout.bands,
            edges=layout.edges,
            values=zeros(frames, width),
            features=zeros(frames, padded.feature_mean.size),
            hidden=zeros(frames, hidden),
            log_activations=zeros(frames, rank),
            activations=zeros(updates + 1, frames, rank),
            approximations=zeros(updates, frames, width),
            ratios=zeros(updates, frames, width),
            norms=zeros(*padded.steps.shape),
            update_factors=zeros(updates, frames, rank),
            estimates=zeros(len(layout.edges) - 1, frames, width),
            d_log_activations=zeros(frames, rank),
            d_numerators=zeros(frames, rank),
            d_norms=zeros(*padded.steps.shape),
            d_ratio=zeros(frames, width),
            d_hidden=zeros(frames, hidden),
        )
    )


@subroutine
def set_frame(address: int, frame: int, spectra: np.ndarray) -> float:
    """Take a frame's context spectra, and return its emphasised power."""
    state, power = view(address, Unfolding), splat(0.0)
    values, features = state.values[frame], state.features[frame]
    extract_features(spectra, state.emphasis, state.feature_mean, state.bands, values, features)
    for at in range(0, len(values), LANES):
        power += load(spectra, at) * load(state.emphasis, at) * load(state.emphasis, at)
    return total(power)


@subroutine
def forward(address: int) -> None:
    """Fill `estimates`."""
    state = view(address, Unfolding)
    weights = view(state.weights, Parameters)
    _start(state, weights)
    fill(state.norms, FLOOR)
    add_dots(state.norms, weights.update_weights, weights.bases, 0)
    for update in range(len(state.ratios)):
        _update(state, weights, update)
    fill(state.estimates, FLOOR)
    for source in range(len(state.estimates)):
        first, end = state.edges[source], state.edges[source + 1]
        add_product(state.estimates[source], state.activations[-1], weights.parts[first:end], first)


@subroutine
def backward(address: int) -> None:
    """From the gradient that has replaced `estimates`, add to those of the weights."""
    state = view(address, Unfolding)
    weights, gradients = view(state.weights, Parameters), view(state.gradients, Parameters)
    d_logs, activations = state.d_log_activations, state.activations[-1]
    fill(d_logs, 0.0)
    for source in range(len(state.estimates)):
        d_estimates = state.estimates[source]
        first, end = state.edges[source], state.edges[source + 1]
        add_transposed_product(gradients.parts[first:end], activations, d_estimates, first)
        add_dots(d_logs, d_estimates, weights.parts[first:end], first)
    for at in range(0, d_logs.size, LANES):
        store(d_logs, at, load(d_logs, at) * load(activations, at))
    fill(state.d_norms, 0.0)
    for update in range(len(state.ratios) - 1, -1, -1):
        _backward_update(state, weights, gradients, update)
    add_transposed_product(gradients.bases, state.d_norms, weights.update_weights, 0)
    add_product(gradients.update_weights, state.d_norms, weights.bases, 0)
    _backward_start(state, weights, gradients)


@inlined
def _start(state: Unfolding, weights: Parameters) -> None:
    for frame in range(len(state.hidden)):
        for at in range(0, len(weights.threshold), LANES):
            store(state.hidden[frame], at, 0.0 - load(weights.threshold, at))
        copy(state.log_activations[frame], weights.prior)
    add_product(state.hidden, state.features, weights.encoder, 0)
    rectify(state.hidden)
    add_product(state.log_activations, state.hidden, weights.decoder, 0)
    for frame in range(len(state.log_activations)):
        logits = state.log_activations[frame]
        log_softmax(logits, state.activations[0, frame])


@inlined
def _backward_start(state: Unfolding, weights: Parameters, gradients: Parameters) -> None:
    for frame in range(len(state.d_log_activations)):
        d_logits = state.d_log_activations[frame]
        lanes, shares = splat(0.0), state.activations[0, frame]
        for at in range(0, len(d_logits), LANES):
            lanes += load(d_logits, at)
        d_total = total(lanes)
        for at in range(0, len(d_logits), LANES):
            store(d_logits, at, load(d_logits, at) - load(shares, at) * d_total)
        add(gradients.prior, d_logits)
    add_transposed_product(gradients.decoder, state.hidden, state.d_log_activations, 0)
    fill(state.d_hidden, 0.0)
    add_dots(state.d_hidden, state.d_log_activations, weights.decoder, 0)
    for frame in range(len(state.d_hidden)):
        d_hidden = state.d_hidden[frame]
        for at in range(0, len(d_hidden), LANES):
            active = where_less(0.0, load(state.hidden[frame], at), load(d_hidden, at))
            store(d_hidden, at, active)
            store(gradients.threshold, at, load(gradients.threshold, at) - active)
    add_transposed_product(gradients.encoder, state.features, state.d_hidden, 0)


@inlined
def _update(state: Unfolding, weights: Parameters, update: int) -> None:
    approximation, ratio = state.approximations[update], state.ratios[update]
    factors, logs = state.update_factors[update], state.log_activations
    rank, width = weights.bases.shape
    fill(approximation, APPROXIMATION_FLOOR)
    add_product(approximation, state.activations[update], weights.bases, 0)
    for band in range(0, width, LANES):
        weight = load(weights.update_weights[update], band)
        for at in range(band, ratio.size, width):
            store(ratio, at, load(state.values, at) * weight / load(approximation, at))
    fill(factors, 0.0)
    add_dots(factors, ratio, weights.bases, 0)
    for basis in range(0, rank, LANES):
        scale, step = 1.0 / load(state.norms[update], basis), load(weights.steps[update], basis)
        for at in range(basis, logs.size, rank):
            factor = load(factors, at) * scale + FLOOR
            updated = minimum(maximum(load(logs, at) + step * log(factor), _LOWEST), _HIGHEST)
            store(factors, at, factor)
            store(logs, at, updated)
            store(state.activations[update + 1], at, exp(updated))


@inlined
def _backward_update(
    state: Unfolding, weights: Parameters, gradients: Parameters, update: int
) -> None:
    d_logs, d_numerators, d_ratio = state.d_log_activations, state.d_numerators, state.d_ratio
    before, after = state.activations[update], state.activations[update + 1]
    rank, width = weights.bases.shape
    lowest, highest = exp(splat(_LOWEST)), exp(splat(_HIGHEST))
    for basis in range(0, rank, LANES):
        scale = load(weights.steps[update], basis) / load(state.norms[update], basis)
        d_step = d_norm = splat(0.0)
        for at in range(basis, d_logs.size, rank):
            factor, activation = load(state.update_factors[update], at), load(after, at)
            d_log = where_less(lowest * 1.001, activation, load(d_logs, at))
            d_log = where_less(activation, highest * 0.999, d_log)
            d_numerator = d_log * scale / factor
            d_step, d_norm = d_step + d_log * log(factor), d_norm - d_numerator * (factor - FLOOR)
            store(d_logs, at, d_log)
            store(d_numerators, at, d_numerator)
        store(gradients.steps[update], basis, d_step)
        store(state.d_norms[update], basis, d_norm)
    add_transposed_product(gradients.bases, d_numerators, state.ratios[update], 0)
    fill(d_ratio, 0.0)
    add_product(d_ratio, d_numerators, weights.bases, 0)
    d_approximation = d_ratio  # Each value replaces the one that it is made from.
    for band in range(0, width, LANES):
        d_weight = splat(0.0)
        for at in range(band, d_ratio.size, width):
            relative = load(d_ratio, at) / load(state.approximations[update], at)
            d_weight += relative * load(state.values, at)
            store(d_approximation, at, 0.0 - relative * load(state.ratios[update], at))
        store(gradients.update_weights[update], band, d_weight)
    add_transposed_product(gradients.bases, before, d_approximation, 0)
    d_activations = d_numerators
    fill(d_activations, 0.0)
    add_dots(d_activations, d_approximation, weights.bases, 0)
    for at in range(0, d_logs.size, LANES):
        store(d_logs, at, load(d_logs, at) + load(d_activations, at) * load(before, at))
