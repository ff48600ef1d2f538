"""What the engine and a separator agree on. `rtsep.separators` publishes it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from rtsep._jit import CFunction
from rtsep._native import Floats1, Floats2, Floats3, Pinned
from rtsep.dsp._analysis import Analysis, Grid
from rtsep.engine._controls import Control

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


class Separator(Protocol):
    """Names the sources, chooses the framing, and prepares a masker for each stream."""

    @property
    def sources(self) -> tuple[str, ...]: ...

    @property
    def analysis(self) -> Analysis: ...

    def prepare(self, grid: Grid, channels: int) -> Masker:
        """Allocate all that the mask function will need. Each call starts from silence."""


class Learner(Separator, Protocol):
    """A separator that also listens, off the audio thread. It serves one stream."""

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

    def news(self) -> list[str]:
        """What the user should be told since the last call, which may come from any thread."""

    def close(self) -> None:
        """Called after the last `hear` of a live stream."""
