from dataclasses import replace

import numpy as np

from rtsep.nmf.model import weight_shapes
from rtsep.nmf.unfolded import Weights


def with_random_weights(plain, refiner_units):
    """A tuned model in which every weight matters, and no size is a whole number of vectors."""
    rng, (rank, bands) = np.random.default_rng(1), plain.weights.bases.shape
    shapes = weight_shapes(bands, 21, rank, 3, plain.sources, refiner_units)
    weights = Weights(**{n: rng.uniform(0.5, 1.5, s).astype("f") for n, s in shapes.items()})
    signed = ("decoder", "overshoot", "refiner_input", "refiner_bias", "refiner_output")
    weights = weights._replace(
        encoder=(weights.encoder - 1) / 4,
        bases=plain.weights.bases,
        parts=weights.parts * plain.weights.parts,
        **{name: getattr(weights, name) - 1 for name in signed},
    )
    return replace(plain, weights=weights)
