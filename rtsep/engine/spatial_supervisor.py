"""Keeps the spatial stage in step with a separator's model, and puts its state into words."""

from collections import deque

from rtsep.dsp.analysis import Grid
from rtsep.engine.contract import Positions
from rtsep.engine.spatial_stage import SpatialStage
from rtsep.engine.stft_processor import StftProcessor
from rtsep.spatial.model import Fit

SUMMARIES = {Fit.EXACT: "in use", Fit.ROUGH: "partly in use", Fit.LOST: "not in use"}


class SpatialSupervisor:
    """`follow` belongs to the learner's thread. Any one other thread may ask for the notices."""

    def __init__(self, processor: StftProcessor, grid: Grid) -> None:
        self.stage: SpatialStage | None = None
        self._processor, self._grid = processor, grid
        self._positions = Positions()
        self._notices: deque[str] = deque()
        self._reported = (Fit.EXACT, 0)
        # Live, each change is news. Of a file, each kind of change is said once.
        self.repeats_notices = True
        self._said: set[tuple[Fit, int]] = set()

    @property
    def fit(self) -> Fit:
        stage = self.stage
        return stage.fit if stage else Fit.LOST

    @property
    def summary(self) -> str:
        """Whether positions are in use, or nothing if the separator knows none."""
        return SUMMARIES[self.fit] if self._positions.model or self._positions.notice else ""

    def start(self, positions: Positions) -> None:
        """Before the first block."""
        stage = self._build(positions)
        self._reported, self._said = (Fit.EXACT, 0), set()
        if stage:
            self._processor.start_spatial_stage(stage.function, stage.state)

    def follow(self, positions: Positions) -> None:
        """Cross-fade to the separator's model, if that is a new one."""
        if positions.model is self._positions.model and positions.notice == self._positions.notice:
            return
        if stage := self._build(positions):
            self._processor.swap_spatial_stage(stage.function, stage.state, stage.warm_up_frames)
        else:
            self._processor.swap_spatial_stage(None, None, 0)

    def notices(self) -> list[str]:
        notices = [self._notices.popleft() for _ in range(len(self._notices))]
        if stage := self.stage:
            state, last = (stage.fit, stage.dead_channel), self._reported
            self._reported = state
            if state != last and (self.repeats_notices or state not in self._said):
                self._said.add(state)
                notices.append(self._describe(*state))
        return notices

    def _build(self, positions: Positions) -> SpatialStage | None:
        buffers, model = self._processor.buffers, positions.model
        channels = len(buffers.state.history)
        self._positions, stage = positions, None
        if positions.notice:
            self._notices.append(positions.notice)
        if model and model.channels == channels:
            stage = SpatialStage(model, self._grid, buffers)
        elif model:
            self._notices.append(
                f"The preset learnt positions in {model.channels} channels, and the input has "
                f"{channels}. It separates by sound alone, which removes far less."
            )
        self.stage = stage
        return stage

    def _describe(self, fit: Fit, dead_channel: int) -> str:
        if fit == Fit.EXACT:
            return "The input fits the learnt positions again."
        if fit == Fit.ROUGH:
            cause = "A player or a microphone seems to have moved, or a gain has changed."
            outcome = "Separation is less clean"
        else:
            cause = "The input does not fit the learnt positions: are players or leads swapped?"
            is_own_channel = self._processor.buffers.state.is_own_channel
            outcome = "Microphones pass as they are" if is_own_channel else "It goes by sound alone"
        if dead_channel:
            cause = f"Microphone {dead_channel} has gone silent."
        return f"{cause} {outcome} until that is put right, or the sources are learnt again."
