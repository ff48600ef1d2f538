"""Finds the odd knock on a microphone, which would pass for the level of a quiet recording."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

_MOST_KNOCKS = 3
_FEWEST_OTHERS = 4  # excerpts with sound, for each knock
_LOUDER_DB = 15.0  # than every other excerpt
_BRIEF_SECONDS, _BRIEF_SHARE = 0.2, 0.8
_STEADY_DB = 3.0


class Level(NamedTuple):
    """An excerpt's mean power, whether nearly all of it comes at once, and where it lies."""

    power: float
    is_brief: bool
    recording: int
    seconds: float  # of its peak, within that recording


def level_of(audio: np.ndarray, samplerate: int, recording: int, start: float) -> Level:
    squares = np.square(audio.T, dtype=float, order="C")
    energy, span = np.cumsum(squares.sum(axis=0)), round(_BRIEF_SECONDS * samplerate)
    burst = np.max(energy - np.pad(energy, (span, 0))[: len(energy)])
    peak_at = start + int(squares.max(axis=0).argmax()) / samplerate
    return Level(float(np.mean(squares)), burst > _BRIEF_SHARE * energy[-1], recording, peak_at)


def find_knocks(levels: Sequence[Level], quietest: float) -> tuple[list[int], bool]:
    """The positions of the knocks, and whether the source surely plays on without them.

    It may not: among other short sounds or steady noise, they could be a drum's few hits.
    """
    sounding = [position for position, level in enumerate(levels) if level.power > quietest]
    sounding.sort(key=lambda position: -levels[position].power)
    decibels = [10 * np.log10(levels[position].power) for position in sounding]
    for count in range(min(_MOST_KNOCKS, len(sounding) // (1 + _FEWEST_OTHERS)), 0, -1):
        loud, others = sounding[:count], sounding[count:]
        if decibels[count - 1] - decibels[count] > _LOUDER_DB and all(
            levels[position].is_brief for position in loud
        ):
            is_sustained = 2 * sum(levels[position].is_brief for position in others) < len(others)
            spread = np.ptp(np.percentile(decibels[count:], [20, 80]))
            return sorted(loud), bool(is_sustained and spread > _STEADY_DB)
    return [], False


def silenced(
    blocks: Iterable[np.ndarray], samplerate: int, knocks: Sequence[Level]
) -> Iterator[np.ndarray]:
    start, reach = 0, round(2 * _BRIEF_SECONDS * samplerate)
    for block in blocks:
        for knock in knocks:
            peak = round(knock.seconds * samplerate) - start
            block[max(peak - reach, 0) : max(peak + reach, 0)] = 0
        start += len(block)
        yield block
