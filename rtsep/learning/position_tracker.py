"""Finds a preset's sources again when the guard says that they have moved."""

from collections.abc import Callable
from functools import partial

import numpy as np

from rtsep.dsp.analysis import Grid
from rtsep.errors import RtsepError
from rtsep.learning.relearning import Relearning
from rtsep.preset import PresetData
from rtsep.spatial.model import Fit, SpatialModel
from rtsep.training.from_mixture import relearn_positions

# What relearning did not mend, such as swapped players, is tried again only after this long.
_RETRY_SECONDS = 120.0


class PositionTracker:
    """Blind estimates are less exact than a sound check, so nothing changes while that one fits."""

    def __init__(
        self, preset: PresetData, grid: Grid, background: bool, notify: Callable[[str], None]
    ) -> None:
        assert preset.spatial
        self.model: SpatialModel = preset.spatial
        self._notify, self._samplerate = notify, grid.samplerate
        function = partial(relearn_positions, preset)
        self._begin = partial(Relearning, function, grid, self.model.channels, background)
        self._relearning: Relearning | None = None
        self._retry_in = 0.0

    @staticmethod
    def can_track(model: SpatialModel | None, channels: int) -> bool:
        return bool(model and len(model.own_channels) <= model.channels == channels)

    @property
    def is_relearning(self) -> bool:
        return self._relearning is not None

    def update(self, audio: np.ndarray, fit: Fit) -> None:
        if self._relearning is None:
            self._retry_in = (
                0 if fit == Fit.EXACT else self._retry_in - len(audio) / self._samplerate
            )
            if fit != Fit.EXACT and self._retry_in <= 0:
                self._relearning = self._begin()
                self._notify("Listening for the players' new positions.")
            return
        if fit == Fit.EXACT and not self._relearning.has_model:
            self.close()  # It has been put right.
            return
        self._relearning.add(audio)
        result = self._relearning.collect()
        if isinstance(result, RtsepError):
            self._notify(f"The new positions could not be learnt: {result}")
        elif result:
            self.model = result
        if self._relearning.has_settled:
            self._relearning, self._retry_in = None, _RETRY_SECONDS

    def close(self) -> None:
        relearning, self._relearning = self._relearning, None
        if relearning:
            relearning.cancel()
