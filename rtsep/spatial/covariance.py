"""Each source's spatial covariance in each bin, and one matrix that nearly diagonalises them all.

A bin of the mixture is x ~ N(0, Σ_k v_k R_k), where the variances v change from frame to frame
and the covariances R do not (Duong et al. 2010). With Q R_k Qᴴ ≈ diag(g_k) for every source, as
in FastMNMF (Sekiguchi et al. 2019), the Wiener filter needs no inverse while it runs.
"""

import numpy as np

from rtsep.dsp.analysis import Grid
from rtsep.dsp.stft import frame_signal
from rtsep.spatial.linear import Take

_FRAMES_PER_WINDOW = 4
_FRAMES_AT_ONCE = 64
_SWEEPS = 8
_FLOOR = 1e-5


def spatial_covariance(take: Take, grid: Grid) -> np.ndarray:
    """(bins, channels, channels), summed over the frames.

    Frames count by their magnitude, not their power, so that a few loud ones do not decide.
    """
    import scipy.fft

    size, channels = grid.fft_size, take[0].shape[1]
    total = np.zeros((grid.bins, channels, channels), complex)
    for stretch in take:
        padding = (max(size - len(stretch), 0), 0)
        frames = frame_signal(stretch.T, size, size // _FRAMES_PER_WINDOW, padding)
        for first in range(0, frames.shape[1], _FRAMES_AT_ONCE):
            chunk = frames[:, first : first + _FRAMES_AT_ONCE]
            x = scipy.fft.rfft(np.multiply(chunk, grid.analysis_window, order="C"))
            power = (x.real**2 + x.imag**2).mean(axis=0)
            x *= (power + 0.01 * power.mean(axis=0) + 1e-30) ** -0.25
            x = np.ascontiguousarray(x.transpose(2, 0, 1))
            total += x @ x.conj().mT
    return total


def diagonalise(covariances: np.ndarray, loading: float) -> tuple[np.ndarray, np.ndarray]:
    """(sources, bins, M, M) at any scale -> Q of (bins, M, M) and g of (sources, bins, M).

    `loading` is the share of each source that is taken to be incoherent between microphones. More
    of it separates less sharply, and forgives more movement. Each g sums to one over the sources.
    """
    sources, _, channels, _ = covariances.shape
    identity = np.eye(channels)
    traces = np.einsum("kfii->kf", covariances).real[..., None, None] + 1e-300
    r = covariances / traces * (1 - loading + loading * identity) + _FLOOR * identity
    # Generalised eigenvectors are exact for two sources, and the start for more.
    whitening = np.linalg.inv(np.linalg.cholesky(r.sum(axis=0)))
    contrast = whitening @ np.tensordot(np.arange(sources), r, 1) @ whitening.conj().mT
    q = np.linalg.eigh(contrast)[1].conj().mT @ whitening
    for _ in range(_SWEEPS if sources > 2 else 0):
        _steer_rows(q, r)
    g = _diagonals(q, r)
    scale = g.sum(axis=0)
    return (q / np.sqrt(scale)[..., None]).astype(np.complex64), np.maximum(
        g / scale, 1e-8, dtype="f4"
    )


def _diagonals(q: np.ndarray, r: np.ndarray) -> np.ndarray:
    return np.stack([((q @ each) * q.conj()).real.sum(axis=-1) for each in r])


def _steer_rows(q: np.ndarray, r: np.ndarray) -> None:
    """Take each row of Q out of the others, as far as that lowers Σ_k Σ_m log g_km."""
    g = _diagonals(q, r)
    for row in range(q.shape[1]):
        cross = (q @ (r @ q[:, row, :, None].conj()))[..., 0]
        step = (cross / g).sum(axis=0) / (g[..., row, None] / g).sum(axis=0)
        step[:, row] = 0
        q -= step[..., None] * q[:, None, row]
        g = g - 2 * (step.conj() * cross).real + abs(step) ** 2 * g[..., row, None]
