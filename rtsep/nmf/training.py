"""From frames of each source to a model, and a test of it on frames that were held back."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from rtsep.dsp.analysis import Grid
from rtsep.nmf.assessment import Assessment, assess
from rtsep.nmf.beta import Cost, factorise
from rtsep.nmf.exemplars import find_exemplars
from rtsep.nmf.mixtures import MixtureSampler
from rtsep.nmf.model import Model
from rtsep.nmf.training_set import TrainingSet
from rtsep.nmf.tuning import Tuner
from rtsep.nmf.unfolded import Weights

_TOTAL_RANK = 128
_FEWEST_BASES = 24  # a source
_PLAIN_FRAMES = 700
_PLAIN_ITERATIONS = 25
# Roughly what tuning finds for any sources.
_STEP, _POWER, _OVERSHOOT = 1.4, 1.4, 0.25
# More audio bears more steps before the model learns it by heart.
_STEPS_PER_ROOT_SECOND = 200
_FEWEST_STEPS = 100
# After this share of the tuning the model is tested. Then the held-back audio joins in.
_TESTED_AT = 0.3


@dataclass(frozen=True)
class Regime:
    """How to tune. Fewer steps and varied tone suit a preset for sources that it never heard."""

    steps: int | None = None  # by default, as many as the material bears
    tone_db: float = 0.0  # the spread of a random smooth filter on each source


def train_plain(
    material: TrainingSet,
    rng: np.random.Generator,
    *,
    everything: bool = True,
    total_rank: int = _TOTAL_RANK,
) -> Model:
    """Factorise each source on its own. Unless `everything`, what is held back is left out."""
    sources = len(material.rows)
    rank = max(total_rank // max(sources, 2), _FEWEST_BASES)
    # A wide band counts as all the bins that it stands for.
    widths = np.gradient(material.grid.centres_hz)[: material.bands]
    emphasis = np.sqrt(widths / widths[0], dtype=np.float32)
    bases, exemplars = [], []
    for rows in material.rows:
        usable = rows if everything else rows[~material.held_back[rows]]
        values = material.values(rng.permutation(usable)[:_PLAIN_FRAMES])
        bases.append(_bases(values * emphasis, rank, rng))
        exemplars.append(find_exemplars(values, rng))
    above = len(material.grid.centres_hz) - material.bands
    model = Model.plain(
        in_all_bands(np.concatenate(bases), material.grid),
        np.arange(sources).repeat(rank),
        exemplars=in_all_bands(np.stack(exemplars), material.grid),
        power=_POWER,
    )
    return replace(
        model,
        templates=model.templates / np.pad(emphasis, (0, above), "edge"),
        weights=_by_rule_of_thumb(model.weights, emphasis, material.grid),
    )


def train_quickly(
    material: TrainingSet, rng: np.random.Generator
) -> tuple[Model, Assessment | None]:
    assessment = assess(train_plain(material, rng, everything=False), material, rng)
    return train_plain(material, rng), assessment


def train_tuned(
    material: TrainingSet,
    regime: Regime,
    rng: np.random.Generator,
    progress: Callable[[float], None],
) -> tuple[Model, Assessment | None]:
    steps = regime.steps or max(int(_STEPS_PER_ROOT_SECOND * material.seconds**0.5), _FEWEST_STEPS)
    remixer = MixtureSampler(material, regime.tone_db, rng, everything=False)
    tuner = Tuner(train_plain(material, rng, everything=False), remixer.draw(512), steps, rng)
    for step in range(steps):
        if step == int(steps * _TESTED_AT):
            assessment = assess(tuner.model, material, rng)
            remixer = MixtureSampler(material, regime.tone_db, rng, everything=True)
        tuner.step(remixer)
        progress((step + 1) / steps)
    return tuner.model, assessment


def _by_rule_of_thumb(plain: Weights, emphasis: np.ndarray, grid: Grid) -> Weights:
    # Only narrow bands, and only an asymmetric window, call for overshoot.
    asymmetry = 1 - grid.latency / np.count_nonzero(grid.analysis_window)
    overshoot = plain.overshoot + float(_OVERSHOOT * asymmetry) / emphasis**2
    return plain._replace(emphasis=emphasis, steps=plain.steps * _STEP, overshoot=overshoot)


def _bases(values: np.ndarray, rank: int, rng: np.random.Generator) -> np.ndarray:
    """Start from whole frames: bases that stay close to them are harder for others to borrow."""
    values = values / (values.mean() + 1e-30)
    start = values[rng.choice(len(values), rank)] + 0.5 * values.mean(axis=0) + 1e-6
    gains = np.full((len(values), rank), 1 / rank, np.float32)
    return factorise(values, (gains, start), _PLAIN_ITERATIONS, Cost())[1]


def in_all_bands(spectra: np.ndarray, grid: Grid) -> np.ndarray:
    """Add zeros for the bands that the sample rate does not reach."""
    above = len(grid.centres_hz) - spectra.shape[-1]
    return np.pad(spectra, [(0, 0)] * (spectra.ndim - 1) + [(0, above)])
