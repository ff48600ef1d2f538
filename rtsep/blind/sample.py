"""Picks a bounded, evenly spread sample from audio of any length, in one pass."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from rtsep.blind.transform import Audio, cleaned
from rtsep.dsp.blocks import reblock

SAMPLE_SECONDS = 45
# Long enough to hold whole notes and a bar of rhythm.
_EXCERPT_SECONDS = 3
_FADE_SECONDS = 0.02
# An excerpt 60 dB under the loudest one is a pause.
_PAUSE = 1e-6

_Excerpt = tuple[float, Audio]  # energy, audio


def take_sample(blocks: Iterable[Audio], samplerate: int) -> tuple[Audio, bool]:
    """Return (frames, channels), and whether that is all of the audio as it came."""
    wanted = SAMPLE_SECONDS // _EXCERPT_SECONDS
    opening: list[Audio] = []
    kept: list[_Excerpt] = []
    length, loudest, sounding, stride = 0, 0.0, 0, 1
    for excerpt in map(cleaned, reblock(blocks, _EXCERPT_SECONDS * samplerate)):
        length += len(excerpt)
        opening = [*opening, excerpt] if length <= SAMPLE_SECONDS * samplerate else opening[:1]
        energy = float(np.square(excerpt).sum())
        loudest = max(loudest, energy)
        if energy <= _PAUSE * loudest:
            continue
        # Of every `stride` excerpts the loudest is kept, so that a short event is not missed.
        if sounding == 2 * wanted * stride:
            kept, stride = list(map(_louder, kept[::2], kept[1::2], strict=False)), stride * 2
        if sounding % stride == 0:
            kept.append((energy, excerpt))
        else:
            kept[-1] = _louder(kept[-1], (energy, excerpt))
        sounding += 1
    if length <= SAMPLE_SECONDS * samplerate:
        return np.concatenate(opening or [np.zeros((0, 1), np.float32)]), True
    audible = [each for each in kept if each[0] > _PAUSE * loudest] or [(0.0, opening[0])]
    edges = np.linspace(0, len(audible), min(wanted, len(audible)) + 1).round().astype(int)
    picks = [_louder(audible[start], audible[stop - 1])[1] for start, stop in pairwise(edges)]
    return np.concatenate([fade_ends(pick, samplerate) for pick in picks]), False


def _louder(first: _Excerpt, second: _Excerpt) -> _Excerpt:
    return first if first[0] >= second[0] else second


def fade_ends(excerpt: Audio, samplerate: int) -> Audio:
    """Fade both ends, since a bare cut would be learnt as a click."""
    rise = np.minimum(np.arange(len(excerpt), dtype=np.float32) / (_FADE_SECONDS * samplerate), 1)
    return excerpt * (rise * rise[::-1])[:, None]
