"""Tunes a model by gradient descent on the error in separated mixtures of its training audio.

A batch is always cut into the same shards, and their gradients are summed in order. So the number
of threads changes no result.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from rtsep.native.jit import inlined, kernel
from rtsep.native.state import (
    NO_DENORMALS,
    Address,
    Addresses,
    Floats1,
    Pinned,
    swap_float_mode,
    view,
)
from rtsep.native.task_pool import finish_task, run_tasks, take_task
from rtsep.nmf.layout import Layout
from rtsep.nmf.mixtures import Draw, MixtureBatch, MixtureSampler
from rtsep.nmf.model import Model
from rtsep.nmf.tuning.adam import POSITIVE, bias_correction, descend, new_adam
from rtsep.nmf.tuning.parameters import TUNED, as_weights, parameters_of
from rtsep.nmf.tuning.shard import FRAMES, Shard, find_gradient, importance, new_shard
from rtsep.nmf.unfolded import CONTEXTS, LOCAL_FEATURES, Weights, normalise

BASIS_LIFT = 1e-3  # Added to W: from near zero it would take too long to grow.
_SHARDS = 4
_UPDATES = 3
_WARM_UP = 10
_ENCODER_SPREAD, _REFINER_SPREAD = 0.3, 0.7
_ERROR_DECAY = 0.95


class _Batch(NamedTuple):
    shards: Addresses
    gradients: Addresses
    adam: Address
    mean_errors: Floats1


class Tuner:
    """The rate follows a cosine down to nothing at `steps`, or stays if there is no such end."""

    def __init__(
        self,
        plain: Model,
        sampler: MixtureSampler,
        steps: int | None,
        rng: np.random.Generator,
        *,
        hidden: int,
        refiner_units: int,
    ) -> None:
        typical = MixtureBatch.of(sampler.training_set, sampler.draw(512))
        initial = _initial_weights(plain, typical, hidden, refiner_units, rng)
        self._plain, self._steps, self._taken = plain, steps or np.inf, 0
        self._layout = Layout(replace(plain, weights=initial), len(initial.emphasis))
        padded = self._layout.pad(initial)
        self._parameters = parameters_of(padded, self._layout)
        self._weights = as_weights(self._parameters.state, padded)
        self._adam = new_adam(self._layout, self._parameters.state)

        powers = typical.context_spectra[:, 0] @ np.square(initial.emphasis) + 1e-20
        errors = typical.errors(np.full_like(typical.synthesis_energy, 1 / plain.sources))
        errors = np.mean(errors * importance(powers / powers.mean()), axis=1) * _SHARDS * FRAMES
        self._typical_power = float(powers.mean())
        self._mean_errors = np.maximum(errors, 1e-12).astype(np.float32)
        self.set_sampler(sampler)

    @property
    def model(self) -> Model:
        """A copy of the model as it is now."""
        return replace(self._plain, weights=self._layout.strip(self._weights))

    def set_sampler(self, sampler: MixtureSampler) -> None:
        parts = self._layout, self._weights, self._parameters, self._typical_power
        self._sampler = sampler
        self._shards = [new_shard(sampler.training_set, *parts) for _ in range(_SHARDS)]
        pinned = self._shards, [shard.state.gradients for shard in self._shards]
        shards, gradients = np.array([[each.address for each in row] for row in pinned], np.int64)
        self._batch = Pinned(_Batch(shards, gradients, self._adam, self._mean_errors))

    def run(self, steps: int, cores: int = 1) -> None:
        numbers = self._taken + 1 + np.arange(steps)
        self._taken += steps
        decline = np.cos(np.pi / 2 * (numbers - 1) / self._steps) ** 2
        rates = np.minimum(numbers / _WARM_UP, 1) * decline * bias_correction(numbers)
        rows, changes = as_rows_and_changes(self._sampler.draw(steps * _SHARDS * FRAMES))
        work = partial(_work, self._batch.address, rows, changes, rates)
        run_tasks(work, [_SHARDS] * 2 * steps, min(cores, _SHARDS))

    def relax(self, towards: Weights, share: float) -> None:
        """Move what is tuned a share of the way to other weights."""
        goals = self._layout.pad(towards)
        for name in TUNED:
            weight, goal = getattr(self._weights, name), getattr(goals, name)
            if name in POSITIVE:
                weight[...] = weight ** (1 - share) * goal**share
            else:
                weight += (goal - weight) * share


def as_rows_and_changes(draw: Draw) -> tuple[np.ndarray, np.ndarray]:
    """A draw as `mix_frame` takes it, frame by frame."""
    changes = np.dstack([draw.log_gains, draw.phasors.real, draw.phasors.imag]).swapaxes(0, 1)
    return np.ascontiguousarray(draw.rows.T, np.int64), np.ascontiguousarray(changes, np.float32)


@kernel
def _work(
    address: int, rows: np.ndarray, changes: np.ndarray, rates: np.ndarray, task_pool: int
) -> None:
    """Even stages find the gradient, a shard a task. Odd ones descend, a piece a task."""
    batch, mode = view(address, _Batch), swap_float_mode(NO_DENORMALS)
    while True:
        stage, task = take_task(task_pool)
        if stage < 0:
            break
        if stage % 2:
            descend(batch.adam, batch.gradients, rates[stage // 2], task, _SHARDS)
            if task == 0:
                _track_errors(batch)
        else:
            first = (stage // 2 * _SHARDS + task) * FRAMES
            find_gradient(batch.shards[task], rows[first:], changes[first:], batch.mean_errors)
        finish_task(task_pool)
    swap_float_mode(mode)


@inlined
def _track_errors(batch: _Batch) -> None:
    for source, mean in enumerate(batch.mean_errors):
        relative = 0.0
        for shard in batch.shards:
            relative += view(shard, Shard).errors[source]
        batch.mean_errors[source] = max(mean * (1 + (relative - 1) * (1 - _ERROR_DECAY)), 1e-12)


def _initial_weights(
    model: Model, typical: MixtureBatch, hidden: int, units: int, rng: np.random.Generator
) -> Weights:
    """The plain weights with fewer updates. Each network starts random, with an output of zeros."""
    plain, spectra = model.weights, typical.context_spectra[:, : CONTEXTS + (units > 0)]
    feature_mean = normalise(spectra, plain.emphasis)[1].mean(axis=0)
    encoder = rng.standard_normal((*feature_mean.shape, hidden), np.float32)
    refiner_input = rng.standard_normal((units, model.sources + LOCAL_FEATURES), np.float32)
    return plain._replace(
        feature_mean=feature_mean,
        encoder=encoder * (_ENCODER_SPREAD / feature_mean.size**0.5),
        threshold=np.zeros(hidden, np.float32),
        decoder=np.zeros((hidden, len(plain.bases)), np.float32),
        bases=plain.bases + BASIS_LIFT,
        parts=plain.parts + BASIS_LIFT,
        update_weights=plain.update_weights[:_UPDATES],
        steps=plain.steps[:_UPDATES],
        refiner_input=refiner_input * (_REFINER_SPREAD / refiner_input.shape[1] ** 0.5),
        refiner_bias=np.zeros((units, len(plain.emphasis)), np.float32),
        refiner_output=np.zeros((model.sources, units), np.float32),
    )
