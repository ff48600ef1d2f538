"""The options of `rtsep process` and `rtsep live` that learn from the stream."""

import argparse
from pathlib import Path

from rtsep.util.limits import DEFAULT_LATENCY_MS, MAX_SOURCES, MIN_SOURCES

DEFAULT_TAKES_FOLDER = "sound-check"


def add_process_arguments(parser: argparse.ArgumentParser) -> None:
    _add_shared(parser).add_argument(
        "--online",
        action="store_true",
        help="with --sources: learn as the audio goes by, as `rtsep live` does",
    )


def add_live_arguments(parser: argparse.ArgumentParser) -> None:
    group = _add_shared(parser)
    group.add_argument(
        "--sound-check",
        nargs="+",
        metavar="NAME",
        help="start with no preset, and learn each of these sources while its strip is armed",
    )
    group.add_argument(
        "--takes",
        type=Path,
        metavar="DIR",
        help=f"keep the sound check's takes and preset here (default: {DEFAULT_TAKES_FOLDER})",
    )
    group.add_argument("--quick", action="store_true", help="do not tune the sound check's preset")
    group.add_argument(
        "--no-spatial", action="store_true", help="do not learn positions in the sound check"
    )
    group.add_argument(
        "--sources",
        type=int,
        metavar="N",
        help=f"find this many sources, {MIN_SOURCES} to {MAX_SOURCES}, with no preset",
    )
    group.add_argument(
        "--method",
        metavar="M",
        help="how --sources groups what it hears: auto (the default), mfcc, nmf-euclidean, "
        "nmf-divergence, box-cox or a-law",
    )
    group.add_argument(
        "--latency",
        type=float,
        metavar="MS",
        help=f"for --sound-check, --sources and --close-mics (default: {DEFAULT_LATENCY_MS:g})",
    )
    group.add_argument(
        "--save-preset",
        type=Path,
        metavar="P",
        help="write what was learnt to this new file, at the end and when asked to save",
    )


def _add_shared(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("learning while running")
    group.add_argument(
        "--adapt",
        action="store_true",
        help="let the preset follow the tone of a new room or a moved microphone",
    )
    group.add_argument(
        "--rest", action="store_true", help="add a source for all that the preset does not know"
    )
    return group
