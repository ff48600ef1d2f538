"""Learns some sources of a preset again, where there are no recordings of the others.

The new sources get new bases. In a tuned preset, only their own weights are then tuned, against
stand-ins for the others. That is kept short: longer tuning learns what the stand-ins lack.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from rtsep.nmf.exemplars import find_exemplars
from rtsep.nmf.initial import BASIS_LIFT
from rtsep.nmf.mixtures import MixtureSampler
from rtsep.nmf.model import Model
from rtsep.nmf.training import PLAIN_FRAMES, in_all_bands, learn_bases
from rtsep.nmf.training_set import Excerpts, TrainingSet
from rtsep.nmf.unfolded import FLOOR, Weights
from rtsep.preset import PresetData
from rtsep.training.advice import advise
from rtsep.training.recordings import Recording, Recordings
from rtsep.training.stand_ins import stand_in

_RATE = 48_000  # It reaches the bands of a preset that was trained at any rate.
_MOST_EXCERPTS, _MOST_FRAMES = 60, 8000
_STEPS = 40


def retrain(preset: PresetData, recordings: Mapping[str, Recording]) -> PresetData:
    """The preset, with the sources that `recordings` names learnt from these."""
    model, grid, rng = preset.model, preset.analysis.at(_RATE), np.random.default_rng(0)
    takes = {
        preset.sources.index(name): Recordings(name, x, None) for name, x in recordings.items()
    }
    with threadpool_limits(1, "blas"):
        excerpts = [
            takes[source].sample(_RATE, _MOST_EXCERPTS, 0, lambda _: None)
            if source in takes
            else stand_in(model, source, preset.analysis, _RATE, rng)
            for source in range(model.sources)
        ]
        # A preset does not keep its sources' balance, so they are taken to be equally loud.
        levelled = list(map(_at_unit_level, excerpts))
        training_set = TrainingSet(levelled, grid, _MOST_FRAMES, bands=len(model.weights.emphasis))
        model = _with_new_bases(model, takes, training_set, rng)
        if model.tuned:
            model = _tuned(
                model, takes, MixtureSampler(training_set, 0, rng, include_held_out=True)
            )
    # The report was of the old sources together.
    notes = {key: value for key, value in preset.training.items() if key != "sources"}
    notes["advice"] = list(advise(list(takes.values()), None))
    if preset.spatial:
        notes["advice"].append("Positions stay as they were until every source has a take.")
    return PresetData(preset.sources, preset.analysis, model, notes, spatial=preset.spatial)


def _at_unit_level(source: Excerpts) -> Excerpts:
    rms = np.float32(source.rms)
    return replace(source, audio={position: x / rms for position, x in source.audio.items()})


def _with_new_bases(
    model: Model, sources: Collection[int], training_set: TrainingSet, rng: np.random.Generator
) -> Model:
    weights = Weights(*map(np.copy, model.weights.cropped(training_set.bands)))
    templates, exemplars = model.templates.copy(), model.exemplars.copy()
    for source in sources:
        span = model.spans[source]
        values = training_set.values(rng.permutation(training_set.rows[source])[:PLAIN_FRAMES])
        bases = learn_bases(values * weights.emphasis, span.stop - span.start, rng)
        templates[span] = in_all_bands(bases / (weights.emphasis + FLOOR), training_set.grid)
        exemplars[source] = in_all_bands(find_exemplars(values, rng), training_set.grid)
        shapes = bases / (bases.mean(axis=1, keepdims=True) + 1e-30)
        weights.bases[span] = weights.parts[span] = shapes + (BASIS_LIFT if model.tuned else FLOOR)
        # What was learnt of single bases is void, but not what the source's had in common.
        for by_basis in (weights.decoder, weights.prior, weights.steps):
            by_basis[..., span] = by_basis[..., span].mean(axis=-1, keepdims=True)
    return replace(model, templates=templates, exemplars=exemplars, weights=weights)


def _tuned(model: Model, sources: Collection[int], sampler: MixtureSampler) -> Model:
    from rtsep.nmf.tuning.tuner import Tuner

    held, own = Weights(*map(np.ones_like, model.weights)), np.isin(model.owners, list(sources))
    held.bases[own] = held.parts[own] = held.prior[own] = 0
    held.decoder[:, own] = held.steps[:, own] = 0
    tuner = Tuner(model, sampler, _STEPS)
    tuner.hold(held)
    tuner.run(_STEPS)
    return tuner.model
