"""--own-channel and --close-mics, with the flags that go with them."""

import argparse
from collections.abc import Sequence
from typing import TYPE_CHECKING

from rtsep.cli.flag_types import flag_type
from rtsep.errors import RtsepError, UsageError
from rtsep.util.typed import parse_number, parse_numbers

if TYPE_CHECKING:
    from rtsep.batch.multitrack import CloseMicRequest
    from rtsep.engine.controls import Controls
    from rtsep.engine.own_channels import OwnChannelRequest

# Flags that choose or shape a separator in another way.
_RIVALS_OF_CLOSE_MICS = (
    *("preset", "sources", "separator", "sound_check", "online", "method", "adapt", "rest"),
    *("own_channel", "mic", "takes", "no_spatial", "depth", "sharpness"),
)
_RIVALS_OF_OWN_CHANNEL = ("sources", "online", "method", "rest", "no_spatial")


def add_arguments(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    group = add_close_mic_arguments(parser)
    add_own_channel_arguments(group)
    group.add_argument(
        "--debleed",
        action="append",
        default=[],
        type=flag_type(_amount),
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
    group.add_argument(
        "--names",
        type=lambda text: [name.strip() for name in text.split(",")],
        default=[],
        metavar="A,B,...",
        help="of those channels (default: the files' names, or mic-1 and so on)",
    )
    group.add_argument(
        "--untouched",
        type=flag_type(parse_numbers),
        default=(),
        metavar="LIST",
        help="channels that pass as they are, such as overheads",
    )
    return group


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


def check(args: argparse.Namespace) -> None:
    """For any command that has some of these flags."""
    given = {flag for flag, value in vars(args).items() if value}
    for flags, rivals in (
        (["close_mics"], _RIVALS_OF_CLOSE_MICS),
        (["own_channel", "mic"], _RIVALS_OF_OWN_CHANNEL),
    ):
        for flag, rival in ((a, b) for a in flags for b in rivals if {a, b} <= given):
            raise UsageError(f"{_spelt(flag)} does not go with {_spelt(rival)}. Leave one out.")
    for flag in given & {"names", "untouched"} if not args.close_mics else ():
        raise UsageError(f"{_spelt(flag)} is for --close-mics. Add that, or leave it out.")
    for flag in given & {"debleed", "direct_outs"} if not has_own_channels(args) else ():
        raise UsageError(f"{_spelt(flag)} needs --own-channel or --close-mics. Add one.")


def has_own_channels(args: argparse.Namespace) -> bool:
    return any(vars(args).get(flag) for flag in ("close_mics", "own_channel", "mic"))


def own_channel_request(args: argparse.Namespace, picked: Sequence[int] = ()) -> OwnChannelRequest:
    """`picked` are the input's channels that are in use, if not simply its first."""
    from rtsep.batch.multitrack import place_among

    named = {}
    for text in args.mic:
        source, _, listed = text.rpartition("=")
        try:
            numbers = parse_numbers(listed if source else "")
        except ValueError:
            raise UsageError(f"write --mic {text!r} like snare=2 or cymbals=7,8.") from None
        named[source] = [place_among(n, picked) + 1 if picked else n for n in numbers]
    return named or bool(args.own_channel)


def close_mic_request(args: argparse.Namespace, tracks: Sequence[str] = ()) -> CloseMicRequest:
    from rtsep.batch.multitrack import CloseMicRequest

    return CloseMicRequest(args.names, tracks, args.untouched)


def apply(args: argparse.Namespace, controls: Controls) -> None:
    # An amount for all comes first, so that one for a source overrides it.
    for source, amount in sorted(args.debleed, key=lambda pair: bool(pair[0])):
        try:
            strips = [controls.strip(source)] if source else range(1, len(controls.sources) + 1)
        except RtsepError as error:
            raise UsageError(str(error)) from None
        for strip in strips:
            controls.set(f"{strip}/debleed", amount)


def _amount(word: str) -> tuple[str, float]:
    source, _, text = word.rpartition("=")
    amount = parse_number(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    if not 0 <= amount <= 1:
        raise ValueError(f"write {word!r} like 0.5 or snare=50%, from 0 to 1")
    return source, amount


def _spelt(flag: str) -> str:
    return "--" + flag.replace("_", "-")
