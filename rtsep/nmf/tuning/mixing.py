"""Mixes training frames and finds the gradient of the stems' errors, a frame at a time.

`rtsep.nmf.mixtures` has the same in NumPy.
"""

from typing import NamedTuple

import numpy as np

from rtsep.dsp.analysis import tail_gain
from rtsep.dsp.fft import Fft, plan_fft, transform
from rtsep.native.banded import add_banded_product, add_banded_products, new_banded_matrix
from rtsep.native.complex_vectors import load_parts, store_parts
from rtsep.native.interleaving import load_interleaved
from rtsep.native.jit import inlined, subroutine
from rtsep.native.matrices import whole_groups
from rtsep.native.rows import add, copy, fill
from rtsep.native.simd import LANES, Vector, exp, load, padded, splat, store, total
from rtsep.native.state import Address, Floats1, Floats2, Floats3, Pinned, aligned, view, zeros
from rtsep.nmf.mixtures import TONE_POINTS, tone_curves
from rtsep.nmf.training_set import TrainingSet
from rtsep.nmf.unfolded import CONTEXTS


class Mixing(NamedTuple):
    # The training set's:
    bins: Floats2
    context_spectra: Floats3
    synthesis_energy: Floats2
    spread: Address
    unspread: Address  # its transpose
    gather: Address
    band_scales: Floats1
    tail_window: Floats1
    tail_gain: float
    in_range: Floats1  # 1 for a band, and 0 for padding
    band_curves: Floats2
    bin_curves: Floats2

    # The frames that were mixed last. A row of bins holds the real parts, then the imaginary.
    mixtures: Floats2
    source_bins: Floats3  # (frames, sources, bins)
    source_energy: Floats3

    fft: Address
    complex_row: Floats1
    real_row: Floats1
    bin_masks: Floats2  # (whole groups of sources, bins), and then their gradients


def new_mixing(training_set: TrainingSet, frames: int) -> Pinned[Mixing]:
    sources, bands, bins = len(training_set.rows), training_set.bands, training_set.bins.shape[1]
    width, spread, curves = padded(bands), training_set.spread, tone_curves(training_set)

    def by_band(values: np.ndarray) -> np.ndarray:
        return aligned(np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, width - bands)]))

    return Pinned(
        Mixing(
            bins=training_set.bins.view(np.float32),
            context_spectra=training_set.context_spectra,
            synthesis_energy=training_set.synthesis_energy,
            spread=new_banded_matrix(spread),
            unspread=new_banded_matrix(spread.T),
            gather=new_banded_matrix(training_set.gather),
            band_scales=by_band(training_set.grid.band_map.scale[:bands]),
            tail_window=aligned(training_set.tail_window),
            tail_gain=tail_gain(training_set.grid),
            in_range=by_band(np.ones(bands)),
            band_curves=by_band(curves),
            bin_curves=aligned(curves[:, : len(spread)] @ spread),
            mixtures=zeros(frames, 2 * bins),
            source_bins=zeros(frames, sources, 2 * bins),
            source_energy=zeros(frames, sources, width),
            fft=plan_fft(bins),
            complex_row=zeros(2 * bins),
            real_row=zeros(bins),
            bin_masks=zeros(whole_groups(sources), bins),
        )
    )


@subroutine
def mix_frame(
    address: int, frame: int, rows: np.ndarray, changes: np.ndarray, spectra: np.ndarray
) -> None:
    """Fill `spectra`, (CONTEXTS + 1, width), with the mixture of a row of each source.

    `changes` has each source's log gains, and then the two parts of its phasor.
    """
    state = view(address, Mixing)
    mixture = state.mixtures[frame]
    fill(spectra, 0.0)
    fill(mixture, 0.0)
    for source, row in enumerate(rows):
        bins, energy = state.source_bins[frame, source], state.source_energy[frame, source]
        # The last row is silence, and a vector that starts in it could end outside the array.
        if 0 <= row < len(state.bins) - 1:
            _add_bins(state, row, changes[source], bins, mixture)
            _add_bands(state, row, changes[source], energy, spectra)
        else:
            fill(bins, 0.0)
            fill(energy, 0.0)
    copy(state.complex_row, mixture)
    _add_band_powers(address, spectra[0], 1.0)
    _keep_tail(address, 1)
    _add_band_powers(address, spectra[CONTEXTS], state.tail_gain)


@subroutine
def add_stem_errors(
    address: int,
    frame: int,
    masks: np.ndarray,
    weights: np.ndarray,
    errors: np.ndarray,
    d_masks: np.ndarray,
) -> None:
    """Add each weighted error energy to `errors`, and fill `d_masks` with its gradient."""
    state = view(address, Mixing)
    fill(state.bin_masks, 0.0)
    add_banded_products(state.bin_masks, masks, state.spread)
    for source in range(len(errors)):
        weight, d_mask = weights[source], d_masks[source]
        errors[source] += _stem_error(address, frame, source, masks[source], weight, d_mask)
    add_banded_products(d_masks, state.bin_masks, state.unspread)


