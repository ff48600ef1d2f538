"""What the engine and a separator agree on. `rtsep.separators` publishes it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from rtsep.dsp.analysis import Analysis, Grid
from rtsep.engine.controls import Control
from rtsep.errors import RtsepError
from rtsep.native.jit import CFunction, inlined
from rtsep.native.state import Floats1, Floats2, Floats3, Ints1, Pinned
from rtsep.spatial.model import SpatialModel

# For each source, the channel or the two that its stem is taken from, counted from 0.
OwnChannels = tuple[tuple[int, ...], ...]

# Indices into Frame.settings.
SHARPNESS = 0  # Raise each source's share to this power before normalising; 1 is as designed.
EFFORT = 1  # From 1 down to 0: the share of the usual work that there is time for.


class Frame(NamedTuple):
    """One frame's spectrum, and room for its masks.

    Rows are padded from `bins` to a multiple of 16; padding reads as zero and may be written.
    """

    real: Floats2  # (channels, width), always finite
    imag: Floats2
    magnitude: Floats2
    masks: Floats3  # (sources, channels, width). Fill every bin; the sources sum to one.
    settings: Floats1
    bins: int


class EngineFrame(NamedTuple):
    """What the engine pins: a `Frame`, and after it what only rtsep's own maskers read."""

    real: Floats2
    imag: Floats2
    magnitude: Floats2
    masks: Floats3
    settings: Floats1
    bins: int
    tail: Floats2  # (channels, padded latency): what synthesis would make of the spectrum
    powers: Floats1  # each bin's, summed over the channels, and then a vector of zeros
    # If so, the spectrum is not filled in, and only the first channel's masks are read.
    is_packed: Ints1


def mask_function(function: Callable[[int, int], None]) -> CFunction:
    """Compile `function(state, frame)`, which gets two addresses to `view` and fills the masks.

    It runs on the audio thread, so code that would allocate or enter Python does not compile.
    """
    return CFunction(function, "void(int64, int64)")


@dataclass(frozen=True)
class Masker:
    """A mask function with its state, ready for one stream."""

    function: CFunction
    state: Pinned[Any]
    updates: int | None = None  # a frame, at full effort, where effort is spent on NMF updates


class PowerMasker(Masker):
    """One that reads only an `EngineFrame`'s `tail` and `powers`, and masks all channels alike."""


@inlined
def updates_at(effort: float, updates: int) -> int:
    """How many of a masker's `updates` run at an effort. One always does."""
    return min(max(int(updates * effort + 0.5), 1), updates)


@runtime_checkable
class Separator(Protocol):
    """Names the sources, chooses the framing, and prepares a masker for each stream."""

    @property
    def sources(self) -> tuple[str, ...]: ...

    @property
    def analysis(self) -> Analysis: ...

    def prepare(self, grid: Grid, channels: int) -> Masker | None:
        """Allocate all that the mask function will need. Each call starts from silence.

        Only rtsep's own bleed removal, which needs no masks, returns None.
        """


@runtime_checkable
class Learner(Protocol):
    """What a separator adds in order to learn off the audio thread. It then serves one stream."""

    @property
    def interval(self) -> float:
        """Seconds of audio in each call of `hear`."""

    def hear(self, audio: np.ndarray) -> Masker | None:
        """Take the next (frames, channels) of input. A masker returned is cross-faded in.

        On files this is called between blocks, so results repeat exactly. Live it is called
        from a thread of its own, and audio that it is too slow for is left out.
        """

    def controls(self) -> list[Control]:
        """Entries for the engine's table of controls, such as freeze and reset."""


@runtime_checkable
class HasNotices(Protocol):
    """What a separator adds in order to tell the user something."""

    def news(self) -> list[str]:
        """The notices since the last call, which may come from any thread."""


@runtime_checkable
class Closable(Protocol):
    """What a separator adds in order to finish its work, such as saving, when a stream ends."""

    def close(self) -> None: ...


@dataclass(frozen=True)
class Positions:
    """What a separator knows of where its sources stand."""

    model: SpatialModel | None = None
    is_pending: bool = False  # There is no model yet, but one is being learnt.
    own_channels: OwnChannels | None = None  # where it can make no other stems
    # With no model: (target, reference), which microphones may be taken out of which.
    links: np.ndarray | None = None
    notice: str = ""  # why a preset's model goes unused


# These are base classes, so that no other package's separator matches one by a method's name.
class HasPositions(ABC):
    """What rtsep's own separators add. It is asked again after each `hear`."""

    @abstractmethod
    def positions(self) -> Positions: ...


class Facade[Inner]:
    """A public separator. What only rtsep may ask of it is on the one that it wraps."""

    def __init__(self, inner: Inner) -> None:
        self._inner = inner


def unwrapped(separator: object) -> object:
    return separator._inner if isinstance(separator, Facade) else separator


def prepared_masker(separator: Separator, grid: Grid, channels: int) -> Masker | None:
    inner = unwrapped(separator)
    assert isinstance(inner, Separator)
    masker = inner.prepare(grid, channels)
    if masker is None and positions_of(separator).links is None:
        raise RtsepError(f"{type(separator).__name__}.prepare returned no Masker.")
    return masker


def positions_of(separator: Separator) -> Positions:
    inner = unwrapped(separator)
    return inner.positions() if isinstance(inner, HasPositions) else Positions()


def close_separator(separator: object) -> None:
    if isinstance(separator, Closable):
        separator.close()
