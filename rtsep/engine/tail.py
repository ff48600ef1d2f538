"""The band powers of a frame's tail: the samples that synthesis keeps, and so that masks act on.

The whole frame blurs a stroke that has just begun with one that has just ended. The tail is short,
so a short transform gives its power spectrum, which the bands' weights interpolate to the frame's
bins.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rtsep.dsp.analysis import Grid, tail_gain
from rtsep.dsp.bands import BandMap
from rtsep.dsp.fft import SMALLEST_FFT, Fft, plan_fft, transform
from rtsep.engine.banding import BandSums, new_band_sums, sum_bands
from rtsep.engine.filter_bank import add_pair_powers
from rtsep.native.complex_vectors import store_parts
from rtsep.native.jit import inlined
from rtsep.native.rows import fill
from rtsep.native.simd import LANES, load, maximum, store
from rtsep.native.state import Address, Floats1, Pinned, view, zeros

# The interpolation is by a sinc under a Kaiser window. Stems differ by -90 dB for it.
_REACH, _KAISER_BETA = 16, 10.0


class Tail(NamedTuple):
    fft: Address
    sums: Address
    row: Floats1


def new_tail(grid: Grid, bands: int, channels: int) -> Pinned[Tail]:
    # The power spectrum is that of the autocorrelation, which is twice as long as the tail.
    size = min(max(1 << (2 * grid.latency - 1).bit_length(), SMALLEST_FFT), grid.fft_size)
    sums = _band_sums(grid.band_map, bands, size, tail_gain(grid) / channels)
    return Pinned(Tail(plan_fft(size), sums, zeros(sums.state.bins + LANES)))


@lru_cache(maxsize=8)
def _band_sums(band_map: BandMap, bands: int, size: int, gain: float) -> Pinned[BandSums]:
    weights = band_map.gather_matrix()[:bands] * gain
    if (step := (weights.shape[1] - 1) // (size // 2)) == 1:
        return new_band_sums(weights)
    band, bins = (each[:, None] for each in np.nonzero(weights))
    offsets = np.arange(1 - _REACH, _REACH + 1)
    distances = np.arange(step)[:, None] / step - offsets
    window = np.i0(_KAISER_BETA * np.sqrt(1 - (distances / _REACH) ** 2)) / np.i0(_KAISER_BETA)
    taps = weights[band, bins] * (np.sinc(distances) * window)[bins[:, 0] % step]
    # The spectrum is mirrored at both ends.
    nearby = np.minimum((bins // step + offsets) % size, -(bins // step + offsets) % size)
    interpolated = np.zeros((bands, size // 2 + 1))
    np.add.at(interpolated, (band, nearby), taps)
    return new_band_sums(interpolated)


@inlined
def gather_tail_powers(address: int, samples: np.ndarray, powers: np.ndarray) -> None:
    """Fill `powers` from an `EngineFrame`'s tail, with each band's mean over the channels."""
    tail, (channels, length) = view(address, Tail), samples.shape
    fft = view(tail.fft, Fft)
    fill(tail.row, 0.0)
    for channel in range(0, channels, 2):
        partner = min(channel + 1, channels - 1)
        for at in range(0, length, LANES):
            second = load(samples[partner], at) * (partner - channel)
            store_parts(fft.source, at, load(samples[channel], at), second)
        transform(tail.fft, length, fft.size)
        add_pair_powers(tail.fft, 0.5, tail.row[:-LANES])
    sum_bands(tail.sums, tail.row, powers)
    # Interpolation can undershoot beside a strong partial.
    for at in range(0, len(powers), LANES):
        store(powers, at, maximum(load(powers, at), 0.0))
