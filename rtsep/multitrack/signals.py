"""What a channel shows by itself: that it is a click, mere noise, or a copy of its neighbour."""

import numpy as np

from rtsep.multitrack.evidence import RATE

SILENT_PEAK = 10 ** (-90 / 20)

_LEAST_CLICKS = 6
_LEAST_REST_SECONDS = 0.06
# A drummer strays further from one beat to the next.
_MOST_JITTER_SECONDS = 0.0015
_LOUDEST_NOISE = 10 ** (-50 / 20)
# Shares of energy: what a copy may have of its own, and an unused side beside the used one.
_MOST_BESIDE_COPY, _MOST_IN_UNUSED = 3e-3, 1e-4


def is_click(signal: np.ndarray) -> bool:
    """Short sounds in exact time, with next to nothing between them. The signal is at `RATE`."""
    size = abs(signal)
    loud = np.flatnonzero(size > 0.15 * size.max(initial=0))
    onsets = loud[np.diff(loud, prepend=-RATE) > _LEAST_REST_SECONDS * RATE]
    if len(onsets) < _LEAST_CLICKS:
        return False
    beats = np.diff(onsets)
    is_steady = abs(np.diff(beats)) < _MOST_JITTER_SECONDS * RATE
    rests = [
        size[end - beat // 4 : end - beat // 10].max()
        for end, beat in zip(onsets[1:], beats, strict=True)
    ]
    return bool(is_steady.mean() > 0.5 and np.quantile(rests, 0.8) < 0.005 * size.max())


def is_mere_noise(signal: np.ndarray) -> bool:
    """The faint, steady hiss or hum of an input with nothing plugged in."""
    length = RATE // 4
    levels = signal[: len(signal) // length * length].reshape(-1, length).std(axis=1)
    levels = levels[levels > 0]
    return len(levels) > 4 and levels.max() < min(_LOUDEST_NOISE, 1.5 * np.median(levels))


def mono_gains(products: np.ndarray) -> tuple[float, float] | None:
    """If two channels with these inner products hold one signal: its gains, of which one is 1."""
    strong = int(products[1, 1] > products[0, 0])
    energy, weak = products[strong, strong], products[1 - strong, 1 - strong]
    gain = float(products[0, 1] / energy) if energy else 0.0
    if weak - gain * products[0, 1] > _MOST_BESIDE_COPY * weak:
        if weak > _MOST_IN_UNUSED * energy:
            return None
        gain = 0.0
    return (gain, 1.0) if strong else (1.0, gain)
