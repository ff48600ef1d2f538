"""The work on one song, kept in a folder and saved at every change."""

import secrets
from dataclasses import asdict
from pathlib import Path

from rtsep.errors import RtsepError
from rtsep.studio.arrangement import Arrangement
from rtsep.studio.cards import Cards
from rtsep.studio.history import History, WorkFile, inside
from rtsep.studio.recording import Recording
from rtsep.studio.sorting import SortOptions

# Version 1 lacks `asked`, and each arrangement's `sorted_by`.
WORK_FILE = WorkFile("work.json", "rtsep-studio", 2)
RECORDING_FILE = "recording.wav"


class Project:
    """`digest` tells which file the recording was copied from, whatever that is now called.

    `asked` is the sorting that it was last opened with, as in `Arrangement.sorted_by`.
    """

    def __init__(
        self, folder: Path, digest: str, history: History[Arrangement], asked: str
    ) -> None:
        self.folder, self.digest, self.history = folder, digest, history
        self._asked = asked
        self.recording = Recording(inside(folder, RECORDING_FILE))
        self.cards = self._cards_for(self.arrangement)

    @classmethod
    def create(cls, folder: Path, digest: str, arrangement: Arrangement) -> Project:
        project = cls(folder, digest, History((arrangement,)), arrangement.sorted_by)
        project._commit(project.history)
        return project

    @classmethod
    def load(cls, folder: Path) -> Project:
        with WORK_FILE.reading(folder) as stored:
            history = History.from_json(stored, Arrangement.from_json)
            digest, asked = str(stored["digest"]), str(stored.get("asked", ""))
        return cls(folder, digest, history, asked)

    @property
    def arrangement(self) -> Arrangement:
        return self.history.current

    def change(self, arrangement: Arrangement) -> None:
        self._commit(self.history.followed_by(arrangement))

    def undo(self) -> None:
        self._commit(self.history.undone())

    def redo(self) -> None:
        self._commit(self.history.redone())

    def was_sorted_by(self, sorting: SortOptions) -> bool:
        """Whether to ask for `sorting` is to ask for nothing new."""
        if not self._asked and len(self.history.steps[0].sources) == sorting.sources:
            return True
        return str(sorting) in (self._asked, self.arrangement.sorted_by)

    def note_asked(self, sorting: SortOptions) -> None:
        self._asked = str(sorting)
        self._commit(self.history)

    def _commit(self, history: History[Arrangement]) -> None:
        """Save, and only then change state, so that a page never shows unsaved work."""
        arrangement = history.current
        if any(mark.end > self.recording.seconds for mark in arrangement.marks):
            raise RtsepError("that stretch runs past the end of the recording. Shorten it.")
        same = arrangement.cards == self.arrangement.cards
        cards = self.cards if same else self._cards_for(arrangement)
        stored = {"digest": self.digest, "asked": self._asked} | history.as_json(asdict)
        WORK_FILE.write(self.folder, stored)
        kept = {step.cards for step in history.steps}
        for unused in {step.cards for step in self.history.steps} - kept:
            (self.folder / unused).unlink(missing_ok=True)
        self.history, self.cards = history, cards

    def _cards_for(self, arrangement: Arrangement) -> Cards:
        cards = Cards.load(inside(self.folder, arrangement.cards))
        if len(cards) != len(arrangement.owners):
            raise WORK_FILE.damaged(self.folder)
        return cards


def save_cards(folder: Path, cards: Cards) -> str:
    """Save cards in a project's folder, and return the name that an arrangement knows them by."""
    name = f"cards-{secrets.token_hex(6)}.npz"
    cards.save(folder / name)
    return name
