"""Running many jobs, so that one failure spares the rest and an interruption stops them all."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress

from rtsep.batch.plan import Job
from rtsep.util.signals import interrupted_by_signals

Progress = Callable[[float], None]

_WAKE_SECONDS = 0.1


def run_jobs(
    jobs: Sequence[Job], work: Callable[[Job, Progress], None], threads: int, progress: Progress
) -> None:
    """Call `work(job, progress)` for each job, in up to `threads` at a time.

    A job is stopped from inside the progress function that it is given, so it must call that
    often. An exception that escapes `work` stops all of them.
    """
    stopping = threading.Event()
    lock = threading.Lock()
    weights = [_weight(job) for job in jobs]
    total, done = sum(weights), 0.0

    def run(job: Job, weight: int) -> None:
        reached = 0.0

        def advance(fraction: float) -> None:
            nonlocal done, reached
            if stopping.is_set():
                raise KeyboardInterrupt
            with lock:
                done, reached = done + (fraction - reached) * weight, fraction
                progress(done / total)

        advance(0)
        try:
            work(job, advance)
        except BaseException:
            stopping.set()  # before this thread can take the next job
            raise
        advance(1)

    with interrupted_by_signals(stopping):
        if min(threads, len(jobs)) == 1:
            for job, weight in zip(jobs, weights, strict=True):
                run(job, weight)
            return
        with ThreadPoolExecutor(threads, "rtsep-job") as pool:
            futures = [pool.submit(run, *task) for task in zip(jobs, weights, strict=True)]
            # A signal may land on any thread, and is acted on only once this one wakes.
            while wait(futures, _WAKE_SECONDS).not_done:
                pass
    errors = [error for future in futures if (error := future.exception())]
    if errors:
        # The others were only stopped because of the one that really failed.
        raise min(errors, key=lambda error: isinstance(error, KeyboardInterrupt))


def _weight(job: Job) -> int:
    with suppress(OSError):
        return max(sum(map(os.path.getsize, (job.input, *job.beside))), 1)
    return 1
