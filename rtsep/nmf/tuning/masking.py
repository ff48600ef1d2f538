"""From one frame's estimates of the sources to their masks, and backwards.

`rtsep.nmf.unfolded` has the equations. Throughout, d_x is the loss's gradient in x.
"""

from typing import NamedTuple

import numpy as np

from rtsep.native.banded import add_banded_products, new_banded_matrix
from rtsep.native.jit import inlined, subroutine
from rtsep.native.matrices import add_dots, add_transposed_product, whole_groups
from rtsep.native.rows import add, fill
from rtsep.native.simd import LANES, load, log, padded, splat, store, total, where_less
from rtsep.native.state import Address, Floats2, Floats3, Pinned, view, zeros
from rtsep.nmf.layers import to_shares
from rtsep.nmf.layout import Layout
from rtsep.nmf.refiner import Refiner, new_refiner, refine
from rtsep.nmf.tuning.parameters import Parameters
from rtsep.nmf.unfolded import highpass_filters


class Masking(NamedTuple):
    """Arrays have a source in each row, and all but `levels` come in whole groups of rows."""

    weights: Address
    gradients: Address
    refiner: Address  # or null
    # The overshoot's two filters, and their transposes:
    narrow: Address
    wide: Address
    narrow_transposed: Address
    wide_transposed: Address

    levels: Floats2  # the logarithms of the estimates
    log_odds: Floats2
    shares: Floats2
    details: Floats3  # (filters, sources, bands)
    masks: Floats2

    d_masks: Floats2  # which the caller fills
    d_log_odds: Floats2
    d_units: Floats2
    d_first_shares: Floats2


def new_masking(
    layout: Layout, weights: Pinned[Parameters], gradients: Pinned[Parameters]
) -> Pinned[Masking]:
    sources, width, own = len(layout.edges) - 1, padded(layout.bands), weights.state
    rows, filters = whole_groups(sources), highpass_filters(layout.bands)
    narrow, wide = filters
    refining = own.refiner_input, own.refiner_bias, own.refiner_output
    return Pinned(
        Masking(
            weights,
            gradients,
            new_refiner(refining, sources, layout.bands) if own.refiner_input.size else None,
            narrow=new_banded_matrix(narrow),
            wide=new_banded_matrix(wide),
            narrow_transposed=new_banded_matrix(narrow.T),
            wide_transposed=new_banded_matrix(wide.T),
            levels=zeros(sources, width),
            log_odds=zeros(rows, width),
            shares=zeros(rows, width),
            details=zeros(len(filters), rows, width),
            masks=zeros(rows, width),
            d_masks=zeros(rows, width),
            d_log_odds=zeros(rows, width),
            d_units=zeros(*own.refiner_bias.shape),
            d_first_shares=zeros(rows, width),
        )
    )


@subroutine
def compute_masks(address: int, estimates: np.ndarray, frame: int, features: np.ndarray) -> None:
    """Fill `masks` from one frame of (sources, frames, bands)."""
    state = view(address, Masking)
    weights, width = view(state.weights, Parameters), state.masks.shape[1]
    for source in range(len(state.levels)):
        levels = state.levels[source]
        for at in range(0, width, LANES):
            store(levels, at, log(load(estimates[source, frame], at)))
            store(state.log_odds[source], at, load(levels, at) * weights.mask_exponent[0])
    if state.refiner:
        refine(state.refiner, features, state.log_odds)
    to_shares(state.log_odds, 1.0, state.shares[: len(state.levels)])
    fill(state.details, 0.0)
    narrow, wide = state.details[0], state.details[1]
    add_banded_products(narrow, state.shares, state.narrow)
    add_banded_products(wide, state.shares, state.wide)
    for band in range(0, width, LANES):
        for at in range(band, state.masks.size, width):
            boost = load(narrow, at) * load(weights.overshoot, band)
            boost += load(wide, at) * load(weights.overshoot, width + band)
            store(state.masks, at, load(state.shares, at) + boost)


@subroutine
def backward_masks(address: int, estimates: np.ndarray, frame: int) -> None:
    """From `d_masks`, add to the weights' gradients, and replace the estimates by theirs."""
    state = view(address, Masking)
    weights, gradients = view(state.weights, Parameters), view(state.gradients, Parameters)
    d_shares, width = state.d_masks, state.masks.shape[1]
    for index in range(len(state.details)):
        details, d_overshoot = state.details[index], gradients.overshoot[index]
        for band in range(0, width, LANES):
            overshoot, d_lanes = load(weights.overshoot[index], band), load(d_overshoot, band)
            for at in range(band, details.size, width):
                d_lanes += load(state.d_masks, at) * load(details, at)
                store(details, at, load(state.d_masks, at) * overshoot)
            store(d_overshoot, band, d_lanes)
    add_banded_products(d_shares, state.details[0], state.narrow_transposed)
    add_banded_products(d_shares, state.details[1], state.wide_transposed)
    fill(state.d_log_odds, 0.0)
    _add_backward_shares(state.d_log_odds, state.shares, d_shares)
    if state.refiner:
        _backward_refiner(state, view(state.refiner, Refiner), gradients)
    d_exponent = splat(0.0)
    for source in range(len(state.levels)):
        levels = state.levels[source]
        estimate = estimates[source, frame]
        for at in range(0, width, LANES):
            d_log_odds = load(state.d_log_odds[source], at)
            d_exponent += d_log_odds * load(levels, at)
            store(estimate, at, d_log_odds * weights.mask_exponent[0] / load(estimate, at))
    gradients.mask_exponent[0] += total(d_exponent)


@inlined
def _backward_refiner(state: Masking, refiner: Refiner, gradients: Parameters) -> None:
    d_units = state.d_units
    add_dots(gradients.refiner_output, state.d_log_odds, refiner.units, 0)
    fill(d_units, 0.0)
    add_transposed_product(d_units, refiner.output, state.d_log_odds, 0)
    for at in range(0, d_units.size, LANES):
        store(d_units, at, where_less(0.0, load(refiner.units, at), load(d_units, at)))
    add(gradients.refiner_bias, d_units)
    add_dots(gradients.refiner_input, d_units, refiner.inputs, 0)
    fill(state.d_first_shares, 0.0)
    add_transposed_product(state.d_first_shares, refiner.input, d_units, 0)
    _add_backward_shares(state.d_log_odds, refiner.inputs[: refiner.sources], state.d_first_shares)


@inlined
def _add_backward_shares(d_log_odds: np.ndarray, shares: np.ndarray, d_shares: np.ndarray) -> None:
    width = shares.shape[1]
    for start in range(0, width, LANES):
        mean = splat(0.0)
        for at in range(start, shares.size, width):
            mean += load(shares, at) * load(d_shares, at)
        for at in range(start, shares.size, width):
            d_own = load(shares, at) * (load(d_shares, at) - mean)
            store(d_log_odds, at, load(d_log_odds, at) + d_own)
