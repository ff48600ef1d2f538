"""Small operations on whole float32 arrays, for kernels. Rows are padded to whole vectors."""

import numpy as np

from rtsep.native.jit import inlined
from rtsep.native.simd import LANES, Vector, load, maximum, splat, store


@inlined
def fill(array: np.ndarray, value: float) -> None:
    for at in range(0, array.size, LANES):
        store(array, at, splat(value))


@inlined
def copy(target: np.ndarray, source: np.ndarray) -> None:
    for at in range(0, source.size, LANES):
        store(target, at, load(source, at))


@inlined
def add(target: np.ndarray, source: np.ndarray) -> None:
    for at in range(0, source.size, LANES):
        store(target, at, load(target, at) + load(source, at))


@inlined
def rectify(array: np.ndarray) -> None:
    for at in range(0, array.size, LANES):
        store(array, at, maximum(load(array, at), 0.0))


@inlined
def shift_rows(rows: np.ndarray, distance: int, length: int) -> None:
    """Move `length` samples of each row down by `distance`. What lies behind them follows."""
    for row in range(0, rows.size, rows.shape[1]):
        for at in range(row, row + length, LANES):
            store(rows, at, load(rows, at + distance))


@inlined
def complex_dot(matrix: np.ndarray, row: int, values: np.ndarray) -> tuple[Vector, Vector]:
    """Σ a b in each lane, with a from the flat offset `row` on, and b all of `values`.

    Both hold a vector of real parts and one of imaginary parts in turn.
    """
    real_real = imag_imag = real_imag = imag_real = splat(0.0)
    for at in range(0, len(values), 2 * LANES):
        a_real, a_imag = load(matrix, row + at), load(matrix, row + at + LANES)
        b_real, b_imag = load(values, at), load(values, at + LANES)
        real_real += a_real * b_real
        imag_imag += a_imag * b_imag
        real_imag += a_real * b_imag
        imag_real += a_imag * b_real
    return real_real - imag_imag, real_imag + imag_real
