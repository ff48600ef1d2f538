"""Copies between rows of samples and flat (frames, channels) arrays, as NumPy's users have them."""

import numpy as np

from rtsep.native.jit import inlined, subroutine
from rtsep.native.simd import LANES, Vector, load, shuffler, store

_lefts, _rights = (shuffler(range(side, 2 * LANES, 2)) for side in range(2))
_ALTERNATING = [lane + side for lane in range(LANES) for side in (0, LANES)]
_first_frames, _last_frames = shuffler(_ALTERNATING[:LANES]), shuffler(_ALTERNATING[LANES:])


@inlined
def load_interleaved(pairs: np.ndarray, first: int) -> tuple[Vector, Vector]:
    """The two members of 16 pairs."""
    low, high = load(pairs, 2 * first), load(pairs, 2 * first + LANES)
    return _lefts(low, high), _rights(low, high)


@subroutine
def deinterleave(block: np.ndarray, rows: np.ndarray, frames: int) -> None:
    in_vectors = frames // LANES * LANES if len(rows) == 2 else 0
    for at in range(0, in_vectors, LANES):
        left, right = load_interleaved(block, at)
        store(rows, at, left)
        store(rows, rows.shape[1] + at, right)
    for row in range(len(rows)):
        for frame in range(in_vectors, frames):
            rows[row, frame] = block[frame * len(rows) + row]


@subroutine
def interleave(rows: np.ndarray, block: np.ndarray, frames: int) -> None:
    in_vectors = frames // LANES * LANES if len(rows) == 2 else 0
    for at in range(0, in_vectors, LANES):
        left, right = load(rows, at), load(rows, rows.shape[1] + at)
        store(block, 2 * at, _first_frames(left, right))
        store(block, 2 * at + LANES, _last_frames(left, right))
    for row in range(len(rows)):
        for frame in range(in_vectors, frames):
            block[frame * len(rows) + row] = rows[row, frame]
