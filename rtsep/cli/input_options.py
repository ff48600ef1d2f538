"""--track, --input-channels, --start and --duration: which part of a file is read."""

import argparse

from rtsep.audiofile.selection import Selection
from rtsep.cli.flags import Flags, flag_type
from rtsep.errors import UsageError
from rtsep.util.typed import parse_numbers, parse_seconds

_MOST_TRACKS = 64


class InputRequest(Flags):
    track: tuple[int, ...] = ()
    input_channels: tuple[int, ...] = ()
    start: float | None = None
    duration: float | None = None

    def selection(self) -> Selection:
        """The part to read, of an input whose path is yet to be filled in."""
        if self.duration == 0:
            raise UsageError("--duration must be more than 0. Leave it out to read to the end.")
        return Selection("", (), self.track, self.input_channels, self.start or 0.0, self.duration)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("input", "TIME is like 90 or 1:30.5.")
    add_track_argument(group)
    group.add_argument(
        "--input-channels",
        type=flag_type(parse_numbers),
        default=(),
        metavar="LIST",
        help="the channels to separate, such as 1 or 3,4 or 1-6 (default: all)",
    )
    time = flag_type(parse_seconds)
    group.add_argument("--start", type=time, metavar="TIME", help="begin this far into each input")
    group.add_argument("--duration", type=time, metavar="TIME", help="separate only this much")


def add_track_argument(group: argparse._ActionsContainer) -> None:
    group.add_argument(
        "--track",
        type=flag_type(parse_tracks),
        default=(),
        metavar="N",
        help="the audio track of a file that has several; a list reads them as one recording",
    )


def parse_tracks(text: str) -> tuple[int, ...]:
    tracks = parse_numbers(text)
    if len(set(tracks)) < len(tracks) or len(tracks) > _MOST_TRACKS:
        raise ValueError(f"give each track once, and {_MOST_TRACKS} at most")
    return tracks
