"""What the engine asks of each of its stages, and how compiled code calls one."""

from typing import Any, NamedTuple, Protocol

from rtsep.engine.controls import Control
from rtsep.native.jit import CFunction, inlined
from rtsep.native.state import Address, Pinned


class Stage(Protocol):
    """`function(state, amount)` runs on the audio thread, and works on buffers that `state` holds.

    For a stage that runs each frame, the amount is its weight in a cross-fade. For one that runs
    each block, it is the block's length. Controls only store floats, so a stage can be exported.
    """

    function: CFunction
    state: Pinned[Any]

    def reset(self) -> None:
        """Forget the stream, while the audio thread is not running. The controls stay."""

    def controls(self) -> list[Control]: ...

    def meters(self) -> dict[str, Any]:
        """Fields of `Levels`. Any thread may ask."""


class Call(NamedTuple):
    function: Address  # null for none
    state: Address


@inlined
def outgoing_share(remaining: int, fade_frames: int) -> float:
    """An outgoing stage has a last frame with no weight, in which its filters fade out."""
    return min(max(remaining - 1, 0) / fade_frames, 1.0)
