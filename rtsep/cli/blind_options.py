"""The options of `rtsep process` that separate with no training audio."""

import argparse
import re
from dataclasses import fields
from typing import TYPE_CHECKING

from rtsep.blind.separation import check_request
from rtsep.blind.settings import MAX_COMPONENTS, METHODS, Settings, settings_for
from rtsep.errors import UsageError
from rtsep.util.limits import MAX_SOURCES, MIN_SOURCES

if TYPE_CHECKING:
    from rtsep.preset import Preset

_OPTIONS = fields(Settings)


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
    for option in _OPTIONS:
        flag, summary = _flag(option.name), option.metadata["summary"]
        if option.type is bool:
            details.add_argument(flag, action=argparse.BooleanOptionalAction, help=summary)
        elif option.type is str:
            choices = option.metadata["allowed"]
            summary += f": {', '.join(choices)}" if choices else ""
            details.add_argument(flag, choices=choices, metavar="NAME", help=summary)
        else:
            details.add_argument(flag, type=type(option.default), metavar="N", help=summary)


def is_blind(args: argparse.Namespace) -> bool:
    return args.sources is not None or "directed" in (args.method, args.grouping)


def check(args: argparse.Namespace, preset: Preset | None) -> None:
    """Raise `UsageError` for options that cannot work, whatever the input."""
    if is_blind(args):
        check_request(source_count(args, preset), settings(args), preset, args.groups)
    elif given := given_flags(args):
        raise UsageError(
            f"{given[0]} is for blind separation: use --sources N in place of --preset, "
            "or add --method directed"
        )


def given_flags(args: argparse.Namespace) -> list[str]:
    names = ["method", "groups", *(option.name for option in _OPTIONS)]
    return [_flag(name) for name in names if getattr(args, name) is not None]


def source_count(args: argparse.Namespace, preset: Preset | None) -> int:
    if args.sources is not None:
        return int(args.sources)
    if preset is None:
        raise UsageError("the directed method needs a preset: add --preset")
    return len(preset.sources)


def settings(args: argparse.Namespace) -> Settings:
    values = {option.name: getattr(args, option.name) for option in _OPTIONS}
    given = {name: value for name, value in values.items() if value is not None}
    return settings_for(args.method or "auto", **given)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _groups(text: str) -> list[list[int]]:
    """Turn "1-3,7/4" into [[0, 1, 2, 6], [3]]."""
    return [
        [index for span in part.split(",") for index in _span(span)] for part in text.split("/")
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
