"""A JACK device whose players can take turns, with a nanoKONTROL2 to arm their strips."""

from fixed_masks import tones
from stage import PITCHES, Band

ON_STAGE = ["--input", "band", "--output", "band", "--midi-profile", "nanokontrol2"]
MUTE, RECORD = 48, 64


class Players(Band):
    def play(self, *names):
        pitches = [PITCHES[name] for name in names]
        self._loop = tones(pitches, self._samplerate, self._samplerate)[:, 0]

    def press(self, button):
        self.send(0xB0, button, 127)
        self.send(0xB0, button, 0)
