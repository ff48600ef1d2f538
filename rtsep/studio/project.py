"""The work on one recording, kept in a folder and saved at every change."""

import hashlib
import json
import secrets
from dataclasses import asdict
from pathlib import Path

from rtsep.errors import RtsepError
from rtsep.studio.arrangement import Arrangement
from rtsep.studio.cards import Cards
from rtsep.studio.recording import Recording
from rtsep.util.files import replacing

FORMAT = "rtsep-studio"
VERSION = 1
WORK_FILE = "work.json"
RECORDING_FILE = "recording.wav"
UNDO_STEPS = 200


class Project:
    """`digest` tells which file the recording was copied from, whatever that is now called."""

    def __init__(self, folder: Path, digest: str, history: list[Arrangement], step: int) -> None:
        self.folder, self.digest = folder, digest
        self.recording = Recording(self._inside(RECORDING_FILE))
        self._history, self._step = history, step
        self.cards = self._cards_for(self.arrangement)

    @classmethod
    def create(cls, folder: Path, digest: str, arrangement: Arrangement) -> Project:
        project = cls(folder, digest, [arrangement], 0)
        project._commit([arrangement], 0)
        return project

    @classmethod
    def load(cls, folder: Path) -> Project:
        return cls(folder, *read_work(folder))

    @property
    def arrangement(self) -> Arrangement:
        return self._history[self._step]

    @property
    def can_undo(self) -> bool:
        return self._step > 0

    @property
    def can_redo(self) -> bool:
        return self._step + 1 < len(self._history)

    def change(self, arrangement: Arrangement) -> None:
        if arrangement != self.arrangement:
            history = [*self._history[: self._step + 1][-UNDO_STEPS:], arrangement]
            self._commit(history, len(history) - 1)

    def undo(self) -> None:
        self._commit(self._history, self._step - self.can_undo)

    def redo(self) -> None:
        self._commit(self._history, self._step + self.can_redo)

    def _commit(self, history: list[Arrangement], step: int) -> None:
        """Save, and only then change state, so that a page never shows unsaved work."""
        arrangement = history[step]
        if any(mark.end > self.recording.seconds for mark in arrangement.marks):
            raise RtsepError("that stretch runs past the end of the recording. Shorten it.")
        same = arrangement.cards == self.arrangement.cards
        cards = self.cards if same else self._cards_for(arrangement)
        work = {"format": FORMAT, "version": VERSION, "digest": self.digest, "step": step}
        with replacing(self.folder / WORK_FILE) as draft:
            draft.write_text(json.dumps(work | {"history": list(map(asdict, history))}) + "\n")
        for unused in {past.cards for past in self._history} - {kept.cards for kept in history}:
            (self.folder / unused).unlink(missing_ok=True)
        self._history, self._step, self.cards = history, step, cards

    def _cards_for(self, arrangement: Arrangement) -> Cards:
        cards = Cards.load(self._inside(arrangement.cards))
        if len(cards) != len(arrangement.owners):
            raise _damaged(self.folder)
        return cards

    def _inside(self, name: str) -> Path:
        if (path := self.folder / name).is_symlink():
            raise RtsepError(f"{path} is a link, which the studio never follows. Copy it there.")
        return path


def save_cards(folder: Path, cards: Cards) -> str:
    """Save cards in a project's folder, and return the name that an arrangement knows them by."""
    name = f"cards-{secrets.token_hex(6)}.npz"
    cards.save(folder / name)
    return name


def digest_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def read_work(folder: Path) -> tuple[str, list[Arrangement], int]:
    """Return the digest, the history, and the step of it that is current."""
    try:
        work = json.loads((folder / WORK_FILE).read_bytes())
        newer = work["format"] == FORMAT and work["version"] > VERSION
        if not newer:
            history = [Arrangement.from_json(stored) for stored in work["history"]]
            return str(work["digest"]), history, range(len(history)).index(work["step"])
    except (OSError, LookupError, RecursionError, RtsepError, TypeError, ValueError) as error:
        raise _damaged(folder) from error
    raise RtsepError(f"{folder} was saved by a newer rtsep. Upgrade rtsep to open it.")


def _damaged(folder: Path) -> RtsepError:
    return RtsepError(f"{folder / WORK_FILE} is damaged. Open the original recording again.")
