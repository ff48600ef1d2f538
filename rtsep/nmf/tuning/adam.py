"""Adam (Kingma and Ba 2015) on `Parameters`, with a rate and a range for each part."""

from typing import NamedTuple

import numpy as np

from rtsep.native.jit import subroutine
from rtsep.native.simd import LANES, exp, load, maximum, minimum, splat, sqrt, store, where_less
from rtsep.native.state import Floats1, Floats2, Ints1, Pinned, view, zeros
from rtsep.nmf.layout import Layout
from rtsep.nmf.model import RANGES
from rtsep.nmf.tuning.parameters import TUNED, Parameters, edges_of
from rtsep.nmf.unfolded import FLOOR

LEARNING_RATES = {
    "encoder": 0.0005,
    "threshold": 0.05,
    "decoder": 0.016,
    "prior": 0.08,
    "bases": 0.08,
    "update_weights": 0.08,
    "steps": 0.04,
    "parts": 0.08,
    "mask_exponent": 0.02,
    "overshoot": 0.01,
    "refiner_input": 0.01,
    "refiner_bias": 0.01,
    "refiner_output": 0.01,
}
# These are tuned in the log domain, which keeps them positive.
POSITIVE = frozenset({"bases", "update_weights", "parts"})
_MOMENTUM, _SQUARE_DECAY = 0.9, 0.99


class Adam(NamedTuple):
    weights: Floats1
    means: Floats1
    squares: Floats1
    edges: Ints1
    settings: Floats2  # each part's rate, its limits, and whether it is positive


def new_adam(layout: Layout, weights: Parameters) -> Pinned[Adam]:
    settings = [(LEARNING_RATES[name], *RANGES[name], name in POSITIVE) for name in TUNED]
    means, squares = zeros(2, len(weights.flat))
    edges = edges_of(layout)
    return Pinned(Adam(weights.flat, means, squares, edges, np.array(settings, np.float32)))


def freeze(adam: Adam, where: np.ndarray) -> None:
    adam.squares[where] = np.inf  # Moves are divided by its root.


def bias_correction(steps: np.ndarray) -> np.ndarray:
    """A factor for the rate of each step, counted from one."""
    return np.sqrt(1 - _SQUARE_DECAY**steps) / (1 - _MOMENTUM**steps)


@subroutine
def descend(address: int, gradients: np.ndarray, rate: float, piece: int, pieces: int) -> None:
    """Move one piece of the weights by the sum of the `Parameters` at these addresses."""
    adam = view(address, Adam)
    length = -(-len(adam.weights) // (pieces * LANES)) * LANES
    for part, settings in enumerate(adam.settings):
        own_rate, low, high, is_positive = rate * settings[0], settings[1], settings[2], settings[3]
        first = max(adam.edges[part], piece * length)
        for at in range(first, min(adam.edges[part + 1], (piece + 1) * length), LANES):
            weight, gradient = load(adam.weights, at), splat(0.0)
            for each in gradients:
                gradient += load(view(each, Parameters).flat, at)
            if is_positive:
                gradient *= weight
            mean = load(adam.means, at) * _MOMENTUM + gradient * (1 - _MOMENTUM)
            square = load(adam.squares, at) * _SQUARE_DECAY
            square += gradient * gradient * (1 - _SQUARE_DECAY)
            store(adam.means, at, mean)
            store(adam.squares, at, square)
            move = mean * -own_rate / (sqrt(square) + 1e-9)
            if is_positive:
                # Padding stays at zero.
                weight = where_less(0.0, weight, maximum(weight * exp(move), FLOOR))
            else:
                weight += move
            store(adam.weights, at, minimum(maximum(weight, low), high))