@inlined
def _stem_error(
    address: int, frame: int, source: int, mask: np.ndarray, weight: float, d_mask: np.ndarray
) -> float:
    """Replace a row of `bin_masks` by its gradient. `d_mask` gets that of the higher bands."""
    state = view(address, Mixing)
    mixture, own = state.mixtures[frame], state.source_bins[frame, source]
    residual, row, bins = state.complex_row, state.bin_masks[source], len(state.tail_window)
    for start in (0, bins):
        for at in range(start, start + bins, LANES):
            store(residual, at, load(row, at - start) * load(mixture, at) - load(own, at))
    below, above = _keep_tail(address, 2), splat(0.0)
    for at in range(0, bins, LANES):
        in_phase = load(residual, at) * load(mixture, at)
        in_phase += load(residual, bins + at) * load(mixture, bins + at)
        store(row, at, in_phase * (2 * weight))

    energies = state.source_energy[frame]
    for at in range(0, len(mask), LANES):
        whole, wanted, share = splat(0.0), load(energies[source], at), load(mask, at)
        for other in range(at, energies.size, len(mask)):
            whole += load(energies, other)
        above += wanted + share * (share * whole - 2 * wanted)
        store(d_mask, at, (share * whole - wanted) * (2 * weight))
    return weight * (below + total(above))


@inlined
def _add_bins(
    state: Mixing, row: int, changes: np.ndarray, own: np.ndarray, mixture: np.ndarray
) -> None:
    bins, cosine, sine = len(state.tail_window), changes[TONE_POINTS], changes[TONE_POINTS + 1]
    for at in range(0, bins, LANES):
        real, imag = load_interleaved(state.bins[row], at)
        gain = _gain(changes, state.bin_curves, at)
        real, imag = (real * cosine - imag * sine) * gain, (real * sine + imag * cosine) * gain
        store(own, at, real)
        store(own, bins + at, imag)
    add(mixture, own)


@inlined
def _add_bands(
    state: Mixing, row: int, changes: np.ndarray, energy: np.ndarray, spectra: np.ndarray
) -> None:
    bands, width = state.synthesis_energy.shape[1], len(energy)
    for at in range(0, width, LANES):
        gain = _gain(changes, state.band_curves, at) * load(state.in_range, at)
        for context in range(CONTEXTS):
            power = load(state.context_spectra, (row * CONTEXTS + context) * bands + at)
            index = context * width + at
            store(spectra, index, load(spectra, index) + power * gain * gain)
        store(energy, at, load(state.synthesis_energy, row * bands + at) * gain * gain)
        tail = load(energy, at) * load(state.band_scales, at) * state.tail_gain
        store(spectra, CONTEXTS * width + at, load(spectra, CONTEXTS * width + at) + tail)


@inlined
def _gain(changes: np.ndarray, curves: np.ndarray, at: int) -> Vector:
    log_gain = splat(0.0)
    for point in range(TONE_POINTS):
        log_gain += load(curves, point * curves.shape[1] + at) * changes[point]
    return exp(log_gain)


@inlined
def _add_band_powers(address: int, powers: np.ndarray, gain: float) -> None:
    """Of the bins in `complex_row`."""
    state = view(address, Mixing)
    bins = len(state.tail_window)
    for at in range(0, bins, LANES):
        real, imag = load(state.complex_row, at), load(state.complex_row, bins + at)
        store(state.real_row, at, (real * real + imag * imag) * gain)
    add_banded_product(powers, state.real_row, state.gather)


@inlined
def _keep_tail(address: int, times: int) -> float:
    """Apply the synthesis window to `complex_row` once or twice. Return the energy after once."""
    state = view(address, Mixing)
    fft, row, energy = view(state.fft, Fft), state.complex_row, splat(0.0)
    for at in range(0, fft.size, LANES):
        store_parts(fft.source, at, load(row, fft.size + at), load(row, at))
    transform(state.fft, fft.size, fft.size)
    for at in range(0, fft.size, LANES):
        imag, real = load_parts(fft.result, at)
        window = load(state.tail_window, at)
        energy += (real * real + imag * imag) * window * window
        window = (window * window if times == 2 else window) * (1 / fft.size)
        store_parts(fft.source, at, real * window, imag * window)
    transform(state.fft, fft.size, fft.size)
    for at in range(0, fft.size, LANES):
        real, imag = load_parts(fft.result, at)
        store(row, at, real)
        store(row, fft.size + at, imag)
    return total(energy) / fft.size
