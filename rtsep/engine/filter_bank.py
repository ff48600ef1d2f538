"""From frames of samples to their spectra, and back.

Real signals go through the complex FFT two at a time, one as its real part and one as its
imaginary part. An odd one goes with silence, so that a plug-in's spare channels do not change
its rounding, which the canceller would amplify.

Spectra are rows of real parts and rows of imaginary ones: (signals, padded bins). A pair whose
members get the same mask need not be unpacked into such rows at all.
"""

from typing import NamedTuple

import numpy as np

from rtsep.dsp.fft import Fft, finish_transform, first_pass, plan_fft, transform
from rtsep.native.complex_vectors import (
    POINTS,
    exchange_parts,
    load_gains,
    load_gains_downwards,
    load_parts,
    load_points,
    points_of,
    store_parts,
)
from rtsep.native.jit import inlined, subroutine
from rtsep.native.simd import LANES, Vector, load, padded, shuffler, store
from rtsep.native.state import Address, Floats1, Floats2, Pinned, constant, view, zeros

# Lane k is the point k before the second vector's first.
_mirrored = shuffler(range(LANES, 0, -1))


class FilterBank(NamedTuple):
    fft: Address  # Its result is the spectrum of the pair that was analysed last.
    inverse_fft: Address  # the same plan, with a result of its own
    analysis_window: Floats1  # then a vector of zeros
    synthesis_window: Floats1  # with zeros after it, to a whole number of vectors
    synthesis_length: int
    tails: Floats2  # the ends of a pair of frames, in whole vectors, and a vector of zeros


def new_filter_bank(
    analysis_window: np.ndarray, synthesis_window: np.ndarray
) -> Pinned[FilterBank]:
    """The analysis window spans the transform, and the synthesis window its end."""
    size, length = len(analysis_window), len(synthesis_window)
    fft = plan_fft(size)
    return Pinned(
        FilterBank(
            fft=fft,
            inverse_fft=Pinned(fft.state._replace(result=zeros(2 * size))),
            # Halving here completes the unpacking of a pair, and the FFT leaves its scaling to us.
            analysis_window=constant(np.pad(analysis_window / 2, (0, LANES))),
            synthesis_window=constant(np.pad(synthesis_window / size, (0, -length % LANES))),
            synthesis_length=length,
            tails=zeros(2, padded(length) + LANES),
        )
    )


