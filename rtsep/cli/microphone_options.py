"""--own-channel and --close-mics, with the flags that go with them."""

import argparse
import re

from rtsep.cli.flags import flag_type
from rtsep.util.typed import MINUS_SIGNS, parse_number, parse_numbers


def add_arguments(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    group = add_close_mic_arguments(parser)
    add_own_channel_arguments(group)
    group.add_argument(
        "--debleed",
        action="append",
        default=[],
        type=flag_type(parse_amount),
        metavar="[SOURCE=]AMOUNT",
        help="how much of the bleed to take out, from 0 to 1 (default: 1)",
    )
    return group


def add_close_mic_arguments(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("close microphones")
    group.add_argument(
        "--close-mics",
        action="store_true",
        help="each channel or mono file is one source's microphone; learn the bleed with no solos",
    )
    add_track_arguments(group)
    return group


def add_track_arguments(group: argparse._ActionsContainer) -> None:
    group.add_argument(
        "--names",
        type=lambda text: [name.strip() for name in text.split(",")],
        default=[],
        metavar="A,B,...",
        help="of the channels (default: the files' names, or mic-1 and so on)",
    )
    group.add_argument(
        "--untouched",
        action="extend",
        type=flag_type(parse_tracks),
        default=[],
        metavar="TRACK,...",
        help="tracks that pass as they are, such as overheads, by name or by channel",
    )


def add_causal_argument(group: argparse._ActionsContainer) -> None:
    group.add_argument(
        "--causal",
        action="store_true",
        help="give just what rtsep live --close-mics would: no looking ahead, and no guesses",
    )


def add_own_channel_arguments(group: argparse._ActionsContainer) -> None:
    group.add_argument(
        "--own-channel",
        action="store_true",
        help="make each stem mono: the source in the microphone where its take was loudest",
    )
    group.add_argument(
        "--mic",
        action="append",
        default=[],
        metavar="SOURCE=LIST",
        help="take a source from this channel or pair instead; implies --own-channel",
    )


def parse_tracks(text: str) -> tuple[int | str, ...]:
    """Names and numbers, as in overheads,7-8."""
    keys: list[int | str] = []
    for part in map(str.strip, text.split(",")):
        is_numbers = re.fullmatch(rf"[\d\s{MINUS_SIGNS}-]*", part)
        keys += parse_numbers(part) if is_numbers else [part]
    return tuple(keys)


def parse_amount(word: str) -> tuple[str, float]:
    source, _, text = word.rpartition("=")
    amount = parse_number(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    if not 0 <= amount <= 1:
        raise ValueError(f"write {word!r} like 0.5 or snare=50%, from 0 to 1")
    return source, amount
