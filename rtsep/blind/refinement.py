"""The last step of `auto`: corrects each source's mask, cell by cell.

Fixed spectra cannot follow vibrato, glides or attacks, so NMF lends those to whichever component
is near. A small network sees what the model missed, and whose character it has. It was fitted to
exactly these inputs: after a change, run tools/build/blind_networks.py again.
"""

from collections.abc import Iterator

import numpy as np

from rtsep.blind.components import TINY, octaves
from rtsep.blind.network import Network, predict, softmax
from rtsep.blind.textures import shifted, smooth, textures
from rtsep.blind.transform import Spectra, Transform
from rtsep.nmf.beta import Matrix

# Relative to the mean magnitude.
_FLOOR = 1e-3
_MASK_POWER = 1.5
_CELLS_AT_ONCE = 2048
_HARMONIC_RATIOS = (1 / 2, 2 / 3, 3 / 2, 2)


class Cells:
    """The network's inputs for every frame and band of one chunk."""

    def __init__(self, spectra: Spectra, levels: Matrix, transform: Transform) -> None:
        """`levels` (sources, frames, bands) are modelled for spectra (channels, frames, bins)."""
        heard = transform.magnitudes(spectra)
        scale = heard.mean() + TINY
        heard, levels = heard / scale + _FLOOR, np.maximum(levels, 0) / scale + _FLOOR / 100
        model = levels.sum(axis=0)
        shares, misfit = levels / model, np.log(heard / (model + _FLOOR))
        grain = np.concatenate([textures(spectra, transform), [misfit, np.abs(misfit)]])
        common = np.stack([*grain, *_surroundings(heard, misfit, transform)])
        own = [
            np.stack([*_presence(share, level, heard, transform), *_character(share, heard, grain)])
            for share, level in zip(shares, levels, strict=True)
        ]
        self._common = common.reshape(len(common), -1)
        self._own = np.reshape(own, (len(own), -1, heard.size))
        self.shares: Matrix = shares.reshape(len(shares), -1)

    def inputs(self, cells: slice | np.ndarray) -> Matrix:
        """Return (sources, cells, inputs): what is common, a source's own, and its rivals'."""
        own, shares, common = self._own[..., cells], self.shares[:, cells], self._common[:, cells]
        columns = []
        for source, mine in enumerate(own):
            weights = np.delete(shares, source, axis=0)
            rivals = np.einsum("sic,sc->ic", np.delete(own, source, 0), weights / weights.sum(0))
            columns.append(np.concatenate([common, mine, rivals]))
        return np.stack(columns).transpose(0, 2, 1)


def refine(spectra: Spectra, levels: Matrix, transform: Transform, network: Network) -> Matrix:
    """Return masks (sources, frames, bands) for the sources' modelled levels of that shape."""
    cells = Cells(spectra, levels, transform)
    corrections = [
        [predict(network, rows) for rows in cells.inputs(slice(start, start + _CELLS_AT_ONCE))]
        for start in range(0, levels[0].size, _CELLS_AT_ONCE)
    ]
    return corrected(cells.shares, np.hstack(corrections)).reshape(levels.shape)


def corrected(shares: Matrix, corrections: Matrix) -> Matrix:
    """Return masks from the model's shares and the network's outputs, all (sources, cells)."""
    return softmax(_MASK_POWER * np.log(shares + 1e-3) + corrections, axis=0)


def _surroundings(heard: Matrix, misfit: Matrix, transform: Transform) -> Iterator[Matrix]:
    level = np.log(heard)
    yield level
    yield np.broadcast_to(octaves(transform.frequencies).astype(np.float32), heard.shape)
    yield smooth(smooth(np.abs(misfit), 5, 0), 5, 1)
    for axis in (0, 1):
        yield level - smooth(level, 9, axis)
        for step in (-1, 1):
            yield level - shifted(level, step, axis)
            yield shifted(misfit, step, axis)


def _presence(
    share: Matrix, level: Matrix, heard: Matrix, transform: Transform
) -> Iterator[Matrix]:
    """How much of a source there is here, nearby, and at harmonically related frequencies."""
    found = share * heard
    wide = smooth(found, 21, 1)
    nearby = [level, smooth(found, 5, 0), smooth(found, 21, 0), smooth(found, 5, 1), wide]
    nearby += [shifted(found, step, 0) for step in (-4, -2, -1, 1, 2, 4)]
    nearby += [shifted(found, step, 1) for step in (-1, 1)]
    nearby += [found.mean(axis=0), found.mean(axis=1, keepdims=True)]
    yield share
    for amount in nearby:
        yield np.log(np.maximum(amount / heard, 0) + 0.01)
    yield np.broadcast_to((found.sum(axis=1) / heard.sum(axis=1))[:, None], heard.shape)
    yield np.broadcast_to(np.log(found.mean(axis=1) / found.mean() + 0.01)[:, None], heard.shape)
    peaks = np.log1p(share * heard / smooth(heard, 9, 1).clip(_FLOOR))
    for ratio in _HARMONIC_RATIOS:
        yield peaks[:, _nearest(transform.frequencies, ratio)]


def _character(share: Matrix, heard: Matrix, grain: Matrix) -> Iterator[Matrix]:
    """A source's usual textures in this part of the spectrum, where it is sure to be alone."""
    weights = heard * share**3
    usual = np.einsum("gtb,tb->gb", grain, weights)
    total = weights.sum(axis=0)
    usual = (smooth(usual, 41) + 0.05 * usual.mean(axis=1, keepdims=True)) / (
        smooth(total, 41) + 0.05 * total.mean() + TINY
    )
    for texture in usual:
        yield np.broadcast_to(texture, heard.shape)
    now = np.einsum("gtb,tb->gt", grain[[0, -2]], weights) / (weights.sum(axis=1) + TINY)
    for texture in now:
        yield np.broadcast_to(texture[:, None], heard.shape)


def _nearest(frequencies: np.ndarray, ratio: float) -> np.ndarray:
    return np.interp(frequencies * ratio, frequencies, range(len(frequencies))).round().astype(int)
