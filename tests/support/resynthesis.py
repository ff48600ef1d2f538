"""The inverse of `rtsep.dsp.stft.stft` in NumPy, to check the engine against."""

import numpy as np
import scipy.fft


def istft(spectra, grid, length):
    """(frames, channels, bins) -> (length, channels), with no delay."""
    tails = scipy.fft.irfft(spectra)[..., -grid.latency :] * grid.synthesis_window
    audio = np.zeros((spectra.shape[1], len(spectra) * grid.hop + grid.latency), np.float32)
    for index, tail in enumerate(tails):
        audio[:, index * grid.hop :][:, : grid.latency] += tail
    return audio[:, grid.latency - grid.hop :][:, :length].T
