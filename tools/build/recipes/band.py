"""Improvised passages of a band. Each has another instrument, key, tempo, tone and room."""

import numpy as np

from rtsep.synth import instruments
from tools.build.recipes.drummer import Drummer
from tools.build.recipes.library import RATE
from tools.build.recipes.player import (
    FRAMES,
    SECONDS,
    SONGS,
    SPEAKERS,
    Player,
    driven,
    filtered,
    levelled,
    transposed,
)

_CHORD_SHAPES = ((0, 7, 12), (0, 7, 12, 16, 19), (0, 7, 12, 15, 19), (0, 5, 9), (0, 4, 7), (0,))
_SOLOS = ("piano", "piano", "cello", "saxophone", "trumpet", "violin")


class Band(Player):
    def play(self):
        """A passage of each source, all at one tempo."""
        self._eighth = 30 / self._rng.uniform(80, 180)
        drums = Drummer(self._rng, self._library).drums(self._eighth)
        parts = {"drums": drums, "bass": self._bass(), "vocals": self._vocals()}
        parts["other"] = levelled(self._other() + (self._other() if self._chance(0.3) else 0))
        return {name: part * self._gain(2) for name, part in parts.items()}

    def _bass(self):
        rng = self._rng
        if self._chance(0.15):
            return self._sub_bass()
        tone = {"rolloff": rng.uniform(0.9, 2.4), "decay": rng.uniform(0.3, 2.5)}
        key, sample = rng.uniform(28, 40), self._library.pick("sonic-pi:bass_*_c.flac")[:RATE]

        def plucked(seconds):
            return self._string(key + rng.choice([0, 0, 3, 5, 7, 12]), seconds, tone)

        def sampled(seconds):
            return _released(transposed(sample, key - 34 + rng.choice([0, 0, 3, 5, 7])), seconds)

        line = self._line(sampled if self._chance(0.15) else plucked)
        track = driven(line, np.exp(rng.uniform(-1.5, 1.5)))
        return self._produced(filtered(track, rng.uniform(40, 130), rng.uniform(250, 3000)))

    def _sub_bass(self):
        """A synthesiser's, as deep as a kick drum."""
        key, times = self._rng.uniform(24, 34), np.arange(FRAMES) / RATE

        def note(seconds):
            hz = 440 * 2 ** ((key + self._rng.choice([0, 0, 3, 5, 7]) - 69) / 12)
            return _released(np.sin(2 * np.pi * hz * times), seconds)

        return self._produced(driven(self._line(note), self._rng.uniform(0.5, 3)), wet=0.1)

    def _other(self):
        kind = self._one_of({"electric": 9, "acoustic": 3, "solo": 5, "synthesiser": 3})
        if kind == "electric":
            return self._electric_guitar()
        if kind == "acoustic":
            return self._acoustic_guitar()
        files = [f"solo/{name}--*" for name in _SOLOS] if kind == "solo" else _stems("other")
        return self._produced(self._excerpt(*files, semitones=4))

    def _electric_guitar(self):
        rng = self._rng
        tone = {"rolloff": rng.uniform(0.6, 1.4), "decay": rng.uniform(0.6, 3)}
        key = rng.uniform(40, 55)

        def chord(seconds):
            return sum(self._string(pitch, seconds, tone) for pitch in self._chord(key))

        line = self._line(self._strum if self._chance(0.6) else chord)
        track = driven(filtered(line, rng.uniform(100, 500), 8000), np.exp(rng.uniform(-1, 3.5)))
        track = self._brightened(track)
        return self._produced(filtered(track, rng.uniform(70, 160), rng.uniform(2500, 5500)))

    def _acoustic_guitar(self):
        rng = self._rng
        tone = {"rolloff": rng.uniform(0.9, 1.8), "decay": rng.uniform(0.5, 2)}
        pitches = self._chord(rng.uniform(40, 52))

        def picked(seconds):
            return self._string(rng.choice(pitches), seconds + 0.6, tone)

        track = self._line(self._strum if self._chance(0.5) else picked)
        return self._produced(filtered(track, rng.uniform(60, 120), rng.uniform(3000, 12000)))

    def _vocals(self, lower_by=0):
        rng = self._rng
        if self._chance(0.25):
            key, throat = rng.uniform(43, 69), rng.uniform(0.85, 1.1)

            def note(seconds):
                vowel = throat * np.array(instruments.VOWELS[rng.choice(list("aaeeiou"))])
                pitch, scoop = key + rng.integers(8), rng.uniform(-1, 3)
                return instruments.voice(pitch, seconds, RATE, formants=vowel, scoop=scoop)

            track = self._wavering(self._line(note))
        else:
            singers = ("solo/singing*",) * 4 + _stems("vocals")
            track = self._excerpt(*singers, *SPEAKERS[:3], semitones=6)
            track = transposed(track, -rng.uniform(0, lower_by))[:FRAMES]
        if self._chance(0.5):
            track = driven(self._brightened(track), np.exp(rng.uniform(-1, 1.5)))
        low_hz = np.exp(rng.uniform(np.log(50), np.log(300)))
        return self._produced(filtered(track, low_hz, rng.uniform(4000, 16000)))

    def _brightened(self, track):
        """With a shelf of up to 15 dB above about 1 kHz."""
        top = filtered(track, self._rng.uniform(600, 2000), RATE)
        return track + top * (10 ** (self._rng.uniform(0, 15) / 20) - 1)

    def _chord(self, key):
        rng = self._rng
        shape = np.array(_CHORD_SHAPES[rng.integers(len(_CHORD_SHAPES))])
        return key + rng.choice([0, 0, 3, 5, 7]) + shape + rng.normal(0, 0.05, len(shape))

    def _strum(self, seconds):
        return _released(self._hit("strums:*.flac", "strums:*.flac", "sonic-pi:guit_*"), seconds)

    def _line(self, note):
        """Notes one after another; `note` makes one of a given length in seconds."""
        track, start = np.zeros(FRAMES), 0
        while start < SECONDS:
            seconds = self._eighth * self._rng.choice([1, 1, 2, 2, 3, 4])
            sound = note(seconds * self._rng.uniform(0.9, 1.1))
            instruments.place(track, sound * self._gain(1.5), self._rng.normal(start, 0.01), RATE)
            start += seconds
        return track

    def _string(self, pitch, seconds, tone):
        """A plucked note, with the scrape of the finger that sets it going."""
        note = instruments.pluck(pitch, seconds, RATE, **tone)
        scrape = np.convolve(self._rng.standard_normal(2000), np.hanning(60) / 10, "same")
        instruments.place(note, 0.5 * self._gain(6) * scrape * np.geomspace(1, 0.01, 2000), 0, RATE)
        return note

    def _wavering(self, track):
        """With the unsteady pitch that tells a voice from an instrument."""
        time = np.arange(FRAMES)
        knots = np.linspace(0, FRAMES, 14 * SECONDS)
        drift = self._rng.normal(0, self._rng.uniform(0, 0.012), len(knots))
        return np.interp(time + np.cumsum(np.interp(time, knots, drift)), time, track)


class BandOrDuo(Band):
    def play(self):
        """In a duo, a voice has only a guitar or a piano, and is often a low one."""
        if self._chance(0.5):
            return super().play()
        self._eighth = 30 / self._rng.uniform(60, 140)
        if self._chance(0.25):
            other = self._produced(self._excerpt("solo/piano--*", semitones=4))
        else:
            other = self._acoustic_guitar()
        return {"vocals": self._vocals(lower_by=6) * self._gain(2), "other": other * self._gain(2)}


def _stems(source):
    return tuple(f"{song}/{source}.ogg" for song in SONGS)


def _released(sound, seconds):
    sound = sound[: round(seconds * RATE)]
    return sound * np.minimum(1, np.arange(len(sound))[::-1] / (0.02 * RATE))
