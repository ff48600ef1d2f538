"""Kullback-Leibler updates for a V that does not fit the cache, on several cores.

Given H, blocks of bands are independent: each updates its rows of W, and computes its term of
W^T (V / WH) for the next update of H. Threads share out the blocks, so their number changes no
result.
"""

from functools import partial
from math import lcm
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtsep.native.jit import inlined, kernel
from rtsep.native.simd import LANES, load, maximum, splat, store, total
from rtsep.native.state import Address, Floats1, Floats2, Floats3, Pinned, view, zeros
from rtsep.native.task_pool import finish_task, run_tasks, take_task
from rtsep.nmf.continuity import continuity_gradient
from rtsep.nmf.tiles import ROW_STEP, TILE_ROWS, WIDTH, Factor, new_factor, project, round_up
from rtsep.util.cores import usable_cores

Matrix = NDArray[np.float32]

_BLOCK = lcm(ROW_STEP, WIDTH)  # Bands are rows to H, and columns to W.
# More would spend most of an iteration in waiting for each other.
_MOST_THREADS = 4

_continuity_gradient = inlined(continuity_gradient)


class _FactorisationState(NamedTuple):
    activations: Address  # a `Factor`, with a column for each frame
    bases: Address
    activation_sums: Floats1
    activation_numerators: Floats3  # each block's term of the sum
    basis_numerators: Floats2
    tiles: Floats3  # room for each block
    frames: int
    continuity: float
    floor: float


def factorise_fused(
    data: Matrix, start: tuple[Matrix, Matrix], iterations: int, continuity: float, floor: float
) -> tuple[Matrix, Matrix]:
    """The updates of `beta.factorise`, without its scaling. No factor falls under `floor`."""
    (frames, bands), rank = data.shape, len(start[1])
    rows, blocks = round_up(frames, ROW_STEP), -(-bands // _BLOCK)
    padded = np.pad(data, ((0, round_up(rows, WIDTH) - frames), (0, -bands % _BLOCK)))
    activations, bases = new_factor(start[0].T, padded.T), new_factor(start[1], padded[:rows])
    state = Pinned(
        _FactorisationState(
            activations=Pinned(activations),
            bases=Pinned(bases),
            activation_sums=zeros(rank),
            activation_numerators=zeros(blocks, *activations.values.shape),
            basis_numerators=zeros(*bases.values.shape),
            tiles=zeros(blocks, TILE_ROWS, WIDTH),
            frames=frames,
            continuity=continuity,
            floor=floor,
        )
    )
    stages = [blocks] + [rank, blocks] * iterations
    threads = min(usable_cores(), _MOST_THREADS, blocks)
    run_tasks(partial(_work, state.address), stages, threads)
    return activations.values[:rank, :frames].T.copy(), bases.values[:rank, :bands].copy()


@kernel
def _work(address: int, task_pool: int) -> None:
    """Odd stages update H, a component a task. Even ones update W, a block of bands a task.

    Stage 0 leaves W as it is, and only computes the first numerators for H.
    """
    state = view(address, _FactorisationState)
    activations, bases = view(state.activations, Factor), view(state.bases, Factor)
    frame_rows, frame_columns = (0, bases.strips.shape[1]), (0, activations.values.shape[1])
    while True:
        stage, task = take_task(task_pool)
        if stage < 0:
            return
        if stage % 2:
            _update_activations(state, task)
        else:
            bands, tile = (task * _BLOCK, (task + 1) * _BLOCK), state.tiles[task]
            if stage > 0:
                project(bases, activations, frame_rows, bands, tile, state.basis_numerators)
                _update_bases(state, bands)
            numerator = state.activation_numerators[task]
            project(activations, bases, bands, frame_columns, tile, numerator)
        finish_task(task_pool)


@inlined
def _update_activations(state: _FactorisationState, component: int) -> None:
    """As `beta.update_activations` does."""
    activations, last = view(state.activations, Factor).values[component], state.frames - 1
    numerator = state.activation_numerators[0, component]
    denominator = _sum(view(state.bases, Factor).values[component])
    for block in range(1, len(state.activation_numerators)):
        term = state.activation_numerators[block, component]
        for at in range(0, len(numerator), LANES):
            store(numerator, at, load(numerator, at) + load(term, at))
    change = energy = np.float32(0)
    for frame in range(last):
        change += (activations[frame + 1] - activations[frame]) ** 2
    for frame in range(last + 1):
        energy += activations[frame] ** 2
    updated = numerator  # Each frame's update reads its neighbours, so H must wait.
    for frame in range(last + 1):
        activation = activations[frame]
        neighbours = activations[max(frame - 1, 0)] + activations[min(frame + 1, last)]
        terms = _continuity_gradient(activation, neighbours, change, energy, state.continuity)
        updated[frame] = activation * (numerator[frame] + terms[0]) / (denominator + terms[1])
    for frame in range(last + 1):
        activations[frame] = max(updated[frame], state.floor)
    state.activation_sums[component] = _sum(activations)


@inlined
def _update_bases(state: _FactorisationState, bands: tuple[int, int]) -> None:
    bases, numerator = view(state.bases, Factor).values, state.basis_numerators
    for component, activation_sum in enumerate(state.activation_sums):
        start = component * bases.shape[1]
        for at in range(start + bands[0], start + bands[1], LANES):
            update_factor = load(numerator, at) / activation_sum
            store(bases, at, maximum(load(bases, at) * update_factor, state.floor))


@inlined
def _sum(row: Matrix) -> float:
    lanes = splat(0.0)
    for at in range(0, len(row), LANES):
        lanes += load(row, at)
    return total(lanes)
