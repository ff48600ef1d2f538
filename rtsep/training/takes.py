"""Takes in all their channels, in long stretches and bounded memory, for learning positions."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from rtsep.dsp.blocks import reblock
from rtsep.nmf.training_set import HELD_OUT_AT
from rtsep.spatial.bleed_ratios import are_close
from rtsep.spatial.linear import Take
from rtsep.training.recordings import Recordings
from rtsep.training.reservoir import Reservoir, join_neighbours

_MOST_SECONDS = 30.0  # of one source
_MOST_SAMPLES = 120_000_000  # of all sources and channels together
_PIECES = 3
_SILENCE = 1e-5  # of the loudest piece's power
_HELD_OUT_SECONDS = 4.0
_RESTING = 0.25  # of the mean power


def common_channel_count(sources: Sequence[Recordings]) -> int:
    """The count that the most sources have a recording with, and the greatest of equals."""
    counts = Counter(count for source in sources for count in set(source.channel_counts()))
    return max(counts, key=lambda count: (counts[count], count))


def have_close_microphones(sources: Sequence[Recordings]) -> bool:
    """Whether each source, once it has been sampled, has a microphone that favours it."""
    channels = common_channel_count(sources)
    if any(channels not in source.energies for source in sources):
        return False
    energies = np.stack([source.energies[channels] for source in sources])
    return are_close(energies, energies.argmax(axis=1).tolist())


def sample_takes(
    sources: Sequence[Recordings], channels: int, samplerate: int, seed: int
) -> list[Take]:
    """From the recordings that have this many channels."""
    limit = min(_MOST_SECONDS * samplerate, _MOST_SAMPLES / len(sources) / channels)
    return [
        sample_stretches(source.streams(samplerate, channels), int(limit / _PIECES), _PIECES, seed)
        for source in sources
    ]


def sample_stretches(
    streams: Iterable[Iterable[np.ndarray]], length: int, count: int, seed: int
) -> list[np.ndarray]:
    """Up to `count` pieces of `length` that are not silent, at random. Neighbours are joined."""
    rng = np.random.default_rng(seed)
    kept, place = Reservoir[np.ndarray](count, _SILENCE), 0
    for stream in streams:
        for piece in filter(len, reblock(stream, length)):
            power = float(np.einsum("ij,ij->", piece, piece, dtype=float)) / len(piece)
            # A short last piece is the first to go.
            kept.add(place, piece.copy(), power, rng.random() + (len(piece) < length))
            place += 1
        place += 1
    return join_neighbours(kept.pieces)


def held_out_length(takes: Sequence[Take], samplerate: int) -> int:
    """A quarter of the shortest take, or less where that is plenty."""
    quarters = (min(sum(map(len, take)) // 4, max(map(len, take))) for take in takes)
    return min(*quarters, round(_HELD_OUT_SECONDS * samplerate))


def hold_out(take: Take, length: int) -> tuple[Take, np.ndarray]:
    """Split off a part of the longest stretch.

    It lies where the NMF model's held-out audio does, unless the source rests there.
    """
    longest, *others = sorted(take, key=len, reverse=True)
    last = len(longest) - length
    starts = [min(round(HELD_OUT_AT * len(longest)), last), *range(last, -1, -length // 2)]
    powers = [np.square(longest[start : start + length]).mean(dtype=float) for start in starts]
    start = next(s for s, p in zip(starts, powers, strict=True) if p >= _RESTING * np.mean(powers))
    before, held_out, after = np.split(longest, [start, start + length])
    return [*filter(len, (before, after)), *others], held_out
