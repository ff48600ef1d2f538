"""Keeps the spatial and bleed stages in step with a separator's positions, and puts their state
into words."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from rtsep.dsp.analysis import Grid
from rtsep.engine.bleed.from_preset import has_close_microphones
from rtsep.engine.bleed.stage import BleedStage, remove_bleed
from rtsep.engine.contract import Positions
from rtsep.engine.spatial_stage import SpatialStage, add_estimates
from rtsep.engine.stage import Stage
from rtsep.engine.stft_processor import StftProcessor, apply_level_limit
from rtsep.native.jit import CFunction
from rtsep.spatial.model import Fit

SUMMARIES = {Fit.EXACT: "in use", Fit.ROUGH: "partly in use", Fit.LOST: "not in use"}


def stage_functions(positions: Positions, follows_players: bool) -> list[CFunction]:
    """Those that these positions are likely to need, the slowest to compile first."""
    model = positions.model
    has_bleed = positions.links is not None or (
        model and follows_players and has_close_microphones(model)
    )
    stages = [remove_bleed] * bool(has_bleed) + [add_estimates] * bool(model)
    return stages and [*stages, apply_level_limit]


class SpatialSupervisor:
    """`follow` belongs to the learner's thread. Any one other thread may ask for the notices."""

    def __init__(
        self, processor: StftProcessor, grid: Grid, sources: Sequence[str], follows_players: bool
    ) -> None:
        self.stage: SpatialStage | None = None
        self.bleed: BleedStage | None = None
        # The values of the bleed stage's controls, which outlast each stage.
        self.bleed_settings = np.zeros(2, np.float32)
        self._processor, self._grid, self._sources = processor, grid, sources
        self._follows_players = follows_players
        self._positions = Positions()
        self._notices: deque[str] = deque()
        self._reported = (Fit.EXACT, 0)
        # Live, each change is news. Of a file, each kind of change is said once.
        self.repeats_notices = True
        self._said: set[str] = set()

    @property
    def stages(self) -> list[Stage]:
        return [stage for stage in (self.stage, self.bleed) if stage]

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
        if self.stages and self._is_current(positions):
            for stage in self.stages:
                stage.reset()
        else:
            self._build(positions)
        self._reported, self._said = (Fit.EXACT, 0), set()
        self._processor.start_stages(self.stage, self.bleed)

    def follow(self, positions: Positions) -> None:
        """Cross-fade to the separator's model, if that is a new one."""
        if not self._is_current(positions):
            self._build(positions)
            warm_up_frames = self.stage.warm_up_frames if self.stage else 0
            self._processor.swap_stages(self.stage, self.bleed, warm_up_frames)

    def notices(self) -> list[str]:
        if not (self._notices or self.stage or self.bleed):
            return []  # This is asked after every block.
        notices, changes = [self._notices.popleft() for _ in range(len(self._notices))], []
        if stage := self.stage:
            state, last = (stage.fit, stage.dead_channel), self._reported
            self._reported = state
            changes += [self._describe(*state)] * (state != last)
        if bleed := self.bleed:
            changes += [
                f"Microphone {channel + 1} ({self._sources[source]}) no longer fits what was "
                "learnt: has a lead or a gain changed? Its bleed is being learnt again."
                for source, channel in bleed.collect_changes()
            ]
        notices += [text for text in changes if self.repeats_notices or text not in self._said]
        self._said.update(changes)
        return notices

    def _is_current(self, positions: Positions) -> bool:
        current = self._positions
        return positions.model is current.model and positions.notice == current.notice

    def _build(self, positions: Positions) -> None:
        buffers, model, grid = self._processor.buffers, positions.model, self._grid
        channels = len(buffers.state.history)
        self._positions, stage, bleed = positions, None, None
        if positions.notice:
            self._notices.append(positions.notice)
        if positions.links is not None:
            bleed = BleedStage(grid, buffers, positions.links, self.bleed_settings)
        elif model and model.channels == channels:
            stage = SpatialStage(model, grid, buffers)
            if self._follows_players and has_close_microphones(model):
                links = 1 - np.eye(len(model.own_channels))
                bleed = BleedStage(grid, buffers, links, self.bleed_settings, stage)
        elif model:
            self._notices.append(
                f"The preset learnt positions in {model.channels} channels, and the input has "
                f"{channels}. It separates by sound alone, which removes far less."
            )
        self.stage, self.bleed = stage, bleed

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
        if self.bleed and (fit == Fit.ROUGH or self._processor.buffers.state.is_own_channel):
            return f"{cause} The bleed is followed as it changes."
        return f"{cause} {outcome} until that is put right, or the sources are learnt again."
