"""The multichannel Wiener filter of `spatial/covariance.py`, on the audio thread.

In each bin, z = Qx has nearly unrelated parts, with variances y_m = Σ_k v_k g_km. The NMF masks
are the first guess at the sources' variances v. Multiplicative updates fit them to this frame,

    v_k <- v_k (Σ_m g_km |z_m|² / y_m²) / (Σ_m g_km / y_m),

and source k's image is Q⁻¹ (z v_k g_k / y). Powers count relative to the bin's |x|², so that no
level overflows. The work goes one vector of bins at a time.
"""

from typing import NamedTuple

import numpy as np

from rtsep.dsp.analysis import Grid
from rtsep.engine.contract import EFFORT, Frame, updates_at
from rtsep.engine.depth import Depth
from rtsep.engine.stem_buffers import StemBuffers
from rtsep.native.jit import inlined, subroutine
from rtsep.native.rows import complex_dot
from rtsep.native.simd import LANES, Vector, load, maximum, minimum, padded, splat, store
from rtsep.native.state import Floats1, Floats2, Pinned, constant, view, zeros
from rtsep.spatial.model import SpatialModel

UPDATES = 3
# A multiplicative update could not revive a source that the masks had ruled out.
SMALLEST_GUESS = 0.02
_SMALLEST_VARIANCE, _LARGEST_VARIANCE = 1e-7, 1e7
_COMPLEX = 2 * LANES


class Wiener(NamedTuple):
    diagonaliser: Floats2  # Q: (vector of bins, row * column * (real, imaginary) * lane)
    inverse: Floats2
    diagonals: Floats2  # g: (vector of bins, source * channel * lane)
    # One vector of bins:
    projected: Floats1  # z: (channel * (real, imaginary) * lane)
    filtered: Floats1  # z v g / y for one source
    powers: Floats2  # |z|²: (channels, lanes)
    variances: Floats2  # v: (sources, lanes)
    precisions: Floats2  # 1 / y
    weighted_powers: Floats2  # |z|² / y²


def new_wiener(model: SpatialModel, grid: Grid, bins: int) -> Pinned[Wiener]:
    """For the first `bins` of the grid. Each takes the model's bin that is nearest in Hz."""
    sources, model_bins, channels = model.diagonals.shape
    spacing = model.samplerate / (2 * (model_bins - 1))
    wanted = np.arange(padded(bins)) * grid.samplerate / grid.fft_size
    nearest = np.minimum(np.rint(wanted / spacing).astype(int), model_bins - 1)

    def by_vector(values: np.ndarray) -> np.ndarray:
        if np.iscomplexobj(values):
            values = np.stack([values.real, values.imag], axis=-1)
        vectors = values[nearest].reshape(len(nearest) // LANES, LANES, -1)
        return constant(vectors.mT.reshape(len(vectors), -1))

    return Pinned(
        Wiener(
            diagonaliser=by_vector(model.diagonaliser),
            inverse=by_vector(np.linalg.inv(model.diagonaliser)),
            diagonals=by_vector(model.diagonals.swapaxes(0, 1)),
            projected=zeros(channels * _COMPLEX),
            filtered=zeros(channels * _COMPLEX),
            powers=zeros(channels, LANES),
            variances=zeros(sources, LANES),
            precisions=zeros(channels, LANES),
            weighted_powers=zeros(channels, LANES),
        )
    )


@subroutine
def add_wiener_estimates(
    address: int, buffers_address: int, shares: np.ndarray, scale: float, offset: float
) -> None:
    """Add each signal's estimate, times scale * shares[signal, bin] + offset, to the buffers."""
    state, buffers = view(address, Wiener), view(buffers_address, StemBuffers)
    frame = view(buffers.frame, Frame)
    sources, channels, width = frame.masks.shape
    updates, odds = updates_at(frame.settings[EFFORT], UPDATES), view(buffers.depth, Depth).odds
    for vector in range(len(state.diagonals)):
        project(state, frame, vector)
        for source in range(sources):
            guess = load(frame.masks, source * channels * width + vector * LANES)
            store(state.variances, source * LANES, minimum(maximum(guess, SMALLEST_GUESS), 1.0))
        for _ in range(updates):
            update_variances(state, vector)
        for source in range(sources):
            at = source * LANES
            store(state.variances, at, load(state.variances, at) * odds[source])
        _sum_variances(state, vector)
        for signal in range(len(shares)):
            if signal == 0 or buffers.sources[signal] != buffers.sources[signal - 1]:
                _filter(state, vector, buffers.sources[signal])
            row = (vector * channels + buffers.channels[signal]) * channels * _COMPLEX
            real, imag = complex_dot(state.inverse, row, state.filtered)
            gain = load(shares, signal * shares.shape[1] + vector * LANES) * scale + offset
            at = signal * width + vector * LANES
            store(buffers.real, at, load(buffers.real, at) + real * gain)
            store(buffers.imag, at, load(buffers.imag, at) + imag * gain)


@inlined
def project(state: Wiener, frame: Frame, vector: int) -> Vector:
    """Fill `projected` and `powers` for one vector of the frame's bins, and return |x|²."""
    channels, width = frame.real.shape
    power = splat(1e-30)
    for channel in range(channels):
        at = channel * width + vector * LANES
        real, imag = load(frame.real, at), load(frame.imag, at)
        store(state.filtered, channel * _COMPLEX, real)
        store(state.filtered, channel * _COMPLEX + LANES, imag)
        power += real * real + imag * imag
    scale = 1.0 / power
    for channel in range(channels):
        row = (vector * channels + channel) * channels * _COMPLEX
        real, imag = complex_dot(state.diagonaliser, row, state.filtered)
        store(state.projected, channel * _COMPLEX, real)
        store(state.projected, channel * _COMPLEX + LANES, imag)
        store(state.powers, channel * LANES, (real * real + imag * imag) * scale)
    return power


@inlined
def update_variances(state: Wiener, vector: int) -> None:
    _sum_variances(state, vector)
    size = state.powers.size
    for source in range(len(state.variances)):
        row = vector * state.diagonals.shape[1] + source * size
        observed = expected = splat(0.0)
        for at in range(0, size, LANES):
            diagonal = load(state.diagonals, row + at)
            observed += diagonal * load(state.weighted_powers, at)
            expected += diagonal * load(state.precisions, at)
        variance = load(state.variances, source * LANES) * observed / expected
        variance = minimum(maximum(variance, _SMALLEST_VARIANCE), _LARGEST_VARIANCE)
        store(state.variances, source * LANES, variance)


@inlined
def _sum_variances(state: Wiener, vector: int) -> None:
    """Fill `precisions` and `weighted_powers` from the variances."""
    size, first = state.powers.size, vector * state.diagonals.shape[1]
    for at in range(0, size, LANES):
        summed = splat(1e-12)
        for source in range(len(state.variances)):
            diagonal = load(state.diagonals, first + source * size + at)
            summed += load(state.variances, source * LANES) * diagonal
        precision = 1.0 / summed
        store(state.precisions, at, precision)
        store(state.weighted_powers, at, load(state.powers, at) * precision * precision)


@inlined
def _filter(state: Wiener, vector: int, source: int) -> None:
    size, variance = state.powers.size, load(state.variances, source * LANES)
    row = vector * state.diagonals.shape[1] + source * size
    for at in range(0, size, LANES):
        gain = variance * load(state.diagonals, row + at) * load(state.precisions, at)
        store(state.filtered, 2 * at, gain * load(state.projected, 2 * at))
        store(state.filtered, 2 * at + LANES, gain * load(state.projected, 2 * at + LANES))
