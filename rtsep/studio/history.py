"""The steps that undo and redo walk through, and the file that keeps them."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from rtsep.errors import RtsepError
from rtsep.util.files import replacing

UNDO_STEPS = 200

type Stored = dict[str, Any]


@dataclass(frozen=True)
class History[Step]:
    steps: tuple[Step, ...]
    at: int = 0

    @classmethod
    def from_json(cls, stored: Stored, read_step: Callable[[Stored], Step]) -> Self:
        steps = tuple(map(read_step, stored["history"]))
        return cls(steps, range(len(steps)).index(stored["step"]))

    def as_json(self, write_step: Callable[[Step], Stored]) -> Stored:
        return {"step": self.at, "history": list(map(write_step, self.steps))}

    @property
    def current(self) -> Step:
        return self.steps[self.at]

    @property
    def can_undo(self) -> bool:
        return self.at > 0

    @property
    def can_redo(self) -> bool:
        return self.at + 1 < len(self.steps)

    def followed_by(self, step: Step) -> Self:
        if step == self.current:
            return self
        kept = self.steps[: self.at + 1][-UNDO_STEPS:]
        return replace(self, steps=(*kept, step), at=len(kept))

    def undone(self) -> Self:
        return replace(self, at=self.at - self.can_undo)

    def redone(self) -> Self:
        return replace(self, at=self.at + self.can_redo)


@dataclass(frozen=True)
class WorkFile:
    """One kind of JSON file in a project's folder."""

    name: str
    format: str
    version: int

    def write(self, folder: Path, stored: Stored) -> None:
        with replacing(folder / self.name) as draft:
            head = {"format": self.format, "version": self.version}
            draft.write_text(json.dumps(head | stored) + "\n")

    @contextmanager
    def reading(self, folder: Path) -> Iterator[Stored]:
        """Whatever the block cannot make sense of counts as damage."""
        try:
            stored = json.loads((folder / self.name).read_bytes())
            if not (stored["format"] == self.format and stored["version"] > self.version):
                yield stored
                return
        except (OSError, LookupError, RecursionError, RtsepError, TypeError, ValueError) as error:
            raise self.damaged(folder) from error
        raise RtsepError(f"{folder} was saved by a newer rtsep. Upgrade rtsep to open it.")

    def is_in(self, folder: Path) -> bool:
        return (folder / self.name).is_file()

    def damaged(self, folder: Path) -> RtsepError:
        return RtsepError(f"{folder / self.name} is damaged. Open the original recording again.")


def inside(folder: Path, name: str) -> Path:
    """The file that stored work names, which no link or `..` may take out of its folder."""
    path = folder.resolve() / name
    if path.resolve() != path or not path.is_relative_to(folder.resolve()):
        raise RtsepError(f"{path} is a link, which the studio never follows. Copy it there.")
    return path
