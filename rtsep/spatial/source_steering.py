"""Blind separation of a reverberant mixture by iterative source steering with taps.

After Nakashima et al. (2021). Each step takes a delayed copy of one signal out of another,

    y_k(t) <- y_k(t) - c y_j(t - lag),    c = Σ_t w y_k y_j* / Σ_t w |y_j|²,

in one bin of a long transform. The weight w is one over y_k's own power there, so c is read from
the moments when source k rests and only the bleed is left. The results are the sources up to a
filter each. As they start from a microphone each, their order holds in every bin.
"""

import numpy as np

from rtsep.dsp.stft import frame_signal
from rtsep.native.jit import kernel

_WINDOW_SECONDS = 0.17
_OVERLAP = 4
_LAGS = 4
_TOP_HZ = 16_000
_SWEEPS = 8
# In the first sweeps, a signal's own power is guessed from how much it stands out.
_MASKED_SWEEPS = 2
_FLOOR = 1e-3  # of a bin's mean power
# A coefficient counts only by what it has beyond this many times its own variance.
_SHRINKAGE = 3.0
_BINS_AT_ONCE = 64


def separate_blindly(audio: np.ndarray, samplerate: int, links: np.ndarray) -> np.ndarray:
    """(samples, signals) -> the same. Signal j is taken out of k only where `links[k, j]`."""
    import scipy.fft

    size = 1 << round(np.log2(_WINDOW_SECONDS * samplerate))
    hop, window = size // _OVERLAP, np.hanning(size + 1)[:-1].astype(np.float32)
    frames = frame_signal(audio.T, size, hop, (size, 2 * size))
    spectra = np.empty((size // 2 + 1, *frames.shape[:2]), np.complex64)
    for signal, own in enumerate(frames):
        spectra[:, signal] = scipy.fft.rfft(own * window).T
    for first in range(0, min(_TOP_HZ * size // samplerate, len(spectra)), _BINS_AT_ONCE):
        _steer(spectra[first : first + _BINS_AT_ONCE], links)

    separated = np.empty_like(audio)
    for signal in range(audio.shape[1]):
        pieces = scipy.fft.irfft(spectra[:, signal].T) * window * (hop / np.sum(window**2))
        hops = np.zeros((len(pieces) + _OVERLAP, hop), np.float32)
        for index, part in enumerate(np.split(pieces, _OVERLAP, axis=1)):
            hops[index : index + len(part)] += part
        separated[:, signal] = hops.ravel()[size : size + len(audio)]
    return separated


def _steer(spectra: np.ndarray, links: np.ndarray) -> None:
    """Change (bins, signals, frames) in place."""
    scale = np.sqrt(np.mean(spectra.real**2 + spectra.imag**2)) + np.float32(1e-20)
    real, imag = spectra.real / scale, spectra.imag / scale
    for sweep in range(_SWEEPS):
        power = real * real + imag * imag
        if sweep < _MASKED_SWEEPS:
            power *= np.square(power / (power.sum(axis=1, keepdims=True) + 1e-20))
        power[1:-1] += 0.5 * (power[2:] + power[:-2])
        power[..., 1:-1] += 0.5 * (power[..., 2:] + power[..., :-2])
        _sweep(
            real, imag, 1 / (power / (power.mean(axis=2, keepdims=True) + 1e-20) + _FLOOR), links
        )
    spectra.real, spectra.imag = real * scale, imag * scale


@kernel
def _sweep(real: np.ndarray, imag: np.ndarray, weights: np.ndarray, links: np.ndarray) -> None:
    bins, signals, frames = real.shape
    for index in range(bins):
        for lag in range(_LAGS):
            for source in range(signals):
                early = real[index, source, : frames - lag], imag[index, source, : frames - lag]
                for target in range(signals):
                    if links[target, source]:
                        late = real[index, target, lag:], imag[index, target, lag:]
                        _subtract(late, early, weights[index, target, lag:])


@kernel
def _subtract(
    target: tuple[np.ndarray, np.ndarray], source: tuple[np.ndarray, np.ndarray], weight: np.ndarray
) -> None:
    (a, b), (c, d) = target, source
    real = imag = variance = power = np.float32(0)
    for t in range(len(weight)):
        along = weight[t] * (a[t] * c[t] + b[t] * d[t])
        across = weight[t] * (b[t] * c[t] - a[t] * d[t])
        real, imag = real + along, imag + across
        variance += along * along + across * across
        power += weight[t] * (c[t] * c[t] + d[t] * d[t])
    size = real * real + imag * imag
    if size > _SHRINKAGE * variance and power > 1e-20:
        scale = np.float32((1 - _SHRINKAGE * variance / size) / power)
        real, imag = real * scale, imag * scale
        for t in range(len(weight)):
            a[t] -= real * c[t] - imag * d[t]
            b[t] -= real * d[t] + imag * c[t]
