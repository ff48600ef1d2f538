"""How well a model separates held-out training audio."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from rtsep.nmf.mixtures import MixtureBatch
from rtsep.nmf.model import Model
from rtsep.nmf.training_set import TrainingSet
from rtsep.nmf.unfolded import ForwardPass

_FRAMES, _PAIR_FRAMES = 384, 192
_TINY = 1e-12


@dataclass(frozen=True)
class Assessment:
    sdr: list[float]  # in dB, of each source in a mixture of them all
    # In dB, for each two sources mixed alone: how much less error than the best fixed shares.
    contrast: dict[tuple[int, int], float]


def draw_test_rows(training_set: TrainingSet, rng: np.random.Generator) -> np.ndarray | None:
    """(sources, frames) of held-out rows, or None if some source was too short to have any."""
    held = [rows[training_set.held_out[rows]] for rows in training_set.rows]
    if not all(map(len, held)):
        return None
    return np.stack([np.resize(rng.permutation(own), _FRAMES) for own in held])


def assess(model: Model, training_set: TrainingSet, rows: np.ndarray) -> Assessment:
    """Mix the rows of `draw_test_rows`, all together and in pairs, and separate them."""
    energies, errors = _separate(model, training_set, rows)
    contrast = {}
    for first, second in combinations(range(len(rows)), 2):
        pair = [first, second]
        alone = np.full((len(rows), _PAIR_FRAMES), -1)
        alone[pair] = rows[pair, :_PAIR_FRAMES]
        energy, error = (each[pair] for each in _separate(model, training_set, alone))
        contrast[first, second] = float(10 * np.log10(energy.prod() / energy.sum() / error.mean()))
    return Assessment((10 * np.log10(energies / errors)).tolist(), contrast)


def _separate(
    model: Model, training_set: TrainingSet, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The energy of each source in a mixture of these rows, and that of the error in its stem."""
    gains = np.ones((*rows.shape, training_set.bands), np.float32)
    batch = MixtureBatch.of(training_set, rows, gains, np.ones(rows.shape, np.complex64))
    masks = ForwardPass(model.weights, model.spans, batch.context_spectra).masks
    energies, errors = (batch.errors(m)[0].sum(axis=1, dtype=float) for m in (0 * masks, masks))
    return np.maximum(energies, _TINY), np.maximum(errors, _TINY)
