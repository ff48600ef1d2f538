"""File names made from users' text."""

import re
from collections.abc import Iterable

from rtsep.util.files import numbered_names
from rtsep.util.text import as_text, folded, for_file_system

# Leaves room for a number, an extension and a temporary suffix within the usual 255 bytes.
_MAX_BYTES = 200
_FORBIDDEN = re.compile(r'[<>:"/\\|?*\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]')
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\.|$)", re.IGNORECASE)


def safe_name(text: str, max_bytes: int = _MAX_BYTES) -> str:
    """Return `text` as one visible file name that is valid on Linux, macOS and Windows.

    Ordinary names, in any script, come back unchanged, and can be written in any locale.
    """
    name = _FORBIDDEN.sub("_", as_text(text, "ascii").replace("\N{REPLACEMENT CHARACTER}", "_"))
    name = name.encode(errors="replace")[:max_bytes].decode(errors="ignore").replace("?", "_")
    name = name.lstrip().rstrip(". ")
    if not name or name.startswith(".") or _WINDOWS_DEVICE.match(name):
        name = "_" + name
    return for_file_system(name)


def distinct_names(texts: Iterable[str], max_bytes: int = _MAX_BYTES) -> list[str]:
    """Return a safe name for each text, numbering the later ones of any that would collide."""
    names, taken = [], set()
    for text in texts:
        candidates = numbered_names(safe_name(text, max_bytes))
        name = next(name for name in candidates if folded(name) not in taken)
        taken.add(folded(name))
        names.append(name)
    return names
