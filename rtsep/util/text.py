"""Keeping users' text as text."""

import re

# Control characters, direction overrides, and the stand-ins for undecodable bytes in file names.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """One line that cannot move a terminal's cursor or change its state."""
    return _UNPRINTABLE.sub("\N{REPLACEMENT CHARACTER}", text)
