"""The network that corrects a frame's log odds, for the engine and for tuning.

`rtsep.nmf.unfolded` has the same in NumPy.
"""

from typing import NamedTuple

import numpy as np

from rtsep.native.jit import inlined, kernel
from rtsep.native.matrices import add_banded_product, add_product, new_banded_matrix
from rtsep.native.rows import copy, fill, rectify
from rtsep.native.simd import LANES, load, store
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


def new_refiner(
    weights: tuple[np.ndarray, np.ndarray, np.ndarray], sources: int, bands: int
) -> Pinned[Refiner]:
    (units, inputs), width = weights[0].shape, weights[1].shape[1]
    room = zeros(inputs, width), zeros(units, width), zeros(width + 2 * LANES)
    return Pinned(Refiner(*weights, new_banded_matrix(neighbourhood(bands)), sources, *room))


@kernel
def refine(address: int, features: np.ndarray, log_odds: np.ndarray) -> None:
    """Correct `log_odds`, from the frame's flat `features`, which are zero in the padding."""
    refiner = view(address, Refiner)
    to_shares(log_odds, 1.0, refiner.inputs[: refiner.sources])
    _local_features(refiner, features, refiner.inputs[-LOCAL_FEATURES:])
    copy(refiner.units, refiner.bias)
    add_product(refiner.units, refiner.input, refiner.inputs, 0)
    rectify(refiner.units)
    add_product(log_odds, refiner.output, refiner.units, 0)


@inlined
def _local_features(refiner: Refiner, features: np.ndarray, local: np.ndarray) -> None:
    width = local.shape[1]
    fill(local[_WIDE_RISES:_PEAKS], 0.0)
    for at in range(0, width, LANES):
        store(refiner.level, LANES + at, load(features, at) * 0.5)
    add_banded_product(local[_WIDE_PEAK], refiner.level[LANES:], refiner.neighbourhood)
    for at in range(0, width, LANES):
        level = load(refiner.level, LANES + at)
        store(local, _LEVEL * width + at, level * 0.5)
        store(local, _WIDE_PEAK * width + at, level - load(local, _WIDE_PEAK * width + at))
        for context in range(CONTEXTS):
            rise = level - load(features, (1 + context) * width + at) * 0.5
            store(local, (_RISES + context) * width + at, rise)
        for index, shift in enumerate(NEIGHBOURS):
            peak = level - load(refiner.level, LANES + at + shift)
            store(local, (_PEAKS + index) * width + at, peak)
    for context in range(CONTEXTS):
        rises, wide_rises = local[_RISES + context], local[_WIDE_RISES + context]
        add_banded_product(wide_rises, rises, refiner.neighbourhood)
