"""Tells when nobody plays. Each microphone's own hiss would then undo the filters."""

from typing import NamedTuple

import numpy as np

from rtsep.engine.bleed.framing import Framing
from rtsep.engine.bleed.harm import NO_SIGNAL
from rtsep.native.jit import inlined
from rtsep.native.simd import LANES, load, splat, total
from rtsep.native.state import Floats1, Pinned, aligned, zeros

_PAUSE = 10**-2.5  # of a channel's playing level
# In dB a second. A level rises too slowly for a bang to count in full, and outlasts
# a pause between songs.
_RISE, _FALL = 60.0, 0.1


class Pauses(NamedTuple):
    levels: Floats1  # each channel's power in loud passages, summed over its bins
    least_levels: Floats1  # from a preset, or else that of no signal
    rise: float
    fall: float


def new_pauses(framing: Framing, channels: int) -> Pinned[Pauses]:
    rise, fall = (10 ** (db * framing.hop_seconds / 10) for db in (_RISE, -_FALL))
    least_levels = aligned(np.full(channels, NO_SIGNAL * framing.long_size / 2))
    return Pinned(Pauses(zeros(channels), least_levels, rise, fall))


@inlined
def is_pause(state: Pauses, powers: np.ndarray) -> bool:
    """Ask once a frame, with the (channels, bins) of power."""
    is_quiet = True
    for channel, level in enumerate(state.levels):
        summed = splat(0.0)
        for at in range(0, powers.shape[1], LANES):
            summed += load(powers[channel], at)
        power = total(summed)
        level = max(min(power, level * state.rise), level * state.fall, state.least_levels[channel])
        state.levels[channel] = level
        is_quiet &= power <= _PAUSE * level
    return is_quiet
