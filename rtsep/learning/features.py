"""A learner's input features: frames of band values, and pause detection."""

import numpy as np

from rtsep.dsp.analysis import Grid, band_values
from rtsep.dsp.stft import frame_signal

INTERVAL = 0.5  # seconds between two steps of learning
FRAMES_PER_INTERVAL = 10  # Frames closer than this would be nearly the same.

_SILENT_DB = -110.0
_PAUSE_DB = 30.0  # below the average level
_SETTLING_SECONDS = 10.0
# Slow enough to outlast a break between sets, yet it follows a fader that stays down.
_DECAY_DB_PER_SECOND = 1 / 60


def band_frames(audio: np.ndarray, grid: Grid) -> np.ndarray:
    """(samples, channels) -> (FRAMES_PER_INTERVAL, bands), evenly spread over the audio."""
    import scipy.fft

    padding = (max(grid.fft_size - len(audio), 0), 0)
    frames = frame_signal(audio.T, grid.fft_size, 1, padding).swapaxes(0, 1)
    chosen = np.linspace(0, len(frames) - 1, FRAMES_PER_INTERVAL).astype(int)
    return band_values(scipy.fft.rfft(frames[chosen] * grid.analysis_window), grid)


def level_db(audio: np.ndarray) -> float:
    """The level in dB of full scale, leaving out any constant offset."""
    channels = np.ascontiguousarray(audio.T, np.float64)  # Along rows, it is five times as fast.
    return float(10 * np.log10(channels.var(axis=-1).mean() + 1e-30))


class PauseDetector:
    """Tells a pause from playing, so that the hum of an empty stage is not learnt."""

    def __init__(self) -> None:
        self._average_db = _SILENT_DB

    def is_pause(self, audio: np.ndarray) -> bool:
        """Classify the next interval of audio."""
        level = level_db(audio)
        if level < max(self._average_db - _PAUSE_DB, _SILENT_DB):
            self._average_db -= _DECAY_DB_PER_SECOND * INTERVAL
            return True
        if self._average_db <= _SILENT_DB:
            self._average_db = level
        self._average_db += (level - self._average_db) * INTERVAL / _SETTLING_SECONDS
        return False
