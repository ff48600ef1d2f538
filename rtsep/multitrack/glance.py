"""A quick look at the start of files, to settle whether they belong together."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
import scipy.fft
import soxr

from rtsep.audiofile.reader import open_audio
from rtsep.audiofile.selection import Selection
from rtsep.multitrack.evidence import CERTAIN, RATE, gather_evidence, spectra_of
from rtsep.multitrack.signals import mono_gains

_PAIR_SECONDS, _ROOM_SECONDS = 60, 20
_COPY_CONTRAST = 1e-3
_OFFSET_SECONDS, _OFFSET_RATE = 90, 2000
_SHARED_PEAK = 9.0  # in standard deviations


def has_two_microphones(stereo: Selection) -> bool:
    """Rather than one microphone on both sides or on one, or a stereo pair."""
    audio = _opening(stereo, _PAIR_SECONDS, RATE)
    if mono_gains(audio.T.astype(float) @ audio):
        # A second player may come in later.
        with open_audio(stereo) as reader:
            blocks = reader.blocks(1 << 16, quiet=True)
            products = np.sum([block.T.astype(float) @ block for block in blocks], axis=0)
        return not mono_gains(products)
    return not gather_evidence(spectra_of(audio), np.ones(2, bool)).have_one_source()[0, 1]


def were_in_one_room(files: Selection) -> bool:
    """Whether some of these files' channels heard the same thing at once, and are no copies."""
    audio = _opening(files, _ROOM_SECONDS, RATE)
    evidence = gather_evidence(spectra_of(audio), np.ones(audio.shape[1], bool))
    return bool((evidence.share_sound(CERTAIN) & (evidence.contrast > _COPY_CONTRAST)).any())


def share_sound(takes: Iterable[Sequence[Selection]]) -> bool:
    """Whether any two of these sets of files heard the same thing, at whatever offset."""
    size = scipy.fft.next_fast_len(2 * _OFFSET_SECONDS * _OFFSET_RATE, real=True)
    whitened = []
    for files in takes:
        signals = (_opening(file, _OFFSET_SECONDS, _OFFSET_RATE)[:, 0] for file in files)
        whitened.append([_whitened(signal, size) for signal in signals])
    for first, second in combinations(whitened, 2):
        for (a, length), (b, other_length) in ((a, b) for a in first for b in second):
            peaks = abs(scipy.fft.irfft(a * b.conj(), size))
            spread = np.sqrt(np.square(peaks).sum() / max(length, other_length))
            if peaks.max() > _SHARED_PEAK * spread:
                return True
    return False


def _whitened(signal: np.ndarray, size: int) -> tuple[np.ndarray, int]:
    """A spectrum that is even in level over time and frequency, and the signal's length."""
    length = _OFFSET_RATE // 10
    frames = np.pad(signal, (0, -len(signal) % length)).reshape(-1, length)
    spectrum = scipy.fft.rfft((frames / (frames.std(axis=1, keepdims=True) + 1e-9)).ravel(), size)
    return spectrum / (abs(spectrum) + 1e-9), max(len(signal), 1)


def _opening(file: Selection, seconds: float, samplerate: int) -> np.ndarray:
    with open_audio(replace(file, duration=seconds)) as reader:
        audio = np.concatenate(list(reader.blocks(1 << 16, quiet=True)))
        return np.asarray(soxr.resample(audio, reader.samplerate, samplerate, "LQ"))
