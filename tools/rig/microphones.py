"""A JACK device with several microphones, which loops whatever it is given."""

import numpy as np
from scipy.signal import correlate

from tools.rig.stage import Band


class Microphones(Band):
    def __init__(self, server, channels):
        self._tape, self._start = np.zeros((1, channels), np.float32), 0
        super().__init__(server, outputs=channels, microphones=channels)

    def loop(self, audio):
        """Play (frames, channels) from its start, round and round."""
        self._start, self._tape = self._position, audio

    def error_from(self, wanted, seconds=1.0):
        """What comes back next, less the stretch of the looped (frames, channels) that it is."""
        back = self.listen(seconds).T
        twice = np.concatenate([wanted, wanted])
        start = correlate(twice, back, mode="valid").argmax()
        return back - twice[start : start + len(back)]

    def _next_blocks(self, frames):
        first = self._position - self._start
        return self._tape.take(np.arange(first, first + frames), axis=0, mode="wrap").T
