"""Distils an offline separation into a causal model, which separates frame by frame.

The model is tuned as a preset is, on random mixtures, but of estimated stems and at a constant
learning rate.
"""

from dataclasses import replace

import numpy as np

from rtsep.dsp.analysis import Grid
from rtsep.nmf.exemplars import find_exemplars
from rtsep.nmf.initial import BASIS_LIFT, with_networks
from rtsep.nmf.mixtures import MixtureSampler
from rtsep.nmf.model import Model
from rtsep.nmf.online import warm_start
from rtsep.nmf.training import in_all_bands, train_plain
from rtsep.nmf.training_set import LEAD_IN_SECONDS, Excerpts, TrainingSet
from rtsep.nmf.tuning.parameters import TUNED
from rtsep.nmf.tuning.tuner import Tuner
from rtsep.nmf.unfolded import Weights

# Half a preset's size: estimated stems hold too little detail for more.
_TOTAL_RANK, _HIDDEN = 64, 48
_FRAMES = 1600
_PIECE_SECONDS = 3
# A stem has holes where another was louder, which only the true mixture explains.
_ALIGNED_SHARE = 0.6
# How far each new set of stems resets the weights, which would otherwise grow without end.
_FORGETTING = 0.2
# The rate never falls, so it is the running mean of the weights that separates.
_AVERAGING = 0.1


class OnlineDistiller:
    """Starts as a quick preset of the first stems, which are (sources, samples, channels)."""

    def __init__(self, stems: np.ndarray, grid: Grid, seed: int) -> None:
        self._grid, self._rng = grid, np.random.default_rng(seed)
        training_set = self._training_set_of(stems)
        plain = train_plain(training_set, self._rng, total_rank=_TOTAL_RANK)
        sampler = self._sampler_of(training_set)
        self.model: Model = with_networks(plain, sampler.typical_batch(), _HIDDEN, 0, self._rng)
        self._tuner, self._initial = Tuner(self.model, sampler, None), self.model.weights

    def set_stems(self, stems: np.ndarray) -> None:
        """Tune on these stems from now on. Their sources are in the same order."""
        training_set = self._training_set_of(stems)
        self._tuner.set_sampler(self._sampler_of(training_set))
        values = [training_set.values(rows) for rows in training_set.rows]
        initial = self._initial
        bases = np.concatenate(
            [
                _updated_bases(own * initial.emphasis, initial.bases[span])
                for own, span in zip(values, self.model.spans, strict=True)
            ]
        )
        self._initial = initial._replace(bases=bases, parts=bases)
        self._tuner.relax(self._initial, dict.fromkeys(TUNED, _FORGETTING))
        exemplars = np.stack([find_exemplars(own, self._rng) for own in values])
        self.model = replace(
            self.model,
            templates=in_all_bands(bases / initial.emphasis, self._grid),
            exemplars=in_all_bands(exemplars, self._grid),
        )

    def tune(self, steps: int) -> None:
        """Tune, and replace `model`. One that was handed out earlier does not change."""
        means = Weights(*map(np.copy, self.model.weights))
        for _ in range(steps):
            self._tuner.run(1)
            for mean, weight in zip(means, self._tuner.model.weights, strict=True):
                mean += (weight - mean) * _AVERAGING
        self.model = replace(self.model, weights=means)

    def _training_set_of(self, stems: np.ndarray) -> TrainingSet:
        sources = [_in_pieces(stem, self._grid.samplerate) for stem in stems]
        return TrainingSet(sources, self._grid, _FRAMES)

    def _sampler_of(self, training_set: TrainingSet) -> MixtureSampler:
        return MixtureSampler(
            training_set, 0.0, self._rng, include_held_out=True, aligned_share=_ALIGNED_SHARE
        )


def _in_pieces(stem: np.ndarray, samplerate: int) -> Excerpts:
    """Analysing all of it at once would take five times the memory."""
    lead_in, length = round(LEAD_IN_SECONDS * samplerate), _PIECE_SECONDS * samplerate
    padded = np.pad(stem, ((lead_in, 0), (0, 0)))
    pieces = (padded[at : at + lead_in + length] for at in range(0, len(stem), length))
    return Excerpts(dict(enumerate(pieces)), len(stem))


def _updated_bases(values: np.ndarray, bases: np.ndarray) -> np.ndarray:
    _, bases = warm_start(values / (values.mean() + 1e-30), bases)
    return bases / bases.mean(axis=1, keepdims=True) + BASIS_LIFT
