"""Runs `rtsep debleed` and `rtsep process --close-mics` over the recordings that were named."""

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path

from rtsep.audiofile.finder import PassedOver
from rtsep.batch.job import Outcome
from rtsep.batch.naming import Naming
from rtsep.batch.plan import Job, plan_jobs
from rtsep.batch.pool import Progress
from rtsep.cli.batch_run import run_batch
from rtsep.cli.fingerprint import fingerprint
from rtsep.cli.multitrack_report import show_report
from rtsep.cli.summary import Summary
from rtsep.cli.terminal import notify, say
from rtsep.dsp.analysis import Analysis
from rtsep.errors import warn
from rtsep.multitrack.choices import Choices
from rtsep.multitrack.job import Settings, run_take
from rtsep.multitrack.plan import Plan
from rtsep.multitrack.presets import preset_from_plan
from rtsep.multitrack.report import JSON_VERSION, Report
from rtsep.multitrack.takes import find_takes
from rtsep.multitrack.writing import Output
lazy from rtsep.batch.result import Overwriting
lazy from rtsep.cli.process import Request


def run_takes(
    request: Request,
    choices: Choices,
    output: Output,
    *,
    together: bool = False,
    dry_run: bool = False,
    as_json: bool = False,
) -> int:
    save_preset = request.separation.save_preset
    settings = Settings(
        output,
        choices,
        request.part.selection(),
        request.separation.causal,
        dry_run,
        fingerprint(request, request.separation),
        partial(_learn_preset, save_preset) if save_preset else None,
    )
    naming = request.files.naming(files=1 + output.stems) if request.files.output else None
    passed_over = PassedOver()
    takes = find_takes(request.inputs, request.files.output or "-", passed_over, together=together)
    jobs = plan_jobs(
        [take.as_input() for take in takes],
        naming if request.files.output else Naming(Path("-"), None, None),
        settings.fingerprint,
        keep_others=request.skip_existing,
    )
    take_of = dict(zip(jobs, takes, strict=True))
    reports: dict[Job, Report] = {}

    def work(job: Job, rules: Overwriting, progress: Progress) -> Outcome:
        if not (report := run_take(take_of[job], settings, job.place, rules, progress)):
            return Outcome([])
        reports[job] = report
        for notice in report.notices if job.place else report.warnings():
            warn(notice)
        if not job.place:
            return Outcome(["remix"], report.lowered_db)
        files = [Path(file).relative_to(job.place.folder).as_posix() for file in report.files]
        return Outcome(files, report.lowered_db)

    def show(job: Job) -> None:
        if job in reports and job.place and not as_json:
            show_report(reports[job], job.name)

    summary = Summary(jobs, passed_over, notify if as_json else say, show, dry_run=dry_run)
    paths = [path for take in takes for path in take.paths]
    run_batch(request, paths, summary, work, "Examining" if dry_run else "Cleaning")
    if as_json:
        recordings = [
            {
                "inputs": take.paths,
                "status": "failed" if job in summary.failures else _status(reports.get(job)),
                "error": summary.failures.get(job),
                "name": take.name,
            }
            | (reports[job].as_json() if job in reports else {})
            for job, take in take_of.items()
        ]
        say(json.dumps({"version": JSON_VERSION, "recordings": recordings}, indent=1))
    return int(bool(summary.failures))


def _status(report: Report | None) -> str:
    return "skipped" if report is None else "done" if report.files else "planned"


def _learn_preset(target: Path, plan: Plan) -> Callable[[], None]:
    return partial(preset_from_plan(plan, Analysis(), quick=False).save, target)
