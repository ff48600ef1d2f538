"""Which strips are on show, when there are more than the window or the number keys can hold."""

from dataclasses import dataclass

NUMBER_KEYS = 8
_NARROWEST_PITCH = 8  # a strip and the gap beside it
# Each divides the number of keys, so that a strip's key is the same in any window.
_PAGE_SIZES = (8, 4, 2)


@dataclass(frozen=True)
class Paging:
    """Sources are counted from 1. The page is the one that holds `current`."""

    sources: int
    current: int
    width: int

    @property
    def is_needed(self) -> bool:
        return self.sources > min(self._room, NUMBER_KEYS)

    @property
    def page(self) -> range:
        """The last one may reach past the last source."""
        size = next((size for size in _PAGE_SIZES if size <= self._room), 1)
        return self._run_of(size if self.is_needed else self.sources)

    @property
    def shown(self) -> range:
        return range(1, self.sources + 1) if self.sources <= self._room else self.page

    @property
    def keyed(self) -> range:
        """The sources that the number keys mute."""
        return self._run_of(NUMBER_KEYS)

    def turned(self, step: int) -> int:
        """The first source of the page that is `step` pages on."""
        firsts = range(1, self.sources + 1, len(self.page))
        return firsts[(firsts.index(self.page.start) + step) % len(firsts)]

    @property
    def _room(self) -> int:
        """How many sources fit beside the master."""
        return (self.width + 1) // _NARROWEST_PITCH - 1

    def _run_of(self, size: int) -> range:
        first = self.current - (self.current - 1) % size
        return range(first, first + size)
