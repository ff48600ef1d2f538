"""Columns of a scrolling spectrogram, from a tap on the engine's stems."""

from collections import deque

import numpy as np

from rtsep.engine.core import EngineCore
from rtsep.ui.web.channel import State, packed
from rtsep.ui.web.rows import Rows, brightness

COLUMNS_A_SECOND = 30
_ROWS = 112
_TAP_SECONDS = 1.0
# Enough for the bursts of a long audio period. A page that falls further behind skips.
_KEPT_COLUMNS = 5
# The brightest level follows the music down slowly, but never so far as to light up hiss.
_QUIETEST_FULL = 2e-3
_FALL_A_COLUMN = 0.998


class Waterfall:
    """Taps last as long as their engine, so make one of these for each engine."""

    def __init__(self, engine: EngineCore) -> None:
        self.engine = engine
        self.rows = Rows(_ROWS, engine.samplerate)
        self._ring = engine.open_tap(_TAP_SECONDS, engine.bus.state.stems)
        self._hop = engine.samplerate // COLUMNS_A_SECOND
        size = 1 << int(self.rows.shortest_window * engine.samplerate).bit_length()
        self._window = np.hanning(size) / np.hanning(size).sum()
        self._bin_hz = np.fft.rfftfreq(size, 1 / engine.samplerate)
        self._recent = np.zeros((len(engine.sources), size))
        self._full = _QUIETEST_FULL
        self._columns: deque[str] = deque(maxlen=_KEPT_COLUMNS)
        self._count = 0

    def advance(self) -> None:
        """Turn what has been played since the last call into columns."""
        self._ring.open()
        while self._ring.waiting >= self._hop:
            stems = self._ring.read(self._hop).T.reshape(len(self._recent), -1, self._hop)
            self._recent = np.hstack([self._recent[:, self._hop :], stems.mean(axis=1)])
            spectra = np.abs(np.fft.rfft(np.nan_to_num(self._recent) * self._window))
            levels = self.rows.gather(spectra, self._bin_hz)
            self._full = max(self._full * _FALL_A_COLUMN, levels.max(), _QUIETEST_FULL)
            self._columns.append(packed(brightness(levels, self._full)))
            self._count += 1

    def pause(self) -> None:
        """Spare the audio thread the copying while nobody looks."""
        self._ring.close()
        self._ring.read()

    def view(self) -> State:
        """The last columns, each (sources, rows) of bytes, and how many there have been."""
        return {"count": self._count, "rows": _ROWS, "latest": list(self._columns)}
