"""In a live session the sound check is a mode, so that a stray press cannot start a take."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from rtsep.engine.contract import unwrapped
from rtsep.engine.controls import Control, Controls
from rtsep.engine.core import EngineCore
from rtsep.learning.sound_check import SoundCheckLearner
from rtsep.learning.status import status_of

SOUND_CHECK = "sound-check"
IDLE_SECONDS = 300


class SoundCheckMode:
    """It starts on only while there is no preset, and ends by itself when it is forgotten."""

    def __init__(self, notify: Callable[[str], None]) -> None:
        self._notify = notify
        self._last_busy = time.monotonic()
        self._awaits_preset = False

    def install(self, engine: EngineCore) -> None:
        """Add the mode's toggle to a new engine, if it has strips to arm."""
        learner, controls = unwrapped(engine.separator), engine.controls
        if not isinstance(learner, SoundCheckLearner):
            return
        learner.screens_takes = True
        guarded = [one for one in controls if one.group == "arm" or one.name == "learning/keep"]
        toggle = Control(SOUND_CHECK, "toggle", partial(self._switch, learner), label="Sound check")
        controls.add([toggle, *(replace(one, needs=SOUND_CHECK) for one in guarded)])
        controls.set(SOUND_CHECK, status_of(engine).lacks_preset)

    def follow(self, engine: EngineCore, controls: Controls) -> None:
        """Call it regularly."""
        status, now = status_of(engine), time.monotonic()
        is_complete = self._awaits_preset and not status.lacks_preset
        self._awaits_preset = status.lacks_preset
        is_recording = any(take.state == "recording" for take in status.takes)
        if status.lacks_preset or is_recording or not controls.values().get(SOUND_CHECK):
            self._last_busy = now
        elif is_complete:
            controls.set(SOUND_CHECK, 0)
            self._notify("The sound check is complete. To arm a strip again, start another.")
        elif now - self._last_busy > IDLE_SECONDS:
            controls.set(SOUND_CHECK, 0)
            self._notify(f"The sound check has ended, after {IDLE_SECONDS // 60} idle minutes.")

    def _switch(self, learner: SoundCheckLearner, on: float) -> None:
        self._last_busy = time.monotonic()
        if on:
            learner.drop_refused_take()  # It is from an earlier sound check.
