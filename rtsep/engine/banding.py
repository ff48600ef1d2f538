"""A `BandMap` for the audio thread: from a frame's bins to bands, and from bands to its masks."""

from typing import NamedTuple

import numpy as np

from rtsep.dsp.bands import BandMap
from rtsep.engine.contract import Frame
from rtsep.native.jit import inlined
from rtsep.native.simd import LANES, load, padded, splat, store, total
from rtsep.native.state import Floats1, Ints1, constant, zeros


class Banding(NamedTuple):
    edges: Ints1  # (bands + 1,) the first bin at or above each band's centre, then the end
    fraction: Floats1  # how far each bin is towards the next band
    taps: Floats1  # each band's weights over its bins, in whole vectors
    tap_edges: Ints1  # (bands + 1,) where each band's taps start
    row: Floats1  # room for one value a bin, and a vector more


def new_banding(band_map: BandMap, bands: int, channels: int) -> Banding:
    """For the first `bands` bands. Bins above them take the mask of the last."""
    below, fraction = band_map.below, band_map.fraction
    edges = np.searchsorted(below, np.arange(bands + 1))
    firsts = edges[np.maximum(np.arange(bands) - 1, 0)]
    tap_edges = np.cumsum([0, *map(padded, edges[1:] - firsts)])
    taps = zeros(tap_edges[-1])
    for side, share in enumerate((1 - fraction, fraction)):
        bins = np.flatnonzero(below[: band_map.covered] + side < bands)
        band = below[bins] + side
        taps[tap_edges[band] + bins - firsts[band]] = share[bins] * band_map.scale[band] / channels
    edges[-1] = len(below)
    room = padded(len(below)) + LANES
    return Banding(
        edges, constant(np.resize(fraction, room)), constant(taps), tap_edges, zeros(room)
    )


@inlined
def gather_powers(banding: Banding, frame: Frame, powers: np.ndarray) -> None:
    """Fill `powers` with each band's mean over its bins and the channels."""
    channels, width = frame.magnitude.shape
    for at in range(0, width, LANES):
        power = splat(0.0)
        for channel in range(channels):
            magnitude = load(frame.magnitude, channel * width + at)
            power += magnitude * magnitude
        store(banding.row, at, power)
    gather_row(banding, powers)


@inlined
def gather_row(banding: Banding, powers: np.ndarray) -> None:
    """The same from `row`, which holds each bin's sum over the channels."""
    first = 0
    for band in range(len(banding.edges) - 1):
        start, power = banding.tap_edges[band], splat(0.0)
        for at in range(start, banding.tap_edges[band + 1], LANES):
            power += load(banding.taps, at) * load(banding.row, first + at - start)
        powers[band] = total(power)
        first = banding.edges[band]


@inlined
def spread_mask(banding: Banding, mask: np.ndarray, frame: Frame, source: int) -> None:
    """Interpolate a mask over bands into the frame, for every channel of a source."""
    last = len(banding.edges) - 2
    for band in range(last + 1):
        lower = mask[band]
        rise = mask[band + 1] - lower if band < last else np.float32(0)
        # What a vector writes past the band's end, the next band writes again.
        for at in range(banding.edges[band], banding.edges[band + 1], LANES):
            store(banding.row, at, load(banding.fraction, at) * rise + lower)
    _, channels, width = frame.masks.shape
    for channel in range(source * channels, (source + 1) * channels):
        for at in range(0, width, LANES):
            store(frame.masks, channel * width + at, load(banding.row, at))
