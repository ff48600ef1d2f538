"""What the listener has decided. Each edit makes a new arrangement, which gives undo for free."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from rtsep.errors import RtsepError
from rtsep.multitrack.report import clock_time
from rtsep.preset import check_source_names
from rtsep.util.limits import MAX_SOURCES

MIN_MARK_SECONDS = 0.5
_MAX_MARKS = 64
_CARDS_FILE = re.compile(r"cards-[0-9a-f]{12}\.npz")


@dataclass(frozen=True)
class Source:
    name: str
    colour: int  # It stays with the source, so pages also know a source by it.


@dataclass(frozen=True, order=True)
class Mark:
    """A stretch, in seconds, in which one source plays alone."""

    start: float
    end: float
    source: int

    @property
    def times(self) -> str:
        return f"{clock_time(self.start)} to {clock_time(self.end)}"


@dataclass(frozen=True)
class Arrangement:
    cards: str  # the name of the file that holds them
    sources: tuple[Source, ...]
    owners: tuple[int, ...]  # the source of each card
    marks: tuple[Mark, ...] = ()
    sorted_by: str = ""  # the options of the blind sorting that it grew from, if they are known

    def __post_init__(self) -> None:
        check_source_names(source.name for source in self.sources)
        colours = [source.colour for source in self.sources]
        if not _all_below(colours, MAX_SOURCES) or len(set(colours)) < len(colours):
            raise RtsepError("each source needs a colour of its own.")
        if not _CARDS_FILE.fullmatch(self.cards):
            raise RtsepError(f"{self.cards!r} is not a file of cards.")
        self._check_sources([*self.owners, *(mark.source for mark in self.marks)])
        self._check_marks()

    @classmethod
    def numbered(
        cls, cards: str, sources: int, owners: Sequence[int], sorted_by: str = ""
    ) -> Arrangement:
        named = tuple(Source(f"source-{index + 1}", index) for index in range(sources))
        return cls(cards, named, tuple(owners), sorted_by=sorted_by)

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Arrangement:
        return cls(
            stored["cards"],
            tuple(Source(**source) for source in stored["sources"]),
            tuple(stored["owners"]),
            tuple(Mark(**mark) for mark in stored["marks"]),
            str(stored.get("sorted_by", "")),
        )

    def moving(self, cards: Sequence[int], source: int) -> Arrangement:
        if not _all_below(cards, len(self.owners)):
            raise RtsepError("there is no such card. Reload the page.")
        owners = (source if card in cards else owner for card, owner in enumerate(self.owners))
        return replace(self, owners=tuple(owners))

    def adding(self, cards: Sequence[int]) -> Arrangement:
        """With one more source, to which `cards` move."""
        if len(self.sources) == MAX_SOURCES:
            raise RtsepError(f"there can be {MAX_SOURCES} sources at most. Merge two first.")
        taken = {source.name.casefold() for source in self.sources}
        names = (f"source-{number}" for number in itertools.count(len(self.sources) + 1))
        colour = min(set(range(MAX_SOURCES)) - {source.colour for source in self.sources})
        added = Source(next(name for name in names if name not in taken), colour)
        return replace(self, sources=(*self.sources, added)).moving(cards, len(self.sources))

    def renaming(self, source: int, name: str) -> Arrangement:
        self._check_sources([source])
        sources = list(self.sources)
        sources[source] = replace(sources[source], name=name.strip())
        return replace(self, sources=tuple(sources))

    def removing(self, source: int) -> Arrangement:
        """Without a source that has no cards, and without its marks."""
        self._check_sources([source])
        if source in self.owners:
            raise RtsepError(f"{self.sources[source].name} still has cards. Move them first.")
        kept = (mark for mark in self.marks if mark.source != source)
        return Arrangement(
            self.cards,
            self.sources[:source] + self.sources[source + 1 :],
            tuple(owner - (owner > source) for owner in self.owners),
            tuple(replace(mark, source=mark.source - (mark.source > source)) for mark in kept),
            self.sorted_by,
        )

    def marking(self, mark: Mark) -> Arrangement:
        for other in self.marks:
            if mark.start < other.end and other.start < mark.end:
                raise RtsepError(
                    f"that stretch overlaps the mark of {self.sources[other.source].name}, "
                    f"{other.times}. Shorten it, or remove that mark."
                )
        return replace(self, marks=tuple(sorted((*self.marks, mark))))

    def unmarking(self, start: float) -> Arrangement:
        return replace(self, marks=tuple(mark for mark in self.marks if mark.start != start))

    def _check_sources(self, sources: Sequence[int]) -> None:
        if not _all_below(sources, len(self.sources)):
            raise RtsepError("there is no such source. Reload the page.")

    def _check_marks(self) -> None:
        if len(self.marks) > _MAX_MARKS:
            raise RtsepError(f"there can be {_MAX_MARKS} marks at most. Remove one first.")
        for mark in self.marks:
            if not (mark.start >= 0 and round(mark.end - mark.start, 3) >= MIN_MARK_SECONDS):
                raise RtsepError(f"a mark must last {MIN_MARK_SECONDS} s or more. Make it longer.")
        for earlier, later in itertools.pairwise(self.marks):
            if later.start < earlier.end:
                raise RtsepError("two marks overlap.")


def _all_below(indices: Sequence[Any], count: int) -> bool:
    return all(type(index) is int and 0 <= index < count for index in indices)
