"""The flags that choose devices and channels."""

import argparse
import re
from pathlib import Path

from rtsep.errors import UsageError
from rtsep.live.routing import BLOCKS, Routing


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "audio",
        "DEVICE is a name, a part of one or a number from 'rtsep devices'. "
        "On Windows, add ', ASIO' or ', exclusive' for less latency.",
    )
    source = group.add_mutually_exclusive_group()
    source.add_argument("--input", metavar="DEVICE", help="what to listen to")
    source.add_argument("--file", type=Path, metavar="F", help="loop this file instead")
    group.add_argument("--output", metavar="DEVICE", help="where to play")
    for flag, what in (("input", "to separate"), ("output", "for the mix")):
        group.add_argument(
            f"--{flag}-channels",
            type=_channels,
            default=(),
            metavar="LIST",
            help=f"the channels {what}, such as 1 or 3,4 or 1-6 "
            "(default: the first two, or an input for each of the preset's microphones)",
        )
    group.add_argument(
        "--send",
        action="append",
        default=[],
        type=_send,
        metavar="SOURCE=LIST",
        help="also play a source, after its fader, on channels of its own",
    )
    group.add_argument("--samplerate", type=int, metavar="HZ", help="default: the output's own")
    group.add_argument(
        "--block",
        type=int,
        metavar="FRAMES",
        help="frames a callback (default: by the audio system)",
    )


def routing(args: argparse.Namespace) -> Routing:
    if args.block is not None and args.block not in BLOCKS:
        raise UsageError(f"--block must be from {BLOCKS[0]} to {BLOCKS[-1]}, not {args.block}.")
    return Routing(
        input=args.input,
        output=args.output,
        file=args.file,
        input_channels=args.input_channels,
        output_channels=args.output_channels,
        sends=dict(args.send),
        samplerate=args.samplerate,
        block=args.block,
    )


def _channels(text: str) -> tuple[int, ...]:
    channels: list[int] = []
    for part in text.split(","):
        span = re.fullmatch(r"\s*([1-9]\d{0,2})(?:-([1-9]\d{0,2}))?\s*", part)
        numbers = range(int(span[1]), int(span[2] or span[1]) + 1) if span else ()
        if not numbers:
            raise argparse.ArgumentTypeError(
                f"write {text!r} like 1 or 3,4 or 1-6, counting from 1"
            )
        channels += numbers
    return tuple(channels)


def _send(text: str) -> tuple[str, tuple[int, ...]]:
    source, _, channels = text.rpartition("=")
    if not source:
        raise argparse.ArgumentTypeError(f"write {text!r} like vocals=3 or drums=5,6")
    return source, _channels(channels)
