"""From a frame of samples to its spectrum, and from masks back to samples.

Real signals go through the complex FFT two at a time, one as its real part and one as its
imaginary part: pairs of channels going in, pairs of stems' channels coming out.
"""

from typing import NamedTuple

import numpy as np

from rtsep.dsp.analysis import Grid
from rtsep.dsp.fft import Fft, plan_fft, transform
from rtsep.engine.contract import Frame
from rtsep.native.jit import inlined, kernel
from rtsep.native.simd import (
    LANES,
    Vector,
    absolute,
    load,
    padded,
    reverse,
    sqrt,
    store,
    where_less,
)
from rtsep.native.state import Address, Floats1, Pinned, aligned, view

# Masks may overshoot 0 and 1 a little. Beyond this they count as zero.
_WILDEST_MASK = 4.0


class FilterBank(NamedTuple):
    fft: Address
    frame: Address
    analysis_window: Floats1
    synthesis_window: Floats1  # with zeros after it, to a whole number of vectors
    latency: int


def new_filter_bank(grid: Grid, frame: Pinned[Frame]) -> Pinned[FilterBank]:
    synthesis = np.pad(grid.synthesis_window, (0, padded(grid.latency) - grid.latency))
    # Halving here completes the unpacking of a pair, and the FFT leaves its scaling to us.
    windows = aligned(grid.analysis_window / 2), aligned(synthesis / grid.fft_size)
    return Pinned(FilterBank(plan_fft(grid.fft_size), frame, *windows, grid.latency))


@kernel
def analyse(address: int, history: np.ndarray, start: int) -> None:
    """Fill the frame's spectrum from the (channels, samples) of `history` that begin at `start`."""
    filter_bank = view(address, FilterBank)
    fft, frame = view(filter_bank.fft, Fft), view(filter_bank.frame, Frame)
    size, second, result = fft.size, fft.source.shape[1], fft.result
    channels, width = frame.real.shape
    for channel in range(0, channels, 2):
        partner = min(channel + 1, channels - 1)
        for at in range(0, size, LANES):
            window = load(filter_bank.analysis_window, at)
            store(fft.source, at, window * load(history, channel * history.shape[1] + start + at))
            other = load(history, partner * history.shape[1] + start + at)
            store(fft.source, second + at, window * other)
        transform(filter_bank.fft)
        result[0, size], result[1, size] = result[0, 0], result[1, 0]
        for at in range(0, size // 2, LANES):
            mirror = size - at - (LANES - 1)
            real, mirror_real = load(result, at), reverse(load(result, mirror))
            imag, mirror_imag = load(result, second + at), reverse(load(result, second + mirror))
            _put(frame, partner * width + at, imag + mirror_imag, mirror_real - real)
            _put(frame, channel * width + at, real + mirror_real, imag - mirror_imag)
        for row, part in ((partner, 1), (channel, 0)):
            frame.real[row, size // 2] = 2 * result[part, size // 2]
            frame.magnitude[row, size // 2] = abs(frame.real[row, size // 2])


@inlined
def _put(frame: Frame, at: int, real: Vector, imag: Vector) -> None:
    store(frame.real, at, real)
    store(frame.imag, at, imag)
    store(frame.magnitude, at, sqrt(real * real + imag * imag))


@kernel
def synthesise(address: int, overlap: np.ndarray) -> None:
    """Add the end of each masked frame to its row of `overlap`: (source * channel, samples)."""
    filter_bank = view(address, FilterBank)
    fft, frame = view(filter_bank.fft, Fft), view(filter_bank.frame, Frame)
    size, second, source = fft.size, fft.source.shape[1], fft.source
    signals, (channels, width) = len(overlap), frame.real.shape
    for signal in range(0, signals, 2):
        pair = min(2, signals - signal)
        mask_a, mask_b = signal * width, (signal + pair - 1) * width
        row_a, row_b = signal % channels * width, (signal + pair - 1) % channels * width
        # Downwards from the Nyquist bin, so that the true bins overwrite those of the padding.
        for at in range(size // 2, -1, -LANES):
            real_a, imag_a = _masked(frame, mask_a + at, row_a + at)
            real_b, imag_b = _masked(frame, mask_b + at, row_b + at)
            mirror = size - at - (LANES - 1)
            # The rows are exchanged, which makes the transform an inverse one.
            store(source, second + at, real_a - imag_b)
            store(source, at, imag_a + real_b)
            store(source, second + mirror, reverse(real_a + imag_b))
            store(source, mirror, reverse(real_b - imag_a))
        transform(filter_bank.fft)
        for member in range(pair):
            tail = (1 - member) * second + size - filter_bank.latency
            row = (signal + member) * overlap.shape[1]
            for at in range(0, filter_bank.latency, LANES):
                windowed = load(filter_bank.synthesis_window, at) * load(fft.result, tail + at)
                store(overlap, row + at, load(overlap, row + at) + windowed)


@inlined
def _masked(frame: Frame, mask_at: int, at: int) -> tuple[Vector, Vector]:
    # Whatever a separator wrote, NaN included, the stems stay finite.
    mask = load(frame.masks, mask_at)
    mask = where_less(absolute(mask), _WILDEST_MASK, mask)
    return mask * load(frame.real, at), mask * load(frame.imag, at)
