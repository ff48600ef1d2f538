"""The signals that the engine estimates, and the buffers in which they are built up.

A signal is one source in one channel. For whole stems there is one for every channel of every
source but the last, which is what the others leave. For own-channel stems there is one for each
channel that a source calls its own.
"""

from typing import NamedTuple

import numpy as np

from rtsep.dsp.analysis import Grid
from rtsep.engine.contract import EngineFrame, Frame, OwnChannels
from rtsep.engine.depth import Depth
from rtsep.engine.filter_bank import new_filter_bank
from rtsep.native.jit import inlined
from rtsep.native.simd import LANES, absolute, load, padded, splat, store, where_less
from rtsep.native.state import Address, Floats2, Ints1, Pinned, view, zeros

# Masks may overshoot 0 and 1 a little. Beyond this they count as zero.
_WILDEST_MASK = 4.0


class StemBuffers(NamedTuple):
    filter_bank: Address
    frame: Address
    depth: Address
    history: Floats2  # (channels, samples): a frame of the input, then the hop that is filling
    sources: Ints1  # of each signal
    channels: Ints1
    real: Floats2  # (signals, padded bins): this frame's spectra
    imag: Floats2
    overlap: Floats2  # (signals, samples). It starts with a finished hop.
    is_own_channel: int
    fft_size: int
    hop: int


def new_stem_buffers(
    grid: Grid, frame: Pinned[EngineFrame], depth: Pinned[Depth], own_channels: OwnChannels | None
) -> Pinned[StemBuffers]:
    sources, channels, width = frame.state.masks.shape
    wanted = own_channels or [range(channels)] * (sources - 1)
    signals = np.array([(source, each) for source, own in enumerate(wanted) for each in own])
    return Pinned(
        StemBuffers(
            filter_bank=new_filter_bank(grid.analysis_window, grid.synthesis_window),
            frame=frame,
            depth=depth,
            history=zeros(channels, grid.fft_size + padded(grid.hop) + LANES),
            sources=signals[:, 0].astype(np.int64),
            channels=signals[:, 1].astype(np.int64),
            real=zeros(len(signals), width),
            imag=zeros(len(signals), width),
            overlap=zeros(len(signals), padded(grid.latency + grid.hop) + LANES),
            is_own_channel=int(own_channels is not None),
            fft_size=grid.fft_size,
            hop=grid.hop,
        )
    )


@inlined
def add_fallback(buffers: StemBuffers, signal: int, gain: float, first: int, end: int) -> None:
    """Add the estimate that needs no positions to a signal's bins, in whole vectors.

    That is the masked input. For an own channel it is the microphone, which a mask would worsen.
    """
    _apply_mask(buffers, signal, gain, first, end if gain else first, True)


@inlined
def set_fallback(buffers: StemBuffers, signal: int) -> None:
    """Make that estimate the whole of a signal."""
    _apply_mask(buffers, signal, 1.0, 0, buffers.real.shape[1], False)


@inlined
def _apply_mask(
    buffers: StemBuffers, signal: int, gain: float, first: int, end: int, adds: bool
) -> None:
    frame, depth = view(buffers.frame, Frame), view(buffers.depth, Depth)
    masks = depth.masks if depth.blend[0] else frame.masks
    (_, channels, width), channel = masks.shape, buffers.channels[signal]
    masks_at = (buffers.sources[signal] * channels + channel) * width
    for at in range(first, end, LANES):
        mask = splat(1.0) if buffers.is_own_channel else load(masks, masks_at + at)
        # Whatever a separator wrote, NaN included, the stems stay finite.
        mask = where_less(absolute(mask), _WILDEST_MASK, mask) * gain
        source, target = channel * width + at, signal * width + at
        real, imag = mask * load(frame.real, source), mask * load(frame.imag, source)
        if adds:
            real, imag = real + load(buffers.real, target), imag + load(buffers.imag, target)
        store(buffers.real, target, real)
        store(buffers.imag, target, imag)
