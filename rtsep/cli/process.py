"""`rtsep process`: separate files into stems, and remix them."""

import argparse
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
lazy from rtsep.audiofile.finder import PassedOver
lazy from rtsep.batch.job import Outcome, run_job
lazy from rtsep.batch.plan import Job, find_inputs, plan_jobs
lazy from rtsep.batch.pool import Progress
lazy from rtsep.batch.result import Overwriting
lazy from rtsep.cli.batch_run import run_batch
lazy from rtsep.cli.multitrack_batch import run_takes
lazy from rtsep.cli.recipe import close_mic_settings, make_recipe, recipe_for_tracks
lazy from rtsep.cli.summary import Summary
lazy from rtsep.multitrack.takes import find_takes

# A blind job takes a few hundred MB, which must not be multiplied by a large machine's cores.
MAX_DEFAULT_JOBS = 4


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
    add_batch_arguments(files)
    mix_options.add_arguments(parser)
    learning_options.add_process_arguments(parser)
    microphone_options.add_causal_argument(microphone_options.add_arguments(parser))
    insert_options.add_arguments(parser)
    control_options.add_file_arguments(parser)
    blind_options.add_arguments(parser)


def add_batch_arguments(group: argparse._ArgumentGroup) -> None:
    group.add_argument("--force", action="store_true", help="replace earlier results")
    group.add_argument(
        "--skip-existing",
        action="store_true",
        help="pass over inputs that are done, with these same settings",
    )
    group.add_argument(
        "-j",
        "--jobs",
        type=int,
        metavar="N",
        help=f"inputs at a time (default: one a core, up to {MAX_DEFAULT_JOBS})",
    )


def run(request: Request) -> int:
    check_conflicts("process", request)
    if request.separation.close_mics:
        return run_takes(request, *close_mic_settings(request))
    passed_over = PassedOver()
    recipe = make_recipe(request)
    naming = request.files.naming(files=len(recipe.file_names))
    if request.separation.has_own_channels:
        takes = find_takes(request.inputs, request.files.output, passed_over)
        inputs = [part.as_input() for take in takes for part in take.parts()]
    else:
        inputs = find_inputs(request.inputs, request.files.output, passed_over)
    jobs = plan_jobs(inputs, naming, recipe.fingerprint, keep_others=request.skip_existing)

    def work(job: Job, rules: Overwriting, progress: Progress) -> Outcome:
        return run_job(
            job, recipe_for_tracks(request, job) if job.beside else recipe, rules, progress
        )

    paths = [path for one in inputs for path in (one.path, *one.beside)]
    summary = Summary(jobs, passed_over)
    run_batch(request, paths, summary, work, "Separating")
    return int(bool(summary.failures))
