"""Features of each time-frequency cell that NMF discards: how tonal, peaked or transient it is.

The networks were fitted to exactly these. After a change, run tools/build/blind_networks.py again.
"""

from collections.abc import Iterator

import numpy as np

from rtsep.blind.factorisation import TINY
from rtsep.blind.transform import BlindStft, Spectra
from rtsep.nmf.beta import Matrix

_FLOOR = 1e-7


def local_features(spectra: Spectra, transform: BlindStft) -> Matrix:
    """Turn (channels, frames, bins) into (features, frames, bands), independent of level."""
    sums, totals = [], []
    for spectrum in spectra / (np.abs(spectra).max() + TINY):
        magnitude = np.abs(spectrum) + _FLOOR
        maps = _maps(spectrum * (1 / magnitude), np.log(magnitude))
        sums.append([transform.to_bands(magnitude * feature) for feature in maps])
        totals.append(transform.to_bands(magnitude))
    return np.sum(sums, axis=0) / np.sum(totals, axis=0)


def shifted(values: np.ndarray, steps: int, axis: int) -> np.ndarray:
    """Return the values `steps` further along an axis, repeating those at its ends."""
    return values.take(np.arange(values.shape[axis]) + steps, axis, mode="clip")


def smooth(values: Matrix, width: int, axis: int = -1) -> Matrix:
    """Return the running mean."""
    from scipy.ndimage import uniform_filter1d

    return uniform_filter1d(values, width, axis, mode="nearest")


def _maps(phase: Spectra, level: Matrix) -> Iterator[Matrix]:
    # Phase advances linearly over time in a steady tone, and over frequency in a click.
    for axis in (0, 1):
        phase_step = phase * shifted(phase, -1, axis).conj()
        phase_curvature = shifted(phase_step, 1, axis) * phase_step.conj()
        yield phase_curvature.real
        yield np.sqrt(np.abs(phase_curvature.imag))
        yield np.minimum(
            np.abs(2 * level - shifted(level, -1, axis) - shifted(level, 1, axis)),
            3,
        )
    # The phase step over frequency is the group delay: where in the frame the energy lies.
    yield phase_step.real
    yield np.abs(phase_step.imag)
    yield np.tanh(2 * level - shifted(level, -3, 1) - shifted(level, 3, 1) - 3)
    yield np.tanh(shifted(level, 3, 0) - shifted(level, -3, 0))
    yield np.tanh(level - shifted(level, 4, 0))
