"""A running mean that a bad value cannot spoil for good."""

import numpy as np

from rtsep.native.jit import inlined
from rtsep.native.simd import Vector, absolute, load, store, where_less


@inlined
def follow_mean(means: np.ndarray, at: int, value: Vector, smoothing: float) -> Vector:
    """Move one vector of `means` towards a value. What is no longer finite starts from zero."""
    mean = load(means, at) + (value - load(means, at)) * smoothing
    mean = where_less(absolute(mean), np.inf, mean)
    store(means, at, mean)
    return mean
