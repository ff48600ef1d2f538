"""Picks a bounded, evenly spread sample from audio of any length, in one pass."""

from collections.abc import Iterable

import numpy as np

from rtsep.blind._transform import Audio, pieces

SAMPLE_SECONDS = 45
# Long enough to hold whole notes and a bar of rhythm.
_EXCERPT_SECONDS = 3
_FADE_SECONDS = 0.02
# An excerpt 60 dB under the loudest one is a pause.
_PAUSE = 1e-6


def take_sample(blocks: Iterable[Audio], samplerate: int) -> tuple[Audio, bool]:
    """Return (frames, channels), and whether that is all of the audio as it came."""
    wanted = SAMPLE_SECONDS // _EXCERPT_SECONDS
    opening: list[Audio] = []
    kept: list[tuple[float, Audio]] = []
    length, loudest, sounding, stride = 0, 0.0, 0, 1
    for excerpt in pieces(blocks, _EXCERPT_SECONDS * samplerate):
        length += len(excerpt)
        opening = [*opening, excerpt] if length <= SAMPLE_SECONDS * samplerate else opening[:1]
        energy = float(np.square(excerpt).sum())
        loudest = max(loudest, energy)
        if energy > _PAUSE * loudest:
            if sounding % stride == 0:
                kept.append((energy, excerpt))
            sounding += 1
            if len(kept) == 2 * wanted:
                kept, stride = kept[::2], stride * 2
    if length <= SAMPLE_SECONDS * samplerate:
        return np.concatenate(opening or [np.zeros((0, 1), np.float32)]), True
    excerpts = [excerpt for energy, excerpt in kept if energy > _PAUSE * loudest] or opening
    picks = np.linspace(0, len(excerpts) - 1, min(wanted, len(excerpts))).round().astype(int)
    return np.concatenate([faded(excerpts[pick], samplerate) for pick in picks]), False


def faded(excerpt: Audio, samplerate: int) -> Audio:
    """Fade both ends, since a bare cut would be learnt as a click."""
    rise = np.minimum(np.arange(len(excerpt), dtype=np.float32) / (_FADE_SECONDS * samplerate), 1)
    return excerpt * (rise * rise[::-1])[:, None]
