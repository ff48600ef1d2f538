"""Runs audio that has an end through the engine, and takes the delay out."""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from rtsep.engine.core import EngineCore
from rtsep.engine.mix_graph import StemMixer

# A frame of the input, and the control and value that take effect there.
Change = tuple[int, str, float]


def render_aligned(
    engine: EngineCore | StemMixer, blocks: Iterable[np.ndarray], changes: Iterable[Change] = ()
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield (stems, remix) that line up with `blocks` and have their total length.

    A stem mixer's blocks are stems. `changes` are in order of time, and each begins at its exact
    frame of the remix.
    """
    pending = iter(changes)
    change = next(pending, None)
    position = -engine.latency
    sources = (len(engine.sources),) if isinstance(engine, StemMixer) else ()
    flush = np.zeros((*sources, engine.latency, engine.channels), np.float32)
    for block in chain(blocks, [flush]):
        while length := block.shape[-2]:
            # What is set at frame 0 holds from the very start, with no glide.
            while change and change[0] <= max(position, 0):
                engine.controls.set(*change[1:])
                change = next(pending, None)
            part, block = np.split(block, [change[0] - position if change else length], axis=-2)
            stems, remix = engine.render(part)
            early = max(-position, 0)
            position += len(remix)
            if position > 0:
                yield stems[:, early:], remix[early:]
