"""`CloseMics`: bleed removal with no preset, and a sample of the stream to make one from."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from rtsep.dsp.analysis import Grid, analysis_for
from rtsep.engine.bleed.separator import CloseMicSeparator, all_links, microphone_names
from rtsep.engine.contract import Frame, HasPositions, Masker, Positions, mask_function
from rtsep.errors import RtsepError
from rtsep.learning.base import BaseLearner, PathLike
from rtsep.learning.public import PublicLearner
from rtsep.native.rows import fill
from rtsep.native.state import Pinned, view
from rtsep.preset import PresetData, check_source_names
from rtsep.training.from_mixture import preset_from_mixture
from rtsep.training.mixture_sample import MixtureSample
from rtsep.util.limits import DEFAULT_LATENCY_MS

_SHORTEST_SAMPLE_SECONDS = 4.0


class CloseMics(PublicLearner):
    """Each stem is one channel with only its own source in it. It starts as a pass-through.

    `names` has one for each channel, or is their number. `untouched` lists the channels, counted
    from one, that pass as they are. The engine learns the bleed by itself in every frame, so `hear`
    only keeps a sample for `snapshot`, and `background` changes nothing. `save_to` is as for
    `Adaptive`.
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
        super().__init__(CloseMicsLearner(names, untouched, latency_ms, save_to))

    def prepare(self, grid: Grid, channels: int) -> Masker:
        """Begin a stream. The masks give each source its channel; an engine has no use for them."""
        self._inner.prepare(grid, channels)
        return Masker(_mask_own_channels, Pinned(_Channels(channels)))


class CloseMicsLearner(BaseLearner, HasPositions):
    def __init__(
        self,
        names: Sequence[str] | int,
        untouched: Collection[int],
        latency_ms: float,
        save_to: PathLike | None,
    ) -> None:
        sources = microphone_names(names) if isinstance(names, int) else check_source_names(names)
        super().__init__(sources, analysis_for(latency_ms), save_to)
        self._links = all_links(len(sources))
        for channel in check_untouched(untouched, len(sources)):
            self._links[channel] = self._links[:, channel] = False
        self._separator = CloseMicSeparator(sources, self._links, self.analysis)
        self._sample: MixtureSample | None = None

    def prepare(self, grid: Grid, channels: int) -> Masker | None:
        self._separator.prepare(grid, channels)
        return super().prepare(grid, channels)

    def snapshot(self) -> PresetData:
        """A quick preset from the recent past. It takes some seconds to make."""
        sample = self._sample
        if (
            not sample
            or len(audio := sample.audio()) < _SHORTEST_SAMPLE_SECONDS * sample.samplerate
        ):
            raise RtsepError("the bleed has not been learnt yet. Let the players play for longer.")
        return preset_from_mixture(
            audio, sample.samplerate, self.sources, self._links, self.analysis, quick=True
        )

    def positions(self) -> Positions:
        return self._separator.positions()

    def _learn(self, audio: np.ndarray) -> bool:
        assert self._sample
        self._sample.add(audio)
        return False

    def _reset_model(self) -> None:
        self._sample = MixtureSample(self._grid.samplerate, self._channels, recent=True)

    def _masker(self) -> None:
        return None

    def _activity(self) -> str:
        return "following the bleed"


def check_untouched(numbers: Collection[int], channels: int) -> tuple[int, ...]:
    """Channels counted from one -> counted from 0."""
    for number in numbers:
        if number not in range(1, channels + 1):
            raise RtsepError(f"channel {number!r} cannot pass untouched: there are {channels}.")
    return tuple(number - 1 for number in numbers)


class _Channels(NamedTuple):
    channels: int


@mask_function
def _mask_own_channels(state: int, frame: int) -> None:
    masks = view(frame, Frame).masks
    fill(masks, 0.0)
    for channel in range(view(state, _Channels).channels):
        fill(masks[channel, channel], 1.0)
