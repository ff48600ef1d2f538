"""`rtsep train`: make a preset from each source alone, or from close microphones."""

import argparse
from dataclasses import replace
from itertools import chain
from pathlib import Path

from rtsep.audiofile.selection import Selection
from rtsep.cli import microphone_options
from rtsep.cli.conflicts import check_conflicts
from rtsep.cli.flags import Flags, flag_type
from rtsep.cli.input_options import add_track_argument
from rtsep.cli.report import as_word, show_sources
from rtsep.cli.separator_request import SeparatorRequest
from rtsep.cli.sources import SOURCE_HELP, find_sources
from rtsep.cli.target import check_target
from rtsep.cli.terminal import progress, say
from rtsep.errors import UsageError
from rtsep.util.limits import DEFAULT_LATENCY_MS, MAX_LATENCY_MS, MAX_SOURCES, MIN_LATENCY_MS
from rtsep.util.typed import parse_numbers
lazy from rtsep.dsp.analysis import analysis_for
lazy from rtsep.multitrack.choices import Choices
lazy from rtsep.multitrack.job import plan_take
lazy from rtsep.multitrack.microphones import as_takes_in_all_microphones
lazy from rtsep.multitrack.opening import open_take
lazy from rtsep.multitrack.presets import preset_from_plan
lazy from rtsep.multitrack.progress import part_of
lazy from rtsep.multitrack.takes import find_takes
lazy from rtsep.preset import PresetData

_LATENCIES = f"{MIN_LATENCY_MS:g} to {MAX_LATENCY_MS:g}"


class Request(Flags):
    recordings: tuple[str, ...]
    output: Path
    track: tuple[int, ...]
    input_channels: tuple[int, ...]
    seed: int
    force: bool
    separation: SeparatorRequest


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recordings", nargs="+", metavar="SOURCE", help=SOURCE_HELP)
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
    microphone_options.add_close_mic_arguments(parser).add_argument(
        "--input-channels",
        type=flag_type(parse_numbers),
        default=(),
        metavar="LIST",
        help="the channels of that recording to use (default: all)",
    )


def run(request: Request) -> None:
    if not MIN_LATENCY_MS <= request.separation.latency_ms <= MAX_LATENCY_MS:
        raise UsageError(
            f"--latency must be from {_LATENCIES} ms, not {request.separation.latency_ms:g}."
        )
    if not 0 <= request.seed < 2**32:
        raise UsageError(f"--seed must be from 0 to {2**32 - 1}.")
    check_conflicts("train", request)
    preset = _from_close_mics(request) if request.separation.close_mics else _from_solos(request)
    preset.save(request.output)
    show_sources(preset)
    flags = f"--preset {as_word(request.output)}" + " --own-channel" * request.separation.close_mics
    say(f"\nSaved {request.output}, with a latency of {preset.latency_ms:g} ms. Next:")
    say(f"  rtsep process song.wav -o stems {flags}")
    say(f"  rtsep live {flags}")


def _from_solos(request: Request) -> PresetData:
    recordings = find_sources(request.recordings, request.track)
    if len(recordings) > MAX_SOURCES:
        raise UsageError(
            f"found {len(recordings)} sources, and a preset holds at most {MAX_SOURCES}. "
            "To make one source of a whole folder, write NAME=FOLDER."
        )
    files = [Path(file) for audio in chain(*recordings.values()) for file in audio.files]
    check_target(request.output, force=request.force, inputs=files)

    microphones: tuple[str, ...] = ()
    if not request.separation.no_spatial:
        recordings, microphones = as_takes_in_all_microphones(recordings)
    if microphones:
        say(f"Each take is in {len(microphones)} microphones, named as {', '.join(microphones)}.")

    from rtsep import train

    with progress("Training") as report:
        preset = train(
            recordings,
            latency_ms=request.separation.latency_ms,
            quick=request.separation.quick,
            spatial=not request.separation.no_spatial,
            seed=request.seed,
            progress=report,
        )
    return replace(PresetData.of(preset), microphones=microphones)


def _from_close_mics(request: Request) -> PresetData:
    take, *others = find_takes(request.recordings)
    if others:
        raise UsageError(
            f"--close-mics learns from one recording, and {take.label} and {others[0].label} "
            "are two. Give one."
        )
    check_target(request.output, force=request.force, inputs=map(Path, take.paths))
    separation = request.separation
    selection = Selection("", (), request.track, request.input_channels)
    with progress("Training") as report, open_take(take, selection) as inputs:
        choices = Choices(separation.names, separation.untouched)
        return preset_from_plan(
            plan_take(take, inputs, choices, part_of(report, 0, 0.2)),
            analysis_for(separation.latency_ms),
            quick=separation.quick,
            seed=request.seed,
            progress=part_of(report, 0.2, 0.8),
        )
