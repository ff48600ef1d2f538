"""Recognising MIDI ports by their names, parts of which change each time they are plugged in."""

import re
import sys
from collections.abc import Sequence

from rtsep.util.text import folded

# ALSA's "24:0", a bridge's "[24]", and on Windows a leading "2- " and a trailing index.
_CHANGING = re.compile(
    r" \d+:\d+$| \[\d+\]" + (r"|^\d+- | \d+$" if sys.platform == "win32" else "")
)
_DIRECTION = re.compile(r"capture|playback|(?<![a-z])(midi)?(in|out)(put)?(?![a-z])")
_LOOPBACK = re.compile(r"midi.through|loopmidi|loopbe|\biac\b|virmidi|virtual raw", re.IGNORECASE)


def stable_name(name: str) -> str:
    return _CHANGING.sub("", name)


def is_loopback(name: str) -> bool:
    """Whether a port joins two programs. It has no faders, and would echo lights as presses."""
    return bool(_LOOPBACK.search(name))


def named_exactly(wanted: str, names: Sequence[str]) -> list[str]:
    """The ports with this very name, or else this stable name, or else this device."""
    spellings = {folded(wanted), folded(stable_name(wanted))}
    return (
        [name for name in names if name == wanted]
        or [name for name in names if folded(stable_name(name)) in spellings]
        or [name for name in names if folded(name.partition(":")[0]) in spellings]
    )


def named_partly(wanted: str, names: Sequence[str]) -> list[str]:
    """The ports whose names hold this text, whatever the letter case and the spaces."""
    return [name for name in names if _normalised(wanted) in _normalised(name)]


def output_for(
    name: str, inputs: Sequence[str], outputs: Sequence[str], hints: Sequence[str]
) -> str | None:
    """The output of the device that has the input `name`. `hints` are parts of its name."""
    if name in outputs:
        return name
    # Of two controllers of one model, the second input goes with the second output.
    same_model = [other for other in inputs if _device(other) == _device(name)]
    candidates = [other for other in outputs if _device(other) == _device(name)]
    for hint in hints:
        if not candidates and named_partly(hint, [name]):
            same_model, candidates = named_partly(hint, inputs), named_partly(hint, outputs)
    return dict(zip(same_model, candidates, strict=False)).get(name)


def _device(name: str) -> str:
    return _normalised(_DIRECTION.sub("", stable_name(name).casefold()))


def _normalised(name: str) -> str:
    return re.sub(r"[\s_-]", "", folded(name))
