"""Runs audio that has an end through the engine, and takes the delay out."""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from rtsep.engine._contract import Separator
from rtsep.engine._desk import Remixer
from rtsep.engine._engine import Engine
from rtsep.errors import RtsepError

if TYPE_CHECKING:
    from rtsep.preset import Preset

# A frame of the input, and the control and value that take effect there.
Change = tuple[int, str, float]


def separate(audio: ArrayLike, samplerate: int, preset: "Preset | Separator") -> np.ndarray:
    """(frames, channels) -> stems (sources, frames, channels) that add up to it, with no delay.

    Mono audio may leave out the channel axis, and its stems then do too.
    """
    audio = np.asarray(audio, np.float32)
    if audio.ndim not in (1, 2):
        raise RtsepError(f"audio must have the shape (frames, channels), not {audio.shape}.")
    engine = Engine(preset, samplerate, 1 if audio.ndim == 1 else audio.shape[1])
    flush = np.zeros((engine.latency, *audio.shape[1:]), np.float32)
    return engine.process(np.concatenate([audio, flush]))[:, engine.latency :]


def render_aligned(
    engine: Engine | Remixer, blocks: Iterable[np.ndarray], changes: Iterable[Change] = ()
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield (stems, remix) that line up with `blocks` and have their total length.

    A remixer's blocks are stems. `changes` are in order of time, and each begins at its exact
    frame of the remix.
    """
    pending = iter(changes)
    change = next(pending, None)
    position = -engine.latency
    sources = (len(engine.sources),) if isinstance(engine, Remixer) else ()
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
