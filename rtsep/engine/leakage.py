"""Measures how far the linear filter's outputs have stopped being separate sources.

While the filter fits the stage, a source's estimate y in its own microphone is unrelated to the
rest r of that microphone. When it does not, some sound is in both, at a steady phase. So each bin's
coherence c = y r* / Σ(|y|² + |r|²) is multiplied by its own running mean from a little earlier.
Unlike |mean c|², that product has no bias: for unrelated sounds it averages zero.
"""

from typing import NamedTuple

import numpy as np

from rtsep.engine.filter_bank import analyse
from rtsep.engine.stem_buffers import StemBuffers
from rtsep.native.jit import inlined, subroutine
from rtsep.native.rows import shift_rows
from rtsep.native.simd import LANES, load, padded, splat, sqrt, store, total
from rtsep.native.state import Floats2, Floats3, Ints1, Pinned, view, words, zeros

# The mean is this many measurements old, so that its frames do not overlap the new one.
_AGE = 3


class LeakageMeter(NamedTuple):
    signals: Ints1  # those that are a source in its own microphone
    history: Floats2  # (2 * signals, samples): y and r in turn
    real: Floats2
    imag: Floats2
    means: Floats3  # (_AGE, 2 * signals, bins): real and imaginary rows in turn
    newest: Ints1
    smoothing: float


def new_leakage_meter(
    buffers: StemBuffers, signals: np.ndarray, bins: int, smoothing: float
) -> Pinned[LeakageMeter]:
    rows, width = 2 * len(signals), buffers.real.shape[1]
    return Pinned(
        LeakageMeter(
            signals=signals.astype(np.int64),
            history=zeros(rows, buffers.history.shape[1]),
            real=zeros(rows, width),
            imag=zeros(rows, width),
            means=zeros(_AGE, rows, padded(bins)),
            newest=words(1),
            smoothing=smoothing,
        )
    )


@inlined
def record_hop(address: int, buffers: StemBuffers, estimates: np.ndarray) -> None:
    """Take the linear filter's (signals, hop), which lags the input's history by a hop."""
    meter = view(address, LeakageMeter)
    length = meter.history.shape[1]
    for index, signal in enumerate(meter.signals):
        microphone = buffers.channels[signal] * length + buffers.fft_size - 2 * buffers.hop
        row = 2 * index * length + buffers.fft_size
        for at in range(0, buffers.hop, LANES):
            estimate = load(estimates, signal * estimates.shape[1] + at)
            rest = load(buffers.history, microphone + at) - estimate
            store(meter.history, row + at, estimate)
            store(meter.history, row + length + at, rest)
    shift_rows(meter.history, buffers.hop, buffers.fft_size)


@subroutine
def measure_leakage(address: int, filter_bank: int) -> float:
    """The product for the latest frame: a mean over the bins by magnitude, summed over sources."""
    meter = view(address, LeakageMeter)
    analyse(filter_bank, meter.history, 0, meter.real, meter.imag)
    (rows, width), bins = meter.real.shape, meter.means.shape[2]
    last = meter.means[meter.newest[0]]
    meter.newest[0] = (meter.newest[0] + 1) % _AGE
    oldest = meter.means[meter.newest[0]]
    products, weights = splat(0.0), splat(0.0)
    for first in range(0, bins, LANES):
        power = splat(1e-30)
        for at in range(first, rows * width, width):
            real, imag = load(meter.real, at), load(meter.imag, at)
            power += real * real + imag * imag
        scale, weight = 1.0 / power, sqrt(power)
        weights += weight
        for row in range(0, rows, 2):
            y, r = row * width + first, (row + 1) * width + first
            y_real, y_imag = load(meter.real, y) * scale, load(meter.imag, y) * scale
            r_real, r_imag = load(meter.real, r), load(meter.imag, r)
            parts = (y_real * r_real + y_imag * r_imag, y_imag * r_real - y_real * r_imag)
            for part in range(2):
                at = (row + part) * bins + first
                products += parts[part] * load(oldest, at) * weight
                mean = load(last, at)
                store(oldest, at, mean + (parts[part] - mean) * meter.smoothing)
    return len(meter.signals) * total(products) / total(weights)
