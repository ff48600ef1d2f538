"""Endless knobs, which send how far they were turned, in one of three codings."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Literal

from rtsep.control.bindings import Mode

# What each coding sends for one click up, and for one click down.
CLICKS: dict[Mode, tuple[int, int]] = {
    "relative": (1, 65),  # a sign and a size, as on Mackie's surfaces
    "relative-offset": (65, 63),
    "relative-twos-complement": (1, 127),
}
# A fast turn sends several clicks at once, but never more than this.
_MOST_CLICKS = 31
_RESTS = (0, 64)
_FADER_VALUES = 6


def clicks(mode: Mode, value: int) -> int | None:
    """How far a message turns, or None if no encoder of this coding would send it."""
    if mode == "relative-offset":
        count = value - 64 if value else 0
    elif value <= 64:
        count = value % 64
    else:
        count = 64 - value if mode == "relative" else value - 128
    return count if abs(count) <= _MOST_CLICKS else None


def likely_coding(value: int) -> Mode:
    """The coding of an encoder that sent a value which its binding's coding cannot explain."""
    if value < 32:
        return "relative"
    return "relative-offset" if value < 96 else "relative-twos-complement"


def is_reversal(before: int, value: int) -> bool:
    """Whether two messages are an encoder's click each way, which a fader cannot travel."""
    low, high = sorted((before, value))
    return 0 < low < 8 and (high > 120 or 64 < high < 68)


def coding_of_reversal(before: int, value: int) -> Mode:
    return "relative" if max(before, value) < 96 else "relative-twos-complement"


def recognise(values: Sequence[int]) -> Mode | Literal["absolute"] | None:
    """What sent these values of one CC, or None while that cannot be told.

    A fader passes through neighbouring values. An encoder repeats itself, and leaps as it turns.
    """
    if any(min(abs(value - rest) for rest in (0, 64, 128)) > 15 for value in values):
        return "absolute"
    turns = [value for value in values if value not in _RESTS]
    for low, high in map(sorted, pairwise(turns)):
        if low < 16 and high > 64:
            return coding_of_reversal(low, high)
    repeats = any(first == second for first, second in pairwise(turns))
    if turns[-3:] == [127] * 3:
        return "relative-twos-complement"
    if turns[-3:] == [63] * 3 or (repeats and {63, 65} in map(set, pairwise(values))):
        return "relative-offset"
    is_sweep = not repeats and len(set(values)) >= _FADER_VALUES
    return "absolute" if is_sweep or {0, 64} <= set(values) else None
