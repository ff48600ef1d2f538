"""A small copy of a track that can be read anywhere. It grows with length, so it is on disk."""

from collections.abc import Callable, Iterator, Sequence
from itertools import zip_longest
from typing import BinaryIO

import numpy as np
import scipy.fft
import soxr
from numpy.lib.stride_tricks import sliding_window_view

from rtsep.timing.track import Track

RATE = 8000
WHITE_RATE = RATE // 2
FRAME = 2048
RADIANS_PER_SECOND = 2 * np.pi * np.fft.rfftfreq(FRAME, 1 / RATE)  # of each bin

_GAIN = 256  # puts audio in the middle of float16's range
_CHUNK = 1 << 17
_WHITENING_FRAME = 1024
_LEVEL_FRAME = 1024
_LOUD_QUANTILE = 0.98
_LEVELS = 10.0 ** np.arange(-8, 5, 0.05)
_WINDOW = np.hanning(FRAME).astype(np.float32)
_FRACTIONS = 128
_ADVANCES = np.exp(
    1j * np.outer(np.arange(_FRACTIONS) / _FRACTIONS / RATE, RADIANS_PER_SECOND)
).astype(np.complex64)


class Proxy:
    """One channel at `RATE`, and the same whitened, so that only its phases count."""

    def __init__(self, file: BinaryIO) -> None:
        """The file holds the samples, up to its present position."""
        self._file = file
        counts = np.zeros(len(_LEVELS) - 1)
        frames = file.tell() // 2
        for at in range(0, frames, _CHUNK):
            chunk = self._read(0, frames, at, min(_CHUNK, frames - at))
            whole = chunk[: len(chunk) // _LEVEL_FRAME * _LEVEL_FRAME].reshape(-1, _LEVEL_FRAME)
            counts += np.histogram(whole.std(axis=1), _LEVELS)[0]
        self._frames, self.seconds = frames, frames / RATE
        self.is_silent = not counts.any()
        self._loud_level = _LEVELS[np.searchsorted(counts.cumsum(), _LOUD_QUANTILE * counts.sum())]
        margin = _WHITENING_FRAME // 2
        for at in range(0, frames, _CHUNK):
            white = _whitened(self._read(0, frames, at - margin, _CHUNK + 2 * margin))
            file.seek(0, 2)
            file.write(white.astype(np.float16).tobytes())

    def white(self, first: int, count: int) -> np.ndarray:
        """Frames at `WHITE_RATE`: of about unit power where there is any sound, else silent."""
        return self._read(self._frames, self._frames // 2, first, count)

    def spectra(self, centres: np.ndarray) -> np.ndarray:
        """(frames, bins) about these times, exactly, scaled by the level of its loud parts."""
        steps = np.rint(centres * RATE * _FRACTIONS).astype(np.int64)
        firsts, fractions = np.divmod(steps - FRAME // 2 * _FRACTIONS, _FRACTIONS)
        audio = self._read(0, self._frames, int(firsts.min()), int(np.ptp(firsts)) + FRAME)
        audio /= np.float32(self._loud_level)
        frames = sliding_window_view(audio, FRAME)[firsts - firsts.min()]
        return np.asarray(scipy.fft.rfft(frames * _WINDOW) * _ADVANCES[fractions])

    def _read(self, base: int, length: int, first: int, count: int) -> np.ndarray:
        out = np.zeros(count, np.float32)
        low, high = max(first, 0), min(first + count, length)
        if low < high:
            self._file.seek(2 * (base + low))
            data = self._file.read(2 * (high - low))
            out[low - first : high - first] = np.frombuffer(data, np.float16)
        return out


def make_proxies(
    tracks: Sequence[Track], files: Sequence[BinaryIO], count_frames: Callable[[int], None]
) -> list[Proxy]:
    """The tracks are read in step, so that the channels of one file can share its decoding."""
    for blocks in zip_longest(*(_low_rate_mono(track, count_frames) for track in tracks)):
        for file, block in zip(files, blocks, strict=True):
            if block is not None:
                file.write(block.astype(np.float16).tobytes())
    proxies = []
    for file in files:
        proxies.append(Proxy(file))
        count_frames(0)  # which is where the work can be stopped
    return proxies


def _low_rate_mono(track: Track, count_frames: Callable[[int], None]) -> Iterator[np.ndarray]:
    # Unequal, so that a stereo track with one side inverted does not cancel.
    weights = np.resize([_GAIN, _GAIN / 2], track.channels) / track.channels
    stream = soxr.ResampleStream(track.samplerate, RATE, 1)
    for block in track.blocks():
        mono = np.nan_to_num(np.dot(block, weights), posinf=0, neginf=0).clip(-3e4, 3e4)
        yield stream.resample_chunk(mono.astype(np.float32))
        count_frames(len(block))
    yield stream.resample_chunk(np.zeros(0, np.float32), last=True)


def _whitened(audio: np.ndarray) -> np.ndarray:
    """At half the rate, and without half a frame at each end."""
    size, half = _WHITENING_FRAME, _WHITENING_FRAME // 4
    window = np.sin(np.pi * np.arange(size, dtype=np.float32) / size)
    spectra = scipy.fft.rfft(sliding_window_view(audio, size)[:: size // 2] * window**2)
    spectra = spectra[:, : half + 1]
    frames = scipy.fft.irfft(spectra / (abs(spectra) + 1e-12)) * window[::2] * (2 * half) ** 0.5
    return np.asarray(frames[1:, :half] + frames[:-1, half:]).ravel()
