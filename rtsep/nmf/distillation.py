"""A model that keeps learning to do frame by frame what an offline separation did in hindsight.

It is tuned as a preset is, on remixes, but of estimated stems and with no end to the schedule.
"""

from dataclasses import replace

import numpy as np

from rtsep.dsp.analysis import Grid
from rtsep.nmf.exemplars import find_exemplars
from rtsep.nmf.mixtures import MixtureSampler
from rtsep.nmf.model import Model
from rtsep.nmf.online import refined
from rtsep.nmf.training import in_all_bands, train_plain
from rtsep.nmf.training_set import LEAD_IN_SECONDS, Excerpts, TrainingSet
from rtsep.nmf.tuning import Tuner
from rtsep.nmf.unfolded import Weights

# Half a preset's size: estimated stems have no more to teach than that.
_TOTAL_RANK, _HIDDEN = 64, 48
_FRAMES = 1600
_PIECE_SECONDS = 3
# A stem has holes where another was louder, which only the true mixture explains.
_TOGETHER = 0.6
# How far each lesson takes the weights back to a fresh start, or they would grow without end.
_FORGETTING = 0.2
# The rate never falls, so it is the running mean of the weights that separates.
_AVERAGING = 0.1


class OnlineDistiller:
    """Starts as a quick preset of the first stems, which are (sources, samples, channels)."""

    def __init__(self, stems: np.ndarray, grid: Grid, seed: int) -> None:
        self._grid, self._rng = grid, np.random.default_rng(seed)
        material = self._material(stems)
        self._remixer = self._remixer_of(material)
        plain = train_plain(material, self._rng, total_rank=_TOTAL_RANK)
        self._tuner = Tuner(plain, self._remixer.draw(256), None, self._rng, hidden=_HIDDEN)
        self._fresh = Weights(*map(np.copy, self._tuner.model.weights))
        self.model: Model = replace(plain, weights=self._fresh)

    def study(self, stems: np.ndarray) -> None:
        """Practise on these stems from now on. Their sources are in the same order."""
        material = self._material(stems)
        self._remixer = self._remixer_of(material)
        values = [material.values(rows) for rows in material.rows]
        fresh = self._fresh
        bases = np.concatenate(
            [
                _followed(own * fresh.emphasis, fresh.bases[span])
                for own, span in zip(values, self.model.spans, strict=True)
            ]
        )
        self._fresh = fresh._replace(bases=bases, parts=bases)
        self._tuner.relax(self._fresh, _FORGETTING)
        exemplars = np.stack([find_exemplars(own, self._rng) for own in values])
        self.model = replace(
            self.model,
            templates=in_all_bands(bases / fresh.emphasis, self._grid),
            exemplars=in_all_bands(exemplars, self._grid),
        )

    def practise(self, steps: int) -> None:
        """Tune, and replace `model`. One that was handed out earlier does not change."""
        means = Weights(*map(np.copy, self.model.weights))
        for _ in range(steps):
            self._tuner.step(self._remixer)
            for mean, weight in zip(means, self._tuner.model.weights, strict=True):
                mean += (weight - mean) * _AVERAGING
        self.model = replace(self.model, weights=means)

    def _material(self, stems: np.ndarray) -> TrainingSet:
        sources = [_in_pieces(stem, self._grid.samplerate) for stem in stems]
        return TrainingSet(sources, self._grid, _FRAMES)

    def _remixer_of(self, material: TrainingSet) -> MixtureSampler:
        return MixtureSampler(material, 0.0, self._rng, everything=True, together=_TOGETHER)


def _in_pieces(stem: np.ndarray, samplerate: int) -> Excerpts:
    """Analysing all of it at once would take five times the memory."""
    lead_in, length = round(LEAD_IN_SECONDS * samplerate), _PIECE_SECONDS * samplerate
    padded = np.pad(stem, ((lead_in, 0), (0, 0)))
    pieces = (padded[at : at + lead_in + length] for at in range(0, len(stem), length))
    return Excerpts(dict(enumerate(pieces)), len(stem))


def _followed(values: np.ndarray, bases: np.ndarray) -> np.ndarray:
    _, bases = refined(values / (values.mean() + 1e-30), bases)
    return bases / bases.mean(axis=1, keepdims=True) + 1e-3
