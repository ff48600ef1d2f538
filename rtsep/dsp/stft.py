"""Offline framing: the short-time Fourier transform of audio that is all in memory."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

if TYPE_CHECKING:
    from rtsep.dsp.analysis import Grid


def frame_signal(
    signal: np.ndarray, size: int, hop: int, padding: tuple[int, int] = (0, 0)
) -> np.ndarray:
    """(..., samples) -> a read-only view (..., frames, size). Frame t starts at sample t * hop.

    `padding` counts the zeros that are first put before and after the signal.
    """
    if any(padding):
        signal = np.pad(signal, [(0, 0)] * (signal.ndim - 1) + [padding])
    return sliding_window_view(signal, size, axis=-1)[..., ::hop, :]


def overlap_add(frames: np.ndarray, hop: int, signal: np.ndarray) -> None:
    """Add (..., frames, size) to `signal` (..., samples), each where `frame_signal` takes it from.

    The size must be a multiple of the hop.
    """
    *_, count, size = frames.shape
    for start in range(0, size, hop):
        part = frames[..., start : start + hop]
        signal[..., start : start + count * hop].reshape(part.shape, copy=False)[:] += part


def stft(audio: np.ndarray, grid: Grid) -> np.ndarray:
    """(samples, channels) -> (frames, channels, bins), framed as the engine does.

    Frame t ends after (t + 1) hops. The end is padded until every sample can be restored.
    """
    import scipy.fft

    padding = (grid.fft_size - grid.hop, grid.latency)
    frames = frame_signal(audio.T.astype(np.float32, copy=False), grid.fft_size, grid.hop, padding)
    return scipy.fft.rfft(frames.swapaxes(0, 1) * grid.analysis_window)
