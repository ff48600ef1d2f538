"""How learning is going, for whatever shows it to the user."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, Protocol, runtime_checkable

if TYPE_CHECKING:
    from rtsep.engine.core import EngineCore


@dataclass(frozen=True)
class TakeStatus:
    """The state of one source's take. It is `recorded` until a preset has `learnt` it."""

    state: Literal["missing", "recording", "recorded", "learnt"]
    seconds: float = 0.0


@dataclass(frozen=True)
class LearningStatus:
    summary: str = ""
    takes: tuple[TakeStatus, ...] = ()  # one for each strip, if there is a sound check


@runtime_checkable
class _HasStatus(Protocol):
    def _status(self) -> LearningStatus: ...


def status_of(engine: EngineCore) -> LearningStatus:
    """Any thread may ask, about any engine."""
    if not isinstance(engine.separator, _HasStatus):
        return LearningStatus()
    if not engine.is_learning:
        return LearningStatus("learning has stopped")
    return engine.separator._status()
