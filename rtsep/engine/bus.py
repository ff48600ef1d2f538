"""The rows of samples that the engine's stages pass along, one block at a time."""

from typing import NamedTuple, Protocol

import numpy as np

from rtsep.engine.controls import Control
from rtsep.native.jit import CFunction
from rtsep.native.simd import LANES
from rtsep.native.state import Floats2, Floats3, Pinned, zeros

# Longer blocks are cut to this, which keeps the bus in the fastest cache.
BLOCK = 256
# A row has room for a vector to start at its last sample. What lies past a block is junk.
ROW = BLOCK + LANES


class Bus(NamedTuple):
    """`rows` holds all signals, and the other fields are its parts in order."""

    rows: Floats2
    input: Floats2  # (channels, ROW)
    dry: Floats2  # (channels, ROW): the input, as late as the stems
    bypass: Floats2  # (stem channels, ROW): `dry` itself, or the sum of the stems' own microphones
    stems: Floats3  # (sources, stem channels, ROW): after the inserts, before the faders
    strips: Floats3  # (sources, outputs, ROW): after the faders
    mix: Floats2  # (outputs, ROW)


def new_bus(sources: int, channels: int, outputs: int, own_width: int | None) -> Pinned[Bus]:
    """Own-channel stems have `own_width` channels, and whole ones those of the input."""
    width = own_width or channels
    counts = [channels, channels, own_width or 0, sources * width, sources * outputs, outputs]
    rows = zeros(sum(counts), ROW)
    raw, dry, bypass, stems, strips, mix = np.split(rows, np.cumsum(counts)[:-1])
    stems, strips = (part.reshape(sources, -1, ROW) for part in (stems, strips))
    return Pinned(Bus(rows, raw, dry, bypass if own_width else dry, stems, strips, mix))


def row_numbers(bus: Bus, *parts: np.ndarray) -> np.ndarray:
    """Where the rows of some parts of a bus, such as `bus.stems[1]`, stand in `bus.rows`."""
    firsts = [(part.ctypes.data - bus.rows.ctypes.data) // bus.rows.strides[0] for part in parts]
    spans = zip(firsts, parts, strict=True)
    return np.concatenate([first + np.arange(part.size // ROW) for first, part in spans])


class Inserts(Protocol):
    """Effects that change a bus in place: `function(state, frames)`, on the audio thread.

    `on_sources` runs before the faders and `on_master` after the sum. Each delays every signal
    then on the bus, `input` apart, by the same amount; `latency` is the sum of the two.
    """

    on_sources: CFunction
    on_master: CFunction
    address: int

    @property
    def latency(self) -> int: ...

    def controls(self) -> list[Control]: ...

    def notices(self) -> list[str]:
        """What the user should be told since the last call, such as a plug-in gone wrong."""
