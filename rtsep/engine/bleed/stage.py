"""Bleed removal as a stage of the engine, alone or after a preset's spatial stage.

Alone, it makes the stems. With a preset it runs beside the fixed filters, from which it starts,
and each microphone's stems fade over to it for as long as it does better than they do.
"""

from typing import Any, NamedTuple

import numpy as np

from rtsep.dsp.analysis import Grid
from rtsep.engine.bleed.canceller import Canceller
from rtsep.engine.bleed.comparison import (
    ADAPTIVE,
    FIXED,
    HEARD,
    Comparison,
    add_cancelled,
    compare_stems,
    new_comparison,
)
from rtsep.engine.bleed.framing import Framing
from rtsep.engine.bleed.from_preset import start_from, was_moving
from rtsep.engine.bleed.images import Images, new_images, share_out_hop
from rtsep.engine.bleed.remover import FORGET, FREEZE, Remover, new_remover, remove_hop
from rtsep.engine.bleed_state import BleedState
from rtsep.engine.controls import Control
from rtsep.engine.guard import FIT, Guard
from rtsep.engine.spatial_stage import SpatialStage
from rtsep.engine.stem_buffers import StemBuffers
from rtsep.native.jit import c_function, inlined
from rtsep.native.simd import LANES, Vector, lane_numbers, load, store, where_less
from rtsep.native.state import (
    Address,
    Floats1,
    FloatWord,
    Ints1,
    Pinned,
    aligned,
    view,
    zeros,
)
from rtsep.spatial.model import Fit

_FADE_SECONDS = 0.15
# Where the fixed filter is known to be inexact. Its errors differ, so a little of it still helps.
_INEXACT_SHARE = 0.8
# With such a preset the guard has short false alarms. Swapped leads also show in the canceller.
_LOST_SECONDS = 4.0


class BleedStageState(NamedTuple):
    buffers: Address
    remover: Address
    microphones: Ints1  # for each signal, the remover's microphone that it is in, or -1
    comparison: Address  # null with no preset
    images: Address  # null for own-channel stems
    guard: Address
    least_share: float
    lost_seconds: Floats1  # for which the input has not fitted the positions
    fit_weight: Floats1
    shares: Floats1  # of this stage in each microphone's stems, at the end of the last hop


class BleedStage:
    """`links[target, reference]` says which microphones may be taken out of which.

    After a `spatial` stage, those are its sources' own. `settings` holds the controls' values.
    """

    def __init__(
        self,
        grid: Grid,
        buffers: Pinned[StemBuffers],
        links: np.ndarray,
        settings: np.ndarray,
        spatial: SpatialStage | None = None,
    ) -> None:
        self.function = remove_bleed
        self.links = aligned(links)
        self._grid, self._buffers, self._settings = grid, buffers, settings
        self._spatial = spatial
        self.reset()

    def reset(self) -> None:
        spatial, buffers, count = self._spatial, self._buffers.state, len(self.links)
        model = spatial.model if spatial else None
        self._reported = [0] * count
        framing = Framing(self._grid.samplerate, self._grid.hop)
        channels = np.array(model.own_channels if model else range(count))
        self.remover = new_remover(framing, channels, self.links, self._settings)
        if model:
            start_from(model, self._grid, self.remover.state)
        is_whole = not buffers.is_own_channel
        microphones = np.full(len(buffers.history), -1)
        microphones[channels] = range(count)
        microphones = microphones[buffers.channels]
        self.state: Pinned[Any] = Pinned(
            BleedStageState(
                buffers=self._buffers,
                remover=self.remover,
                microphones=np.where(is_whole | (microphones == buffers.sources), microphones, -1),
                comparison=new_comparison(framing, count) if model else None,
                images=new_images(framing, count) if is_whole else None,
                guard=spatial.guard if spatial else None,
                least_share=_INEXACT_SHARE if model and was_moving(model) else 0,
                lost_seconds=zeros(1),
                fit_weight=aligned(np.ones(1)),
                shares=zeros(count) if model else aligned(np.ones(count)),
            )
        )

    def controls(self) -> list[Control]:
        return learning_controls(self._settings)

    def meters(self) -> dict[str, Any]:
        return {"bleed_states": tuple(map(BleedState, self.remover.state.states.tolist()))}

    def collect_changes(self) -> list[tuple[int, int]]:
        """The (source, channel) of each filter that has been dropped since the last call."""
        remover, reported = self.remover.state, self._reported
        self._reported = changes = remover.changes.tolist()
        return [
            (at, int(remover.channels[at])) for at, n in enumerate(changes) if n != reported[at]
        ]


