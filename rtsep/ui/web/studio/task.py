"""Slow work that a page has asked for."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from rtsep.studio.operations import Operation
from rtsep.studio.recording import Progress


@dataclass(frozen=True)
class Task[Result]:
    """`work` runs in a thread. `then` takes its result on the loop, and may return a notice."""

    operation: Operation
    work: Callable[[Progress], Result]
    then: Callable[[Result], str | None]


def export_task(label: str, write: Callable[[Progress], Path]) -> Task[Path]:
    def announce(path: Path) -> str:
        return f"Saved {'in the folder' if path.is_dir() else 'as'} {path.name}."

    return Task(Operation(label, blocking=False), write, announce)
