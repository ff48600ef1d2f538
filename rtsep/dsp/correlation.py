"""Correlations between channels, and filtering by a matrix of FIR filters, both by blocks."""

import numpy as np

from rtsep.dsp.stft import frame_signal

# Bounds the memory that the blocks' spectra take.
_CHUNK_SAMPLES = 1 << 18


def correlate(y: np.ndarray, x: np.ndarray, lags: int, first_lag: int = 0) -> np.ndarray:
    """r[l, i, j] = Σ_t y_i(t + first_lag + l) x_j(t), of (samples, channels) that are 0 outside.

    `first_lag` is 0 or below. The sums are in float64, as the systems made of them are stiff.
    """
    import scipy.fft

    blocks = -(-len(x) // lags)
    x_blocks = frame_signal(x.T, lags, lags, (0, blocks * lags - len(x)))
    y_blocks = frame_signal(y.T, 2 * lags, lags, (-first_lag, (blocks + 1) * lags - len(y)))
    spectrum = np.zeros((lags + 1, y.shape[1], x.shape[1]), complex)
    step = _blocks_at_once(lags, x.shape[1])
    for first in range(0, blocks, step):
        chunk = slice(first, min(first + step, blocks))
        late, early = (
            scipy.fft.rfft(each[:, chunk].astype(float), 2 * lags) for each in (y_blocks, x_blocks)
        )
        spectrum += _by_bin(late, (2, 0, 1)) @ _by_bin(early.conj(), (2, 1, 0))
    return scipy.fft.irfft(spectrum, axis=0)[:lags]


def autocorrelate(x: np.ndarray, lags: int, fade: int = 0) -> np.ndarray:
    """`correlate(x, x, lags)` with half the transforms: two blocks' spectra add up to a pair's.

    So many samples at each end of x are faded first.
    """
    import scipy.fft

    channels, signs = x.shape[1], (-1.0) ** np.arange(lags + 1)[:, None, None]
    spectrum = np.zeros((lags + 1, channels, channels), complex)
    last = np.zeros((lags + 1, 1, channels), complex)
    step = _blocks_at_once(lags, channels) * lags
    for start in range(0, len(x), step):
        chunk = x[start : start + step].T.astype(float, order="C")
        times = np.arange(start, start + chunk.shape[1])
        from_end = np.minimum(times, len(x) - 1 - times)
        if from_end.min() < fade:
            chunk *= np.sin(np.pi / 2 * np.minimum(from_end / max(fade - 1, 1), 1))
        blocks = frame_signal(chunk, lags, lags, (0, -chunk.shape[1] % lags))
        spectra = _by_bin(scipy.fft.rfft(blocks, 2 * lags), (2, 1, 0))
        earlier = np.concatenate([last, spectra[:, :-1]], axis=1)
        earlier *= signs
        earlier += spectra
        spectrum += spectra.mT @ np.conj(earlier, out=earlier)
        last = spectra[:, -1:].copy()
    return scipy.fft.irfft(spectrum, axis=0)[:lags].copy()


def convolve(filters: np.ndarray, x: np.ndarray, lookahead: int) -> np.ndarray:
    """y_o(t) = Σ_i,l filters[o, i, l] x_i(t + lookahead - l), as (samples, outputs)."""
    import scipy.fft

    taps = filters.shape[2]
    blocks = -(-(len(x) + lookahead) // taps)
    frames = frame_signal(x.T, 2 * taps, taps, (taps, blocks * taps - len(x)))
    response = _by_bin(scipy.fft.rfft(filters.astype(np.float32), 2 * taps), (2, 0, 1))
    spectra = response @ _by_bin(scipy.fft.rfft(frames), (2, 0, 1))
    y = scipy.fft.irfft(spectra.transpose(1, 2, 0))[..., taps:].reshape(len(filters), -1)
    return y[:, lookahead : lookahead + len(x)].T


def _blocks_at_once(lags: int, channels: int) -> int:
    """With fewer blocks than channels, adding up their products would take longer than all else."""
    return max(_CHUNK_SAMPLES // (lags * channels), channels)


def _by_bin(spectra: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
    """NumPy hands a stack of products to BLAS only if each matrix is contiguous."""
    return np.ascontiguousarray(spectra.transpose(axes))
