"""Solves the normal equations of a multichannel FIR filter exactly, in O(L log² L).

Their matrix is block Toeplitz: T[l, l'] = r[l' - l], with r[-l] = r[l]ᵀ. Schur's recursion, split
in halves, gives the forward and backward prediction filters a and b, with error covariances P and
P'. The Gohberg-Heinig formula then applies the inverse as four convolutions:

    T⁻¹ = Aᵀ P⁻¹ A - Bᵀ P'⁻¹ B,

where A and B are the triangular Toeplitz matrices of a, and of b delayed by one sample.
A polynomial matrix is an array of (coefficients, rows, columns).
"""

import numpy as np

from rtsep.native.jit import inlined, kernel

# Up to this many steps are quicker one by one than by FFT.
_DIRECT_STEPS = 32
_COLUMNS_AT_ONCE = 4  # which bounds the memory


def solve_toeplitz(r: np.ndarray, right: np.ndarray) -> np.ndarray:
    """T⁻¹ right, for r of (L, M, M) and `right` of (L, M, columns). T is positive definite."""
    import scipy.fft

    length, channels, _ = r.shape
    lattice, forward_error = _schur(np.concatenate([r[1:], r[:-1]], axis=1), r[0])
    predictors = np.zeros((length + 1, 2 * channels, channels))
    predictors[:-1] = lattice[:, :, :channels]
    predictors[1:] += lattice[:, :, channels:]
    backward_error = np.einsum("lij,ljk->ik", predictors[1:, channels:], r[::-1])
    forward, backward = np.split(predictors[:-1], 2, axis=1)
    del lattice

    size = scipy.fft.next_fast_len(2 * length - 1, real=True)

    def spectrum(polynomial: np.ndarray) -> np.ndarray:
        return np.asarray(scipy.fft.rfft(polynomial, size, axis=0))

    terms = [
        (spectrum(predictor).conj(), spectrum(predictor.mT @ np.linalg.inv(error)))
        for predictor, error in ((forward, forward_error), (backward, -backward_error))
    ]
    solution = np.empty_like(right)
    for first in range(0, right.shape[2], _COLUMNS_AT_ONCE):
        group = np.s_[..., first : first + _COLUMNS_AT_ONCE]
        columns = spectrum(right[group])
        product = sum(
            outer @ spectrum(scipy.fft.irfft(inner @ columns, size, axis=0)[:length])
            for inner, outer in terms
        )
        solution[group] = scipy.fft.irfft(product, size, axis=0)[:length]
    return solution


def _schur(generators: np.ndarray, error: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lattice that raises the predictors' order by len(generators), and the new P.

    `generators` holds the correlations of the forward error with the input, above those of the
    backward error, from the first lag at which they are not yet zero.
    """
    steps, _, channels = generators.shape
    if steps > _DIRECT_STEPS:
        half = steps // 2
        first, error = _schur(generators[:half], error)
        second, error = _schur(_multiply(first, generators)[half:steps], error)
        return _multiply(second, first), error

    # Each row holds a polynomial, coefficient by coefficient.
    rows = generators.transpose(1, 0, 2).reshape(2 * channels, -1).copy()
    lattice = np.eye(2 * channels, (steps + 1) * 2 * channels)
    error, room = error.copy(), np.empty((3, channels, lattice.shape[1]))
    _raise_order(rows, lattice, error, room)
    return lattice.reshape(2 * channels, steps + 1, -1).transpose(1, 0, 2), error


@kernel
def _raise_order(
    generators: np.ndarray, lattice: np.ndarray, error: np.ndarray, room: np.ndarray
) -> None:
    """Step by step, in place. The generators and the lattice undergo the same rotations."""
    channels, forward_gain, backward_gain = len(error), room[0], room[1]
    for step in range(generators.shape[1] // channels):
        at = step * channels
        for i in range(channels):
            for j in range(channels):
                forward_gain[i, j] = generators[channels + i, at + j]
                backward_gain[i, j] = error[i, j]
                forward_gain[j, channels + i] = backward_gain[i, channels + j] = -generators[
                    i, at + j
                ]
        _eliminate(forward_gain)
        _eliminate(backward_gain)
        for i in range(channels):
            for j in range(channels):
                for k in range(channels):
                    error[i, j] += forward_gain[k, channels + i] * generators[j, at + k]
        _rotate(generators, room, at, generators.shape[1] - at, channels)
        _rotate(lattice, room, 0, 2 * (at + channels), 2 * channels)


@inlined
def _eliminate(rows: np.ndarray) -> None:
    """Turn [A, B, ...] into [1, A⁻¹ B, ...], for a positive definite A and a square B."""
    for pivot in range(len(rows)):
        scale = 1 / rows[pivot, pivot]
        for column in range(2 * len(rows)):
            rows[pivot, column] *= scale
        for row in range(len(rows)):
            factor = rows[row, pivot] * (row != pivot)
            for column in range(2 * len(rows)):
                rows[row, column] -= factor * rows[pivot, column]


@inlined
def _rotate(rows: np.ndarray, room: np.ndarray, first: int, length: int, delay: int) -> None:
    """Add the backward rows to the forward ones and the other way round, and delay the backward."""
    channels, backward = room.shape[1], room[2]
    for i in range(channels):
        for at in range(length):
            backward[i, at] = 0
        _add_scaled(backward[i], rows[channels + i, first:], 1.0, length)
        for j in range(channels):
            _add_scaled(backward[i], rows[j, first:], room[1, j, channels + i], length)
    for i in range(channels):
        for j in range(channels):
            _add_scaled(
                rows[i, first:], rows[channels + j, first:], room[0, j, channels + i], length
            )
    for i in range(channels):
        row = rows[channels + i, first:]
        for at in range(min(length + delay, len(row))):
            row[at] = backward[i, at - delay] if at >= delay else 0.0


@inlined
def _add_scaled(target: np.ndarray, source: np.ndarray, factor: float, length: int) -> None:
    for at in range(length):
        target[at] += factor * source[at]


def _multiply(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    import scipy.fft

    length = len(left) + len(right) - 1
    size = scipy.fft.next_fast_len(length, real=True)
    product = scipy.fft.rfft(left, size, axis=0) @ scipy.fft.rfft(right, size, axis=0)
    return scipy.fft.irfft(product, size, axis=0)[:length]
