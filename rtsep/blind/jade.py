"""Independent components by joint diagonalisation of cumulants (Cardoso and Souloumiac 1993)."""

import itertools
import math

import numpy as np

from rtsep.blind.scales import Floats

_MAX_SWEEPS = 50


def jade(signals: Floats) -> Floats:
    """Return the square matrix that turns signals (count, samples) into independent ones."""
    centred = signals - signals.mean(axis=1, keepdims=True, dtype=float)
    variances, axes = np.linalg.eigh(centred @ centred.T / centred.shape[1])
    # A constant signal has no variance; the floor keeps the result invertible.
    whitening = axes.T / np.sqrt(np.maximum(variances, 1e-9 * variances[-1] + 1e-30))[:, None]
    smallest_angle = 0.01 / math.sqrt(centred.shape[1])  # Below this it is sampling noise.
    return _joint_rotation(_cumulant_matrices(whitening @ centred), smallest_angle) @ whitening


def _cumulant_matrices(white: Floats) -> Floats:
    """Return the fourth-order cumulants as (count, count, one matrix per pair of signals)."""
    count, samples = white.shape
    products = (white[:, None] * white).reshape(count**2, samples)
    moments = (products @ products.T / samples).reshape((count,) * 4)
    gaussian = np.multiply.outer(np.eye(count), np.eye(count))
    cumulants = moments - gaussian - gaussian.transpose(0, 2, 1, 3) - gaussian.transpose(0, 2, 3, 1)
    first, second = np.triu_indices(count)
    return np.ascontiguousarray(cumulants[:, :, first, second] * np.sqrt(1 + (first != second)))


def _joint_rotation(matrices: Floats, smallest_angle: float) -> Floats:
    """Apply Givens rotations until none makes the matrices more nearly diagonal."""
    rotation = np.eye(len(matrices))
    for _ in range(_MAX_SWEEPS):
        converged = True
        for p, q in itertools.combinations(range(len(matrices)), 2):
            on, off = matrices[p, p] - matrices[q, q], matrices[p, q] + matrices[q, p]
            angle = math.atan2(2 * on @ off, on @ on - off @ off) / 4
            if abs(angle) > smallest_angle:
                converged = False
                cos, sin = math.cos(angle), math.sin(angle)
                for rows in (rotation, matrices, matrices.swapaxes(0, 1)):
                    rows[p], rows[q] = cos * rows[p] + sin * rows[q], cos * rows[q] - sin * rows[p]
        if converged:
            break
    return rotation
