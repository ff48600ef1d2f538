"""`rtsep debleed`: take the bleed out of a multitrack recording, and say what was done."""

import argparse

from rtsep.audiofile.formats import STEM_FILE
from rtsep.cli import input_options, microphone_options, output_options, process
from rtsep.cli.conflicts import check_conflicts
from rtsep.cli.flags import flag_type
from rtsep.cli.microphone_options import parse_amount, parse_tracks
from rtsep.errors import UsageError
lazy from rtsep.cli.multitrack_batch import run_takes
lazy from rtsep.multitrack.choices import Choices, TrackKey
lazy from rtsep.multitrack.writing import Output


class Request(process.Request):
    amount: tuple[tuple[str, float], ...]
    clean: tuple[int | str, ...]
    group: tuple[tuple[str, tuple[int | str, ...]], ...]
    together: bool
    sync: bool
    removed: bool
    dry_run: bool
    json: bool


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s INPUT... -o DIR [options]"
    parser.set_defaults(close_mics=True)
    parser.add_argument(
        "inputs",
        nargs="+",
        metavar="INPUT",
        help="a file with a channel for each microphone, a file for each, or a folder of either",
    )
    parser.add_argument(
        "-o", "--output", metavar="DIR", help="each recording gets a folder in here"
    )
    parser.add_argument("--dry-run", action="store_true", help="show the plan, and write nothing")
    parser.add_argument("--json", action="store_true", help="print the report for scripts")

    tracks = parser.add_argument_group(
        "tracks", "TRACK is a name, some words of one, or a channel's number."
    )
    tracks.add_argument(
        "--amount",
        action="append",
        default=[],
        type=flag_type(parse_amount),
        metavar="[TRACK=]AMOUNT",
        help="how much of the bleed to take out, from 0 to 1 (default: 1)",
    )
    microphone_options.add_track_arguments(tracks)
    tracks.add_argument(
        "--clean",
        action="extend",
        default=[],
        type=flag_type(parse_tracks),
        metavar="TRACK,...",
        help="tracks that are each one source's microphone, whatever they seem to be",
    )
    tracks.add_argument(
        "--group",
        action="append",
        default=[],
        type=flag_type(_group),
        metavar="NAME=TRACK,...",
        help="tracks of one source, of which none is bleed in another",
    )
    tracks.add_argument(
        "--together",
        action="store_true",
        help="all the inputs are one recording, whatever they seem to be",
    )
    microphone_options.add_causal_argument(tracks)
    input_options.add_arguments(parser)

    files = parser.add_argument_group("files")
    files.add_argument(
        "--sync", action="store_true", help="give all tracks one rate, start and length"
    )
    files.add_argument("--removed", action="store_true", help="also write what was taken out")
    output_options.add_arguments(files)
    process.add_batch_arguments(files)


def run(request: Request) -> int:
    check_conflicts("debleed", request)
    if request.files.format == STEM_FILE:
        raise UsageError("a stem file holds a remix too. Make one with rtsep process --close-mics.")
    groups: dict[str, list[TrackKey]] = {}
    for name, members in request.group:
        groups.setdefault(name, []).extend(members)
    amounts: dict[TrackKey, float] = dict(request.amount)
    separation = request.separation
    choices = Choices(
        separation.names, separation.untouched, request.clean, groups, amounts.pop("", 1), amounts
    )
    output = Output(request.files.encoding(()), request.sync, request.removed, picture=True)
    return run_takes(
        request,
        choices,
        output,
        together=request.together,
        dry_run=request.dry_run,
        as_json=request.json,
    )


def _group(text: str) -> tuple[str, tuple[int | str, ...]]:
    name, _, listed = text.partition("=")
    if not name.strip() or not listed.strip():
        raise ValueError(f"write {text!r} like snare=top,bottom or snare=2,3")
    return name.strip(), parse_tracks(listed)
