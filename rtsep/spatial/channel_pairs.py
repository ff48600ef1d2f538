"""What each two microphones of a recording have in common: bleed, one source, or a time offset."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from rtsep.dsp.stft import frame_signal

_RATE = 8000
# Sound crosses a large stage in this time. A longer delay is a fault of the tracks.
_LONGEST_PATH_SECONDS = 0.04
_LONGEST_OFFSET_SECONDS = 2.0
# Peaks of the whitened cross-correlation, in its standard deviations.
_BLEED_PEAK, _OFFSET_PEAK = 9.0, 25.0
# In dB: how much the balance of two channels differs between the loud parts of each.
_SAME_SOURCE_DB = 4.5
# Cells of this many frames and bins even out what the room does to one source.
_SHORT_WINDOW, _CELL = 512, 4


@dataclass(frozen=True)
class ChannelPairs:
    """Each is (channels, channels)."""

    bleeds: np.ndarray  # They share sound, with no more delay than a stage explains.
    same_source: np.ndarray  # They bleed, and neither has anything of its own.
    offsets: np.ndarray  # the seconds by which the row is late, if that is beyond a stage, or 0


def compare_channels(audio: np.ndarray, samplerate: int) -> ChannelPairs:
    import scipy.fft
    import soxr

    low = soxr.resample(audio, samplerate, _RATE).T
    low /= np.abs(low).max(axis=1, keepdims=True) + 1e-20
    size, near = round(4 * _LONGEST_OFFSET_SECONDS * _RATE), round(_LONGEST_PATH_SECONDS * _RATE)
    frames = frame_signal(low, size // 2, size // 4, (size // 4, size // 2))
    spectra = scipy.fft.rfft(frames * np.hanning(size // 2).astype(np.float32), size)
    spectra /= np.abs(spectra) + 1e-12
    lags = np.arange(-size // 4, size // 4)
    levels = _levels(low)

    bleeds, same_source = np.zeros((2, len(low), len(low)), bool)
    offsets = np.zeros(bleeds.shape)
    for a, b in combinations(range(len(low)), 2):
        peaks = np.abs(scipy.fft.irfft((spectra[a] * spectra[b].conj()).sum(axis=0))[lags])
        peaks /= np.sqrt(np.mean(peaks**2)) + 1e-20
        nearby = peaks[abs(lags) <= near].max()
        if peaks.max() > max(_OFFSET_PEAK, 3 * nearby):
            offsets[a, b] = lags[peaks.argmax()] / _RATE
        elif nearby > _BLEED_PEAK:
            contrast = levels[a, a] - levels[a, b] + levels[b, b] - levels[b, a]
            bleeds[a, b], same_source[a, b] = True, contrast < _SAME_SOURCE_DB
    return ChannelPairs(bleeds | bleeds.T, same_source | same_source.T, offsets - offsets.T)


def _levels(signals: np.ndarray) -> np.ndarray:
    """In dB: each column's mean level over the cells in which the row is loud."""
    import scipy.fft

    hop = _SHORT_WINDOW // 2
    frames = frame_signal(signals, _SHORT_WINDOW, hop)
    frames = frames[:, : frames.shape[1] // _CELL * _CELL]
    spectra = scipy.fft.rfft(frames * np.hanning(_SHORT_WINDOW).astype(np.float32))[..., :hop]
    cells = np.square(abs(spectra)).reshape(len(signals), -1, _CELL, hop // _CELL, _CELL)
    powers = cells.sum(axis=(2, 4)).reshape(len(signals), -1) + 1e-12
    return np.asarray(powers / powers.sum(axis=1, keepdims=True) @ (10 * np.log10(powers)).T)
