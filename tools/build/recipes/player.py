"""What all players of training passages share: random choices, and a recording's treatment.

A general preset must not learn any one sound too well, so variety counts for more than taste.
"""

import numpy as np
import scipy.fft
import soxr

from rtsep.synth import instruments
from tools.build.recipes.library import RATE

SECONDS = 2
FRAMES = SECONDS * RATE
HZ = np.fft.rfftfreq(FRAMES, 1 / RATE)
# The corpus's other two songs are kept for evaluation.
SONGS = ("scenes/electronic-caesium/train", "scenes/electronic-francium/train")
SPEAKERS = (
    "solo/speech-female--heather*",
    "solo/speech-male--anders*",
    "solo/speech-male--garth*",
    "prompts:[cdpq]*.g722",
)


class Player:
    """Each public method of a subclass returns a new passage, (FRAMES,), of unit power."""

    def __init__(self, rng, library):
        self._rng, self._library = rng, library

    def _hit(self, *patterns):
        return self._transposed(self._library.pick(*patterns)[: 2 * RATE], 4)

    def _excerpt(self, *patterns, semitones):
        audio = self._library.pick(*patterns)
        # The louder of two draws, since a pause would be levelled up into noise.
        starts = self._rng.integers(len(audio), size=2)
        draws = [audio.take(np.arange(at, at + 2 * FRAMES), mode="wrap") for at in starts]
        return max((self._transposed(draw, semitones)[:FRAMES] for draw in draws), key=np.std)

    def _transposed(self, audio, semitones):
        return transposed(audio, self._rng.uniform(-semitones, semitones))

    def _produced(self, track, wet=0.3):
        """With a little hiss, through a random equaliser, and into a random room."""
        rng = self._rng
        hiss = scipy.fft.rfft(levelled(filtered(rng.standard_normal(FRAMES), 40, 12000)))
        hiss *= 10 ** (rng.uniform(-55, -30) / 20) * np.sqrt(1000 / (HZ + 50))
        decibels = np.interp(np.log2(HZ + 1), np.arange(5, 15), rng.normal(0, 2.5, 10))
        track = scipy.fft.irfft((scipy.fft.rfft(levelled(track)) + hiss) * 10 ** (decibels / 20))
        room = {"wet": rng.uniform(0, wet), "seconds": rng.uniform(0.2, 0.9)}
        return levelled(instruments.reverberate(track, RATE, rng, **room))

    def _one_of(self, chances):
        """A key of a dict of relative chances."""
        weights = np.array(list(chances.values()), float)
        return list(chances)[self._rng.choice(len(weights), p=weights / weights.sum())]

    def _gain(self, spread_db):
        return 10 ** (self._rng.normal(0, spread_db) / 20)

    def _chance(self, probability):
        return self._rng.random() < probability


def transposed(audio, semitones):
    return soxr.resample(audio, RATE * 2 ** (semitones / 12), RATE, "MQ")


def levelled(track):
    return (track / max(track.std(), 1e-9)).astype(np.float32)


def driven(track, drive):
    return np.tanh(drive * track / max(np.abs(track).max(), 1e-9))


def filtered(track, low_hz, high_hz):
    response = HZ**2 / np.hypot(HZ**2, low_hz**2) / np.hypot(1, (HZ / high_hz) ** 2)
    return scipy.fft.irfft(scipy.fft.rfft(track) * response)
