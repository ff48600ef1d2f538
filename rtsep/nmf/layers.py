"""Steps of unfolded NMF on one frame, which the engine and tuning share.

`rtsep.nmf.unfolded` has the same in NumPy.
"""

import numpy as np

from rtsep.native.jit import inlined
from rtsep.native.simd import (
    LANES,
    exp,
    largest,
    load,
    log,
    maximum,
    minimum,
    splat,
    sqrt,
    store,
    total,
)
from rtsep.nmf.unfolded import FEATURE_CEILING, FEATURE_FLOOR, QUIETEST_LEVEL


@inlined
def extract_features(
    spectra: np.ndarray,
    emphasis: np.ndarray,
    feature_mean: np.ndarray,
    bands: int,
    values: np.ndarray,
    features: np.ndarray,
) -> None:
    """From context spectra to v (`values`), with a mean of one over `bands`, and x (`features`)."""
    width, level = len(emphasis), splat(0.0)
    for at in range(0, width, LANES):
        store(values, at, sqrt(load(spectra, at)) * load(emphasis, at))
        level += load(values, at)
    scale = 1 / (total(level) / bands + QUIETEST_LEVEL)
    for at in range(0, width, LANES):
        store(values, at, load(values, at) * scale)
        weight = load(emphasis, at) * scale
        for index in range(at, len(features), width):
            relative = minimum(load(spectra, index) * weight * weight, FEATURE_CEILING)
            store(features, index, log(relative + FEATURE_FLOOR) - load(feature_mean, index))


@inlined
def log_softmax(logits: np.ndarray, shares: np.ndarray) -> None:
    """Fill `shares` with the softmax, and replace the logits by its logarithm."""
    peak, whole = load(logits, 0), splat(0.0)
    for at in range(0, len(logits), LANES):
        peak = maximum(load(logits, at), peak)
    top = largest(peak)
    for at in range(0, len(logits), LANES):
        whole += exp(load(logits, at) - top)
    log_whole = log(splat(total(whole))) + top
    for at in range(0, len(logits), LANES):
        store(logits, at, load(logits, at) - log_whole)
        store(shares, at, exp(load(logits, at)))


@inlined
def to_shares(log_odds: np.ndarray, sharpness: float, shares: np.ndarray) -> None:
    """A softmax in each band, over as many rows as `shares` has."""
    width = shares.shape[1]
    for start in range(0, width, LANES):
        peak, whole = load(log_odds, start), splat(0.0)
        for at in range(start, shares.size, width):
            peak = maximum(load(log_odds, at), peak)
        for at in range(start, shares.size, width):
            odds = exp((load(log_odds, at) - peak) * sharpness)
            store(shares, at, odds)
            whole += odds
        scale = 1.0 / whole
        for at in range(start, shares.size, width):
            store(shares, at, load(shares, at) * scale)
