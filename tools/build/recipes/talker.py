"""Passages of one talker, and of the noise around them."""

import numpy as np
import scipy.fft

from rtsep.synth import instruments
from tools.build.recipes.library import RATE
from tools.build.recipes.player import FRAMES, HZ, SECONDS, SPEAKERS, Player, filtered, levelled

_CLATTER = ("perc_*", "glitch_perc*", "elec_*", "tabla_*", "mehackit_*", "vinyl_*")


class Talker(Player):
    def play(self):
        """Speech and noise, both either at full bandwidth or as in a call."""
        top_hz = RATE if self._chance(0.5) else 8000
        speech = self._produced(self._speech(), wet=0.15)
        noise = self._produced(self._noise() + (self._noise() if self._chance(0.5) else 0))
        parts = {"speech": speech * self._gain(2), "noise": 0.7 * noise * self._gain(3)}
        return {n: scipy.fft.irfft(scipy.fft.rfft(x) * (top_hz > HZ)) for n, x in parts.items()}

    def _speech(self):
        spectrum = scipy.fft.rfft(self._excerpt(*SPEAKERS, semitones=4))
        # The recordings end at 8 kHz; without a top, every "s" would be taken for noise.
        width = 3500 * SECONDS
        for copy, gain in ((2, 0.5), (3, 0.2)):
            spectrum[copy * width : (copy + 1) * width] += gain * spectrum[width : 2 * width]
        return filtered(scipy.fft.irfft(spectrum), self._rng.uniform(60, 160), 16000)

    def _noise(self):
        kinds = {self._recorded: 10, self._hiss: 3, self._hum: 2, self._babble: 3, self._clatter: 2}
        low_hz, high_hz = np.exp(self._rng.uniform(np.log([20, 1000]), np.log([500, 16000])))
        return levelled(filtered(self._one_of(kinds)(), low_hz, high_hz)) * self._gain(4)

    def _recorded(self):
        return self._excerpt("solo/noise-*", semitones=9)

    def _hiss(self):
        spectrum = scipy.fft.rfft(self._rng.standard_normal(FRAMES))
        return scipy.fft.irfft(spectrum / (HZ + 50) ** self._rng.uniform(0, 1.5))

    def _hum(self):
        """A motor: steady partials of random strengths."""
        rng = self._rng
        hz, spectrum = np.exp(rng.uniform(np.log(25), np.log(400))), np.zeros(len(HZ), complex)
        partials = np.arange(1, 5000 / hz)
        sizes = rng.lognormal(0, 1.2, len(partials)) / partials ** rng.uniform(0.3, 1.5)
        bins = np.rint(partials * hz * SECONDS).astype(int)
        spectrum[bins] = sizes * np.exp(2j * np.pi * rng.random(len(bins)))
        return scipy.fft.irfft(spectrum)

    def _babble(self):
        voices = sum(levelled(self._speech()) for _ in range(self._rng.integers(5, 12)))
        return instruments.reverberate(voices, RATE, self._rng, wet=2, seconds=0.8)

    def _clatter(self):
        track = np.zeros(FRAMES)
        for start in self._rng.uniform(0, SECONDS, self._rng.integers(4, 20)):
            sound = self._hit(*(f"sonic-pi:{name}" for name in _CLATTER))[: RATE // 2]
            fade = np.linspace(1, 0, len(sound))
            instruments.place(track, sound * fade * self._gain(5), start, RATE)
        return track
