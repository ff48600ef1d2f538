"""`rtsep train`: make a preset from recordings of each source alone."""

import argparse
from itertools import chain
from pathlib import Path

from rtsep.cli.input_options import add_track_argument
from rtsep.cli.report import as_word, show_sources
from rtsep.cli.sources import SOURCE_HELP, find_sources
from rtsep.cli.target import check_target
from rtsep.cli.terminal import progress, say
from rtsep.errors import UsageError
from rtsep.util.limits import DEFAULT_LATENCY_MS, MAX_LATENCY_MS, MAX_SOURCES, MIN_LATENCY_MS

_LATENCIES = f"{MIN_LATENCY_MS:g} to {MAX_LATENCY_MS:g}"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("sources", nargs="+", metavar="SOURCE", help=SOURCE_HELP)
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="FILE", help="such as band.rtsep"
    )
    parser.add_argument(
        "--latency",
        type=float,
        default=DEFAULT_LATENCY_MS,
        metavar="MS",
        help=f"the delay, from {_LATENCIES}; longer separates better (default: %(default)g)",
    )
    add_track_argument(parser)
    parser.add_argument("--quick", action="store_true", help="skip tuning: faster, but less clean")
    parser.add_argument(
        "--no-spatial",
        action="store_true",
        help="do not learn positions from takes with several channels",
    )
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="for another random start (default: 0)"
    )
    parser.add_argument("--force", action="store_true", help="replace an existing preset")


def run(args: argparse.Namespace) -> None:
    if not MIN_LATENCY_MS <= args.latency <= MAX_LATENCY_MS:
        raise UsageError(f"--latency must be from {_LATENCIES} ms, not {args.latency:g}.")
    if not 0 <= args.seed < 2**32:
        raise UsageError(f"--seed must be from 0 to {2**32 - 1}.")
    recordings = find_sources(args.sources, args.track)
    if len(recordings) > MAX_SOURCES:
        raise UsageError(
            f"found {len(recordings)} sources, and a preset holds at most {MAX_SOURCES}. "
            "To make one source of a whole folder, write NAME=FOLDER."
        )
    files = [Path(file) for audio in chain(*recordings.values()) for file in audio.files]
    check_target(args.output, force=args.force, inputs=files)

    from rtsep import train

    with progress("Training") as report:
        preset = train(
            recordings,
            latency_ms=args.latency,
            quick=args.quick,
            spatial=not args.no_spatial,
            seed=args.seed,
            progress=report,
        )
    preset.save(args.output)
    show_sources(preset)
    say(f"\nSaved {args.output}, with a latency of {preset.latency_ms:g} ms. Next:")
    say(f"  rtsep process song.wav -o stems --preset {as_word(args.output)}")
    say(f"  rtsep live --preset {as_word(args.output)}")
