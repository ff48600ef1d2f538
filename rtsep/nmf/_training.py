"""From frames of each source to a model, and a test of it on frames that were held back."""

from collections.abc import Callable, Sequence

import numpy as np

from rtsep.nmf._assessment import Assessment, assess
from rtsep.nmf._beta import Cost, factorise
from rtsep.nmf._exemplars import find_exemplars
from rtsep.nmf._material import Material
from rtsep.nmf._model import Model
from rtsep.nmf._remixes import Remixer
from rtsep.nmf._tuning import Tuner

_TOTAL_RANK = 128
_FEWEST_BASES = 24  # a source
_PLAIN_FRAMES = 700
_PLAIN_ITERATIONS = 25
# More audio bears more steps before the model learns it by heart.
_STEPS_PER_ROOT_SECOND = 200
_FEWEST_STEPS = 100
# After this share of the tuning the model is tested. Then the held-back audio joins in.
_TESTED_AT = 0.6


def train_plain(material: Material, rng: np.random.Generator, *, everything: bool = True) -> Model:
    """Factorise each source on its own. Unless `everything`, what is held back is left out."""
    sources = len(material.rows)
    rank = max(_TOTAL_RANK // max(sources, 2), _FEWEST_BASES)
    bases, exemplars = [], []
    for rows in material.rows:
        usable = rows if everything else rows[~material.held_back[rows]]
        values = material.values(rng.permutation(usable)[:_PLAIN_FRAMES])
        bases.append(_bases(values, rank, rng))
        exemplars.append(find_exemplars(values, rng))
    above = len(material.grid.centres_hz) - material.bands
    return Model.plain(
        _padded(bases, above).reshape(sources * rank, -1),
        np.arange(sources).repeat(rank),
        exemplars=_padded(exemplars, above),
    )


def train_quickly(material: Material, rng: np.random.Generator) -> tuple[Model, Assessment | None]:
    assessment = assess(train_plain(material, rng, everything=False), material, rng)
    return train_plain(material, rng), assessment


def train_tuned(
    material: Material, rng: np.random.Generator, progress: Callable[[float], None]
) -> tuple[Model, Assessment | None]:
    steps = max(round(_STEPS_PER_ROOT_SECOND * material.seconds**0.5), _FEWEST_STEPS)
    remixer = Remixer(material, rng, everything=False)
    tuner = Tuner(train_plain(material, rng, everything=False), remixer.draw(512), steps, rng)
    for step in range(steps):
        if step == int(steps * _TESTED_AT):
            assessment = assess(tuner.model, material, rng)
            remixer = Remixer(material, rng, everything=True)
        tuner.step(remixer)
        progress((step + 1) / steps)
    return tuner.model, assessment


def _bases(values: np.ndarray, rank: int, rng: np.random.Generator) -> np.ndarray:
    """Start from whole frames: bases that stay close to them are harder for others to borrow."""
    values = values / (values.mean() + 1e-30)
    start = values[rng.choice(len(values), rank)] + 0.5 * values.mean(axis=0) + 1e-6
    gains = np.full((len(values), rank), 1 / rank, np.float32)
    return factorise(values, (gains, start), _PLAIN_ITERATIONS, Cost())[1]


def _padded(spectra: Sequence[np.ndarray], above: int) -> np.ndarray:
    return np.pad(np.stack(spectra), ((0, 0), (0, 0), (0, above)))
