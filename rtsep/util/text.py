"""Keeping users' text as text, however a system or an editor has spelt it."""

import codecs
import os
import re
import sys
import unicodedata
from contextlib import suppress

# Control characters, direction overrides, and the stand-ins for undecodable bytes in file names.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_UNDECODED = re.compile(r"[\udc80-\udcff]+")
# UTF-32's little-endian mark begins with UTF-16's, so it goes first.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
# What Notepad calls ANSI.
LEGACY_ENCODING = "mbcs" if sys.platform == "win32" else "cp1252"


def printable(text: str) -> str:
    """One line that cannot move a terminal's cursor or change its state."""
    return _UNPRINTABLE.sub("\N{REPLACEMENT CHARACTER}", text)


def folded(name: str) -> str:
    """Return a key that is equal for names that differ in case, or in how accents are stored."""
    return unicodedata.normalize("NFC", as_text(name)).casefold()


def as_text(name: str, legacy: str = LEGACY_ENCODING) -> str:
    """Read the bytes that the locale could not decode as UTF-8, or failing that as `legacy`."""

    def decode(run: re.Match[str]) -> str:
        data = run[0].encode(errors="surrogateescape")
        try:
            return data.decode()
        except UnicodeDecodeError:
            return data.decode(legacy, "replace")

    return _UNDECODED.sub(decode, name)


def for_file_system(name: str) -> str:
    """Return a name that can be opened in any locale: in UTF-8, if the locale cannot spell it."""
    try:
        os.fsencode(name)
    except UnicodeEncodeError:
        return os.fsdecode(as_text(name).encode(errors="replace"))
    return name


def decode_text(data: bytes) -> str:
    """A text file in any Unicode encoding, or as TextEdit's rich text, with plain line ends.

    Bytes of an old code page stay undecoded, as in file names, for `as_text` to read.
    """
    encoding = next((name for name, marks in _MARKS.items() if data.startswith(marks)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    text = data.decode(encoding, "surrogateescape" if encoding == "utf-8-sig" else "replace")
    if text.startswith("{\\rtf"):
        from striprtf.striprtf import rtf_to_text

        with suppress(ValueError, LookupError):  # Damaged, it is left for the reader to quote.
            text = rtf_to_text(text, errors="replace")
    # A mark in the middle comes from joining files, and Ctrl-Z at the end from DOS.
    return re.sub("\r+\n|[\r\u2028\u2029]", "\n", text.replace("\ufeff", "").rstrip("\x1a\0"))