def learning_controls(settings: np.ndarray) -> list[Control]:
    return [
        Control("learning/freeze", "toggle", FloatWord(settings, FREEZE), label="Freeze"),
        Control("learning/reset", "trigger", FloatWord(settings, FORGET), label="Reset"),
    ]


@c_function("void(int64, float32)")
def remove_bleed(address: int, weight: float) -> None:
    state = view(address, BleedStageState)
    buffers, remover = view(state.buffers, StemBuffers), view(state.remover, Remover)
    remove_hop(state.remover, buffers.history, buffers.fft_size - buffers.hop)
    if state.images:
        share_out_hop(state.images, state.remover)
    if state.comparison:
        fit = view(state.guard, Guard).status[FIT] if state.guard else Fit.EXACT.value
        _note_stems(state)
        # While a new preset fades in, the stems are not yet its own.
        if weight == 1 and not remover.controls[FREEZE]:
            is_exact = fit == Fit.EXACT.value
            compare_stems(state.comparison, state.least_share if is_exact else _INEXACT_SHARE)
        if state.images:
            _follow_guard(state, fit == Fit.LOST.value)
    for microphone in range(len(state.shares)):
        share = weight * state.fit_weight[0]
        if state.comparison:
            share *= view(state.comparison, Comparison).shares[microphone]
        for signal in range(len(state.microphones)):
            if state.microphones[signal] == microphone and (share or state.shares[microphone]):
                _fade_signal(state, signal, state.shares[microphone], share)
        state.shares[microphone] = share


@inlined
def _follow_guard(state: BleedStageState, is_lost: bool) -> None:
    """Whole stems go by sound while players are swapped, as this stage would misname them."""
    remover = view(state.remover, Remover)
    state.lost_seconds[0] = state.lost_seconds[0] + remover.hop_seconds if is_lost else 0
    wait = _LOST_SECONDS if state.least_share else 0.0
    is_sure = state.lost_seconds[0] > wait or remover.is_relearning.sum() > 0
    step = (-1 if is_lost and is_sure else 1) * remover.hop_seconds / _FADE_SECONDS
    state.fit_weight[0] = min(max(state.fit_weight[0] + step, 0), 1)


@inlined
def _heard(buffers: StemBuffers, channel: int, at: int) -> Vector:
    return load(buffers.history[channel], buffers.fft_size - 2 * buffers.hop + at)


@inlined
def _fade_signal(state: BleedStageState, signal: int, first: float, last: float) -> None:
    """Move the finished hop of a signal towards this stage's estimate, by a ramp of shares."""
    buffers, remover = view(state.buffers, StemBuffers), view(state.remover, Remover)
    microphone, source = state.microphones[signal], buffers.sources[signal]
    is_cleaned = view(remover.canceller, Canceller).links[microphone].sum() > 0
    for at in range(0, buffers.hop, LANES):
        estimate = _heard(buffers, buffers.channels[signal], at)
        if source != microphone:
            estimate = load(view(state.images, Images).overlaps[microphone, source], at)
        elif is_cleaned:
            estimate -= load(remover.removed[microphone], at)
        share = first + (lane_numbers() + at) * ((last - first) / buffers.hop)
        stem = load(buffers.overlap[signal], at)
        change = where_less(lane_numbers(), buffers.hop - at, (estimate - stem) * share)
        store(buffers.overlap[signal], at, stem + change)


@inlined
def _note_stems(state: BleedStageState) -> None:
    """Give the comparison the finished hop of each source's own stem, fixed and adaptive."""
    buffers, remover = view(state.buffers, StemBuffers), view(state.remover, Remover)
    comparison = view(state.comparison, Comparison)
    add_cancelled(comparison, view(remover.canceller, Canceller).bleed)
    for microphone, channel in enumerate(remover.channels):
        for at in range(0, buffers.hop, LANES):
            fixed = heard = _heard(buffers, channel, at)
            for signal in range(len(state.microphones)):
                if state.microphones[signal] == microphone:
                    if buffers.sources[signal] == microphone:
                        fixed = load(buffers.overlap[signal], at)
                        break
                    fixed -= load(buffers.overlap[signal], at)  # The last source is what is left.
            adaptive = heard - load(comparison.cancelled[microphone], at)
            rows, place = comparison.history[3 * microphone :], comparison.size + at
            store(rows[FIXED], place, fixed)
            store(rows[ADAPTIVE], place, adaptive)
            store(rows[HEARD], place, heard)
