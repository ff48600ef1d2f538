"""Solves the normal equations of a multichannel FIR filter exactly, in O(L log² L).

Their matrix is block Toeplitz: T[l, l'] = r[l' - l], with r[-l] = r[l]ᵀ. Schur's recursion, split
in halves, gives the forward and backward prediction filters a and b, with error covariances P and
P'. The Gohberg-Heinig formula then applies the inverse as four convolutions:

    T⁻¹ = Aᵀ P⁻¹ A - Bᵀ P'⁻¹ B,

where A and B are the triangular Toeplitz matrices of a, and of b delayed by one sample.
A polynomial matrix is an array of (coefficients, rows, columns).
"""

import numpy as np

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

    # The generators and the lattice, side by side, undergo the same rotations.
    work = np.zeros((2 * channels, steps + 1, 3 * channels))
    rotation = np.eye(2 * channels)
    work[:, :steps, :channels] = generators.transpose(1, 0, 2)
    work[:, 0, channels:] = rotation
    for step in range(steps):
        partial, backward_error = work[:channels, step, :channels], work[channels:, step, :channels]
        rotation[:channels, channels:] = -np.linalg.solve(backward_error, partial.T).T
        rotation[channels:, :channels] = -np.linalg.solve(error, partial).T
        error = error + rotation[:channels, channels:] @ partial.T
        work = (rotation @ work.reshape(2 * channels, -1)).reshape(work.shape)
        work[channels:, 1:], work[channels:, 0] = work[channels:, :-1], 0
    return work[:, :, channels:].transpose(1, 0, 2), error


def _multiply(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    import scipy.fft

    length = len(left) + len(right) - 1
    size = scipy.fft.next_fast_len(length, real=True)
    product = scipy.fft.rfft(left, size, axis=0) @ scipy.fft.rfft(right, size, axis=0)
    return scipy.fft.irfft(product, size, axis=0)[:length]
