"""Makes and fills the frame that a masker is given."""

import numpy as np

from rtsep.dsp.analysis import Grid
from rtsep.engine.contract import EngineFrame
from rtsep.native.jit import inlined
from rtsep.native.simd import LANES, load, padded, splat, sqrt, store
from rtsep.native.state import words, zeros


def new_frame(grid: Grid, sources: int, channels: int) -> EngineFrame:
    width = padded(grid.bins)
    real, imag, magnitude = zeros(3, channels, width)
    return EngineFrame(
        real,
        imag,
        magnitude,
        masks=zeros(sources, channels, width),
        settings=np.ones(2, np.float32),
        bins=grid.bins,
        tail=zeros(channels, padded(grid.latency)),
        powers=zeros(width + LANES),
        is_packed=words(1),
    )


@inlined
def measure_spectrum(frame: EngineFrame) -> None:
    """Fill the magnitudes and the powers from the real and imaginary parts."""
    width = frame.real.shape[1]
    for start in range(0, width, LANES):
        whole = splat(0.0)
        for at in range(start, frame.real.size, width):
            real, imag = load(frame.real, at), load(frame.imag, at)
            power = real * real + imag * imag
            store(frame.magnitude, at, sqrt(power))
            whole += power
        store(frame.powers, start, whole)
