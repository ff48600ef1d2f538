"""An engine before its first block, and where in its arena the shell finds each thing."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from rtsep.engine.controls import Control
from rtsep.engine.convolver import Convolver
from rtsep.engine.core import EngineCore
from rtsep.native.arena import Arena
from rtsep.native.jit import CFunction
from rtsep.native.state import FloatWord
from rtsep.spatial.linear import Resampling


class LinearFilters(NamedTuple):
    """A convolver, and what its weights were made from."""

    convolver: Convolver
    resampling: Resampling


class LearntArray(NamedTuple):
    """It has a part for each channel, or for each ordered pair of them."""

    at: int
    part_size: int
    is_by_pair: bool


class Learning(NamedTuple):
    links: int
    grid: int  # What one snapshot has learnt serves any other of the same number.
    arrays: tuple[LearntArray, ...]


class Snapshot(NamedTuple):
    samplerate: int
    latency: int
    arena: Arena
    run: CFunction
    pipeline: int
    inputs: tuple[int, ...]  # a row of the bus for each channel
    outputs: tuple[int, ...]
    words: dict[str, int]  # by the parameters' symbols
    filters: LinearFilters | None = None
    learning: Learning | None = None


def take_snapshot(
    engine: EngineCore, outputs: Iterable[np.ndarray], words: Mapping[str, int]
) -> Snapshot:
    """`outputs` are rows of the engine's bus, and `words` the parameters' addresses."""
    arena = Arena(engine.pipeline)
    return Snapshot(
        engine.samplerate,
        engine.latency,
        arena,
        engine.pipeline.state.run,
        arena.offset_of(engine.pipeline.address),
        tuple(arena.offset_of(row.ctypes.data) for row in engine.bus.state.input),
        tuple(arena.offset_of(row.ctypes.data) for row in outputs),
        {symbol: arena.offset_of(address) for symbol, address in words.items()},
    )


def word_of(control: Control) -> int:
    if not isinstance(control.apply, FloatWord):
        raise TypeError(f"the control {control.name} needs Python")
    return control.apply.address
