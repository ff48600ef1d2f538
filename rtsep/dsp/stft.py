"""The engine's frames for audio that is all at hand, as training needs them."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rtsep.dsp.analysis import Grid


def stft(audio: np.ndarray, grid: Grid) -> np.ndarray:
    """(samples, channels) -> (frames, channels, bins). Frame t ends after (t + 1) hops.

    The end is padded with silence until `istft` can restore every sample.
    """
    import scipy.fft

    padding = (grid.fft_size - grid.hop, grid.latency)
    padded = np.pad(audio.astype(np.float32, copy=False), (padding, (0, 0)))
    frames = sliding_window_view(padded, grid.fft_size, axis=0)[:: grid.hop]
    return scipy.fft.rfft(frames * grid.analysis_window)


def istft(spectra: np.ndarray, grid: Grid, length: int) -> np.ndarray:
    """(frames, channels, bins) -> (length, channels), with no delay."""
    import scipy.fft

    tails = scipy.fft.irfft(spectra)[..., -grid.latency :] * grid.synthesis_window
    audio = np.zeros((spectra.shape[1], len(spectra) * grid.hop + grid.latency), np.float32)
    for index, tail in enumerate(tails):
        audio[:, index * grid.hop :][:, : grid.latency] += tail
    return audio[:, grid.latency - grid.hop :][:, :length].T
