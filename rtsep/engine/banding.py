"""A `BandMap` for the audio thread: from a frame's bins to bands, and from bands to its masks."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rtsep.dsp.bands import BandMap
from rtsep.engine.contract import EngineFrame
from rtsep.native.banded import BandedMatrix, banded_columns, new_banded_matrix
from rtsep.native.jit import inlined, subroutine
from rtsep.native.matrices import ROWS
from rtsep.native.simd import LANES, load, padded, splat, store, total
from rtsep.native.state import Floats1, Ints1, Pinned, constant, view, zeros


class BandSums(NamedTuple):
    """Each band's weights over a run of bins."""

    taps: Floats1  # in whole vectors
    edges: Ints1  # (bands + 1,) where each band's taps start
    firsts: Ints1  # the bin at which they start
    bins: int  # as many as any taps reach, in whole vectors


def new_band_sums(weights: np.ndarray) -> Pinned[BandSums]:
    """From (bands, bins)."""
    is_used = weights != 0
    firsts = is_used.argmax(axis=1)
    ends = np.where(is_used.any(axis=1), weights.shape[1] - is_used[:, ::-1].argmax(axis=1), 0)
    edges = np.cumsum([0, *map(padded, ends - firsts)], dtype=np.int64)
    taps = zeros(edges[-1])
    for row, start, first, end in zip(weights, edges, firsts, ends, strict=False):
        taps[start : start + end - first] = row[first:end]
    return Pinned(BandSums(constant(taps), edges, firsts.astype(np.int64), padded(ends.max())))


@subroutine
def sum_bands(address: int, row: np.ndarray, bands: np.ndarray) -> None:
    """`row` holds the bins, and then a vector of finite numbers."""
    sums = view(address, BandSums)
    for band in range(len(sums.firsts)):
        start, lanes = sums.edges[band], splat(0.0)
        for at in range(start, sums.edges[band + 1], LANES):
            lanes += load(sums.taps, at) * load(row, sums.firsts[band] + at - start)
        bands[band] = total(lanes)


@lru_cache(maxsize=8)  # A learner makes new maskers twice a second.
def band_matrices(
    band_map: BandMap, bands: int, channels: int
) -> tuple[Pinned[BandSums], Pinned[BandedMatrix]]:
    """From bins to the first `bands` bands, and back. Higher bins take the mask of the last."""
    spread = band_map.spread_matrix()
    spread[bands - 1] = spread[bands - 1 :].sum(axis=0)
    sums = new_band_sums(band_map.gather_matrix()[:bands] / channels)
    return sums, new_banded_matrix(spread[:bands])


@inlined
def spread_masks(address: int, masks: np.ndarray, frame: EngineFrame) -> None:
    """Interpolate masks over bands, in whole groups of rows, into those of the frame."""
    matrix = view(address, BandedMatrix)
    sources, channels, width = frame.masks.shape
    # The last source is what the others leave.
    sources, wanted = (sources - 1, 1) if frame.is_packed[0] else (sources, channels)
    for first in range(0, sources, ROWS):
        for run in range(len(matrix.firsts)):
            spread = banded_columns(matrix, run, masks, first)
            for channel in range(wanted):
                for index in range(ROWS):
                    if first + index < sources:
                        row = (first + index) * channels + channel
                        store(frame.masks, row * width + run * LANES, spread[index])
