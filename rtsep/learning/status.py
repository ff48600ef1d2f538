"""How learning is going, for whatever shows it to the user."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal

from rtsep.engine.contract import unwrapped
lazy from rtsep.engine.core import EngineCore


@dataclass(frozen=True)
class TakeStatus:
    """The state of one source's take. It is `recorded` until a preset has `learnt` it."""

    state: Literal["missing", "recording", "refused", "recorded", "learnt"]
    seconds: float = 0.0


@dataclass(frozen=True)
class LearningStatus:
    summary: str = ""
    takes: tuple[TakeStatus, ...] = ()  # one for each strip, if there is a sound check
    lacks_preset: bool = False  # A sound check separates nothing until each source has a take.
    is_training: bool = False
    refusal: str = ""  # why the last take was not used
    can_undo: bool = False
    can_redo: bool = False


class HasStatus(ABC):
    @abstractmethod
    def status(self) -> LearningStatus: ...


def status_of(engine: EngineCore) -> LearningStatus:
    """Any thread may ask, about any engine."""
    learner = unwrapped(engine.separator)
    if not isinstance(learner, HasStatus):
        return LearningStatus()
    return learner.status() if engine.is_learning else LearningStatus("learning has stopped")
