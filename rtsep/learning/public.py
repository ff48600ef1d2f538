"""The base of the public learners, which show no more than the separator contract."""

import numpy as np

from rtsep.dsp.analysis import Grid
from rtsep.engine.contract import Facade, Masker
from rtsep.engine.controls import Control
from rtsep.learning.base import BaseLearner
from rtsep.preset import Preset


class PublicLearner(Facade[BaseLearner]):
    interval = BaseLearner.interval

    def __init__(self, inner: BaseLearner) -> None:
        super().__init__(inner)
        self.sources, self.analysis = inner.sources, inner.analysis

    def prepare(self, grid: Grid, channels: int) -> Masker:
        """Begin a stream, and forget what the last one taught. Takes and their preset are kept."""
        masker = self._inner.prepare(grid, channels)
        assert masker
        return masker

    def hear(self, audio: np.ndarray) -> Masker | None:
        """Learn from the next (frames, channels), and return a new masker if that changed it."""
        return self._inner.hear(audio)

    def controls(self) -> list[Control]:
        """The learner's entries in the engine's table of controls."""
        return self._inner.controls()

    def news(self) -> list[str]:
        """What the user should be told since the last call."""
        return self._inner.news()

    def snapshot(self) -> Preset:
        """What has been learnt so far, as a preset. Raises `RtsepError` if there is nothing."""
        return self._inner.snapshot().public()

    def close(self) -> None:
        """Stop any learning, and write the snapshot to `save_to` if that was given."""
        self._inner.close()
