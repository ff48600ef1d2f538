"""What every learner shares: freezing, resetting, saving and notices."""

import os
import threading
from abc import abstractmethod
from collections import deque
from pathlib import Path

import numpy as np
from threadpoolctl import ThreadpoolController

from rtsep.dsp.analysis import Analysis, Grid
from rtsep.engine.contract import Masker
from rtsep.engine.controls import Control
from rtsep.errors import RtsepError
from rtsep.learning.features import INTERVAL, PauseDetector
from rtsep.learning.status import HasStatus, LearningStatus
from rtsep.preset import SUFFIX, PresetData
from rtsep.util.files import unused_path

PathLike = str | os.PathLike[str]


class BaseLearner(HasStatus):
    """A `Learner`. Controls only leave requests, which the next `hear` carries out."""

    interval = INTERVAL

    def __init__(
        self, sources: tuple[str, ...], analysis: Analysis, save_to: PathLike | None
    ) -> None:
        self.sources = sources
        self.analysis = analysis
        self._save_to = None if save_to is None else Path(save_to)
        self._notices: deque[str] = deque()
        self._frozen = False
        self._thread_pools = ThreadpoolController()
        self._reset_requested, self._save_requested = threading.Event(), threading.Event()

    def prepare(self, grid: Grid, channels: int) -> Masker | None:
        """Begin a stream, with nothing learnt."""
        self._grid, self._channels = grid, channels
        self._restart()
        return self._masker()

    def hear(self, audio: np.ndarray) -> Masker | None:
        """Learn from the next (frames, channels), and return a new masker if that changed it."""
        self._save_if_requested()
        changed = self._handle_requests(audio)
        if _consume(self._reset_requested):
            self._restart()
            changed = True
        elif not self._pauses.is_pause(audio) and not self._frozen:
            # BLAS would otherwise spin on every core, the audio thread's too.
            with self._thread_pools.limit(limits=1, user_api="blas"):
                changed |= self._learn(audio)
        return self._masker() if changed else None

    def controls(self) -> list[Control]:
        """`learning/freeze`, `learning/reset` and `learning/save`."""
        reset, save = self._reset_requested, self._save_requested
        return [
            Control("learning/freeze", "toggle", self._freeze, label="Freeze"),
            Control("learning/reset", "trigger", lambda _: reset.set(), label="Reset"),
            Control("learning/save", "trigger", lambda _: save.set(), label="Save as a preset"),
        ]

    def news(self) -> list[str]:
        """What the user should be told since the last call."""
        return [self._notices.popleft() for _ in range(len(self._notices))]

    def status(self) -> LearningStatus:
        activity = self._activity()
        return LearningStatus("frozen" if self._frozen and activity else activity)

    @abstractmethod
    def snapshot(self) -> PresetData:
        """What has been learnt so far, as a preset. Raises `RtsepError` if there is nothing."""

    def close(self) -> None:
        """End the stream, and write the snapshot to `save_to` if that was given."""
        self._save_if_requested()
        if self._save_to:
            self._save(self._save_to)
            self._save_to = None

    def _handle_requests(self, audio: np.ndarray) -> bool:
        """Called every interval, even in a pause or frozen. Return whether the masker changed."""
        return False

    @abstractmethod
    def _learn(self, audio: np.ndarray) -> bool:
        """Take one step, and return whether the masker changed."""

    @abstractmethod
    def _reset_model(self) -> None:
        """Drop what was learnt from the stream."""

    @abstractmethod
    def _masker(self) -> Masker | None: ...

    @abstractmethod
    def _activity(self) -> str:
        """A few words on what is being learnt, if anything."""

    def _restart(self) -> None:
        self._pauses = PauseDetector()
        self._reset_model()

    def _freeze(self, on: float) -> None:
        self._frozen = bool(on)

    def _save_if_requested(self) -> None:
        if _consume(self._save_requested):
            self._save(self._save_to or unused_path(Path(), "learnt", SUFFIX))

    def _save(self, path: Path) -> None:
        try:
            self.snapshot().save(path)
        except RtsepError as error:
            self._notices.append(f"No preset was saved: {error}")
        else:
            self._notices.append(f"Saved what has been learnt as {path}.")


def _consume(request: threading.Event) -> bool:
    if wanted := request.is_set():
        request.clear()
    return wanted
