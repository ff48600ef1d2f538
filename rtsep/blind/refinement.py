"""The last step of `auto`: a small network corrects each mask in each time-frequency cell.

Fixed bases cannot follow vibrato, glides or attacks, so NMF gives their energy to any component
nearby. The network sees log(V / WH) and each source's typical local features, and outputs cₛ:

    Mₛ = softmax over s of (1.5 log(WₛHₛ / WH) + cₛ)

It was fitted to exactly these inputs: after a change, run tools/build/blind_networks.py again.
"""

from collections.abc import Iterator

import numpy as np

from rtsep.blind.factorisation import TINY, octaves
from rtsep.blind.local_features import local_features, shifted, smooth
from rtsep.blind.network import Network, predict, softmax
from rtsep.blind.transform import BlindStft, Spectra
from rtsep.nmf.beta import Matrix

# Relative to the mean magnitude.
_FLOOR = 1e-3
_MASK_POWER = 1.5
_CELLS_AT_ONCE = 2048
_HARMONIC_RATIOS = (1 / 2, 2 / 3, 3 / 2, 2)


class MaskFeatures:
    """The network's inputs for every frame and band of one chunk."""

    def __init__(self, spectra: Spectra, levels: Matrix, transform: BlindStft) -> None:
        """`levels` (sources, frames, bands) are modelled for spectra (channels, frames, bins)."""
        magnitudes = transform.magnitudes(spectra)
        scale = magnitudes.mean() + TINY
        magnitudes = np.add(magnitudes / scale, _FLOOR)
        levels = np.add(np.maximum(levels, 0) / scale, _FLOOR / 100)
        model = levels.sum(axis=0)
        shares, log_ratio = levels / model, np.log(magnitudes / (model + _FLOOR))
        local = np.concatenate([local_features(spectra, transform), [log_ratio, np.abs(log_ratio)]])
        common = np.stack([*local, *_mixture_context(magnitudes, log_ratio, transform)])
        own = [
            np.stack(
                [
                    *_source_context(share, level, magnitudes, transform),
                    *_source_averages(share, magnitudes, local),
                ]
            )
            for share, level in zip(shares, levels, strict=True)
        ]
        self._common = common.reshape(len(common), -1)
        self._own = np.reshape(own, (len(own), -1, magnitudes.size))
        self.shares: Matrix = shares.reshape(len(shares), -1)

    def inputs(self, cells: slice | np.ndarray) -> Matrix:
        """Return (sources, cells, inputs): the mixture's, the source's, and the others' mean."""
        own, shares, common = self._own[..., cells], self.shares[:, cells], self._common[:, cells]
        columns = []
        for source, own_features in enumerate(own):
            weights = np.delete(shares, source, axis=0)
            others = np.einsum("sic,sc->ic", np.delete(own, source, 0), weights / weights.sum(0))
            columns.append(np.concatenate([common, own_features, others]))
        return np.stack(columns).transpose(0, 2, 1)


def refine(spectra: Spectra, levels: Matrix, transform: BlindStft, network: Network) -> Matrix:
    """Return masks (sources, frames, bands) for the sources' modelled levels of that shape."""
    cells = MaskFeatures(spectra, levels, transform)
    corrections = [
        [predict(network, rows) for rows in cells.inputs(slice(start, start + _CELLS_AT_ONCE))]
        for start in range(0, levels[0].size, _CELLS_AT_ONCE)
    ]
    return corrected_masks(cells.shares, np.hstack(corrections)).reshape(levels.shape)


def corrected_masks(shares: Matrix, corrections: Matrix) -> Matrix:
    """Return masks from the model's shares and the network's outputs, all (sources, cells)."""
    return softmax(np.add(_MASK_POWER * np.log(shares + 1e-3), corrections), axis=0)


def _mixture_context(
    magnitudes: Matrix, log_ratio: Matrix, transform: BlindStft
) -> Iterator[Matrix]:
    level = np.log(magnitudes)
    yield level
    yield np.broadcast_to(octaves(transform.frequencies).astype(np.float32), magnitudes.shape)
    yield smooth(smooth(np.abs(log_ratio), 5, 0), 5, 1)
    for axis in (0, 1):
        yield level - smooth(level, 9, axis)
        for step in (-1, 1):
            yield level - shifted(level, step, axis)
            yield shifted(log_ratio, step, axis)


def _source_context(
    share: Matrix, level: Matrix, magnitudes: Matrix, transform: BlindStft
) -> Iterator[Matrix]:
    """How much of a source there is here, nearby, and at harmonically related frequencies."""
    estimate = share * magnitudes
    wide = smooth(estimate, 21, 1)
    nearby = [level, smooth(estimate, 5, 0), smooth(estimate, 21, 0), smooth(estimate, 5, 1), wide]
    nearby += [shifted(estimate, step, 0) for step in (-4, -2, -1, 1, 2, 4)]
    nearby += [shifted(estimate, step, 1) for step in (-1, 1)]
    nearby += [estimate.mean(axis=0), estimate.mean(axis=1, keepdims=True)]
    yield share
    for amount in nearby:
        yield np.log(np.maximum(amount / magnitudes, 0) + 0.01)
    yield np.broadcast_to(
        (estimate.sum(axis=1) / magnitudes.sum(axis=1))[:, None], magnitudes.shape
    )
    yield np.broadcast_to(
        np.log(estimate.mean(axis=1) / estimate.mean() + 0.01)[:, None], magnitudes.shape
    )
    peaks = np.log1p(share * magnitudes / smooth(magnitudes, 9, 1).clip(_FLOOR))
    for ratio in _HARMONIC_RATIOS:
        yield peaks[:, _nearest(transform.frequencies, ratio)]


def _source_averages(share: Matrix, magnitudes: Matrix, local: Matrix) -> Iterator[Matrix]:
    """Mean local features over the cells that a source dominates, by band and by frame."""
    weights = magnitudes * share**3
    by_band = np.einsum("gtb,tb->gb", local, weights)
    total = weights.sum(axis=0)
    by_band = (smooth(by_band, 41) + 0.05 * by_band.mean(axis=1, keepdims=True)) / (
        smooth(total, 41) + 0.05 * total.mean() + TINY
    )
    for feature in by_band:
        yield np.broadcast_to(feature, magnitudes.shape)
    by_frame = np.einsum("gtb,tb->gt", local[[0, -2]], weights) / (weights.sum(axis=1) + TINY)
    for feature in by_frame:
        yield np.broadcast_to(feature[:, None], magnitudes.shape)


def _nearest(frequencies: np.ndarray, ratio: float) -> np.ndarray:
    return np.interp(frequencies * ratio, frequencies, range(len(frequencies))).round().astype(int)
