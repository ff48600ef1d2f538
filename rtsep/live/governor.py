"""Trades separation quality for time when the engine can barely keep up."""

from collections.abc import Callable

from rtsep.engine.contract import updates_at
from rtsep.live.callback import CallbackCounters

_EFFORTS = (1.0, 0.7, 0.45, 0.25, 0.1)
# One or two slow callbacks are the system's doing, and less work would not have helped.
_OVERLOAD_CALLBACKS = 3
_RECOVERY_SECONDS = 10.0
_LOAD_SMOOTHING = 0.25


class LoadGovernor:
    """Lowers the effort a step when callbacks near their deadline, and raises it when none do."""

    def __init__(self, notify: Callable[[str], None]) -> None:
        self.load = 0.0  # the share of real time that the callback takes
        self.effort = 1.0  # the share of its usual work that the separator is to do
        self._notify = notify
        self._last = CallbackCounters(0, 0, 0.0, 0.0, 0)
        self._steady_since = 0.0
        self._has_warned = False

    def update(self, now: CallbackCounters, updates: int | None) -> None:
        """Call it a few times a second, with the `Masker.updates` of the masker in use."""
        last, self._last = self._last, now
        if elapsed := now.audio_seconds - last.audio_seconds:
            load = (now.busy_seconds - last.busy_seconds) / elapsed
            self.load += (load - self.load) * _LOAD_SMOOTHING if self.load else load

        steps = _effort_steps(updates)
        # A new masker may have other steps than the last one.
        step = next((at for at, each in enumerate(steps) if each <= self.effort), len(steps) - 1)
        if now.near_deadline - last.near_deadline >= _OVERLOAD_CALLBACKS:
            self._steady_since = now.audio_seconds
            if step + 1 < len(steps):
                step += 1
                self._warn(_consequence(steps[step], updates))
            elif not self._has_warned:
                self._warn("")
        elif step and now.audio_seconds - self._steady_since >= _RECOVERY_SECONDS:
            self._steady_since = now.audio_seconds
            step -= 1
            if not step:
                self._notify("The engine is back at full quality.")
        self.effort = steps[step]

    def restore(self) -> None:
        """Go back to full effort at once, as there is no deadline for now."""
        self.effort = 1.0

    def _warn(self, consequence: str) -> None:
        self._has_warned = True
        self._notify(f"The engine can barely keep up{consequence}. A larger block would help.")


def _effort_steps(updates: int | None) -> list[float]:
    """From 1 down. Where the updates are known, each is an exact share of them, and differs."""
    if updates is None:
        return list(_EFFORTS)
    shares = {updates_at(effort, updates) / updates for effort in _EFFORTS} if updates else {1.0}
    return sorted(shares, reverse=True)


def _consequence(effort: float, updates: int | None) -> str:
    if updates is None:
        return f", so it now asks the separator for {effort:.0%} of its usual work"
    return f", so it now does {round(effort * updates)} of its {updates} updates a frame"
