"""Drum passages: a real kit in a random mix of its microphones, single samples, or loops."""

import numpy as np

from rtsep.synth import instruments
from tools.build.recipes.library import RATE
from tools.build.recipes.player import FRAMES, SECONDS, SONGS, Player, driven, filtered, transposed

_LOOPS = ("sonic-pi:loop_breakbeat.flac", *(f"{song}/drums.ogg" for song in SONGS))
# The kit's drums, each with its close microphone. The last two channels are overheads.
_CLOSE = {"kick": 0, "snare": 1, "hihat-closed": 2, "hihat-open": 2}
_CLOSE |= {"tom1": 3, "tom2": 4, "floor-tom": 5}


class Drummer(Player):
    def drums(self, eighth):
        rng, kit = self._rng, self._one_of({self._real_kit: 5, self._sampled_kit: 3, None: 2})
        if kit is None:
            return self._produced(self._excerpt(*_LOOPS, semitones=3))
        kick, snare, hat, fill = kit()
        track, busy = np.zeros(FRAMES), rng.uniform(0, 0.15)
        for step, start in enumerate(np.arange(0, SECONDS, eighth / 2), 2 * rng.integers(4)):
            chances = {
                hat: busy if step % 2 else 0.9,
                kick: (0.95, busy, 0.2, busy, 0.1, busy, 0.35, busy)[step % 8],
                snare: 0.95 if step % 8 == 4 else busy,
                fill: busy / 2,
            }
            for drum, chance in chances.items():
                if self._chance(chance):
                    force = rng.uniform(0.7, 1) if step % 2 == 0 else rng.uniform(0.3, 0.8)
                    instruments.place(track, drum() * force, rng.normal(start, 0.005), RATE)
        track = filtered(track, rng.uniform(15, 45), rng.uniform(5000, 16000))
        return self._produced(driven(track, np.exp(rng.uniform(-1, 1.7))), wet=0.5)

    def _real_kit(self):
        """Like `_sampled_kit`, four functions that each return a stroke."""
        hat = self._one_of({"hihat-closed": 5, "hihat-open": 2, "ride": 3})
        fill = self._one_of({"tom1": 1, "tom2": 1, "floor-tom": 1, "crash": 1})
        peaks = {"kick": 1, "snare": 1, hat: 0.17, fill: 0.3 if fill == "crash" else 0.8}
        return [self._real_drum(drum, peak * self._gain(3)) for drum, peak in peaks.items()]

    def _real_drum(self, drum, peak):
        rng, hits = self._rng, self._library.drum_hits(drum)
        gains = np.zeros(8)
        gains[rng.integers(6, 8)] = self._gain(6) * (0.15 if drum == "kick" else 0.6)
        if drum in _CLOSE:
            gains[_CLOSE[drum]] = 1
        gains /= np.abs(hits[-1]).max(axis=0)
        gains *= peak / np.abs(hits[-1] @ gains).max()
        semitones = rng.uniform(-9, 2) if drum == "kick" else rng.uniform(-4, 4)
        damping = rng.uniform(0, 3) ** 2

        def stroke():
            sound = transposed(hits[rng.integers(len(hits) // 2, len(hits))] @ gains, semitones)
            return sound * np.exp(-damping * np.arange(len(sound)) / RATE)

        return stroke

    def _sampled_kit(self):
        rng = self._rng
        kicks = ("bd_*", "bd_*", "drum_bass_*", "drum_heavy_kick*", "drum_tom_lo_*")
        kick = self._hit(*(f"sonic-pi:{name}" for name in kicks))
        if self._chance(0.3):
            kick = instruments.kick(RATE, rng, hz=rng.uniform(30, 80), decay=rng.uniform(0.02, 0.1))
        kick = kick * np.exp(-np.arange(len(kick)) / RATE / rng.uniform(0.04, 0.4))  # damped
        snare = self._hit("sonic-pi:sn_*", "sonic-pi:*_snare*", "audiophob:*snare*")
        if self._chance(0.3):
            hz, decay = rng.uniform(150, 260), rng.uniform(0.04, 0.1)
            snare = instruments.snare(RATE, rng, hz=hz, decay=decay)
        hat = self._hit("sonic-pi:drum_cymbal_*", "sonic-pi:drum_cymbal_*", "audiophob:*hat*")
        fill = self._hit("sonic-pi:drum_tom_*", "sonic-pi:drum_splash_*", "audiophob:*tom*")
        sounds = kick, snare * self._gain(3), 0.17 * hat * self._gain(4), 0.5 * fill
        return [sound.copy for sound in sounds]
