"""Finds the channels that are a mix of others.

If a mix is the sum of two microphones, each of them is also the mix less the other. Only the mix
needs no negative gain. Gains are fitted in short tiles of a few bands, so that faders, a
compressor, an equaliser and a desk's latency do not hide it.
"""

import numpy as np
import scipy.fft
from scipy.optimize import nnls

from rtsep.multitrack.evidence import LAGS, WINDOW, phases_of, spectra_of

_BAND_EDGES = (16, 48, 96, 192, 384)  # in bins: 125 Hz to 3 kHz
_TILE_FRAMES = 16
_FINE = 8  # steps of the lag in one sample
# Shares of a channel's energy: the most that a mix has beside its parts, and the least that it has
# beside any one of them.
_MOST_LEFT, _LEAST_LEFT_BY_ONE = 0.08, 0.15
_MOST_LEFT_BY_FIXED_GAINS = 0.003


def find_mixes(sample: np.ndarray, spectra: np.ndarray, among: np.ndarray) -> set[int]:
    """Of the channels `among` that mask. `spectra` are the sample's."""
    pool = np.flatnonzero(among).tolist()
    if len(pool) < 3:
        return set()
    phases = phases_of(spectra)
    cross = phases @ phases.conj().swapaxes(1, 2)
    tiles = _tiles(spectra)
    products = np.stack([band @ band.swapaxes(1, 2) for band in tiles]).astype(float)
    fits = [_Fit(channel, pool, sample, cross, tiles, products) for channel in pool]
    mixes: set[int] = set()
    # A mix makes its parts seem like mixes too, so the best leaves the pool first.
    while fits:
        left = [fit.left_by([other for other in pool if other not in mixes]) for fit in fits]
        if min(left) > _MOST_LEFT:
            break
        mixes.add(fits[int(np.argmin(left))].channel)
        fits = [fit for fit in fits if fit.channel not in mixes]
    return mixes


class _Fit:
    """One channel, moved to the lag at which it has the most in common with the others."""

    def __init__(
        self,
        channel: int,
        pool: list[int],
        sample: np.ndarray,
        cross: np.ndarray,
        tiles: list[np.ndarray],
        products: np.ndarray,
    ) -> None:
        self.channel, self._products = channel, products
        # The other side of a mix, if it is mono, says nothing about the lag.
        total = products.sum(axis=(0, 1))
        alike = total[channel] ** 2 >= 0.98 * total[channel, channel] * np.diag(total)
        self._copies = set(np.flatnonzero(alike))
        others = [other for other in pool if other not in self._copies]
        peaks = scipy.fft.irfft(cross[:, channel, others], _FINE * WINDOW, axis=0)
        lags = np.arange(_FINE * LAGS[0], _FINE * LAGS[-1])
        self._lag = lags[peaks[lags].clip(0).sum(axis=1).argmax()] / _FINE
        whole = round(self._lag)
        moved = spectra_of(np.roll(sample[:, [channel]], -whole, axis=0))
        moved *= np.exp(2j * np.pi * (self._lag - whole) * np.arange(WINDOW // 2) / WINDOW)
        own = _tiles(moved)
        self._energies = np.stack([np.square(band).sum(axis=(1, 2)) for band in own]) + 1e-30
        self._inner = np.stack(
            [(band * one).sum(axis=2) for band, one in zip(tiles, own, strict=True)]
        ).astype(float)

    def left_by(self, pool: list[int]) -> float:
        """The share of its energy that the others do not explain, or 1 if one of them does."""
        others = [other for other in pool if other not in self._copies]
        if len(others) < 2:
            return 1.0
        products, inner = self._products[..., others, :][..., others], self._inner[..., others]
        tiled = products, inner, self._energies
        fixed = [part.sum(axis=1, keepdims=True) for part in tiled]
        left, by_one = _left(*fixed).mean(), _left_by_each(*fixed).mean(axis=(0, 1)).min()
        if left < min(_MOST_LEFT_BY_FIXED_GAINS, by_one / 20):
            return float(left)

        left, by_each = _left(*tiled), _left_by_each(*tiled)
        weights = self._energies / self._energies.sum(axis=1, keepdims=True)
        # No bleed comes with no delay. So such a mix may hold more at times, such as a jingle.
        if abs(self._lag) < 1:
            sounding = weights > 1e-3 * weights.max()
            weights = 1.0 * (sounding & (left <= np.quantile(left[sounding], 0.7)))
        weights /= weights.sum()
        by_one = np.sort(np.tensordot(weights, by_each))
        # The other side of a stereo mix explains much of this one.
        is_of_several = by_one[int(len(others) > 2)] > _LEAST_LEFT_BY_ONE
        share = float((weights * left).sum())
        return share if is_of_several and (share < by_one[0] / 3) else 1.0


def _tiles(spectra: np.ndarray) -> list[np.ndarray]:
    """For each band, (tiles, channels, real and imaginary parts)."""
    count = -(-spectra.shape[1] // _TILE_FRAMES)
    padding = (0, 0), (0, count * _TILE_FRAMES - spectra.shape[1]), (0, 0)
    bands = np.split(spectra[..., : _BAND_EDGES[-1]], _BAND_EDGES[:-1], axis=2)[1:]
    return [
        np.pad(band, padding).view(np.float32).reshape(len(spectra), count, -1).swapaxes(0, 1)
        for band in bands
    ]


def _left(products: np.ndarray, inner: np.ndarray, energies: np.ndarray) -> np.ndarray:
    """(bands, tiles): the share that the best gains of 0 or more leave."""
    scales = np.sqrt(np.diagonal(products, axis1=2, axis2=3)) + 1e-15
    unit = products / (scales[..., None] * scales[..., None, :]) + 1e-5 * np.eye(inner.shape[2])
    lower = np.linalg.cholesky(unit)
    wanted = inner / scales / np.sqrt(energies)[..., None]
    reachable = np.linalg.solve(lower, wanted[..., None])[..., 0]
    left = 1 - np.square(reachable).sum(axis=2)
    for tile in zip(*np.nonzero(left < 0.5), strict=True):
        left[tile] += nnls(lower[tile].T, reachable[tile], maxiter=1000)[1] ** 2
    return np.asarray(left.clip(0, 1))


def _left_by_each(products: np.ndarray, inner: np.ndarray, energies: np.ndarray) -> np.ndarray:
    own = np.diagonal(products, axis1=2, axis2=3) + 1e-30
    return np.asarray(1 - inner.clip(0) ** 2 / (own * energies[..., None]))
