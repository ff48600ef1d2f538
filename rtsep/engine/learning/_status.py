"""How learning is going, for whatever shows it to the user."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from rtsep.engine._engine import Engine


@dataclass(frozen=True)
class Take:
    """One source's part in a sound check. It is `recorded` until a preset has `learnt` it."""

    state: Literal["missing", "recording", "recorded", "learnt"]
    seconds: float = 0.0


@dataclass(frozen=True)
class LearningStatus:
    summary: str = ""
    takes: tuple[Take, ...] = ()  # one for each strip, if there is a sound check


def status_of(engine: "Engine") -> LearningStatus:
    """Any thread may ask, about any engine."""
    status = getattr(engine._separator, "_status", None)
    if status is None:
        return LearningStatus()
    return status() if engine._learner else LearningStatus("learning has stopped")
