"""From frames of samples to their spectra, and back.

Real signals go through the complex FFT two at a time, one as its real part and one as its
imaginary part. Spectra are rows of real parts and rows of imaginary ones: (signals, padded bins).
"""

from typing import NamedTuple

import numpy as np

from rtsep.dsp.fft import Fft, plan_fft, transform
from rtsep.native.jit import kernel
from rtsep.native.simd import LANES, load, padded, reverse, store
from rtsep.native.state import Address, Floats1, Pinned, constant, view


class FilterBank(NamedTuple):
    fft: Address
    analysis_window: Floats1
    synthesis_window: Floats1  # with zeros after it, to a whole number of vectors
    synthesis_length: int


def new_filter_bank(
    analysis_window: np.ndarray, synthesis_window: np.ndarray
) -> Pinned[FilterBank]:
    """The analysis window spans the transform, and the synthesis window its end."""
    size, length = len(analysis_window), len(synthesis_window)
    synthesis_window = np.pad(synthesis_window, (0, padded(length) - length))
    # Halving here completes the unpacking of a pair, and the FFT leaves its scaling to us.
    windows = constant(analysis_window / 2), constant(synthesis_window / size)
    return Pinned(FilterBank(plan_fft(size), *windows, length))


@kernel
def analyse(
    address: int, samples: np.ndarray, start: int, real: np.ndarray, imag: np.ndarray
) -> None:
    """Fill the spectra from the frame of (signals, samples) that begins at `start`."""
    filter_bank = view(address, FilterBank)
    fft = view(filter_bank.fft, Fft)
    size, second, result = fft.size, fft.source.shape[1], fft.result
    signals, width = real.shape
    for signal in range(0, signals, 2):
        partner = min(signal + 1, signals - 1)
        for at in range(0, size, LANES):
            window = load(filter_bank.analysis_window, at)
            store(fft.source, at, window * load(samples, signal * samples.shape[1] + start + at))
            other = load(samples, partner * samples.shape[1] + start + at)
            store(fft.source, second + at, window * other)
        transform(filter_bank.fft)
        result[0, size], result[1, size] = result[0, 0], result[1, 0]
        for at in range(0, size // 2, LANES):
            mirror = size - at - (LANES - 1)
            pair_real, mirror_real = load(result, at), reverse(load(result, mirror))
            pair_imag = load(result, second + at)
            mirror_imag = reverse(load(result, second + mirror))
            store(real, partner * width + at, pair_imag + mirror_imag)
            store(imag, partner * width + at, mirror_real - pair_real)
            store(real, signal * width + at, pair_real + mirror_real)
            store(imag, signal * width + at, pair_imag - mirror_imag)
        real[partner, size // 2] = 2 * result[1, size // 2]
        real[signal, size // 2] = 2 * result[0, size // 2]


@kernel
def synthesise(address: int, real: np.ndarray, imag: np.ndarray, samples: np.ndarray) -> None:
    """Add the windowed end of each spectrum's frame to the start of its row of `samples`."""
    filter_bank = view(address, FilterBank)
    fft = view(filter_bank.fft, Fft)
    size, second, source = fft.size, fft.source.shape[1], fft.source
    signals, width = real.shape
    for signal in range(signals):
        # An imaginary part in these bins would come out in the other signal of the pair.
        imag[signal, 0] = imag[signal, size // 2] = 0
    for signal in range(0, signals, 2):
        pair = min(2, signals - signal)
        row_a, row_b = signal * width, (signal + pair - 1) * width
        # Downwards from the Nyquist bin, so that the true bins overwrite those of the padding.
        for at in range(size // 2, -1, -LANES):
            real_a, imag_a = load(real, row_a + at), load(imag, row_a + at)
            real_b, imag_b = load(real, row_b + at), load(imag, row_b + at)
            mirror = size - at - (LANES - 1)
            # The rows are exchanged, which makes the transform an inverse one.
            store(source, second + at, real_a - imag_b)
            store(source, at, imag_a + real_b)
            store(source, second + mirror, reverse(real_a + imag_b))
            store(source, mirror, reverse(real_b - imag_a))
        transform(filter_bank.fft)
        for member in range(pair):
            tail = (1 - member) * second + size - filter_bank.synthesis_length
            row = (signal + member) * samples.shape[1]
            for at in range(0, filter_bank.synthesis_length, LANES):
                windowed = load(filter_bank.synthesis_window, at) * load(fft.result, tail + at)
                store(samples, row + at, load(samples, row + at) + windowed)
