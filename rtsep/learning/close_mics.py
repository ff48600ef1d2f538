"""Takes the bleed out of close microphones, with no preset: each channel is one source's own."""

from collections.abc import Collection, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from rtsep.dsp.analysis import Analysis, Grid, analysis_for
from rtsep.engine.contract import HasPositions, Masker, Positions, mask_function
from rtsep.errors import RtsepError
from rtsep.learning.base import BaseLearner, PathLike
from rtsep.learning.public import PublicLearner
from rtsep.learning.relearning import Relearning
from rtsep.native.state import Pinned
from rtsep.preset import PresetData, check_source_names
from rtsep.spatial.bleed import learn_bleed
from rtsep.spatial.model import SpatialModel
from rtsep.training.from_mixture import preset_from_bleed
from rtsep.util.limits import DEFAULT_LATENCY_MS

# Before this much has been heard, a microphone may only seem to have no source of its own.
_NOTICES_AFTER_SECONDS = 20


class CloseMics(PublicLearner):
    """Each stem is one channel with only its own source in it. It starts as a pass-through.

    `names` has one for each channel, or is their number. `untouched` lists the channels, counted
    from one, that pass as they are. Learning happens inside `Engine.process`, so that results
    repeat, or with `background` in another process. `save_to` is as for `Adaptive`.
    """

    def __init__(
        self,
        names: Sequence[str] | int,
        *,
        untouched: Collection[int] = (),
        latency_ms: float = DEFAULT_LATENCY_MS,
        background: bool = False,
        save_to: PathLike | None = None,
    ) -> None:
        super().__init__(CloseMicsLearner(names, untouched, latency_ms, background, save_to))


class CloseMicsLearner(BaseLearner, HasPositions):
    def __init__(
        self,
        names: Sequence[str] | int,
        untouched: Collection[int],
        latency_ms: float,
        background: bool,
        save_to: PathLike | None,
    ) -> None:
        sources = microphone_names(names) if isinstance(names, int) else check_source_names(names)
        super().__init__(sources, analysis_for(latency_ms), save_to)
        self._untouched, self._background = check_untouched(untouched, len(sources)), background
        self._relearning: Relearning | None = None
        self._model: SpatialModel | None = None
        self._announced: set[str] = set()

    def prepare(self, grid: Grid, channels: int) -> Masker:
        """Begin a stream, with nothing learnt."""
        if channels != len(self.sources):
            raise RtsepError(
                f"there are {len(self.sources)} names for {channels} channels. Give one for each."
            )
        return super().prepare(grid, channels)

    def snapshot(self) -> PresetData:
        """A quick preset from the recent past. It takes some seconds to make."""
        if not (self._model and self._relearning):
            raise RtsepError("the bleed has not been learnt yet. Let the players play for longer.")
        sample = self._relearning.sample
        bleed = learn_bleed(
            sample.audio(), sample.samplerate, self.sources, self.analysis, self._untouched
        )
        return preset_from_bleed(bleed, self.sources, self.analysis, quick=True)

    def close(self) -> None:
        """Stop any learning, and write the snapshot to `save_to` if that was given."""
        if self._relearning:
            self._relearning.cancel()
        super().close()

    def positions(self) -> Positions:
        return _each_its_own(self._model, len(self.sources))

    def _learn(self, audio: np.ndarray) -> bool:
        assert self._relearning
        self._relearning.add(audio)
        result, notices = self._relearning.collect(), []
        if isinstance(result, RtsepError):
            notices = [f"The bleed could not be learnt: {result}"]
        elif result:
            self._model, notices = result
        if self._relearning.seconds >= _NOTICES_AFTER_SECONDS:
            self._notices.extend(text for text in notices if text not in self._announced)
            self._announced.update(notices)
        return False

    def _reset_model(self) -> None:
        if self._relearning:
            self._relearning.cancel()
        function = partial(_model_and_notices, self.sources, self.analysis, self._untouched)
        self._relearning = Relearning(function, self._grid, self._channels, self._background)
        self._model = None

    def _masker(self) -> Masker:
        return _idle_masker()

    def _activity(self) -> str:
        return "following the bleed" if self._model else "listening for the bleed"


class LearntCloseMics(HasPositions):
    """The same for a recording whose bleed has been learnt beforehand."""

    def __init__(
        self, model: SpatialModel | None, names: Sequence[str], analysis: Analysis
    ) -> None:
        self.sources, self.analysis, self._model = tuple(names), analysis, model

    def prepare(self, grid: Grid, channels: int) -> Masker:
        return _idle_masker()

    def positions(self) -> Positions:
        return _each_its_own(self._model, len(self.sources))


def microphone_names(channels: int) -> tuple[str, ...]:
    return check_source_names(f"mic-{number}" for number in range(1, min(channels, 99) + 1))


def check_untouched(numbers: Collection[int], channels: int) -> tuple[int, ...]:
    """Channels counted from one -> counted from 0."""
    for number in numbers:
        if number not in range(1, channels + 1):
            raise RtsepError(f"channel {number!r} cannot pass untouched: there are {channels}.")
    return tuple(number - 1 for number in numbers)


def _model_and_notices(
    names: Sequence[str],
    analysis: Analysis,
    untouched: Collection[int],
    audio: np.ndarray,
    rate: int,
) -> tuple[SpatialModel, list[str]]:
    bleed = learn_bleed(audio, rate, names, analysis, untouched)
    return bleed.model, bleed.notices


def _each_its_own(model: SpatialModel | None, channels: int) -> Positions:
    return Positions(model, own_channels=tuple((channel,) for channel in range(channels)))


def _idle_masker() -> Masker:
    """The engine needs a masker, though the linear filter reads no masks."""
    return Masker(_leave_masks, Pinned(_NoState(0)))


class _NoState(NamedTuple):
    unused: int


@mask_function
def _leave_masks(_state: int, _frame: int) -> None:
    pass
