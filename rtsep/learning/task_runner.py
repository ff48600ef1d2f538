"""Runs a learner's long task, on the spot or in a process of its own.

A thread would share the interpreter with the controls, and its memory and its crashes with the
audio. A process does neither, runs at a low priority, and can be stopped at once.
"""

import pickle
import subprocess
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, Protocol

from rtsep.errors import RtsepError
from rtsep.util.child_process import start_module

_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OPENBLAS", "OMP", "MKL")}
_WORKER = "rtsep.learning.task_process"


class Task(Protocol):
    """It must survive pickling."""

    def run(self, progress: Callable[[float], None] | None = None) -> Iterator[Any]: ...


class Runner:
    """Runs a task before it returns. `results` then has what it made, and any error last."""

    def __init__(self, task: Task) -> None:
        self.results: deque[Any] = deque()
        self.progress = 0.0  # towards the next result
        self._start(task)

    def cancel(self) -> None:
        self.results.clear()

    def _start(self, task: Task) -> None:
        try:
            self.results.extend(task.run())
        except RtsepError as error:
            self.results.append(error)


class ProcessRunner(Runner):
    """Returns at once. `results` fills as the task goes on."""

    def cancel(self) -> None:
        if self._process:
            self._process.kill()
            self._reader.join()
        super().cancel()

    def _start(self, task: Task) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        try:
            priority = getattr(subprocess, "BELOW_NORMAL_PRIORITY_CLASS", 0)
            self._process = start_module(_WORKER, environment=_ONE_THREAD, creationflags=priority)
        except OSError as error:
            self.results.append(RtsepError(f"its process did not start: {error.strerror}."))
            return
        self._reader = threading.Thread(
            target=self._exchange_messages, args=(self._process, task), daemon=True
        )
        self._reader.start()

    def _exchange_messages(self, process: subprocess.Popen[bytes], task: Task) -> None:
        assert process.stdin and process.stdout
        with suppress(OSError, EOFError, pickle.UnpicklingError), process.stdout:
            with process.stdin:
                pickle.dump(task, process.stdin)
            while True:
                message = pickle.load(process.stdout)
                if isinstance(message, float):
                    self.progress = message
                else:
                    self.progress = 0.0
                    self.results.append(message)
        if status := process.wait():
            self.results.append(RtsepError(f"its process ended with status {status}."))
