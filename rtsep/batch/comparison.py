"""Lining up true sources with estimates of them, so that they can be measured."""

import os
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import soxr

from rtsep.audiofile.names import safe_name
from rtsep.audiofile.reader import read_audio
from rtsep.errors import RtsepError
from rtsep.metrics import sdr
from rtsep.util.text import folded

Tracks = dict[str, np.ndarray]  # by name, all of one shape (frames, channels)


class Match(NamedTuple):
    """An estimate's name, and the true sources that together it should equal."""

    estimate: str
    sources: list[str]


def read_tracks(
    files: Mapping[str, Sequence[os.PathLike[str]]], samplerate: int | None = None
) -> tuple[Tracks, int]:
    """Read tracks that start together, adding up the files of each name.

    They come back at one rate (the highest, unless given), length and channel count.
    """
    takes = [(name, path, *read_audio(path)) for name, paths in files.items() for path in paths]
    samplerate = samplerate or max(rate for *_, rate in takes)
    frames = max(round(len(audio) * samplerate / rate) for *_, audio, rate in takes)
    channels = max(audio.shape[1] for *_, audio, _ in takes)
    tracks = {name: np.zeros((frames, channels), np.float32) for name in files}
    for name, path, audio, rate in takes:
        if rate != samplerate:
            audio = soxr.resample(audio, rate, samplerate)
        tracks[name] += fitted(audio, frames, channels, str(path))
    return tracks, samplerate


def fitted(audio: np.ndarray, frames: int, channels: int, name: str) -> np.ndarray:
    """Cut or pad `audio` to (frames, channels). Mono goes to every channel."""
    if audio.shape[1] not in (1, channels):
        raise RtsepError(
            f"{name} has {audio.shape[1]} channels where the sources have {channels}. "
            "Export them all with the same channels."
        )
    padded = np.pad(audio[:frames], ((0, max(0, frames - len(audio))), (0, 0)))
    return np.broadcast_to(padded, (frames, channels))


def match(sources: Tracks, estimates: Tracks) -> list[Match]:
    """Pair by name. What is left pairs by best SDR, or all goes to a last estimate."""
    by_key = {folded(safe_name(name)): name for name in sources}
    paired = {}
    for name in estimates:
        if source := by_key.pop(folded(safe_name(name)), None):
            paired[name] = [source]
    left = [name for name in sources if [name] not in paired.values()]
    unpaired = [name for name in estimates if name not in paired]
    if len(unpaired) == 1 or not left:
        paired |= dict.fromkeys(unpaired, left)
    elif len(unpaired) == len(left):
        from rtsep.blind.matching import best_order

        scores = [[sdr(sources[true], estimates[found]) for true in left] for found in unpaired]
        order = best_order(scores)
        paired |= {name: [left[index]] for name, index in zip(unpaired, order, strict=True)}
    else:
        raise RtsepError(
            f"cannot tell which of the stems ({', '.join(estimates)}) should hold "
            f"{', '.join(left)}. Name each true source after its stem, as NAME=PATH."
        )
    return [Match(name, paired[name]) for name in estimates]


def targets(sources: Tracks, matches: Sequence[Match]) -> np.ndarray:
    """What each estimate should be, as (estimates, frames, channels)."""
    silence = np.zeros_like(next(iter(sources.values())))
    return np.stack([sum((sources[name] for name in pair.sources), silence) for pair in matches])
