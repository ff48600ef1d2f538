"""A simulated stage at a low rate, whose players share every frequency."""

from functools import cache

import numpy as np
from scipy.signal import lfilter

import rtsep
from rtsep.metrics import sdr
from rtsep.preset import PresetData
from rtsep.synth.room import on_stage

RATE = 8000
NAMES = ("alto", "bass", "cello", "drums")
# Each player's noise leans another way, so that a spectral model can tell who is who.
_POLES = (0.0, 0.85, -0.7, 0.5)


def dry(seconds, seed, players=3, rate=RATE):
    """Bursts of coloured noise, by name."""
    rng, length = np.random.default_rng(seed), round(seconds * rate)
    parts = {}
    for name, pole in zip(NAMES[:players], _POLES, strict=False):
        loudness = rng.random(length // (rate // 6) + 2) ** 3
        envelope = np.interp(np.arange(length) / (rate // 6), np.arange(len(loudness)), loudness)
        sound = lfilter([1], [1, -pole], rng.standard_normal(length)) * envelope
        parts[name] = (0.05 * sound / sound.std()).astype(np.float32)
    return parts


@cache
def staged(seconds, seed, players=3, moved=0.0, rate=RATE, sway=0.0):
    """Each player alone in every microphone. Microphone n is player n's."""
    parts = dry(seconds, seed, players, rate)
    return on_stage(parts, rate, moved=moved, sway=sway, seconds=0.12, seed=seed)


@cache
def preset(players=3, latency_ms=23):
    return rtsep.train(staged(12, 0, players), RATE, quick=True, latency_ms=latency_ms)


def truth(seconds=4, **options):
    """(sources, frames, microphones), of a passage that no preset was trained on."""
    return np.stack(list(staged(seconds, 1, **options).values()))


def seamless(seconds, players=3):
    """Like `truth`, with a last rest in which the room falls silent, to be played as a loop."""
    parts = {name: np.pad(part, (0, RATE // 8)) for name, part in dry(seconds, 1, players).items()}
    return np.stack(list(on_stage(parts, RATE, seconds=0.12).values()))


def own(sources):
    """(sources, frames, 1): each in its own microphone."""
    return np.stack([source[:, [index]] for index, source in enumerate(sources)])


def scores(sources, stems, skip=1.0, rate=RATE):
    start = round(skip * rate)
    return np.array([sdr(a[start:], b[start:]) for a, b in zip(sources, stems, strict=True)])


def bleed_gains(sources, stems, skip=1.0):
    """By how many dB each mono stem is better than its microphone."""
    microphones = sources.sum(0).T[: len(sources), :, None]
    return scores(own(sources), stems[: len(sources)], skip) - scores(
        own(sources), microphones, skip
    )


def with_spatial(preset, model):
    return PresetData.of(preset).with_spatial(model).public()
