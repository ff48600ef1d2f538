"""The weights that tuning changes, or their gradients, as parts of one flat array."""

from math import prod
from typing import NamedTuple

import numpy as np

from rtsep.native.simd import padded
from rtsep.native.state import Floats1, Floats2, Pinned, zeros
from rtsep.nmf.layout import Layout
from rtsep.nmf.unfolded import Weights


class Parameters(NamedTuple):
    """`flat`, and then its parts in order, each starting on a vector. `Weights` explains them."""

    flat: Floats1
    encoder: Floats2  # (contexts * bands, hidden)
    threshold: Floats1
    decoder: Floats2
    prior: Floats1
    bases: Floats2
    update_weights: Floats2
    steps: Floats2
    parts: Floats2
    mask_exponent: Floats1
    overshoot: Floats2
    refiner_input: Floats2
    refiner_bias: Floats2
    refiner_output: Floats2


TUNED = Parameters._fields[1:]


def edges_of(layout: Layout) -> np.ndarray:
    """Where each part starts in `flat`, and then its end."""
    return np.cumsum([0, *(padded(prod(layout.shapes[name])) for name in TUNED)], dtype=np.int64)


def new_parameters(layout: Layout) -> Pinned[Parameters]:
    edges, parts = edges_of(layout), []
    flat = zeros(edges[-1])
    for name, start in zip(TUNED, edges, strict=False):
        shape = layout.shapes[name] or (1,)
        shape = (prod(shape[:-1]), shape[-1]) if len(shape) > 2 else shape
        parts.append(flat[start : start + prod(shape)].reshape(shape))
    return Pinned(Parameters(flat, *parts))


def parameters_of(padded_weights: Weights, layout: Layout) -> Pinned[Parameters]:
    parameters = new_parameters(layout)
    for name in TUNED:
        getattr(parameters.state, name).flat = getattr(padded_weights, name)
    return parameters


def as_weights(parameters: Parameters, others: Weights) -> Weights:
    """Views of the parameters, with the weights that are not tuned from `others`."""
    views = {n: getattr(parameters, n).reshape(getattr(others, n).shape) for n in TUNED}
    return others._replace(**views)
