"""The tasks that make a sound check's presets."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rtsep.dsp.analysis import Analysis
from rtsep.preset import PresetData


@dataclass(frozen=True)
class PresetTask:
    analysis: Analysis
    recordings: Mapping[str, Path | tuple[np.ndarray, int]]
    quick: tuple[bool, ...]  # One preset is made for each, in this order.
    spatial: bool = True

    def run(self, progress: Callable[[float], None] | None = None) -> Iterator[PresetData]:
        from rtsep.training.train import train_on

        for quick in self.quick:
            yield train_on(
                self.analysis, self.recordings, quick=quick, spatial=self.spatial, progress=progress
            )


@dataclass(frozen=True)
class RetrainingTask:
    preset: PresetData
    recordings: Mapping[str, Path | tuple[np.ndarray, int]]

    def run(self, progress: Callable[[float], None] | None = None) -> Iterator[PresetData]:
        from rtsep.training.retraining import retrain

        yield retrain(self.preset, self.recordings)
