"""`rtsep process`: separate files into stems, and remix them."""

import argparse
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from rtsep.cli import (
    blind_options,
    control_options,
    input_options,
    insert_options,
    learning_options,
    microphone_options,
    mix_options,
    output_options,
)
from rtsep.cli.conflicts import check_conflicts
from rtsep.cli.flags import Flags
from rtsep.cli.separator_request import SeparatorRequest
from rtsep.cli.terminal import progress
from rtsep.errors import UsageError
from rtsep.util.paths import locate
lazy from rtsep.batch.plan import Job
lazy from rtsep.batch.result import Overwriting

# A blind job takes a few hundred MB, which must not be multiplied by a large machine's cores.
_MAX_DEFAULT_JOBS = 4


class Request(Flags):
    inputs: tuple[str, ...]
    force: bool
    skip_existing: bool
    jobs: int | None
    separation: SeparatorRequest
    part: input_options.InputRequest
    files: output_options.OutputRequest
    mix: mix_options.MixRequest
    inserts: insert_options.InsertRequest
    control: control_options.ControlRequest


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s INPUT... -o DIR (--preset P | --sources N | --close-mics) [options]"
    parser.epilog = "With a mix, an insert or a MIDI file, a remix is written beside the stems."
    parser.add_argument(
        "inputs",
        nargs="+",
        metavar="INPUT",
        help="an audio or video file, a folder or playlist of them, or - for standard input",
    )
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        metavar="DIR",
        help="each input gets a folder in here; - sends the remix to standard output",
    )
    parser.add_argument("--preset", metavar="P", help="a preset file, or a shipped preset's name")
    input_options.add_arguments(parser)
    files = parser.add_argument_group("files")
    output_options.add_arguments(files)
    files.add_argument("--only-remix", action="store_true", help="write the remix and no stems")
    files.add_argument("--save-preset", type=Path, metavar="P", help="keep what was learnt")
    files.add_argument("--force", action="store_true", help="replace earlier results")
    files.add_argument(
        "--skip-existing",
        action="store_true",
        help="pass over inputs that are done, with these same settings",
    )
    files.add_argument(
        "-j",
        "--jobs",
        type=int,
        metavar="N",
        help=f"inputs at a time (default: one a core, up to {_MAX_DEFAULT_JOBS})",
    )
    mix_options.add_arguments(parser)
    learning_options.add_process_arguments(parser)
    microphone_options.add_arguments(parser)
    insert_options.add_arguments(parser)
    control_options.add_file_arguments(parser)
    blind_options.add_arguments(parser)


def run(request: Request) -> int:
    from rtsep.audiofile.finder import PassedOver
    from rtsep.batch.job import as_one_job, run_job
    from rtsep.batch.multitrack import track_names
    from rtsep.batch.plan import find_inputs, plan_jobs
    from rtsep.batch.pool import run_jobs
    from rtsep.cli.recipe import make_recipe
    from rtsep.cli.summary import Summary
    from rtsep.util.cores import usable_cores

    check_conflicts("process", request)
    if request.jobs is not None and request.jobs < 1:
        raise UsageError(f"--jobs must be 1 or more, not {request.jobs}.")
    passed_over = PassedOver()
    find = cache(lambda: find_inputs(request.inputs, request.files.output, passed_over))
    tracks: Sequence[str] = ()
    if request.separation.has_own_channels:
        tracks = track_names([one.path for one in find()])
    recipe = make_recipe(request, tracks)
    naming = request.files.naming(files=len(recipe.file_names))
    if tracks:
        job, recipe = as_one_job([one.path for one in find()], naming, recipe)
        jobs = [job]
    else:
        jobs = plan_jobs(find(), naming, recipe.fingerprint, keep_others=request.skip_existing)
    rules = _check_targets(request, jobs, [one.path for one in find()])
    summary = Summary(jobs, passed_over, lambda job, advance: run_job(job, recipe, rules, advance))
    label = Path(jobs[0].input).name if len(jobs) == 1 else f"{len(jobs)} inputs"
    threads = request.jobs or min(usable_cores(), _MAX_DEFAULT_JOBS)
    with summary.reporting(), progress(f"Separating {label}") as report:
        run_jobs(jobs, summary.attempt, threads, report)
    return int(summary.has_failures)


def _check_targets(request: Request, jobs: list[Job], paths: Sequence[str]) -> Overwriting:
    from rtsep.batch.result import Overwriting, check_folder, identity
    from rtsep.cli.target import check_target
    from rtsep.preset import SUFFIX

    preset, save_preset = request.separation.preset, request.separation.save_preset
    # A preset may be named without its extension.
    presets = [preset, f"{preset}{SUFFIX}"] if preset else []
    named = filter(None, [*presets, request.control.midi_file, request.control.midi_map])
    inputs = list(map(locate, [*(path for path in paths if path != "-"), *named]))
    if request.files.output != "-":
        check_folder(Path(request.files.output))
    if save_preset:
        if len(jobs) > 1:
            raise UsageError("--save-preset takes one input. Give one, or leave it out.")
        check_target(save_preset, force=request.force, inputs=inputs)
    # Descriptor 0 is standard input, which may be one of the files about to be replaced.
    protected = frozenset(filter(None, [identity(0), *map(identity, inputs)]))
    return Overwriting(request.force, request.skip_existing, protected)
