"""From frames of each source to a model, and a test of it on frames that were held out."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from rtsep.dsp.analysis import Grid
from rtsep.nmf.assessment import Assessment, assess, draw_test_rows
from rtsep.nmf.beta import Cost, factorise
from rtsep.nmf.exemplars import find_exemplars
from rtsep.nmf.initial import with_networks
from rtsep.nmf.layout import with_paired_rows
from rtsep.nmf.mixtures import MixtureSampler
from rtsep.nmf.model import Model
from rtsep.nmf.training_set import TrainingSet
from rtsep.nmf.tuning.tuner import Tuner
from rtsep.nmf.unfolded import Weights

_TOTAL_RANK = 128
_FEWEST_BASES = 24  # a source
_REFINER_UNITS = 16
PLAIN_FRAMES = 700
_PLAIN_ITERATIONS = 25
# Roughly what tuning finds for any sources.
_STEP, _POWER, _OVERSHOOT = 1.4, 1.4, 0.25
# More audio allows more steps before the model overfits.
_STEPS_PER_ROOT_SECOND = 200
_FEWEST_STEPS = 100
# Varied tone curbs overfitting, and so allows more steps. Shorter audio has too few to learn it.
_TONE_DB, _MORE_STEPS, _LEAST_SECONDS_FOR_TONE = 1.3, 1.125, 6.0
# After this share of the tuning the model is tested. Then the held-out audio joins in.
_TESTED_AT = 0.3


@dataclass(frozen=True)
class TuningOptions:
    """Fewer steps and more varied tone suit a preset for sources unlike its training audio."""

    steps: int | None = None  # by default, more for more audio
    share_of_steps: float = 1.0  # of that default
    tone_db: float | None = None  # the spread of a random smooth filter on each source
    assessed: bool = True  # whether to test the model on the held-out audio
    refined: bool = True  # whether the model gets a refiner
    hidden: int = 96  # the encoder's units


def train_plain(
    training_set: TrainingSet,
    rng: np.random.Generator,
    *,
    include_held_out: bool = True,
    total_rank: int = _TOTAL_RANK,
) -> Model:
    """Factorise each source on its own, V_s ~ W_s H_s, and keep W = [W_1 ... W_S]."""
    sources = len(training_set.rows)
    rank = max(total_rank // max(sources, 2), _FEWEST_BASES)
    # A wide band counts as all the bins that it stands for.
    widths = np.gradient(training_set.grid.centres_hz)[: training_set.bands]
    emphasis = np.sqrt(widths / widths[0], dtype=np.float32)
    bases, exemplars = [], []
    for rows in training_set.rows:
        usable = rows if include_held_out else rows[~training_set.held_out[rows]]
        values = training_set.values(rng.permutation(usable)[:PLAIN_FRAMES])
        bases.append(learn_bases(values * emphasis, rank, rng))
        exemplars.append(find_exemplars(values, rng))
    above = len(training_set.grid.centres_hz) - training_set.bands
    model = Model.plain(
        in_all_bands(np.concatenate(bases), training_set.grid),
        np.arange(sources).repeat(rank),
        exemplars=in_all_bands(np.stack(exemplars), training_set.grid),
        power=_POWER,
    )
    return replace(
        model,
        templates=model.templates / np.pad(emphasis, (0, above), "edge"),
        weights=_with_default_tuning(model.weights, emphasis, training_set.grid),
    )


def train_quickly(
    training_set: TrainingSet, rng: np.random.Generator
) -> tuple[Model, Assessment | None]:
    trial = train_plain(training_set, rng, include_held_out=False)
    rows = draw_test_rows(training_set, rng)
    assessment = None if rows is None else assess(trial, training_set, rows)
    return with_paired_rows(train_plain(training_set, rng)), assessment


def train_tuned(
    training_set: TrainingSet,
    options: TuningOptions,
    rng: np.random.Generator,
    progress: Callable[[float], None],
) -> tuple[Model, Assessment | None]:
    is_long = training_set.seconds >= _LEAST_SECONDS_FOR_TONE
    usual_tone_db, factor = (_TONE_DB, _MORE_STEPS) if is_long else (0.0, 1.0)
    usual_steps = factor * _STEPS_PER_ROOT_SECOND * training_set.seconds**0.5
    steps = options.steps or max(int(options.share_of_steps * usual_steps), _FEWEST_STEPS)
    tone_db = usual_tone_db if options.tone_db is None else options.tone_db
    sampler = MixtureSampler(training_set, tone_db, rng, include_held_out=False)
    plain = train_plain(training_set, rng, include_held_out=False)
    units = _REFINER_UNITS if options.refined else 0
    initial = with_networks(plain, sampler.typical_batch(), options.hidden, units, rng)
    tuner = Tuner(initial, sampler, steps)
    tuner.run_to(int(steps * _TESTED_AT), progress)
    rows = draw_test_rows(training_set, rng) if options.assessed else None
    assessment = None if rows is None else assess(tuner.model, training_set, rows)
    tuner.set_sampler(MixtureSampler(training_set, tone_db, rng, include_held_out=True))
    tuner.run_to(steps, progress)
    return with_paired_rows(tuner.model), assessment


def _with_default_tuning(plain: Weights, emphasis: np.ndarray, grid: Grid) -> Weights:
    # Only narrow bands, and only an asymmetric window, call for overshoot.
    asymmetry = 1 - grid.latency / np.count_nonzero(grid.analysis_window)
    overshoot = plain.overshoot + float(_OVERSHOOT * asymmetry) / emphasis**2
    return plain._replace(emphasis=emphasis, steps=plain.steps * _STEP, overshoot=overshoot)


def learn_bases(values: np.ndarray, rank: int, rng: np.random.Generator) -> np.ndarray:
    """Start from whole frames: bases that stay close to them are harder for others to borrow."""
    values = values / (values.mean() + 1e-30)
    start = values[rng.choice(len(values), rank)] + 0.5 * values.mean(axis=0) + 1e-6
    activations = np.full((len(values), rank), 1 / rank, np.float32)
    return factorise(values, (activations, start), _PLAIN_ITERATIONS, Cost())[1]


def in_all_bands(spectra: np.ndarray, grid: Grid) -> np.ndarray:
    """Add zeros for the bands that the sample rate does not reach."""
    above = len(grid.centres_hz) - spectra.shape[-1]
    return np.pad(spectra, [(0, 0)] * (spectra.ndim - 1) + [(0, above)])
