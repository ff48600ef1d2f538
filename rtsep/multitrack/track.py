"""A track of a recording, and the roles that it may have."""

from dataclasses import dataclass
from enum import StrEnum

from rtsep.timing.result import Timing


class Role(StrEnum):
    MICROPHONE = "microphone"  # is cleaned, and taken out of the others
    DIRECT = "direct"  # hears no others, as a DI or a call's far end, but is heard by them
    CLICK = "click"  # likewise
    ISOLATED = "isolated"  # shares no sound with any other
    MIX = "mix"
    EMPTY = "empty"
    UNTOUCHED = "untouched"


@dataclass(frozen=True)
class Track:
    """What becomes one file: one channel of the recording, or two.

    `channels` count from 0, and `numbers` are the user's for them. `mono` has their gains if they
    hold one signal. Tracks of one source have one `group`.
    """

    name: str
    strand: int
    channels: tuple[int, ...]
    numbers: tuple[int, ...]
    timing: Timing
    mono: tuple[float, float] | None = None
    role: Role = Role.MICROPHONE
    group: str | None = None
    amount: float = 1.0
    is_cleaned: bool = False

    @property
    def signals(self) -> tuple[int, ...]:
        """Its channels, less one that is a copy."""
        return (self.channels[self.mono.index(1)],) if self.mono else self.channels

    @property
    def side_names(self) -> list[str]:
        return [f"{self.name}-1", f"{self.name}-2"] if len(self.channels) == 2 else [self.name]
