"""What a command says while it works through its inputs, and at the end."""

import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rtsep.audiofile.finder import PassedOver
from rtsep.batch.job import Outcome
from rtsep.batch.plan import Job
from rtsep.cli.terminal import notify, say
from rtsep.errors import UsageError, explain


class Summary:
    """Keeps the outcome of each job. With several, a failure is told at once and then counted.

    It speaks through `tell`, and lets `describe` say more of each job that is done.
    """

    def __init__(
        self,
        jobs: Sequence[Job],
        passed_over: PassedOver,
        tell: Callable[[str], None] = say,
        describe: Callable[[Job], None] = lambda _job: None,
        *,
        dry_run: bool = False,
    ) -> None:
        self.jobs = jobs
        self.failures: dict[Job, str] = {}
        self._passed_over = passed_over
        self._tell, self._describe, self._dry_run = tell, describe, dry_run
        self._done: dict[Job, Outcome] = {}
        self._warned: set[str] = set()
        self._thread = threading.local()

    def attempt(self, job: Job, work: Callable[[], Outcome]) -> None:
        self._thread.job = job
        try:
            self._done[job] = work()
        except Exception as error:
            if len(self.jobs) == 1 or isinstance(error, UsageError):
                raise
            self.failures[job] = explain(error)
            notify(f"rtsep: {self._with_input_name(explain(error))}")

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Give each warning once, and on leaving, even by Ctrl-C, say what was done."""
        show = warnings.showwarning

        def show_once(message: Warning | str, *where: Any, **named: Any) -> None:
            if (text := self._with_input_name(str(message))) not in self._warned:
                self._warned.add(text)
                show(text, *where, **named)

        with warnings.catch_warnings():
            warnings.showwarning = show_once
            try:
                yield
            finally:
                self._conclude()

    def _with_input_name(self, message: str) -> str:
        """Among many inputs, a message must say which one it is about."""
        job = getattr(self._thread, "job", None)
        if job is None or len(self.jobs) == 1 or job.name in message:
            return message
        return f"{job.name}: {message}"

    def _conclude(self) -> None:
        for job in self.jobs:
            if job not in self._done:
                continue
            self._describe(job)
            if self._dry_run:
                continue
            files, lowered_db = self._done[job]
            lowered = f", lowered by {lowered_db:g} dB" if lowered_db else ""
            if job.place:
                listed = ", ".join(files) or "skipped, as it is done"
                self._tell(f"{job.name} -> {job.place.folder}: {listed}{lowered}")
            elif lowered:
                notify(f"{job.name} -> standard output{lowered}")
        for sentence in self._passed_over.sentences():
            (self._tell if self.jobs[0].place else notify)(sentence)
        if self._dry_run and self._done:
            self._tell("Nothing was written.")
        elif len(self.jobs) > 1:
            separated = sum(bool(outcome.files) for outcome in self._done.values())
            counts = {
                "separated": separated,
                "skipped": len(self._done) - separated,
                "failed": len(self.failures),
                "not finished": len(self.jobs) - len(self._done) - len(self.failures),
            }
            totals = ", ".join(f"{count} {what}" for what, count in counts.items() if count)
            self._tell(f"{len(self.jobs)} inputs: {totals}.")
