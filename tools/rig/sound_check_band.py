"""A JACK device whose players can take turns, with a nanoKONTROL2 to arm their strips."""

import numpy as np

from tools.rig.fixed_masks import tones
from tools.rig.stage import PITCHES, Band

BAND_FLAGS = ["--input", "band", "--output", "band", "--midi-profile", "nanokontrol2"]
MUTE, RECORD = 48, 64


class Players(Band):
    _next = None

    def play(self, *names):
        pitches = [PITCHES[name] for name in names]
        self._next = tones(pitches, self._samplerate, self._samplerate)[:, 0]

    def _process(self, frames):
        """A change of players takes one period, so that it is no click."""
        coming = self._loop if self._next is None else self._next
        if coming is not self._loop:
            at = np.arange(self._position, self._position + frames) % len(coming)
            self._loop[at] += (coming[at] - self._loop[at]) * np.hanning(2 * frames)[:frames]
        super()._process(frames)
        self._loop = coming
