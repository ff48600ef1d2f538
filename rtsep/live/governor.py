"""Trades separation quality for time when the engine can barely keep up."""

from collections.abc import Callable

from rtsep.live.callback import Counters

_EFFORTS = (1.0, 0.7, 0.45, 0.25, 0.1)
# One or two slow callbacks are the system's doing, and less work would not have helped.
_TIGHT_CALLBACKS = 3
_CALM_SECONDS = 10.0
_LOAD_SMOOTHING = 0.25


class Governor:
    """Reads the callback's counters a few times a second."""

    def __init__(self, notify: Callable[[str], None]) -> None:
        self.load = 0.0  # the share of real time that the callback takes
        self._notify = notify
        self._level = 0
        self._last = Counters(0, 0, 0.0, 0.0, 0)
        self._calm_since = 0.0

    @property
    def effort(self) -> float:
        return _EFFORTS[self._level]

    def update(self, now: Counters) -> None:
        last, self._last = self._last, now
        if elapsed := now.audio_seconds - last.audio_seconds:
            load = (now.busy_seconds - last.busy_seconds) / elapsed
            self.load += (load - self.load) * _LOAD_SMOOTHING if self.load else load
        if now.tight - last.tight >= _TIGHT_CALLBACKS:
            self._calm_since = now.audio_seconds
            if self._level + 1 < len(_EFFORTS):
                self._level += 1
                self._notify(
                    f"The engine can barely keep up, so it now does {self.effort:.0%} of its "
                    "updates. A larger block would help."
                )
        elif self._level and now.audio_seconds - self._calm_since >= _CALM_SECONDS:
            self._calm_since = now.audio_seconds
            self._level -= 1
            if not self._level:
                self._notify("The engine is back at full quality.")
