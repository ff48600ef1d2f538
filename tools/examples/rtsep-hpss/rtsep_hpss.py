"""Splits sustained sounds from drums with no training: an example of a separator plug-in.

A note is steady in time and a hit is broad in frequency, so a median over time keeps the first
and a median over frequency the second (the method of FitzGerald, 2010). Live there is no future
to look at, so the median in time covers the last few frames only.
"""

from typing import NamedTuple

import numpy as np

from rtsep.separators import (
    SHARPNESS,
    Analysis,
    Floats1,
    Floats3,
    Frame,
    Grid,
    Ints1,
    Masker,
    Pinned,
    inlined,
    mask_function,
    view,
    zeros,
)

PAST_SECONDS = 0.07
SPREAD_HZ = 250
POWER = 2.0


class State(NamedTuple):
    past: Floats3  # (frames, channels, bins): the last magnitudes, as a ring
    sorted_past: Floats3  # (channels, bins, frames): the same, in order of size
    neighbours: Floats1  # the magnitudes around one bin, in order of size
    oldest: Ints1  # the place in the ring that is next to go


class HarmonicPercussive:
    sources = ("harmonic", "percussive")
    analysis = Analysis()

    def prepare(self, grid: Grid, channels: int) -> Masker:
        frames = _odd(PAST_SECONDS * grid.samplerate / grid.hop)
        state = State(
            past=zeros(frames, channels, grid.bins),
            sorted_past=zeros(channels, grid.bins, frames),
            neighbours=zeros(_odd(SPREAD_HZ / grid.bin_hz[1])),
            oldest=np.zeros(1, np.int64),
        )
        return Masker(fill_masks, Pinned(state))


def _odd(count: float) -> int:
    return int(count) | 1


@mask_function
def fill_masks(state_address: int, frame_address: int) -> None:
    state, frame = view(state_address, State), view(frame_address, Frame)
    past, reach = state.past[state.oldest[0]], len(state.neighbours) // 2
    power = POWER * frame.settings[SHARPNESS]
    for channel in range(len(past)):
        magnitude = frame.magnitude[channel, : frame.bins]
        state.neighbours[:] = 0
        for index in range(-reach, frame.bins):
            leaving, entering = _at(magnitude, index - reach - 1), _at(magnitude, index + reach)
            broad = _slide(state.neighbours, leaving, entering)
            if index < 0:
                continue
            now = magnitude[index]
            steady = _slide(state.sorted_past[channel, index], past[channel, index], now)
            past[channel, index] = now
            # In this form the share is finite at any level. Silence counts as harmonic.
            harmonic = 1 / (1 + (broad / max(steady, 1e-20)) ** power)
            frame.masks[0, channel, index] = harmonic
            frame.masks[1, channel, index] = 1 - harmonic
    state.oldest[0] = (state.oldest[0] + 1) % len(state.past)


@inlined
def _at(row: np.ndarray, index: int) -> float:
    return row[index] if 0 <= index < len(row) else 0.0


@inlined
def _slide(window: np.ndarray, leaving: float, entering: float) -> float:
    """Exchange one value of a sorted window for another, and return the new median."""
    place = 0
    for value in window:
        place += value < leaving
    while place + 1 < len(window) and window[place + 1] < entering:
        window[place] = window[place + 1]
        place += 1
    while place > 0 and window[place - 1] > entering:
        window[place] = window[place - 1]
        place -= 1
    window[place] = entering
    return window[len(window) // 2]
