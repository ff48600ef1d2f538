"""What `rtsep process` says while it works through its inputs, and at the end."""

import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rtsep.audiofile.finder import PassedOver
from rtsep.audiofile.reader import input_name
from rtsep.batch.job import Outcome
from rtsep.batch.plan import Job
from rtsep.batch.pool import Progress
from rtsep.cli.terminal import notify, say
from rtsep.errors import UsageError, explain


class Summary:
    """Keeps the outcome of each job. With several, a failure is told at once and then counted."""

    def __init__(
        self, jobs: Sequence[Job], passed_over: PassedOver, work: Callable[[Job, Progress], Outcome]
    ) -> None:
        self._jobs = jobs
        self._passed_over = passed_over
        self._work = work
        self._done: dict[Job, Outcome] = {}
        self._failed: set[Job] = set()
        self._warned: set[str] = set()
        self._thread = threading.local()

    @property
    def has_failures(self) -> bool:
        return bool(self._failed)

    def attempt(self, job: Job, progress: Progress) -> None:
        self._thread.job = job
        try:
            self._done[job] = self._work(job, progress)
        except Exception as error:
            if len(self._jobs) == 1 or isinstance(error, UsageError):
                raise
            self._failed.add(job)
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
        if job is None or len(self._jobs) == 1 or input_name(job.input) in message:
            return message
        return f"{input_name(job.input)}: {message}"

    def _conclude(self) -> None:
        for job in self._jobs:
            if job not in self._done:
                continue
            files, lowered_db = self._done[job]
            lowered = f", lowered by {lowered_db:g} dB" if lowered_db else ""
            if job.place:
                listed = ", ".join(files) or "skipped, as it is done"
                say(f"{input_name(job.input)} -> {job.place.folder}: {listed}{lowered}")
            elif lowered:
                notify(f"{input_name(job.input)} -> standard output{lowered}")
        for sentence in self._passed_over.sentences():
            (say if self._jobs[0].place else notify)(sentence)
        if len(self._jobs) > 1:
            separated = sum(bool(outcome.files) for outcome in self._done.values())
            counts = {
                "separated": separated,
                "skipped": len(self._done) - separated,
                "failed": len(self._failed),
                "not finished": len(self._jobs) - len(self._done) - len(self._failed),
            }
            totals = ", ".join(f"{count} {what}" for what, count in counts.items() if count)
            say(f"{len(self._jobs)} inputs: {totals}.")
