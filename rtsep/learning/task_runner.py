"""Runs a learner's long task, on the spot or in a process of its own.

A thread would share the interpreter with the controls, and its memory and its crashes with the
audio. A process does neither, runs at a low priority, and can be stopped at once.
"""

import subprocess
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import Any, Protocol

from rtsep.errors import RtsepError
from rtsep.util.child_process import Child, ChildEndedError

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
        if self._child:
            self._child.kill()
            self._reader.join()
        super().cancel()

    def _start(self, task: Task) -> None:
        self._child: Child | None = None
        try:
            priority = getattr(subprocess, "BELOW_NORMAL_PRIORITY_CLASS", 0)
            self._child = Child(_WORKER, environment=_ONE_THREAD, creationflags=priority)
        except OSError as error:
            self.results.append(RtsepError(f"its process did not start: {error.strerror}."))
            return
        self._reader = threading.Thread(
            target=self._exchange_messages, args=(self._child, task), daemon=True
        )
        self._reader.start()

    def _exchange_messages(self, child: Child, task: Task) -> None:
        try:
            with closing(child):
                child.send(task)
                while True:
                    message = child.receive()
                    if isinstance(message, float):
                        self.progress = message
                    else:
                        self.progress = 0.0
                        self.results.append(message)
        except ChildEndedError as end:
            if end.status:
                self.results.append(RtsepError(f"{end}."))
