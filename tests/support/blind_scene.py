"""Small mixtures that every blind method should be able to part, and their score."""

import itertools

import numpy as np

from rtsep.metrics import sdr

RATE = 16000


def bass(seconds):
    time = np.arange(round(seconds * RATE)) / RATE
    hz = np.array([98, 131, 110, 147])[(time / 0.7).astype(int) % 4]
    return _levelled(sum(np.sin(2 * np.pi * n * hz * time) / n**2 for n in range(1, 6)), time, 0.7)


def whistle(seconds):
    time = np.arange(round(seconds * RATE)) / RATE
    hz = np.array([1175, 1397, 1319])[(time / 0.45).astype(int) % 3]
    return _levelled(
        np.sin(2 * np.pi * hz * time) + 0.2 * np.sin(4 * np.pi * hz * time), time, 0.45
    )


def shaker(seconds):
    time = np.arange(round(seconds * RATE)) / RATE
    hiss = np.diff(np.random.default_rng(0).standard_normal(len(time) + 4), 4)
    return _levelled(hiss * np.exp(-(time % 0.31) / 0.06), time, 0.31)


def players(seconds=2.5, count=2):
    """Return (sources, frames), from low to high."""
    chosen = (bass, shaker) if count == 2 else (bass, whistle, shaker)
    return np.array([player(seconds) for player in chosen], np.float32)


def scores(sources, stems):
    """Each source's SDR, with the stems in their best order."""
    orders = itertools.permutations(stems.reshape(sources.shape))
    return max((list(map(sdr, sources, order, strict=True)) for order in orders), key=sum)


def _levelled(wave, time, note_seconds):
    wave = wave * np.abs(np.sin(np.pi * time / note_seconds)) ** 0.5
    return 0.05 * wave / wave.std()
