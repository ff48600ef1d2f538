"""Close microphones as a separator: each channel is one source's own, and there are no masks."""

from collections.abc import Sequence

import numpy as np

from rtsep.dsp.analysis import Analysis, Grid
from rtsep.engine.contract import HasPositions, Positions
from rtsep.errors import RtsepError
from rtsep.preset import check_source_names


class CloseMicSeparator(HasPositions):
    """Channel j is taken out of channel k where `links[k, j]`. It needs no Python as it runs."""

    def __init__(self, names: Sequence[str], links: np.ndarray, analysis: Analysis) -> None:
        self.sources, self.analysis = tuple(names), analysis
        own_channels = tuple((channel,) for channel in range(len(names)))
        self._positions = Positions(own_channels=own_channels, links=links * all_links(len(names)))

    def prepare(self, grid: Grid, channels: int) -> None:
        if channels != len(self.sources):
            raise RtsepError(
                f"there are {len(self.sources)} names for {channels} channels. Give one for each."
            )

    def positions(self) -> Positions:
        return self._positions


def all_links(channels: int) -> np.ndarray:
    return ~np.eye(channels, dtype=bool)


def microphone_names(channels: int) -> tuple[str, ...]:
    return check_source_names(f"mic-{number}" for number in range(1, min(channels, 99) + 1))
