"""Kullback-Leibler updates for data that do not fit the cache, on several cores.

Given the gains, blocks of bands are independent: each updates its part of the bases, and has its
say on the next gains. So threads share out the blocks, and their number changes no result.
"""

from functools import partial
from math import lcm
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtsep.native.jit import inlined, kernel
from rtsep.native.simd import LANES, load, maximum, splat, store, total
from rtsep.native.state import Address, Floats1, Floats2, Floats3, Pinned, view, zeros
from rtsep.native.task_pool import finish, run_together, take
from rtsep.nmf.tiles import (
    ROW_STEP,
    TILE_ROWS,
    WIDTH,
    Factor,
    new_factor,
    project,
    repack,
    round_up,
)
from rtsep.util.cores import usable_cores

Matrix = NDArray[np.float32]

_BLOCK = lcm(ROW_STEP, WIDTH)  # Bands are rows to the gains, and columns to the bases.
# More would spend most of an iteration in waiting for each other.
_MOST_THREADS = 4


class _Problem(NamedTuple):
    gains: Address  # a `Factor`, with a column for each frame
    bases: Address
    gain_sums: Floats1
    on_gains: Floats3  # each block's pull
    on_bases: Floats2
    tiles: Floats3  # room for each block
    frames: int
    continuity: float
    floor: float


def factorise_fused(
    data: Matrix, start: tuple[Matrix, Matrix], iterations: int, continuity: float, floor: float
) -> tuple[Matrix, Matrix]:
    """The updates of `_beta.factorise`, without its scaling. No factor falls under `floor`."""
    (frames, bands), rank = data.shape, len(start[1])
    rows, blocks = round_up(frames, ROW_STEP), -(-bands // _BLOCK)
    padded = np.pad(data, ((0, round_up(rows, WIDTH) - frames), (0, -bands % _BLOCK)))
    gains, bases = new_factor(start[0].T, padded.T), new_factor(start[1], padded[:rows])
    problem = Pinned(
        _Problem(
            gains=Pinned(gains),
            bases=Pinned(bases),
            gain_sums=zeros(rank),
            on_gains=zeros(blocks, *gains.values.shape),
            on_bases=zeros(*bases.values.shape),
            tiles=zeros(blocks, TILE_ROWS, WIDTH),
            frames=frames,
            continuity=continuity,
            floor=floor,
        )
    )
    stages = [-(-rank // 2), blocks] * (iterations + 1)
    threads = min(usable_cores(), _MOST_THREADS, blocks)
    run_together(partial(_work, problem.address), stages, threads)
    return gains.values[:rank, :frames].T.copy(), bases.values[:rank, :bands].copy()


@kernel
def _work(address: int, team: int) -> None:
    """Stages go through pairs of components and blocks of bands in turn. The first two set out."""
    problem = view(address, _Problem)
    gains, bases = view(problem.gains, Factor), view(problem.bases, Factor)
    all_frames = (0, gains.values.shape[1])
    while True:
        stage, task = take(team)
        if stage < 0:
            return
        if stage % 2 == 0:
            if stage > 1:
                for component in range(2 * task, min(2 * task + 2, gains.rank)):
                    _step_gains(problem, component)
            repack(gains, 2 * task, all_frames)
        else:
            bands, tile = (task * _BLOCK, (task + 1) * _BLOCK), problem.tiles[task]
            if stage > 1:
                project(bases, gains, (0, bases.strips.shape[1]), bands, tile, problem.on_bases)
                _step_bases(problem, bands)
            for component in range(0, bases.rank, 2):
                repack(bases, component, bands)
            project(gains, bases, bands, all_frames, tile, problem.on_gains[task])
        finish(team)


@inlined
def _step_gains(problem: _Problem, component: int) -> None:
    """As `_beta.update_gains` does."""
    gains, last = view(problem.gains, Factor).values[component], problem.frames - 1
    up, down = problem.on_gains[0, component], _sum(view(problem.bases, Factor).values[component])
    for block in range(1, len(problem.on_gains)):
        for at in range(0, len(up), LANES):
            store(up, at, load(up, at) + load(problem.on_gains[block, component], at))
    change = energy = np.float32(0)
    for frame in range(last):
        change += (gains[frame + 1] - gains[frame]) ** 2
    for frame in range(last + 1):
        energy += gains[frame] ** 2
    weight = 2 * problem.continuity / energy
    for frame in range(last + 1):
        neighbours = gains[max(frame - 1, 0)] + gains[min(frame + 1, last)]
        up[frame] += weight * (neighbours + gains[frame] * (change / energy))
    for frame in range(last + 1):
        stepped = gains[frame] * up[frame] / (down + 2 * weight * gains[frame])
        gains[frame] = max(stepped, problem.floor)
    problem.gain_sums[component] = _sum(gains)


@inlined
def _step_bases(problem: _Problem, bands: tuple[int, int]) -> None:
    bases, pull = view(problem.bases, Factor).values, problem.on_bases
    for component, gain_sum in enumerate(problem.gain_sums):
        start = component * bases.shape[1]
        for at in range(start + bands[0], start + bands[1], LANES):
            store(bases, at, maximum(load(bases, at) * (load(pull, at) / gain_sum), problem.floor))


@inlined
def _sum(row: Matrix) -> float:
    lanes = splat(0.0)
    for at in range(0, len(row), LANES):
        lanes += load(row, at)
    return total(lanes)
