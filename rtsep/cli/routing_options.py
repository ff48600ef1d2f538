"""The flags that choose devices and channels."""

import argparse
from pathlib import Path

from rtsep.cli.flags import Flags, flag_type
from rtsep.cli.input_options import add_track_argument
from rtsep.errors import UsageError
from rtsep.live.routing import BLOCKS, Routing
from rtsep.util.typed import parse_numbers


class RoutingRequest(Flags):
    input: str | None = None
    output: str | None = None
    file: Path | None = None
    track: tuple[int, ...] = ()
    input_channels: tuple[int, ...] = ()
    output_channels: tuple[int, ...] = ()
    send: tuple[tuple[str, tuple[int, ...]], ...] = ()
    samplerate: int | None = None
    block: int | None = None

    def routing(self) -> Routing:
        if self.block is not None and self.block not in BLOCKS:
            raise UsageError(f"--block must be from {BLOCKS[0]} to {BLOCKS[-1]}, not {self.block}.")
        return Routing(
            input=self.input,
            output=self.output,
            file=self.file,
            input_channels=self.input_channels,
            output_channels=self.output_channels,
            sends=dict(self.send),
            samplerate=self.samplerate,
            block=self.block,
            tracks=self.track,
        )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "audio",
        "DEVICE is a name, a part of one or a number from 'rtsep devices'. "
        "On Windows, add ', ASIO' or ', exclusive' for less latency.",
    )
    source = group.add_mutually_exclusive_group()
    source.add_argument("--input", metavar="DEVICE", help="what to listen to")
    source.add_argument("--file", type=Path, metavar="F", help="loop this file instead")
    add_track_argument(group)
    group.add_argument("--output", metavar="DEVICE", help="where to play")
    for flag, what in (("input", "to separate"), ("output", "for the mix")):
        group.add_argument(
            f"--{flag}-channels",
            type=flag_type(parse_numbers),
            default=(),
            metavar="LIST",
            help=f"the channels {what}, such as 1 or 3,4 or 1-6 "
            "(default: the first two, or an input for each of the preset's microphones)",
        )
    group.add_argument(
        "--send",
        action="append",
        default=[],
        type=flag_type(_send),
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


def _send(text: str) -> tuple[str, tuple[int, ...]]:
    source, _, channels = text.rpartition("=")
    if not source:
        raise ValueError(f"write {text!r} like vocals=3 or drums=5,6")
    return source, parse_numbers(channels)
