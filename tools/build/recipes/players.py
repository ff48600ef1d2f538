"""Improvised training passages. Each has another instrument, key, tempo, tone and room.

A general preset must not learn any one sound too well, so variety counts for more than taste.
"""

import numpy as np
import soxr

from rtsep.synth import instruments
from tools.build.recipes.library import RATE, Library

SECONDS = 2
_FRAMES = SECONDS * RATE
_HZ = np.fft.rfftfreq(_FRAMES, 1 / RATE)
# The corpus's other two songs are kept for evaluation.
_SONGS = ("scenes/electronic-caesium/train", "scenes/electronic-francium/train")
_CHORD_SHAPES = ((0, 7, 12), (0, 7, 12, 16, 19), (0, 7, 12, 15, 19), (0, 5, 9), (0, 4, 7), (0,))
_SPEAKERS = (
    "solo/speech-female--heather*",
    "solo/speech-male--anders*",
    "solo/speech-male--garth*",
    "prompts:[cdpq]*.g722",
)


class Players:
    """Each player is a method that returns a new passage, (frames,), of unit power."""

    def __init__(self, seed):
        self._rng = np.random.default_rng(seed)
        self.library = Library(self._rng)
        self.count_in()

    def count_in(self):
        """Choose what the next passages share: a band's tempo, or a call's bandwidth."""
        self._wideband = self._chance(0.5)
        self._eighth = 30 / self._rng.uniform(80, 180)

    def play(self, player):
        """A passage by the named player, a little louder or softer than the others."""
        return getattr(self, player)() * self._gain(2)

    def drums(self):
        if self._chance(0.12):
            loops = ("sonic-pi:loop_breakbeat.flac", *(f"{song}/drums.ogg" for song in _SONGS))
            return self._produced(self._excerpt(*loops, semitones=2))
        rng = self._rng
        kick, snare, hat = self._kit()
        track = np.zeros(_FRAMES)
        for step, start in enumerate(np.arange(0, SECONDS, self._eighth)):
            hits = [(hat, 0.9), (kick, (0.95, 0.2, 0.1, 0.35)[step % 4])]
            hits.append((snare, 0.95 if step % 4 == 2 else 0.08))
            for sound, chance in hits:
                if self._chance(chance):
                    instruments.place(track, sound * rng.uniform(0.7, 1), start, RATE)
            if self._chance(0.06):
                fill = self._hit("sonic-pi:drum_tom_*", "sonic-pi:drum_splash_*", "audiophob:*tom*")
                instruments.place(track, 0.5 * fill, start, RATE)
        track = _filtered(track, rng.uniform(20, 80), rng.uniform(5000, 16000))
        return self._produced(_driven(track, rng.uniform(0.3, 2.5)), wet=0.5)

    def bass(self):
        rng = self._rng
        tone = {"rolloff": rng.uniform(0.9, 2.4), "decay": rng.uniform(0.3, 2.5)}
        key = rng.uniform(28, 40)

        def note(seconds):
            return self._string(key + rng.choice([0, 0, 3, 5, 7, 12]), seconds, tone)

        track = _driven(self._line(note), rng.uniform(0.2, 2))
        return self._produced(
            _filtered(track, rng.uniform(30, 70), rng.uniform(250, 3000)), wet=0.2
        )

    def guitar(self):
        rng = self._rng
        tone = {"rolloff": rng.uniform(0.6, 1.4), "decay": rng.uniform(0.6, 3)}
        key = rng.uniform(40, 55)

        def chord(seconds):
            root = key + rng.choice([0, 0, 3, 5, 7])
            pitches = root + np.array(_CHORD_SHAPES[rng.integers(len(_CHORD_SHAPES))])
            strings = pitches + rng.normal(0, 0.05, len(pitches))
            return sum(self._string(pitch, seconds, tone) for pitch in strings)

        def strum(seconds):
            sound = self._hit("strums:*.flac", "strums:*.flac", "sonic-pi:guit_*")
            sound = sound[: round(seconds * RATE)]
            return sound * np.minimum(1, np.arange(len(sound))[::-1] / (0.02 * RATE))

        track = _filtered(
            self._line(strum if self._chance(0.6) else chord), rng.uniform(100, 500), 8000
        )
        track = _driven(track, np.exp(rng.uniform(-1, 3.5)))
        return self._produced(_filtered(track, rng.uniform(70, 160), rng.uniform(2500, 5500)))

    def other(self):
        if self._chance(0.7):
            return self.guitar()
        solos = ("piano", "piano", "cello", "saxophone", "trumpet", "violin")
        return self._produced(self._excerpt(*(f"solo/{name}--*" for name in solos), semitones=3))

    def vocals(self):
        rng = self._rng
        if self._chance(0.25):
            key, throat = rng.uniform(52, 69), rng.uniform(0.85, 1.1)

            def note(seconds):
                vowel = throat * np.array(instruments.VOWELS[rng.choice(list("aaeeiou"))])
                pitch, scoop = key + rng.integers(8), rng.uniform(-1, 3)
                return instruments.voice(pitch, seconds, RATE, formants=vowel, scoop=scoop)

            track = self._wavering(self._line(note))
        else:
            singers = ("solo/singing*",) * 4 + tuple(f"{song}/vocals.ogg" for song in _SONGS)
            track = self._excerpt(*singers, *_SPEAKERS[::3], semitones=4)
        return self._produced(_filtered(track, rng.uniform(100, 400), rng.uniform(4000, 16000)))

    def speech(self):
        spectrum = np.fft.rfft(self._excerpt(*_SPEAKERS, semitones=3))
        if self._wideband:
            # The recordings end at 8 kHz; without a top, every "s" would be taken for noise.
            width = 3500 * SECONDS
            for copy, gain in ((2, 0.5), (3, 0.2)):
                spectrum[copy * width : (copy + 1) * width] += gain * spectrum[width : 2 * width]
        track = _filtered(np.fft.irfft(spectrum), self._rng.uniform(60, 160), 16000)
        return self._transmitted(self._produced(track, wet=0.15))

    def noise(self):
        rng = self._rng
        if self._chance(0.2):
            hiss = np.fft.rfft(rng.standard_normal(_FRAMES)) / (_HZ + 50) ** rng.uniform(0, 1.2)
            track = np.fft.irfft(hiss)
        else:
            track = self._excerpt("solo/noise-*", semitones=6)
        low_hz, high_hz = np.exp(rng.uniform(np.log([20, 1000]), np.log([500, 16000])))
        return self._transmitted(self._produced(_filtered(track, low_hz, high_hz)))

    def _kit(self):
        rng = self._rng
        kicks = ("bd_*", "bd_*", "drum_bass_*", "drum_heavy_kick*", "drum_tom_lo_*")
        kick = self._hit(*(f"sonic-pi:{name}" for name in kicks))
        if self._chance(0.3):
            kick = instruments.kick(RATE, rng, hz=rng.uniform(45, 90), decay=rng.uniform(0.02, 0.1))
        kick = kick * np.exp(-np.arange(len(kick)) / RATE / rng.uniform(0.04, 0.4))  # damped
        snare = self._hit("sonic-pi:sn_*", "sonic-pi:drum_snare_*", "audiophob:*snare*")
        if self._chance(0.3):
            hz, decay = rng.uniform(150, 260), rng.uniform(0.04, 0.1)
            snare = instruments.snare(RATE, rng, hz=hz, decay=decay)
        hat = self._hit("sonic-pi:drum_cymbal_*", "sonic-pi:drum_cymbal_*", "audiophob:*hat*")
        return kick, 1.4 * snare * self._gain(3), 0.17 * hat * self._gain(4)

    def _line(self, note):
        """Notes one after another; `note` makes one of a given length in seconds."""
        track, start = np.zeros(_FRAMES), 0
        while start < SECONDS:
            seconds = self._eighth * self._rng.choice([1, 1, 2, 2, 3, 4])
            sound = note(seconds * self._rng.uniform(0.85, 1.05))
            instruments.place(track, sound * self._gain(1.5), self._rng.normal(start, 0.01), RATE)
            start += seconds
        return track

    def _string(self, pitch, seconds, tone):
        """A plucked note, with the scrape of the finger that sets it going."""
        note = instruments.pluck(pitch, seconds, RATE, **tone)
        scrape = np.convolve(self._rng.standard_normal(2000), np.hanning(60) / 10, "same")
        instruments.place(note, 0.5 * self._gain(6) * scrape * np.geomspace(1, 0.01, 2000), 0, RATE)
        return note

    def _hit(self, *patterns):
        return self._transposed(self.library.pick(*patterns)[: 2 * RATE], 4)

    def _wavering(self, track):
        """With the unsteady pitch that tells a voice from an instrument."""
        time = np.arange(_FRAMES)
        knots = np.linspace(0, _FRAMES, 14 * SECONDS)
        drift = self._rng.normal(0, self._rng.uniform(0, 0.012), len(knots))
        return np.interp(time + np.cumsum(np.interp(time, knots, drift)), time, track)

    def _excerpt(self, *patterns, semitones):
        audio = self.library.pick(*patterns)
        # The louder of two draws, since a pause would be levelled up into noise.
        starts = self._rng.integers(len(audio), size=2)
        draws = [audio.take(range(at, at + 3 * _FRAMES // 2), mode="wrap") for at in starts]
        return max((self._transposed(draw, semitones)[:_FRAMES] for draw in draws), key=np.std)

    def _transposed(self, audio, semitones):
        ratio = 2 ** (self._rng.uniform(-semitones, semitones) / 12)
        return soxr.resample(audio, RATE * ratio, RATE, "MQ")

    def _produced(self, track, wet=0.3):
        """With a little hiss, through a random equaliser, and into a random room."""
        rng = self._rng
        hiss = np.fft.rfft(_levelled(_filtered(rng.standard_normal(_FRAMES), 40, 12000)))
        hiss *= 10 ** (rng.uniform(-55, -30) / 20) * np.sqrt(1000 / (_HZ + 50))
        decibels = np.interp(np.log2(_HZ + 1), np.arange(5, 15), rng.normal(0, 2.5, 10))
        track = np.fft.irfft((np.fft.rfft(_levelled(track)) + hiss) * 10 ** (decibels / 20))
        room = {"wet": rng.uniform(0, wet), "seconds": rng.uniform(0.2, 0.9)}
        return _levelled(instruments.reverberate(track, RATE, rng, **room))

    def _transmitted(self, track):
        return track if self._wideband else np.fft.irfft(np.fft.rfft(track) * (_HZ < 8000))

    def _gain(self, spread_db):
        return 10 ** (self._rng.normal(0, spread_db) / 20)

    def _chance(self, probability):
        return self._rng.random() < probability


def _levelled(track):
    return (track / max(track.std(), 1e-9)).astype(np.float32)


def _driven(track, drive):
    return np.tanh(drive * track / np.abs(track).max())


def _filtered(track, low_hz, high_hz):
    response = _HZ**2 / np.hypot(_HZ**2, low_hz**2) / np.hypot(1, (_HZ / high_hz) ** 2)
    return np.fft.irfft(np.fft.rfft(track) * response)
