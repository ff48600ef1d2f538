"""Whole frames that are typical of a source.

NMF bases are parts, which can be combined into almost any sound. Whole frames cannot, so they
can tell a source from something that was not in the training audio.
"""

import numpy as np

EXEMPLARS = 32
_ROUNDS = 8
_TINY = 1e-30


def find_exemplars(values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(frames, bands) -> (EXEMPLARS, bands), by k-means under the Kullback-Leibler divergence.

    Each is as loud as the share of the source that it stands for, and they sum to a mean of one.
    """
    frames = values.astype(np.float64) + _TINY
    frames = frames / frames.mean() + 1e-6
    levels = frames.sum(axis=1)
    scarce = len(frames) < EXEMPLARS
    centres = frames[rng.choice(len(frames), EXEMPLARS, replace=scarce, p=levels / levels.sum())]
    for _ in range(_ROUNDS):
        shapes = centres / centres.sum(axis=1, keepdims=True)
        nearest = np.argmax(frames @ np.log(shapes).T, axis=1)
        # A centre that no frame chose keeps its shape.
        centres = (nearest == np.arange(EXEMPLARS)[:, None]) @ frames + 1e-3 * shapes
    return (centres / centres.sum(axis=0).mean()).astype(np.float32)
