"""From frames of samples to their spectra, and back.

Real signals go through the complex FFT two at a time, one as its real part and one as its
imaginary part. An odd one goes with silence, so that a plug-in's spare channels do not change
its rounding, which the canceller would amplify.

Spectra are rows of real parts and rows of imaginary ones: (signals, padded bins).
"""

from typing import NamedTuple

import numpy as np

from rtsep.dsp.fft import Fft, plan_fft, transform
from rtsep.native.complex_vectors import load_parts, store_parts
from rtsep.native.jit import inlined, kernel
from rtsep.native.simd import LANES, load, padded, reverse, shuffler, store
from rtsep.native.state import Address, Floats1, Floats2, Pinned, constant, view, zeros

# Lane k is the point k before the second vector's first.
mirrored = shuffler(range(LANES, 0, -1))


class FilterBank(NamedTuple):
    fft: Address
    analysis_window: Floats1
    synthesis_window: Floats1  # with zeros after it, to a whole number of vectors
    synthesis_length: int
    tails: Floats2  # the ends of a pair of frames, in whole vectors, and a vector of zeros


def new_filter_bank(
    analysis_window: np.ndarray, synthesis_window: np.ndarray
) -> Pinned[FilterBank]:
    """The analysis window spans the transform, and the synthesis window its end."""
    size, length = len(analysis_window), len(synthesis_window)
    synthesis_window = np.pad(synthesis_window, (0, padded(length) - length))
    # Halving here completes the unpacking of a pair, and the FFT leaves its scaling to us.
    windows = constant(analysis_window / 2), constant(synthesis_window / size)
    return Pinned(FilterBank(plan_fft(size), *windows, length, zeros(2, padded(length) + LANES)))


@kernel
def analyse(
    address: int, samples: np.ndarray, start: int, real: np.ndarray, imag: np.ndarray
) -> None:
    """Fill the spectra from the frame of (signals, samples) that begins at `start`."""
    filter_bank = view(address, FilterBank)
    fft = view(filter_bank.fft, Fft)
    size, (signals, width) = fft.size, real.shape
    for signal in range(0, signals, 2):
        partner = min(signal + 1, signals - 1)
        has_partner = np.float32(partner - signal)
        for at in range(0, size, LANES):
            window = load(filter_bank.analysis_window, at)
            first = window * load(samples, signal * samples.shape[1] + start + at)
            second = window * load(samples, partner * samples.shape[1] + start + at)
            store_parts(fft.source, at, first, second * has_partner)
        transform(filter_bank.fft, size)
        above_real, above_imag = load_parts(fft.result, 0)
        for at in range(0, size // 2, LANES):
            pair_real, pair_imag = load_parts(fft.result, at)
            below_real, below_imag = load_parts(fft.result, size - LANES - at)
            mirror_real = mirrored(below_real, above_real)
            mirror_imag = mirrored(below_imag, above_imag)
            above_real, above_imag = below_real, below_imag
            store(real, partner * width + at, pair_imag + mirror_imag)
            store(imag, partner * width + at, mirror_real - pair_real)
            store(real, signal * width + at, pair_real + mirror_real)
            store(imag, signal * width + at, pair_imag - mirror_imag)
        real[partner, size // 2] = 2 * fft.result[size + LANES // 2]
        real[signal, size // 2] = 2 * fft.result[size]


@kernel
def synthesise(address: int, real: np.ndarray, imag: np.ndarray, samples: np.ndarray) -> None:
    """Add the windowed end of each spectrum's frame to the start of its row of `samples`."""
    filter_bank = view(address, FilterBank)
    fft, tails = view(filter_bank.fft, Fft), filter_bank.tails
    size, kept, signals = fft.size, len(filter_bank.synthesis_window), len(real)
    for signal in range(signals):
        # An imaginary part in these bins would come out in the other signal of the pair.
        imag[signal, 0] = imag[signal, size // 2] = 0
    for signal in range(0, signals, 2):
        pair = min(2, signals - signal)
        pack_spectra(fft, real, imag, signal, signal + pair - 1)
        transform(filter_bank.fft, kept)
        for at in range(0, kept, LANES):
            second, first = load_parts(fft.result, size - kept + at)
            store(tails, at, first)
            store(tails, tails.shape[1] + at, second)
        for member in range(pair):
            tail = member * tails.shape[1] + kept - filter_bank.synthesis_length
            row = (signal + member) * samples.shape[1]
            for at in range(0, kept, LANES):
                windowed = load(filter_bank.synthesis_window, at) * load(tails, tail + at)
                store(samples, row + at, load(samples, row + at) + windowed)


@inlined
def pack_spectra(fft: Fft, real: np.ndarray, imag: np.ndarray, signal: int, partner: int) -> None:
    """Fill `fft.source` so that it transforms into the frames of a pair, the partner's as real."""
    size, width, has_partner = fft.size, real.shape[1], np.float32(partner != signal)
    for at in range(0, size // 2, LANES):
        # The parts are exchanged, which makes the transform an inverse one.
        a, b = signal * width + at, partner * width + at
        b_real, b_imag = load(real, b) * has_partner, load(imag, b) * has_partner
        store_parts(fft.source, at, load(imag, a) + b_real, load(real, a) - b_imag)
        a, b = a + 1, b + 1
        b_real, b_imag = load(real, b) * has_partner, load(imag, b) * has_partner
        first, second = b_real - load(imag, a), load(real, a) + b_imag
        store_parts(fft.source, size - LANES - at, reverse(first), reverse(second))
