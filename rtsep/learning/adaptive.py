"""A preset that follows its sources as they change, and learns whatever else is playing."""

from dataclasses import replace

import numpy as np

from rtsep.engine.contract import HasPositions, Masker, Positions, Separator
from rtsep.engine.controls import Control
from rtsep.engine.directed import DirectedSeparator, masker_for
from rtsep.errors import RtsepError
from rtsep.learning.base import BaseLearner, PathLike
from rtsep.learning.features import band_frames
from rtsep.learning.public import PublicLearner
from rtsep.learning.rest_masker import rest_masker
from rtsep.nmf.adaptation import CurveTracker
from rtsep.nmf.model import Model
from rtsep.nmf.rest import RestTracker
from rtsep.preset import Preset, PresetData
from rtsep.util.limits import MAX_SOURCES

REST = "rest"


def separator_for(preset: Preset, adapt: bool = False, rest: bool = False) -> Separator:
    """The plainest separator that does what is asked, and what the preset itself needs."""
    if adapt or rest or PresetData.of(preset).learns_rest:
        return Adaptive(preset, adapt=adapt, rest=rest)
    return DirectedSeparator(preset)


def as_separator(preset: Preset | Separator) -> Separator:
    if isinstance(preset, Preset):
        return separator_for(preset)
    if not isinstance(preset, Separator):
        raise RtsepError(
            f"expected a Preset or a separator, not {type(preset).__name__}. "
            "Preset.load opens a file or a shipped preset."
        )
    return preset


class Adaptive(PublicLearner):
    """Separates the sources of a preset, and keeps learning from one stream.

    `adapt` follows a moved microphone or a new room, with one smooth curve for each source.
    `rest` adds a last source of that name for all that the preset does not know; a preset of one
    source always has it. The controls are `learning/adapt`, `learning/freeze`, `learning/reset`
    and `learning/save`. `save_to` is where that last one and `close` write the `snapshot`.
    `background` changes nothing here.
    """

    def __init__(
        self,
        preset: Preset,
        *,
        adapt: bool = True,
        rest: bool = False,
        background: bool = False,
        save_to: PathLike | None = None,
    ) -> None:
        if not isinstance(preset, Preset):
            raise RtsepError(
                f"expected a Preset, not {type(preset).__name__}. Preset.load opens one."
            )
        super().__init__(AdaptiveLearner(PresetData.of(preset), adapt, rest, background, save_to))


class AdaptiveLearner(BaseLearner, HasPositions):
    def __init__(
        self,
        preset: PresetData,
        adapt: bool,
        rest: bool,
        background: bool,
        save_to: PathLike | None,
    ) -> None:
        self._preset = preset
        self._has_rest = rest or preset.learns_rest
        self._adapt_requested = self._adapting = adapt
        added = rest and not preset.learns_rest
        sources = with_rest(preset.sources) if added else preset.sources
        super().__init__(sources, preset.analysis, save_to)
        self._known = len(sources) - self._has_rest
        self._curves: CurveTracker | None = None
        self._rest: RestTracker | None = None
        self._known_masker: Masker | None = None
        self._first_fit: Masker | None = None
        self._background = background

    def controls(self) -> list[Control]:
        """`learning/adapt`, `learning/freeze`, `learning/reset` and `learning/save`."""
        default = float(self._adapt_requested)
        adapt = Control("learning/adapt", "toggle", self._adapt, default=default, label="Adapt")
        return [adapt, *super().controls()]

    def snapshot(self) -> PresetData:
        """The preset as it sounds now. A rest is not kept, but learnt afresh from each stream."""
        notes = self._preset.training | ({"adapted": True} if self._curves else {})
        return replace(self._preset, model=self._model(), training=notes)

    def positions(self) -> Positions:
        if self._has_rest and self._preset.spatial:
            return Positions(notice="Positions are not used with a rest, which has none.")
        return Positions(self._preset.spatial)

    def _adapt(self, on: float) -> None:
        self._adapt_requested = bool(on)

    def _handle_requests(self, audio: np.ndarray) -> bool:
        if self._adapting == self._adapt_requested:
            return False
        self._adapting, self._curves = not self._adapting, None
        return True

    def _learn(self, audio: np.ndarray) -> bool:
        if not (self._adapting or self._rest):
            return False
        frames = band_frames(audio, self._grid)
        if self._rest:
            frames = self._rest.update(frames)
        if self._adapting:
            self._curves = self._curves or self._new_curves()
            self._curves.update(frames)
        return True

    def _reset_model(self) -> None:
        self._curves = self._known_masker = self._first_fit = None
        if self._has_rest:
            self._rest = RestTracker(self._preset.model.exemplars[: self._known], *self._bands())

    def _masker(self) -> Masker:
        model, stream = self._model(), (self._grid, self._channels)
        if self._known > 1:
            self._known_masker = masker_for(model, *stream, after=self._known_masker)
        if self._rest is None:
            assert self._known_masker
            return self._known_masker
        self._rest.known = model.exemplars[: self._known]
        self._rest.tuned = model if self._known == 1 and model.tuned else None
        first, second = self._rest.models()
        self._first_fit = masker_for(first, *stream, after=self._first_fit)
        fits = self._first_fit, masker_for(second, *stream)
        return rest_masker(fits, self._rest.odds, self._known_masker, model.sources, *stream)

    def _activity(self) -> str:
        doing = {"adapting": self._adapt_requested, "learning the rest": self._has_rest}
        return ", ".join(words for words, so in doing.items() if so)

    def _model(self) -> Model:
        model, tracker = self._preset.model, self._curves
        if tracker is None:
            return model
        unchanged = np.ones((model.sources - self._known, self.analysis.bands))
        return model.equalised(np.concatenate([tracker.curves, unchanged]))

    def _new_curves(self) -> CurveTracker:
        return CurveTracker(self._preset.model, self._known, *self._bands())

    def _bands(self) -> tuple[np.ndarray, np.ndarray]:
        """Each band's centre in Hz, and whether the stream's sample rate reaches it."""
        return self.analysis.centres_hz, self._grid.band_map.scale > 0


def with_rest(sources: tuple[str, ...]) -> tuple[str, ...]:
    """Add a name for the rest. Where a source has that name, the rest is `unknown`."""
    if len(sources) == MAX_SOURCES:
        raise RtsepError(
            f"there is no room for a rest beside {MAX_SOURCES} sources. "
            "Leave one source out, and the rest will take it."
        )
    taken = {source.casefold() for source in sources}
    names = (REST, "unknown", *(f"unknown-{number}" for number in range(2, MAX_SOURCES + 1)))
    return (*sources, next(name for name in names if name not in taken))
