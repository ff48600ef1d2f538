"""Two small sources that overlap in frequency, for tests of training."""

import numpy as np

from rtsep.dsp.analysis import Analysis
from rtsep.nmf.training_set import TrainingSet
from rtsep.training.recordings import Recordings

RATE = 16_000


def organ(seconds, seed=0, rate=RATE):
    """Random notes of a scale, four a second."""
    notes = np.random.default_rng(seed).choice([220, 247, 277, 330, 370], int(4 * seconds) + 1)
    phase = 2 * np.pi * np.cumsum(np.repeat(notes, rate // 4)[: int(seconds * rate)]) / rate
    return np.float32(0.1 * sum(np.sin(n * phase) / n for n in range(1, 9)))


def snare(seconds, seed=0, rate=RATE):
    """Bursts of noise, five a second, with most of their energy where the organ plays."""
    count = int(seconds * rate)
    spectrum = np.fft.rfft(np.random.default_rng(seed).standard_normal(count))
    noise = np.fft.irfft(spectrum / (1 + np.fft.rfftfreq(count, 1 / rate) / 500), count)
    return np.float32(0.25 * noise / noise.std() * np.exp(-20 * (np.arange(count) / rate % 0.2)))


def training_set_of(*sources, analysis=None, rate=RATE, limit=10_000):
    excerpts = [Recordings("a", x, rate).sample(rate, 100, 0, lambda _: None) for x in sources]
    return TrainingSet(excerpts, (analysis or Analysis(bands=128)).at(rate), limit)
