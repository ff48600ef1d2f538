"""Speaker positions, by FFmpeg's names. No positions at all means that none are known."""

from collections.abc import Sequence

import numpy as np

type Speakers = tuple[str, ...]

LFE = "LFE"
# In the order of the bits of a WAV channel mask.
_POSITIONS = "FL FR FC LFE BL BR FLC FRC BC SL SR TC TFL TFC TFR TBL TBC TBR".split()  # noqa: SIM905
_FRONT_PAIR = {"FL": 0, "FLC": 0, "FR": 1, "FRC": 1}
_HALF_POWER = 0.5**0.5


def _layouts(*layouts: str) -> dict[int, Speakers]:
    return {len(layout.split()): tuple(layout.split()) for layout in layouts}


# What these formats take each number of channels to be, in WAV's order.
_MP4_LAYOUTS = _layouts("FL FR FC", "FL FR FC BC", "FL FR FC BL BR", "FL FR FC LFE BL BR")
_OGG_LAYOUTS = _MP4_LAYOUTS | _layouts(
    "FL FR BL BR", "FL FR FC LFE BC SL SR", "FL FR FC LFE BL BR SL SR"
)
FIXED_LAYOUTS = {"MP4": _MP4_LAYOUTS, "OGG": _OGG_LAYOUTS}


def known_speakers(names: Sequence[str], channels: int) -> Speakers:
    """`names`, if they give each of more than two channels a position of its own."""
    return tuple(names) if 2 < channels == len(names) == len(set(names) & set(_POSITIONS)) else ()


def speakers_in(mask: int) -> Speakers:
    return tuple(name for bit, name in enumerate(_POSITIONS) if mask >> bit & 1)


def mask_of(speakers: Speakers) -> int:
    return sum(1 << _POSITIONS.index(name) for name in speakers)


def wav_order(speakers: Speakers) -> list[int]:
    """The channels in the order that a mask implies."""
    return sorted(range(len(speakers)), key=lambda channel: _POSITIONS.index(speakers[channel]))


def are_alike(first: Speakers, second: Speakers) -> bool:
    """A single pair of surround speakers is called back or side, as the format pleases."""
    as_back = {"SL": "BL", "SR": "BR"}
    return [as_back.get(name, name) for name in first] == [as_back.get(n, n) for n in second]


def stereo_fold(speakers: Speakers) -> np.ndarray:
    """(channels, 2) weights. The centre and surrounds are 3 dB down, and the LFE channel 6.

    The weights of the fuller side add up to one, so that the fold cannot clip.
    """
    weights = np.zeros((len(speakers), 2))
    for row, name in zip(weights, speakers, strict=True):
        if name in _FRONT_PAIR:
            row[_FRONT_PAIR[name]] = 1
        elif name[-1] in "LR":
            row["LR".index(name[-1])] = _HALF_POWER
        else:
            row[:] = 0.5 if name == LFE else _HALF_POWER
    return weights / weights.sum(axis=0).max()
