"""Quoting for a POSIX shell, or for Windows' cmd.exe, in the commands that rtsep suggests."""

import re
import shlex
import sys


def quoted(word: str) -> str:
    """A word as it must be typed in this system's shell."""
    return quoted_for_cmd(word) if sys.platform == "win32" else shlex.quote(word)


def quoted_for_cmd(word: str) -> str:
    """For a path or a name, which on Windows holds no quotation mark."""
    if re.fullmatch(r"[\w+.:/\\-]+", word):
        return word
    # %NAME% is replaced even within quotes. %"NAME"% names no variable, and stays.
    parts = word.split("%") if word.count("%") > 1 else [word]
    # Before a quotation mark, a backslash is an escape.
    return "%".join('"' + re.sub(r"(\\+)$", r"\1\1", part) + '"' for part in parts)
