"""Cleans a recording that can be read more than once, with the canceller run both ways in time."""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice

import numpy as np

from rtsep.dsp.analysis import analysis_for
from rtsep.engine.bleed.framing import Framing
from rtsep.engine.bleed.separator import CloseMicSeparator, all_links, microphone_names
from rtsep.engine.bleed.two_way import TwoWayRemover
from rtsep.engine.core import EngineCore
from rtsep.engine.offline import render_aligned
from rtsep.engine.stft_processor import LOUDEST, QUIETEST
from rtsep.util.limits import DEFAULT_LATENCY_MS

# The opening is heard once beforehand, so that it is cleaned as well as the rest.
_OPENING_SECONDS = 20
_LONG_HOPS = 8


def clean_recording(
    read_blocks: Callable[[], Iterator[np.ndarray]],
    samplerate: int,
    links: np.ndarray,
    *,
    causal: bool = False,
    latency_ms: float = DEFAULT_LATENCY_MS,
    progress: Callable[[int], None] | None = None,
) -> Iterator[np.ndarray]:
    """Yield the cleaned (frames, channels), in time with the blocks that `read_blocks` starts.

    Channel j is taken out of channel k only where `links[k, j]`. `causal` gives what a live stream
    would at that latency. `progress` is told how many frames are done, and may raise to cancel.
    """
    links, done = np.logical_and(links, all_links(len(links))), 0
    if not links.any():
        blocks = read_blocks()
    elif causal:
        blocks = _as_live(read_blocks(), samplerate, links, latency_ms)
    else:
        blocks = _both_ways(read_blocks, samplerate, links)
    for block in blocks:
        done += len(block)
        if progress:
            progress(done)
        yield block


def _as_live(
    blocks: Iterable[np.ndarray], samplerate: int, links: np.ndarray, latency_ms: float
) -> Iterator[np.ndarray]:
    separator = CloseMicSeparator(microphone_names(len(links)), links, analysis_for(latency_ms))
    for stems, _ in render_aligned(EngineCore(separator, samplerate, len(links)), blocks):
        yield stems[:, :, 0].T


def _both_ways(
    read_blocks: Callable[[], Iterator[np.ndarray]], samplerate: int, links: np.ndarray
) -> Iterator[np.ndarray]:
    framing = Framing(samplerate, analysis_for(DEFAULT_LATENCY_MS).at(samplerate).hop, _LONG_HOPS)
    remover, hop = TwoWayRemover(framing, links), framing.hop
    opening = islice(_hops(read_blocks(), hop), round(_OPENING_SECONDS / framing.hop_seconds))
    remover.listen(opening)
    yield from remover.clean(_hops(read_blocks(), hop))


def _hops(blocks: Iterable[np.ndarray], hop: int) -> Iterator[np.ndarray]:
    """Cut into (channels, hop), with bad samples silenced as the engine does. The last is short."""
    rest = None
    for block in blocks:
        samples = np.asarray(block, np.float32).T
        samples = np.where((abs(samples) > QUIETEST) & (abs(samples) < LOUDEST), samples, 0)
        samples = samples if rest is None else np.hstack([rest, samples])
        *whole, rest = np.hsplit(samples, range(hop, samples.shape[1] + 1, hop))
        yield from whole
    if rest is not None and rest.size:
        yield rest
