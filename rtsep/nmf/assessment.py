"""How well a model separates held-out training audio."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from rtsep.nmf.mixtures import Draw, MixtureBatch
from rtsep.nmf.model import Model
from rtsep.nmf.training_set import TrainingSet
from rtsep.nmf.unfolded import masks_of

_FRAMES, _PAIR_FRAMES = 384, 192
_TINY = 1e-12


@dataclass(frozen=True)
class Assessment:
    model: Model  # as it was then, before it learnt from the held-out audio too
    sdr: list[float]  # in dB, of each source in a mixture of them all
    mute_depth: list[float]  # in dB: how far each source falls in that mixture when it is muted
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
    batch, masks = _separate(model, training_set, rows)
    energies, errors = _energies(batch, masks)
    left = [_energies(_alone(batch, index), masks[[index]])[1][0] for index in range(len(rows))]
    contrast = {}
    for first, second in combinations(range(len(rows)), 2):
        pair = [first, second]
        alone = np.full((len(rows), _PAIR_FRAMES), -1)
        alone[pair] = rows[pair, :_PAIR_FRAMES]
        energy, error = (each[pair] for each in _energies(*_separate(model, training_set, alone)))
        contrast[first, second] = float(10 * np.log10(energy.prod() / energy.sum() / error.mean()))
    sdr, mute_depth = (10 * np.log10(energies / [errors, left])).tolist()
    return Assessment(model, sdr, mute_depth, contrast)


def ideal_sdr(training_set: TrainingSet) -> float:
    """The sources' mean, in dB, with masks from their true powers."""
    rng = np.random.default_rng(0)
    rows = np.stack([rng.choice(own, 2 * _FRAMES) for own in training_set.rows])
    powers = np.stack([training_set.values(own) ** 2 for own in rows]) + _TINY**2
    batch = MixtureBatch.of(training_set, Draw.unchanged(rows))
    energies, errors = _energies(batch, powers / powers.sum(axis=0))
    return float(np.mean(10 * np.log10(energies / errors)))


def _separate(
    model: Model, training_set: TrainingSet, rows: np.ndarray
) -> tuple[MixtureBatch, np.ndarray]:
    """A mixture of these rows, and its masks."""
    batch = MixtureBatch.of(training_set, Draw.unchanged(rows))
    return batch, masks_of(model.weights, model.spans, batch.context_spectra)


def _alone(batch: MixtureBatch, source: int) -> MixtureBatch:
    """With one source as the whole mixture, its stem's error is what a mute leaves of it."""
    bins, energy = batch.bins[[source]], batch.synthesis_energy[[source]]
    return replace(batch, bins=bins, mixture=bins[0], synthesis_energy=energy)


def _energies(batch: MixtureBatch, masks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The energy of each source, and that of the error in its stem."""
    energies, errors = (batch.errors(m).sum(axis=1, dtype=float) for m in (0 * masks, masks))
    return np.maximum(energies, _TINY), np.maximum(errors, _TINY)
