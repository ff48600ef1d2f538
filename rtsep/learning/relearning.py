"""Learns positions from a stream again and again, as more of it comes in."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from rtsep.dsp.analysis import Grid
from rtsep.errors import RtsepError
from rtsep.learning.task_runner import ProcessRunner, Runner
from rtsep.training.mixture_sample import MixtureSample

# Seconds of sound after which a model is made: soon at first, then at a steady pace.
_FIRST_FITS = (5, 10, 16, 24, 34, 45)
_LATER_FITS = 45


@dataclass(frozen=True)
class _RelearningTask:
    """A `Task`. `function(audio, samplerate)` must survive pickling."""

    function: Callable[[np.ndarray, int], Any]
    audio: np.ndarray
    samplerate: int

    def run(self, progress: Callable[[float], None] | None = None) -> Iterator[Any]:
        yield self.function(self.audio, self.samplerate)


class Relearning:
    """With `background`, models are made in another process, and come when they are ready."""

    def __init__(
        self,
        function: Callable[[np.ndarray, int], Any],
        grid: Grid,
        channels: int,
        background: bool,
    ) -> None:
        self.sample = MixtureSample(grid.samplerate, channels, recent=True)
        self.seconds, self.has_model = 0.0, False
        self._function, self._samplerate, self._background = function, grid.samplerate, background
        self._due = float(_FIRST_FITS[0])
        self._training: Runner | None = None

    @property
    def has_settled(self) -> bool:
        """Whether a model has been made from a full sample."""
        return self._due > _FIRST_FITS[-1] and self._training is None

    def add(self, audio: np.ndarray) -> None:
        self.sample.add(audio)
        self.seconds += len(audio) / self._samplerate
        if self.seconds >= self._due and self._training is None:
            later = (seconds for seconds in _FIRST_FITS if seconds > self.seconds)
            self._due = next(later, self.seconds + _LATER_FITS)
            task = _RelearningTask(self._function, self.sample.audio(), self.sample.samplerate)
            self._training = ProcessRunner(task) if self._background else Runner(task)

    def collect(self) -> Any:
        """A new result or an `RtsepError`, or else None."""
        if not (self._training and self._training.results):
            return None
        result = self._training.results.popleft()
        self.has_model |= not isinstance(result, RtsepError)
        self.cancel()
        return result

    def cancel(self) -> None:
        training, self._training = self._training, None
        if training:
            training.cancel()
