"""What the user says of a recording's tracks, which overrules every guess."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from rtsep.errors import RtsepError
from rtsep.multitrack.track_names import words_in
from rtsep.util.text import folded

# A channel's number in the recording, or a track's name.
type TrackKey = int | str


@dataclass(frozen=True)
class Choices:
    """`names` are for the channels or for the tracks, in order.

    `untouched` tracks pass as they are. `microphones` are cleaned of all others, whatever they
    seem to be. Each of `groups` has the tracks of one source. `amounts` overrule `amount`.
    """

    names: Sequence[str] = ()
    untouched: Sequence[TrackKey] = ()
    microphones: Sequence[TrackKey] = ()
    groups: Mapping[str, Sequence[TrackKey]] = field(default_factory=dict)
    amount: float = 1.0
    amounts: Mapping[TrackKey, float] = field(default_factory=dict)


def place_among(number: int, numbers: Sequence[int]) -> int:
    if number not in numbers:
        listed = ", ".join(map(str, numbers))
        raise RtsepError(f"channel {number} is not among those in use. Choose from {listed}.")
    return numbers.index(number)


class ChannelFinder:
    """Finds the channels that a key stands for. Each has a number, and one or more names."""

    def __init__(self, numbers: Sequence[int], names: Sequence[Sequence[str]]) -> None:
        self._numbers, self._names = list(numbers), names

    def __call__(self, key: TrackKey, source: str = "") -> list[int]:
        """Within a group, `top` also stands for the track that is named with its `source` too."""
        if isinstance(key, str):
            if found := self._named(lambda name: folded(name) == folded(key.strip())):
                return found
            if not re.fullmatch(r"\s*\d{1,4}\s*", key):
                return self._by_words(key, source)
        return [place_among(int(key), self._numbers)]

    def _by_words(self, key: str, source: str) -> list[int]:
        """A name may be given without its extension or number, or by some of its words."""
        words = set(words_in(re.sub(r"(?i)\.(wav|flac|aiff?|mp3|m4a|ogg)$", "", key)))
        for wanted in (words | set(words_in(source)), words) if words else ():
            if found := self._having(wanted):
                return found
        listed = ", ".join(dict.fromkeys(names[0] for names in self._names))
        raise RtsepError(f"there is no track called {key!r}. Choose from {listed}.")

    def _having(self, words: set[str]) -> list[int]:
        return self._named(lambda name: _singular(words) <= _singular(words_in(name)))

    def _named(self, matches: Callable[[str], bool]) -> list[int]:
        return [channel for channel, names in enumerate(self._names) if any(map(matches, names))]


def _singular(words: Iterable[str]) -> set[str]:
    return {word.removesuffix("s") for word in words}
