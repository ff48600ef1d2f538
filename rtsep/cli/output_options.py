"""--format, --bitrate, --headroom, --name and --no-tags: how `rtsep process` stores its files."""

import argparse
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from rtsep.audiofile.formats import FORMATS, STEM_FILE, STEMS_IN_FILE, Format, format_named
from rtsep.cli.flags import Flags, flag_type
from rtsep.errors import UsageError
from rtsep.util.typed import parse_decibels
lazy from rtsep.batch.encoding import Encoding
lazy from rtsep.batch.naming import Naming

_KILOBITS = range(8, 2049)
_MAX_HEADROOM_DB = 60


class OutputRequest(Flags):
    output: str
    format: Format | None  # None for each input's own
    bitrate: int | None = None
    headroom: float | Literal["auto"] | None = None
    name: str | None = None
    no_tags: bool = False
    only_remix: bool = False

    @property
    def has_stems(self) -> bool:
        return not self.only_remix and self.output != "-"

    def encoding(self, sources: Sequence[str]) -> Encoding:
        if self.bitrate and self.format and not self.format.is_lossy:
            raise UsageError("--bitrate needs a lossy format. Add --format mp3, m4a, opus or ogg.")
        if self.format == STEM_FILE:
            if not self.has_stems:
                raise UsageError(
                    "a stem file holds the stems too. For the remix alone, choose m4a."
                )
            if len(sources) > STEMS_IN_FILE:
                raise UsageError(
                    f"a stem file holds {STEMS_IN_FILE} stems, and there are {len(sources)} "
                    "sources. Separate into fewer, or choose another format."
                )
        return Encoding(self.format, self.bitrate, self.headroom or 0.0, not self.no_tags)

    def naming(self, files: int) -> Naming | None:
        """How to name the `files` that each input gives, or None for standard output."""
        if self.output == "-":
            return None
        chosen = Naming(
            Path(self.output), self.name, self.format.extension if self.format else None
        )
        if files > 1 and self.format != STEM_FILE and not chosen.has("stem"):
            raise UsageError(
                "--name needs {stem} to tell the stems apart. Add that, or --only-remix."
            )
        return chosen


def add_arguments(group: argparse._ArgumentGroup) -> None:
    group.add_argument(
        "--format",
        type=_format,
        default=FORMATS["wav"],
        metavar="F",
        help=f"{', '.join(FORMATS)}, stem.mp4, or same as the input (default: wav, 32-bit float)",
    )
    group.add_argument(
        "--bitrate", type=flag_type(_bitrate), metavar="KBIT", help="of a lossy format, such as 320"
    )
    group.add_argument(
        "--headroom",
        type=flag_type(_headroom),
        metavar="DB|auto",
        help="lower all of an input's files alike: by so much, or until none clips",
    )
    group.add_argument(
        "--name",
        metavar="PATTERN",
        help="the files' names within DIR, from {song}, {stem} and {folder}, "
        "such as '{song} - {stem}'",
    )
    group.add_argument(
        "--no-tags", action="store_true", help="leave the input's tags, cover and markers behind"
    )


def _format(name: str) -> Format | None:
    if name.lower().lstrip(".") in ("stem", "stem.mp4"):
        return STEM_FILE
    return None if name.lower() in ("same", "input") else format_named(name)


def _bitrate(text: str) -> int:
    number = re.fullmatch(r"\s*(\d{1,7})\s*(k|kb|kbps|kbit|kb/s|kbit/s)?\s*", text.lower())
    kilobits = int(number[1]) if number else 0
    if kilobits >= 1000 * _KILOBITS[0]:
        kilobits //= 1000
    if kilobits not in _KILOBITS:
        raise ValueError(
            f"write {text!r} in kbit/s from {_KILOBITS[0]} to {_KILOBITS[-1]}, like 320"
        )
    return 1000 * kilobits


def _headroom(text: str) -> float | str:
    if text.strip().lower() == "auto":
        return "auto"
    # Whether it is written as 3 or as -3, nobody means louder.
    if (decibels := abs(parse_decibels(text))) > _MAX_HEADROOM_DB:
        raise ValueError(f"give up to {_MAX_HEADROOM_DB} dB, or auto")
    return decibels
