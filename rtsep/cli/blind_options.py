"""The options of `rtsep process` that separate with no training audio."""

import argparse
import re
from dataclasses import fields

from rtsep.blind.settings import MAX_COMPONENTS, METHODS, Settings
from rtsep.cli.flags import spelt
from rtsep.util.limits import MAX_SOURCES, MIN_SOURCES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    blind = parser.add_argument_group("blind separation")
    blind.add_argument(
        "--sources",
        type=int,
        metavar="N",
        help=f"find this many sources, {MIN_SOURCES} to {MAX_SOURCES}, with no preset",
    )
    blind.add_argument(
        "--method",
        choices=METHODS,
        metavar="M",
        help=f"{', '.join(METHODS)}; auto by default, and directed needs --preset",
    )
    blind.add_argument(
        "--groups",
        type=_groups,
        metavar="LIST",
        help="each source's components, as in 1-3,7/4-6; the last source may be left out",
    )
    details = parser.add_argument_group("blind separation: overriding a method's settings")
    for option in fields(Settings):
        flag, summary = spelt(option.name), option.metadata["summary"]
        if option.type is bool:
            details.add_argument(flag, action=argparse.BooleanOptionalAction, help=summary)
        elif option.type is str:
            choices = option.metadata["allowed"]
            summary += f": {', '.join(choices)}" if choices else ""
            details.add_argument(flag, choices=choices, metavar="NAME", help=summary)
        else:
            details.add_argument(flag, type=type(option.default), metavar="N", help=summary)


def _groups(text: str) -> list[tuple[int, ...]]:
    """Turn "1-3,7/4" into [(0, 1, 2, 6), (3,)]."""
    return [
        tuple(index for span in part.split(",") for index in _span(span))
        for part in text.split("/")
    ]


def _span(text: str) -> range:
    if match := re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", text.strip()):
        first, last = int(match[1]), int(match[2] or match[1])
        if 1 <= first <= last <= MAX_COMPONENTS:
            return range(first - 1, last)
    raise argparse.ArgumentTypeError(
        f"{text!r} is not a component from 1 to {MAX_COMPONENTS} or a range of them: "
        "write groups as in 1-3,7/4-6"
    )
