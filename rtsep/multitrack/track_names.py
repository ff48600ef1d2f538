"""What tracks are called, and what their names say of them."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from rtsep.util.files import numbered_names
from rtsep.util.text import as_text, folded, printable
lazy from rtsep.multitrack.inputs import Input

_LONGEST = 150
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+|\d+")
_SIDES = {"l", "r", "left", "right"}
# Words that tell the microphones of one source apart.
_PLACES = _SIDES | {"top", "bottom", "btm", "bot", "up", "down", "in", "out", "inside", "outside"}
_PLACES |= {"di", "amp", "cab", "direct", "mic", "close", "far", "front", "back", "hi", "lo", "sub"}
_MIX = {"mix", "mixdown", "master", "trlr", "trmix"}
_BESIDE_MIX = _SIDES | {"tr", "stereo", "main", "full", "rough", "desk", "board", "lr"}


def names_of(inputs: Sequence[Input]) -> list[list[str]]:
    """For each input, one name if it stays whole, and else one for each channel."""
    counts = Counter(folded(one.name) for one in inputs)
    names = []
    for one in inputs:
        name = one.name
        # A folder for each speaker, whose files are all called alike.
        if counts[folded(name)] > 1:
            name = f"{as_text(Path(one.parts[0].path).absolute().parent.name)}-{name}"
        if len(inputs) > 1 and (one.channels == 1 or _may_be_a_pair(one)):
            names.append([name])
        else:
            numbers = one.numbers if len(inputs) == 1 else range(1, one.channels + 1)
            plain = (f"{name if len(inputs) > 1 else 'mic'}-{number}" for number in numbers)
            names.append(
                [own or other for own, other in zip(one.channel_names, plain, strict=True)]
            )
    distinct = iter(distinct_track_names([name for own in names for name in own]))
    return [[next(distinct) for _ in own] for own in names]


def distinct_track_names(names: Sequence[str]) -> list[str]:
    taken: dict[str, str] = {}
    for name in names:
        plain = printable(name).strip()[:_LONGEST] or "track"
        free = next(one for one in numbered_names(plain) if folded(one) not in taken)
        taken[folded(free)] = free
    return list(taken.values())


def words_in(name: str) -> list[str]:
    """08_BassDI has 08, bass and di."""
    return [folded(word) for word in _WORD.findall(name)]


def is_named_as_mix(name: str, names: Sequence[str]) -> bool:
    """Song_Master is a mix beside Song_Drums and Song_Bass, but Drum Mix is none beside them."""
    shared = set.intersection(*(set(words_in(other)) for other in names))
    own = [word for word in words_in(name) if not word.isdecimal()]
    rest = set(own) - shared - _BESIDE_MIX
    is_mix = rest <= _MIX and (bool(rest) or own[-2:] == ["tr", "lr"])
    return is_mix and len(set(names)) > 2


def source_named(first: str, second: str) -> str | None:
    """The source, if two names differ in nothing but the microphone's place, as snare top does."""
    a, b = ([word for word in words_in(name) if not word.isdecimal()] for name in (first, second))
    sources = [[word for word in words if word not in _PLACES] for words in (a, b)]
    # A track's own number may come first, but Tom 1 top and Tom 2 bottom are two drums.
    numbers = [re.findall(r"\d+", re.sub(r"^\d+|(?i:mic)\W?\d", "", n)) for n in (first, second)]
    if sources[0] != sources[1] or numbers[0] != numbers[1] or set(a) == set(b):
        return None
    return " ".join(sources[0] + numbers[0])


def _may_be_a_pair(one: Input) -> bool:
    left, right = (one.channel_names * 2)[:2]
    are_sides = left == right or not (left and right) or source_named(left, right) is not None
    return one.channels == 2 and are_sides
