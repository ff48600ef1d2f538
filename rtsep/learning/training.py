"""Runs training for a learner, on the spot or in a process of its own.

A thread would share the interpreter with the controls, and its memory and its crashes with the
audio. A process does neither, runs at a low priority, and can be stopped at once.
"""

import pickle
import subprocess
import threading
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from rtsep.dsp.analysis import Analysis
from rtsep.errors import RtsepError
from rtsep.preset import Preset
from rtsep.util.child_process import start_module

_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OPENBLAS", "OMP", "MKL")}
_WORKER = "rtsep.learning.training_process"


class Job(Protocol):
    """It must survive pickling."""

    def run(self, progress: Callable[[float], None] | None = None) -> Iterator[Any]: ...


@dataclass(frozen=True)
class PresetJob:
    analysis: Analysis
    recordings: Mapping[str, Path | tuple[np.ndarray, int]]
    quick: tuple[bool, ...]  # One preset is made for each, in this order.
    spatial: bool = True

    def run(self, progress: Callable[[float], None] | None = None) -> Iterator[Preset]:
        from rtsep.training.train import train_on

        for quick in self.quick:
            yield train_on(
                self.analysis, self.recordings, quick=quick, spatial=self.spatial, progress=progress
            )


@dataclass(frozen=True)
class RetrainingJob:
    preset: Preset
    recordings: Mapping[str, Path | tuple[np.ndarray, int]]

    def run(self, progress: Callable[[float], None] | None = None) -> Iterator[Preset]:
        from rtsep.training.retraining import retrain

        yield retrain(self.preset, self.recordings)


class Training:
    """Runs a job before it returns. `results` then has what it made, and any error last."""

    def __init__(self, job: Job) -> None:
        self.results: deque[Any] = deque()
        self.progress = 0.0  # of the preset that is being made
        self._start(job)

    def cancel(self) -> None:
        self.results.clear()

    def _start(self, job: Job) -> None:
        try:
            self.results.extend(job.run())
        except RtsepError as error:
            self.results.append(error)


class BackgroundTraining(Training):
    """Returns at once. `results` fills as the job goes on."""

    def cancel(self) -> None:
        if self._process:
            self._process.kill()
            self._reader.join()
        super().cancel()

    def _start(self, job: Job) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        try:
            priority = getattr(subprocess, "BELOW_NORMAL_PRIORITY_CLASS", 0)
            self._process = start_module(_WORKER, environment=_ONE_THREAD, creationflags=priority)
        except OSError as error:
            self.results.append(RtsepError(f"its process did not start: {error.strerror}."))
            return
        self._reader = threading.Thread(
            target=self._exchange_messages, args=(self._process, job), daemon=True
        )
        self._reader.start()

    def _exchange_messages(self, process: subprocess.Popen[bytes], job: Job) -> None:
        assert process.stdin and process.stdout
        with suppress(OSError, EOFError, pickle.UnpicklingError), process.stdout:
            with process.stdin:
                pickle.dump(job, process.stdin)
            while True:
                message = pickle.load(process.stdout)
                if isinstance(message, float):
                    self.progress = message
                else:
                    self.progress = 0.0
                    self.results.append(message)
        if status := process.wait():
            self.results.append(RtsepError(f"its process ended with status {status}."))
