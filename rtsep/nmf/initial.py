"""The model from which tuning starts."""

from dataclasses import replace

import numpy as np

from rtsep.nmf.mixtures import MixtureBatch
from rtsep.nmf.model import Model
from rtsep.nmf.unfolded import CONTEXTS, LOCAL_FEATURES, normalise

BASIS_LIFT = 1e-3  # Added to W: from near zero it would take too long to grow.
_UPDATES = 3
_ENCODER_SPREAD, _REFINER_SPREAD = 0.3, 0.7


def with_networks(
    model: Model, typical: MixtureBatch, hidden: int, units: int, rng: np.random.Generator
) -> Model:
    """A plain model with fewer updates. Each network starts random, with an output of zeros."""
    plain, spectra = model.weights, typical.context_spectra[:, : CONTEXTS + (units > 0)]
    feature_mean = normalise(spectra, plain.emphasis)[1].mean(axis=0)
    encoder = rng.standard_normal((*feature_mean.shape, hidden), np.float32)
    refiner_input = rng.standard_normal((units, model.sources + LOCAL_FEATURES), np.float32)
    weights = plain._replace(
        feature_mean=feature_mean,
        encoder=encoder * (_ENCODER_SPREAD / feature_mean.size**0.5),
        threshold=np.zeros(hidden, np.float32),
        decoder=np.zeros((hidden, len(plain.bases)), np.float32),
        bases=plain.bases + BASIS_LIFT,
        parts=plain.parts + BASIS_LIFT,
        update_weights=plain.update_weights[:_UPDATES],
        steps=plain.steps[:_UPDATES],
        refiner_input=refiner_input * (_REFINER_SPREAD / refiner_input.shape[1] ** 0.5),
        refiner_bias=np.zeros((units, len(plain.emphasis)), np.float32),
        refiner_output=np.zeros((model.sources, units), np.float32),
    )
    return replace(model, weights=weights)
