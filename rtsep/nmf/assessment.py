"""How well a model separates training audio that it has not heard."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from rtsep.nmf.mixtures import Remix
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


def assess(model: Model, material: TrainingSet, rng: np.random.Generator) -> Assessment | None:
    """None if some source was too short for any of it to be held back."""
    held = [rows[material.held_back[rows]] for rows in material.rows]
    if not all(map(len, held)):
        return None
    rows = np.stack([np.resize(rng.permutation(own), _FRAMES) for own in held])
    energies, errors = _separate(model, material, rows)
    contrast = {}
    for first, second in combinations(range(len(held)), 2):
        pair = [first, second]
        alone = np.full((len(held), _PAIR_FRAMES), -1)
        alone[pair] = rows[pair, :_PAIR_FRAMES]
        energy, error = (each[pair] for each in _separate(model, material, alone))
        contrast[first, second] = float(10 * np.log10(energy.prod() / energy.sum() / error.mean()))
    return Assessment((10 * np.log10(energies / errors)).tolist(), contrast)


def _separate(
    model: Model, material: TrainingSet, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The energy of each source in a mixture of these rows, and that of the error in its stem."""
    gains = np.ones((*rows.shape, material.bands), np.float32)
    remix = Remix.of(material, rows, gains, np.ones(rows.shape, np.complex64))
    masks = ForwardPass(model.weights, model.spans, remix.views).masks
    energies, errors = (remix.errors(m)[0].sum(axis=1, dtype=float) for m in (0 * masks, masks))
    return np.maximum(energies, _TINY), np.maximum(errors, _TINY)
