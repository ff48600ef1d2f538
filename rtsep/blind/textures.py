"""The fine structure of a spectrogram, which NMF discards: how steady, peaked or click-like it is.

The networks were fitted to exactly these. After a change, run tools/build/blind_networks.py again.
"""

from collections.abc import Iterator

import numpy as np

from rtsep.blind.components import TINY
from rtsep.blind.transform import Spectra, Transform
from rtsep.nmf.beta import Matrix

_FLOOR = 1e-7


def textures(spectra: Spectra, transform: Transform) -> Matrix:
    """Turn (channels, frames, bins) into (textures, frames, bands), whatever the level."""
    sums, totals = [], []
    for spectrum in spectra / (np.abs(spectra).max() + TINY):
        size = np.abs(spectrum) + _FLOOR
        maps = _maps(spectrum * (1 / size), np.log(size))
        sums.append([transform.to_bands(size * texture) for texture in maps])
        totals.append(transform.to_bands(size))
    return np.sum(sums, axis=0) / np.sum(totals, axis=0)


def shifted(values: np.ndarray, steps: int, axis: int) -> np.ndarray:
    """Return the values `steps` further along an axis, repeating those at its ends."""
    return values.take(np.arange(values.shape[axis]) + steps, axis, mode="clip")


def smooth(values: Matrix, width: int, axis: int = -1) -> Matrix:
    """Return the running mean."""
    from scipy.ndimage import uniform_filter1d

    return uniform_filter1d(values, width, axis, mode="nearest")


def _maps(phase: Spectra, level: Matrix) -> Iterator[Matrix]:
    # Phase turns evenly over time in a steady tone, and evenly over frequency in a click.
    for axis in (0, 1):
        turn = phase * shifted(phase, -1, axis).conj()
        bend = shifted(turn, 1, axis) * turn.conj()
        yield bend.real
        yield np.sqrt(np.abs(bend.imag))
        yield np.minimum(np.abs(2 * level - shifted(level, -1, axis) - shifted(level, 1, axis)), 3)
    # The turn over frequency says where in the frame the sound lies.
    yield turn.real
    yield np.abs(turn.imag)
    yield np.tanh(2 * level - shifted(level, -3, 1) - shifted(level, 3, 1) - 3)
    yield np.tanh(shifted(level, 3, 0) - shifted(level, -3, 0))
    yield np.tanh(level - shifted(level, 4, 0))
