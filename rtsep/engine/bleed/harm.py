"""Notices when a microphone's filter does harm, as after swapped leads or a jump in gain.

Where the estimated bleed makes up most of a bin, the microphone should hold that very sound. The
share that it does hold is near one for a good filter, and near zero for a wrong one.
"""

from typing import NamedTuple

import numpy as np

from rtsep.engine.bleed.framing import Framing
from rtsep.engine.bleed.kalman import COMPLEX, Kalman, load_complex
from rtsep.native.jit import inlined
from rtsep.native.simd import LANES, load, splat, store, total
from rtsep.native.state import Floats1, Floats2, Pinned, zeros

_TOP_HZ = 2000
# Longer than the filters, through which a tap on one microphone rings in the others' estimates.
_ALARM_SECONDS = 0.33
_LEAST_FOUND, _FEW_BINS = 0.35, 0.1
# A microphone below this power (-80 dBFS) is off, and its filter is kept for when it returns.
NO_SIGNAL = 1e-8


class Harm(NamedTuple):
    vectors: int  # that are read
    hop_seconds: float
    sums: Floats2  # (channels, 3 vectors): the bleed that was estimated, what was found, the power
    seconds: Floats1  # for which each filter has seemed wrong


def new_harm(framing: Framing, channels: int) -> Pinned[Harm]:
    vectors = int((framing.bin_hz(framing.long_size)[:-1:LANES] < _TOP_HZ).sum())
    sums = zeros(channels, 3 * LANES)
    return Pinned(Harm(vectors, framing.hop_seconds, sums, zeros(channels)))


@inlined
def observe_harm(
    state: Harm, kalman: Kalman, vector: int, real: np.ndarray, imag: np.ndarray
) -> None:
    if vector >= state.vectors:
        return
    for channel in range(len(real)):
        at = channel * real.shape[1] + vector * LANES
        a, b = load(real, at), load(imag, at)
        c, d = load_complex(kalman.estimates, channel * COMPLEX)
        heard = load(kalman.heard, channel * kalman.heard.shape[1] + vector * LANES)
        scale = 1.0 / (heard + c * c + d * d + 1e-30)
        share = (c * c + d * d) * scale
        terms = (share * share, share * scale * (a * c + b * d), a * a + b * b)
        for index in range(3):
            at = (3 * channel + index) * LANES
            store(state.sums, at, terms[index] + (load(state.sums, at) if vector else splat(0.0)))


@inlined
def does_harm(state: Harm, channel: int) -> bool:
    """Ask once at the end of each frame."""
    at = 3 * channel * LANES
    expected = _LEAST_FOUND * total(load(state.sums, at))
    found = total(load(state.sums, at + LANES))
    if total(load(state.sums, at + 2 * LANES)) < NO_SIGNAL * state.vectors * LANES:
        return False
    vote = (expected - found) / (expected + abs(found) + _FEW_BINS)
    seconds = state.seconds[channel] + vote * state.hop_seconds
    is_harmful = not seconds < _ALARM_SECONDS  # NaN too
    state.seconds[channel] = 0.0 if is_harmful else max(seconds, 0.0)
    return is_harmful