@subroutine
def analyse(
    address: int, samples: np.ndarray, start: int, real: np.ndarray, imag: np.ndarray
) -> None:
    """Fill the spectra from the frame of (signals, samples) that begins at `start`."""
    fft = view(view(address, FilterBank).fft, Fft)
    size, (signals, width) = fft.size, real.shape
    for signal in range(0, signals, 2):
        partner = min(signal + 1, signals - 1)
        analyse_pair(address, samples, start, signal, partner)
        above_real, above_imag = load_parts(fft.result, 0)
        for at in range(0, size // 2, LANES):
            pair_real, pair_imag = load_parts(fft.result, at)
            below_real, below_imag = load_parts(fft.result, size - LANES - at)
            mirror_real = _mirrored(below_real, above_real)
            mirror_imag = _mirrored(below_imag, above_imag)
            above_real, above_imag = below_real, below_imag
            store(real, partner * width + at, pair_imag + mirror_imag)
            store(imag, partner * width + at, mirror_real - pair_real)
            store(real, signal * width + at, pair_real + mirror_real)
            store(imag, signal * width + at, pair_imag - mirror_imag)
        real[partner, size // 2] = 2 * fft.result[size + POINTS]
        real[signal, size // 2] = 2 * fft.result[size]


@subroutine
def analyse_pair(address: int, samples: np.ndarray, start: int, signal: int, partner: int) -> None:
    """Leave half the spectrum of signal + i partner in the result of the bank's `fft`."""
    filter_bank = view(address, FilterBank)
    fft, window = view(filter_bank.fft, Fft), filter_bank.analysis_window
    first, second, quarter = samples[signal, start:], samples[partner, start:], fft.size >> 2
    parts = points_of(1.0, partner - signal)
    for at in range(0, quarter, POINTS):
        a = _windowed(first, second, window, at) * parts
        b = _windowed(first, second, window, at + quarter) * parts
        c = _windowed(first, second, window, at + 2 * quarter) * parts
        d = _windowed(first, second, window, at + 3 * quarter) * parts
        first_pass(fft, at, a, b, c, d)
    finish_transform(filter_bank.fft, fft.size)


@inlined
def _windowed(first: np.ndarray, second: np.ndarray, window: np.ndarray, at: int) -> Vector:
    return load_points(first, at, second, at) * load_gains(window, at)


@subroutine
def add_pair_powers(fft_address: int, gain: float, powers: np.ndarray) -> None:
    """Add gain (|Z[k]|² + |Z[-k]|²) of a result Z, which is twice its two signals' summed power."""
    fft = view(fft_address, Fft)
    above = _power(fft, 0)
    for at in range(0, len(powers), LANES):
        below = _power(fft, fft.size - LANES - at)
        store(powers, at, load(powers, at) + (_power(fft, at) + _mirrored(below, above)) * gain)
        above = below


@inlined
def _power(fft: Fft, first: int) -> Vector:
    real, imag = load_parts(fft.result, first)
    return real * real + imag * imag


@subroutine
def synthesise(address: int, real: np.ndarray, imag: np.ndarray, samples: np.ndarray) -> None:
    """Add the windowed end of each spectrum's frame to the start of its row of `samples`."""
    filter_bank, signals = view(address, FilterBank), len(real)
    fft = view(filter_bank.inverse_fft, Fft)
    for signal in range(signals):
        # An imaginary part in these bins would come out in the other signal of the pair.
        imag[signal, 0] = imag[signal, fft.size // 2] = 0
    for signal in range(0, signals, 2):
        partner = min(signal + 1, signals - 1)
        _pack_spectra(fft, real, imag, signal, partner)
        transform(filter_bank.inverse_fft, fft.size, len(filter_bank.synthesis_window))
        _add_tails(address, 1.0, samples[signal : partner + 1])


@subroutine
def synthesise_pair(address: int, mask: np.ndarray, samples: np.ndarray) -> None:
    """`synthesise` for the pair that was analysed last, with one mask for both its members."""
    filter_bank = view(address, FilterBank)
    fft, spectrum = view(filter_bank.inverse_fft, Fft), view(filter_bank.fft, Fft).result
    quarter = fft.size >> 2
    for at in range(0, quarter, POINTS):
        a = _exchanged(spectrum, at) * load_gains(mask, at)
        b = _exchanged(spectrum, at + quarter) * load_gains(mask, at + quarter)
        c = _exchanged(spectrum, at + 2 * quarter) * load_gains_downwards(mask, 2 * quarter - at)
        d = _exchanged(spectrum, at + 3 * quarter) * load_gains_downwards(mask, quarter - at)
        first_pass(fft, at, a, b, c, d)
    finish_transform(filter_bank.inverse_fft, len(filter_bank.synthesis_window))
    _add_tails(address, 2.0, samples)


@inlined
def _exchanged(points: np.ndarray, first: int) -> Vector:
    """Exchanging the parts makes the transform an inverse one."""
    return exchange_parts(load(points, 2 * first))


@inlined
def _pack_spectra(fft: Fft, real: np.ndarray, imag: np.ndarray, signal: int, partner: int) -> None:
    """Fill `fft.source` with the spectrum of signal + i partner, its parts exchanged."""
    size, width, has_partner = fft.size, real.shape[1], np.float32(partner != signal)
    above_first = above_second = points_of(0.0, 0.0)
    for at in range(size // 2, -1, -LANES):
        a, b = signal * width + at, partner * width + at
        a_real, a_imag = load(real, a), load(imag, a)
        b_real, b_imag = load(real, b) * has_partner, load(imag, b) * has_partner
        first, second = b_real - a_imag, a_real + b_imag
        if at < size // 2:
            store_parts(fft.source, at, a_imag + b_real, a_real - b_imag)
            below = size - LANES - at
            store_parts(
                fft.source, below, _mirrored(first, above_first), _mirrored(second, above_second)
            )
        above_first, above_second = first, second


@subroutine
def _add_tails(address: int, gain: float, samples: np.ndarray) -> None:
    """Window the end of the inverse transform, and add a member of its pair to each row."""
    filter_bank = view(address, FilterBank)
    fft, tails = view(filter_bank.inverse_fft, Fft), filter_bank.tails
    kept = len(filter_bank.synthesis_window)
    for at in range(0, kept, LANES):
        second, first = load_parts(fft.result, fft.size - kept + at)
        store(tails, at, first * gain)
        store(tails, tails.shape[1] + at, second * gain)
    for member in range(len(samples)):
        tail = member * tails.shape[1] + kept - filter_bank.synthesis_length
        row = member * samples.shape[1]
        for at in range(0, kept, LANES):
            windowed = load(filter_bank.synthesis_window, at) * load(tails, tail + at)
            store(samples, row + at, load(samples, row + at) + windowed)
