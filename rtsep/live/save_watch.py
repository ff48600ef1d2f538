"""Knows whether a learner is still saving a preset, which can take a minute."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rtsep.learning.features import INTERVAL


class SaveWatch:
    """A learner saves when it hears its next interval, and its thread is busy until it is done."""

    def __init__(self, audio_seconds: Callable[[], float]) -> None:
        self._audio_seconds = audio_seconds
        self._due: float | None = None

    @property
    def is_saving(self) -> bool:
        return self._due is not None

    def on_change(self, name: str, _value: float) -> None:
        if name == "learning/save":
            self._due = self._audio_seconds() + INTERVAL

    @contextmanager
    def learning(self) -> Iterator[None]:
        """Around each turn of the learner's thread."""
        due = self._due
        will_be_heard = due is not None and self._audio_seconds() >= due
        try:
            yield
        finally:
            if will_be_heard and self._due == due:
                self._due = None
