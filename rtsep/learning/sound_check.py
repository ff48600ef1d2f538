"""Trains a preset from players who take turns, while the audio runs."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtsep.dsp.analysis import Grid, analysis_for
from rtsep.engine.contract import Masker, Positions
from rtsep.engine.controls import Control
from rtsep.engine.directed import masker_for
from rtsep.errors import RtsepError
from rtsep.learning.adaptive import REST, Adaptive, AdaptiveLearner
from rtsep.learning.base import PathLike
from rtsep.learning.public import PublicLearner
from rtsep.learning.status import LearningStatus, TakeStatus
from rtsep.learning.take_recorder import OpenTake, TakeRecorder
from rtsep.learning.take_screening import objection
from rtsep.learning.takes import RecordedTake, TakeStore
from rtsep.learning.task_runner import ProcessRunner, Runner, Task
from rtsep.learning.training_tasks import PresetTask, RetrainingTask
from rtsep.nmf.online import equal_share_model
from rtsep.preset import Preset, PresetData, check_source_names
from rtsep.util.limits import DEFAULT_LATENCY_MS

MIN_SECONDS = 2.0
_MOST_UNDO_STEPS = 16


class SoundCheck(Adaptive):
    """Learns each source while its strip is armed, with the control `1/arm` or `vocals/arm`.

    Start from names, and the sources share the input equally until each has a take; or from a
    preset, in which each take then replaces its source. One name alone gets a `rest`. Arm a strip
    again to replace its take. `folder` keeps the takes and `preset.rtsep`, and a sound check
    there is resumed. `learning/undo` goes back to the preset before the last take, and
    `learning/redo` forward again.

    Training happens inside `Engine.process`, so that results repeat. With `background` it happens
    in another process, and a quick preset serves until the tuned one is ready. `quick` leaves
    out tuning, and `spatial=False` positions. The other arguments are those of `Adaptive`.
    """

    def __init__(
        self,
        names_or_preset: Sequence[str] | Preset,
        *,
        folder: PathLike | None = None,
        latency_ms: float = DEFAULT_LATENCY_MS,
        background: bool = False,
        quick: bool = False,
        spatial: bool = True,
        adapt: bool = False,
        rest: bool = False,
        save_to: PathLike | None = None,
    ) -> None:
        given = names_or_preset
        learner = SoundCheckLearner(
            PresetData.of(given) if isinstance(given, Preset) else _untrained(given, latency_ms),
            is_trained=isinstance(given, Preset),
            folder=None if folder is None else Path(folder),
            background=background,
            quick=quick,
            spatial=spatial,
            adapt=adapt,
            rest=rest,
            save_to=save_to,
        )
        PublicLearner.__init__(self, learner)


class _Checkpoint(NamedTuple):
    preset: PresetData
    trained_on: dict[str, RecordedTake]
    takes: dict[str, RecordedTake]
    is_unfinished: bool  # Training was still to come.


class _RefusedTake(NamedTuple):
    source: str
    audio: np.ndarray
    samplerate: int
    reason: str


class SoundCheckLearner(AdaptiveLearner):
    """With `screens_takes`, a take that is not of one player waits for `learning/keep`."""

    def __init__(
        self,
        preset: PresetData,
        *,
        is_trained: bool,
        folder: Path | None,
        background: bool,
        quick: bool,
        spatial: bool,
        adapt: bool,
        rest: bool,
        save_to: PathLike | None,
    ) -> None:
        super().__init__(preset, adapt, rest, background, save_to)
        self.screens_takes = False
        self._refused: _RefusedTake | None = None
        self._requests: deque[Callable[[], None]] = deque()
        self._earlier: deque[_Checkpoint] = deque(maxlen=_MOST_UNDO_STEPS)
        self._later: deque[_Checkpoint] = deque()
        self._trained = is_trained
        self._armable = self.sources[: self._known]
        self._quick, self._spatial = quick, spatial
        self._recorder = TakeRecorder()
        self._takes = TakeStore(self._armable, folder, self._notify)
        self._trained_on = self._takes.newest if self._trained else {}
        self._training: Runner | None = None
        self._training_on: dict[str, RecordedTake] = {}
        self._pending_presets: list[bool] = []  # whether each preset still to come is quick
        self._training_due = not self._trained and not self._takes.missing
        if self._training_due:
            self._resume()

    def prepare(self, grid: Grid, channels: int) -> Masker | None:
        """Begin a stream. Takes and presets are kept."""
        # A take holds one rate, so one that is under way ends here.
        if self._recorder.armed and grid.samplerate != self._grid.samplerate:
            self._close_take()
        if not self._trained and self._takes.missing:
            self._notify(f"Sound check. {self._next_step()}")
        return super().prepare(grid, channels)

    def controls(self) -> list[Control]:
        """`N/arm` for each source but a rest, three triggers, and the controls of `Adaptive`."""
        arm = self._recorder.arm
        arms = [
            Control(f"{strip}/arm", "toggle", partial(arm, source), label="Arm", group="arm")
            for strip, source in enumerate(self._armable, 1)
        ]
        triggers = [
            self._trigger("learning/undo", "Previous preset", self._undo),
            self._trigger("learning/redo", "Newer preset", self._redo),
            self._trigger("learning/keep", "Use the refused take", self._keep_refused),
        ]
        return [*arms, *triggers, *super().controls()]

    def snapshot(self) -> PresetData:
        """The preset as it sounds now. Raises `RtsepError` until there is one."""
        if not self._trained:
            raise RtsepError("the sound check has not made a preset yet. Give each source a take.")
        return super().snapshot()

    def close(self) -> None:
        """Keep a take that is under way, and stop any training."""
        self._close_take()
        self._collect()
        if (self._training_due or self._pending_presets) and self._takes.folder:
            later = "the next sound check there goes on with them, and so can `rtsep train`"
            if self._takes.missing:
                later = "they are learnt once every source has one there"
            self._notify(
                f"Training was cut short, but the takes are in {self._takes.folder}: {later}."
            )
        self._training_due = False
        self._stop_training()
        super().close()

    def positions(self) -> Positions:
        return replace(super().positions(), is_pending=not self._trained)

    def status(self) -> LearningStatus:
        takes = [self._state_of(source) for source in self._armable]
        takes += [TakeStatus("learnt" if self._trained else "missing")] * self._has_rest
        recording, training = self._recorder.recording, self._training
        if recording:
            summary = f"recording {recording.source}"
        elif training:
            stage = "training" if True in self._pending_presets else "tuning"
            summary = f"{stage} {training.progress:.0%}"
        elif not self._trained:
            summary = f"sound check: {len(self._takes.newest)} of {len(self._armable)} takes"
        else:
            summary = super().status().summary
        refused = None if recording else self._refused
        return LearningStatus(
            summary,
            tuple(takes),
            lacks_preset=not self._trained,
            is_training=bool(training) or self._training_due,
            refusal=_refusal(refused) if refused else "",
            can_undo=bool(self._earlier),
            can_redo=bool(self._later),
        )

    def drop_refused_take(self) -> None:
        self._refused = None

    def _trigger(self, name: str, label: str, request: Callable[[], None]) -> Control:
        return Control(name, "trigger", lambda _: self._requests.append(request), label=label)

    def _handle_requests(self, audio: np.ndarray) -> bool:
        before = self._preset
        if take := self._recorder.record(audio):
            self._store_take(take)
        # Presses within one interval are one request: the first had not been answered yet.
        for request in dict.fromkeys(self._requests.popleft() for _ in range(len(self._requests))):
            request()
        if self._training_due:
            self._train()
        self._collect()
        return super()._handle_requests(audio) or self._preset is not before

    def _learn(self, audio: np.ndarray) -> bool:
        return self._trained and not self._recorder.recording and super()._learn(audio)

    def _masker(self) -> Masker:
        if self._trained:
            return super()._masker()
        return masker_for(
            equal_share_model(len(self.sources), self.analysis), self._grid, self._channels
        )

    def _close_take(self) -> None:
        if take := self._recorder.close():
            self._store_take(take)

    def _store_take(self, take: OpenTake) -> None:
        if take.seconds < MIN_SECONDS:
            self._notify(
                f"The take of {take.source} was not used: it has {take.seconds:g} s of sound. "
                f"Arm it again and play for {MIN_SECONDS:g} s at least, and 20 s if you can."
            )
            return
        audio, samplerate = np.concatenate(take.blocks), self._grid.samplerate
        preset = self.snapshot() if self._trained else None
        if self.screens_takes and (reason := objection(audio, samplerate, take.source, preset)):
            self._refused = _RefusedTake(take.source, audio, samplerate, reason)
            self._notify(f"{_refusal(self._refused)} Record that player alone, or use it anyway.")
        else:
            self._accept(take.source, audio, samplerate)

    def _accept(self, source: str, audio: np.ndarray, samplerate: int) -> None:
        if self._trained and self._trained_on == self._takes.newest:
            self._earlier.append(self._checkpoint())
        self._later.clear()
        self._refused = None
        # Training may be reading the file that this take replaces.
        self._stop_training()
        self._takes.add(source, audio, samplerate)
        self._training_due = self._trained or not self._takes.missing
        self._notify(f"Recorded {len(audio) / samplerate:.3g} s of {source}. {self._next_step()}")

    def _keep_refused(self) -> None:
        if refused := self._refused:
            self._accept(refused.source, refused.audio, refused.samplerate)
        else:
            self._notify("No take has been refused.")

    def _undo(self) -> None:
        self._step(self._earlier, self._later, "previous")

    def _redo(self) -> None:
        self._step(self._later, self._earlier, "newer")

    def _step(self, ahead: deque[_Checkpoint], behind: deque[_Checkpoint], which: str) -> None:
        if not ahead:
            self._notify(f"There is no {which} preset.")
            return
        behind.append(self._checkpoint())
        self._stop_training()
        self._preset, self._trained_on, takes, self._training_due = ahead.pop()
        self._takes.restore(takes)
        if self._trained_on == takes:
            self._takes.keep_preset(self._preset, supersedes_last=False)
        self._reset_model()
        self._notify(f"The {which} preset is in use again, with its takes.")

    def _checkpoint(self) -> _Checkpoint:
        is_unfinished = self._training_due or bool(self._pending_presets)
        return _Checkpoint(self._preset, self._trained_on, self._takes.newest, is_unfinished)

    def _next_step(self) -> str:
        if self._takes.missing and self._trained:
            return "The other sources stay as they are."
        if missing := self._takes.missing:
            return f"Arm each of these while it plays alone: {', '.join(missing)}."
        return "Every source has a take."

    def _resume(self) -> None:
        kept, wanted = self._takes.kept_preset(), self._preset
        if kept and (kept.sources, kept.analysis) == (wanted.sources, wanted.analysis):
            self._preset, self._trained, self._trained_on = kept, True, self._takes.newest
            self._training_due = not self._quick and not kept.training.get("tuned")
        self._notify(f"Resuming the sound check in {self._takes.folder}: every source has a take.")

    def _train(self) -> None:
        self._training_due, self._training_on = False, self._takes.newest
        task = self._retraining_task() if self._takes.missing else self._preset_task()
        self._training = ProcessRunner(task) if self._background else Runner(task)

    def _preset_task(self) -> Task:
        self._pending_presets = [True] if self._background or self._quick else []
        self._pending_presets += [] if self._quick else [False]
        recordings = {source: self._training_on[source].audio for source in self._armable}
        return PresetTask(self.analysis, recordings, tuple(self._pending_presets), self._spatial)

    def _retraining_task(self) -> Task:
        self._pending_presets = [not self._preset.model.tuned]
        takes = self._training_on.items()
        new = {name: take.audio for name, take in takes if self._trained_on.get(name) is not take}
        return RetrainingTask(self._preset, new)

    def _collect(self) -> None:
        """Adopt the presets that training has finished."""
        while self._training and self._training.results:
            result = self._training.results.popleft()
            if isinstance(result, PresetData):
                self._adopt(result, quick=self._pending_presets.pop(0))
            else:
                self._pending_presets.clear()
                self._notify(f"Training failed: {result} The audio goes on; arm a source to retry.")
            if not self._pending_presets:
                self._stop_training()

    def _adopt(self, preset: PresetData, *, quick: bool) -> None:
        path = self._takes.keep_preset(
            preset, supersedes_last=self._trained_on is self._training_on
        )
        self._preset, self._trained, self._trained_on = preset, True, self._training_on
        self._reset_model()
        where = f", and saved as {path}" if path else ""
        self._notify(f"The {'quick' if quick else 'tuned'} preset is in use{where}.")
        if not self._pending_presets:
            self._notices.extend(preset.training.get("advice", []))

    def _stop_training(self) -> None:
        training, self._training, self._pending_presets = self._training, None, []
        if training:
            training.cancel()

    def _notify(self, text: str) -> None:
        self._notices.append(text)

    def _state_of(self, source: str) -> TakeStatus:
        recording, take = self._recorder.recording, self._takes.newest.get(source)
        if recording and recording.source == source:
            return TakeStatus("recording", recording.seconds)
        if (refused := self._refused) and refused.source == source:
            return TakeStatus("refused")
        if take is None:
            return TakeStatus("learnt" if self._trained else "missing")
        return TakeStatus(
            "learnt" if self._trained_on.get(source) is take else "recorded", take.seconds
        )


def _refusal(take: _RefusedTake) -> str:
    return f"The take of {take.source} was refused: {take.reason}."


def _untrained(names: Sequence[str], latency_ms: float) -> PresetData:
    """A stand-in that has the names and the analysis of the preset to come."""
    names = [names] if isinstance(names, str) else list(names)
    alone = len(names) == 1
    sources = check_source_names([*names, REST] if alone else names)
    analysis = analysis_for(latency_ms)
    return PresetData(sources, analysis, equal_share_model(len(sources), analysis), {}, alone)
