"""The network that corrects a frame's log odds, for the engine and for tuning.

`rtsep.nmf.unfolded` has the same in NumPy.
"""

from typing import NamedTuple

import numpy as np

from rtsep.native.banded import add_banded_products, new_banded_matrix
from rtsep.native.jit import inlined, subroutine
from rtsep.native.matrices import ROWS
from rtsep.native.rows import copy, fill
from rtsep.native.simd import LANES, load, maximum, store
from rtsep.native.state import Address, Floats1, Floats2, Pinned, view, zeros
from rtsep.nmf.layers import to_shares
from rtsep.nmf.unfolded import CONTEXTS, LOCAL_FEATURES, NEIGHBOURS, neighbourhood

# Where each kind of local feature starts.
_LEVEL, _RISES, _WIDE_RISES, _WIDE_PEAK, _PEAKS = np.cumsum([0, 1, CONTEXTS, CONTEXTS, 1]).tolist()


class Refiner(NamedTuple):
    """Weights in a `Layout`, then room for a frame."""

    input: Floats2
    bias: Floats2
    output: Floats2
    neighbourhood: Address
    sources: int
    inputs: Floats2  # the shares, padded to whole groups, then the local features
    units: Floats2
    level: Floats1  # with a vector of zeros either side
    nearby: Floats2  # the means over nearby bands of the level and its rises


def new_refiner(
    weights: tuple[np.ndarray, np.ndarray, np.ndarray], sources: int, bands: int
) -> Pinned[Refiner]:
    (units, inputs), width = weights[0].shape, weights[1].shape[1]
    room = zeros(inputs, width), zeros(units, width), zeros(width + 2 * LANES)
    nearby = zeros(1 + CONTEXTS, width)
    return Pinned(
        Refiner(*weights, new_banded_matrix(neighbourhood(bands)), sources, *room, nearby)
    )


@subroutine
def refine(address: int, features: np.ndarray, log_odds: np.ndarray) -> None:
    """Correct `log_odds`, from the frame's flat `features`, which are zero in the padding."""
    refiner = view(address, Refiner)
    to_shares(log_odds, 1.0, refiner.inputs[: refiner.sources])
    _local_features(refiner, features, refiner.inputs[-LOCAL_FEATURES:])
    for unit in range(0, len(refiner.units), ROWS):
        for at in range(0, log_odds.shape[1], LANES):
            _run_units(refiner, unit, at, log_odds)


@inlined
def _run_units(refiner: Refiner, unit: int, at: int, log_odds: np.ndarray) -> None:
    """Both layers for a group of units, in one vector of bands."""
    (inputs, width), weights = refiner.inputs.shape, refiner.input.flat
    first = unit * width + at
    a, b = load(refiner.bias, first), load(refiner.bias, first + width)
    c, d = load(refiner.bias, first + 2 * width), load(refiner.bias, first + 3 * width)
    for row in range(inputs):
        lanes, index = load(refiner.inputs, row * width + at), unit * inputs + row
        a, b = a + lanes * weights[index], b + lanes * weights[index + inputs]
        c, d = c + lanes * weights[index + 2 * inputs], d + lanes * weights[index + 3 * inputs]
    a, b, c, d = maximum(a, 0.0), maximum(b, 0.0), maximum(c, 0.0), maximum(d, 0.0)
    store(refiner.units, first, a)
    store(refiner.units, first + width, b)
    store(refiner.units, first + 2 * width, c)
    store(refiner.units, first + 3 * width, d)
    for source in range(refiner.sources):
        w, index = refiner.output[source, unit:], source * width + at
        store(log_odds, index, load(log_odds, index) + a * w[0] + b * w[1] + c * w[2] + d * w[3])


@inlined
def _local_features(refiner: Refiner, features: np.ndarray, local: np.ndarray) -> None:
    width = local.shape[1]
    for at in range(0, width, LANES):
        level = load(features, at) * 0.5
        store(refiner.level, LANES + at, level)
        store(local, _LEVEL * width + at, level * 0.5)
        for context in range(CONTEXTS):
            rise = level - load(features, (1 + context) * width + at) * 0.5
            store(local, (_RISES + context) * width + at, rise)
    fill(refiner.nearby, 0.0)
    add_banded_products(refiner.nearby, local[_LEVEL:_WIDE_RISES], refiner.neighbourhood)
    copy(local[_WIDE_RISES:], refiner.nearby[_RISES:])
    for at in range(0, width, LANES):
        level = load(refiner.level, LANES + at)
        store(local, _WIDE_PEAK * width + at, level - load(refiner.nearby[_LEVEL], at) * 2.0)
        for index in range(len(NEIGHBOURS)):
            peak = level - load(refiner.level, LANES + at + NEIGHBOURS[index])
            store(local, (_PEAKS + index) * width + at, peak)
