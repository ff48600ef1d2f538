"""What commands that work through many inputs share: the checks first, and then the threads."""

from collections.abc import Callable, Sequence
from pathlib import Path

from rtsep.batch.job import Outcome
from rtsep.batch.plan import Job
from rtsep.batch.pool import Progress, run_jobs
from rtsep.batch.result import Overwriting, check_folder, identity
from rtsep.cli.process import MAX_DEFAULT_JOBS, Request
from rtsep.cli.summary import Summary
from rtsep.cli.target import check_target
from rtsep.cli.terminal import progress
from rtsep.errors import UsageError
from rtsep.preset import SUFFIX
from rtsep.util.cores import usable_cores
from rtsep.util.paths import locate


def run_batch(
    request: Request,
    paths: Sequence[str],
    summary: Summary,
    work: Callable[[Job, Overwriting, Progress], Outcome],
    verb: str,
) -> None:
    """Do the summary's jobs, which read these `paths`."""
    if request.jobs is not None and request.jobs < 1:
        raise UsageError(f"--jobs must be 1 or more, not {request.jobs}.")
    jobs = summary.jobs
    rules = _check_targets(request, jobs, paths)

    def attempt(job: Job, advance: Progress) -> None:
        summary.attempt(job, lambda: work(job, rules, advance))

    label = Path(jobs[0].name).name if len(jobs) == 1 else f"{len(jobs)} inputs"
    threads = request.jobs or min(usable_cores(), MAX_DEFAULT_JOBS)
    with summary.reporting(), progress(f"{verb} {label}") as report:
        run_jobs(jobs, attempt, threads, report)


def _check_targets(request: Request, jobs: Sequence[Job], paths: Sequence[str]) -> Overwriting:
    preset, save_preset = request.separation.preset, request.separation.save_preset
    # A preset may be named without its extension.
    presets = [preset, f"{preset}{SUFFIX}"] if preset else []
    named = filter(None, [*presets, request.control.midi_file, request.control.midi_map])
    inputs = list(map(locate, [*(path for path in paths if path != "-"), *named]))
    if request.files.output not in ("-", None):
        check_folder(Path(request.files.output))
    if save_preset:
        if len(jobs) > 1:
            raise UsageError("--save-preset takes one input. Give one, or leave it out.")
        check_target(save_preset, force=request.force, inputs=inputs)
    # Descriptor 0 is standard input, which may be one of the files about to be replaced.
    protected = frozenset(filter(None, [identity(0), *map(identity, inputs)]))
    return Overwriting(request.force, request.skip_existing, protected)
