"""Tunes a model by gradient descent on the error in separated mixtures of its training audio.

A batch is always cut into the same shards, and their gradients are summed in order. So the number
of threads changes no result.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from rtsep.native.jit import c_function, inlined
from rtsep.native.state import (
    NO_DENORMALS,
    Address,
    Addresses,
    Floats1,
    Floats3,
    Ints2,
    Pinned,
    swap_float_mode,
    view,
    view_tuple,
)
from rtsep.native.task_pool import finish_task, run_tasks, take_task
from rtsep.nmf.layout import Layout
from rtsep.nmf.mixtures import Draw, MixtureSampler
from rtsep.nmf.model import Model
from rtsep.nmf.tuning.adam import POSITIVE, bias_correction, descend, freeze, new_adam
from rtsep.nmf.tuning.parameters import as_weights, parameters_of
from rtsep.nmf.tuning.shard import FRAMES, Shard, find_gradient, importance, new_shard
from rtsep.nmf.unfolded import Weights
from rtsep.util.cores import spare_cores

_SHARDS = 4
_STEPS_AT_ONCE = 20
_WARM_UP = 10
_ERROR_DECAY = 0.95
# Weight decay towards the initial model, in e-folds over the whole schedule. It curbs overfitting.
_WEIGHT_DECAYS = {"encoder": 3.0, "decoder": 3.0, "bases": 2.0, "parts": 2.0}


class _Batch(NamedTuple):
    shards: Addresses
    gradients: Addresses
    adam: Address
    mean_errors: Floats1


class _Steps(NamedTuple):
    rows: Ints2  # `mix_frame` explains these two
    changes: Floats3
    rates: Floats1  # for each step


class Tuner:
    """The rate follows a cosine down to nothing at `steps`, or stays if there is no such end."""

    def __init__(self, model: Model, sampler: MixtureSampler, steps: int | None) -> None:
        self._initial, self._steps, self._taken = model, steps or np.inf, 0
        self._layout = Layout(model, len(model.weights.emphasis))
        padded = self._layout.pad(model.weights)
        self._parameters = parameters_of(padded, self._layout)
        self._weights = as_weights(self._parameters.state, padded)
        self._adam = new_adam(self._layout, self._parameters.state)

        typical = sampler.typical_batch()
        powers = typical.context_spectra[:, 0] @ np.square(model.weights.emphasis) + 1e-20
        errors = typical.errors(np.full_like(typical.synthesis_energy, 1 / model.sources))
        errors = np.mean(errors * importance(powers / powers.mean()), axis=1) * _SHARDS * FRAMES
        self._typical_power = float(powers.mean())
        self._mean_errors = np.maximum(errors, 1e-12).astype(np.float32)
        self.set_sampler(sampler)

    @property
    def model(self) -> Model:
        """A copy of the model as it is now."""
        return replace(self._initial, weights=self._layout.strip(self._weights))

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
        rates = np.minimum(numbers / _WARM_UP, 1) * self._decline(numbers - 1)
        rates *= bias_correction(numbers)
        rows, changes = as_rows_and_changes(self._sampler.draw(steps * _SHARDS * FRAMES))
        drawn = Pinned(_Steps(rows, changes, rates.astype(np.float32)))
        take_steps.load()  # and not once in each thread
        work = partial(take_steps, self._batch.address, drawn.address)
        run_tasks(work, [_SHARDS] * 2 * steps, min(cores, _SHARDS))

    def run_to(self, step: int, progress: Callable[[float], None]) -> None:
        """Run with weight decay on the spare cores, and report the share of steps that is done."""
        while self._taken < step:
            steps = np.arange(self._taken, min(self._taken + _STEPS_AT_ONCE, step))
            self.run(len(steps), spare_cores())
            part = float(2 * self._decline(steps).sum() / self._steps)
            shares = {name: -math.expm1(-decay * part) for name, decay in _WEIGHT_DECAYS.items()}
            self.relax(self._initial.weights, shares)
            progress(self._taken / self._steps)

    def hold(self, held: Weights) -> None:
        """Keep the weights as they are wherever `held` is not zero."""
        marks = parameters_of(self._layout.pad(held), self._layout)
        freeze(self._adam.state, marks.state.flat != 0)

    def relax(self, towards: Weights, shares: Mapping[str, float]) -> None:
        """Move each named weight a share of the way to another model's."""
        goals = self._layout.pad(towards)
        for name, share in shares.items():
            weight, goal = getattr(self._weights, name), getattr(goals, name)
            if name in POSITIVE:
                weight[...] = weight ** (1 - share) * goal**share
            else:
                weight += (goal - weight) * share

    def _decline(self, steps: np.ndarray) -> np.ndarray:
        return np.cos(np.pi / 2 * steps / self._steps) ** 2


def as_rows_and_changes(draw: Draw) -> tuple[np.ndarray, np.ndarray]:
    """A draw as `mix_frame` takes it, frame by frame."""
    changes = np.dstack([draw.log_gains, draw.phasors.real, draw.phasors.imag]).swapaxes(0, 1)
    return np.ascontiguousarray(draw.rows.T, np.int64), np.ascontiguousarray(changes, np.float32)


@c_function("void(int64, int64, int64)")
def take_steps(address: int, steps_address: int, task_pool: int) -> None:
    """Even stages find the gradient, a shard a task. Odd ones descend, a piece a task."""
    batch, mode = view(address, _Batch), swap_float_mode(NO_DENORMALS)
    rows, changes, rates = view_tuple(steps_address, _Steps)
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
