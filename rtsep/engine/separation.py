"""One frame's way from the input's history, through masks or positions, to the stems' overlap."""

from typing import NamedTuple

import numpy as np

from rtsep.dsp.analysis import Grid
from rtsep.engine.contract import EngineFrame, Frame, Masker, PowerMasker
from rtsep.engine.depth import deepen_masks, set_depth
from rtsep.engine.filter_bank import (
    FilterBank,
    add_pair_powers,
    analyse,
    analyse_pair,
    synthesise,
    synthesise_pair,
)
from rtsep.engine.frame import measure_spectrum
from rtsep.engine.stage import Call, outgoing_share
from rtsep.engine.stem_buffers import StemBuffers, add_fallback, set_fallback
from rtsep.native.handover import Handover, advance, current_item
from rtsep.native.jit import inlined
from rtsep.native.rows import fill
from rtsep.native.simd import LANES, load, store
from rtsep.native.state import Address, Floats1, Pinned, call, constant, view, zeros


class Separation(NamedTuple):
    buffers: Address
    maskers: Address
    spatial_stages: Address
    tail_window: Floats1  # both windows, over the end of a frame
    outgoing_frame: Address  # the same spectrum, with room for the masks that are fading out
    fade_frames: int


class MaskerCall(NamedTuple):
    function: Address  # null for none
    state: Address
    reads_only_powers: int


def new_separation(
    grid: Grid,
    buffers: Pinned[StemBuffers],
    maskers: Handover,
    spatial_stages: Handover,
    fade_frames: int,
) -> Pinned[Separation]:
    frame = buffers.state.frame.state
    window = grid.analysis_window[-grid.latency :] * grid.synthesis_window
    return Pinned(
        Separation(
            buffers=buffers,
            maskers=maskers,
            spatial_stages=spatial_stages,
            tail_window=constant(np.pad(window, (0, -grid.latency % LANES))),
            outgoing_frame=Pinned(frame._replace(masks=zeros(*frame.masks.shape))),
            fade_frames=fade_frames,
        )
    )


def pin_masker(masker: Masker | None) -> Pinned[MaskerCall]:
    function, state = (masker.function, masker.state) if masker else (None, None)
    return Pinned(MaskerCall(function, state, isinstance(masker, PowerMasker)))


@inlined
def separate_frame(address: int) -> bool:
    """With no masker it does nothing. Returns whether a spatial stage had a part in the stems."""
    state = view(address, Separation)
    if not view(current_item(state.maskers), MaskerCall).function:
        return False
    buffers = view(state.buffers, StemBuffers)
    frame = view(buffers.frame, EngineFrame)
    masker, outgoing_masker, masker_fade = advance(state.maskers, 1)
    stage, outgoing_stage, stage_fade = advance(state.spatial_stages, 1)
    is_filtered, is_deepened = (
        bool(stage_fade or view(stage, Call).function),
        set_depth(buffers.depth),
    )
    may_pack = len(buffers.history) == 2 and view(masker, MaskerCall).reads_only_powers != 0
    needs_spectra = is_filtered or is_deepened or masker_fade != 0 or buffers.is_own_channel != 0
    frame.is_packed[0] = may_pack and not needs_spectra
    _window_tail(buffers, state.tail_window)
    if frame.is_packed[0]:
        _separate_packed(buffers, masker)
        return False

    analyse(buffers.filter_bank, buffers.history, 0, frame.real, frame.imag)
    measure_spectrum(frame)
    _call_masker(masker, buffers.frame)
    if masker_fade:
        _call_masker(outgoing_masker, state.outgoing_frame)
        old = view(state.outgoing_frame, Frame).masks
        _cross_fade(frame.masks, old, masker_fade / (state.fade_frames + 1))
    if is_deepened:
        deepen_masks(buffers.depth, view(buffers.frame, Frame))
    if is_filtered:
        fill(buffers.real, 0.0)
        fill(buffers.imag, 0.0)
        share = outgoing_share(stage_fade, state.fade_frames)
        _add_estimate(buffers, stage, 1 - share)
        if stage_fade:
            _add_estimate(buffers, outgoing_stage, share)
    else:
        for signal in range(len(buffers.real)):
            set_fallback(buffers, signal)
    synthesise(buffers.filter_bank, buffers.real, buffers.imag, buffers.overlap)
    return is_filtered


@inlined
def _separate_packed(buffers: StemBuffers, masker: int) -> None:
    """Stereo with nothing but masks stays one complex signal, which saves a sixth of the time."""
    frame, filter_bank = view(buffers.frame, EngineFrame), buffers.filter_bank
    analyse_pair(filter_bank, buffers.history, 0, 0, 1)
    fill(frame.powers, 0.0)
    add_pair_powers(view(filter_bank, FilterBank).fft, 2.0, frame.powers[:-LANES])
    _call_masker(masker, buffers.frame)
    for row in range(0, len(buffers.overlap), 2):
        synthesise_pair(filter_bank, frame.masks[row // 2, 0], buffers.overlap[row : row + 2])


@inlined
def _window_tail(buffers: StemBuffers, window: np.ndarray) -> None:
    tail, start = view(buffers.frame, EngineFrame).tail, buffers.fft_size - 2 * buffers.hop
    for channel in range(len(tail)):
        for at in range(0, len(window), LANES):
            store(tail[channel], at, load(buffers.history[channel], start + at) * load(window, at))


@inlined
def _call_masker(address: int, frame_address: int) -> None:
    masker = view(address, MaskerCall)
    call(masker.function, (masker.state, frame_address))


@inlined
def _cross_fade(new: np.ndarray, old: np.ndarray, share: float) -> None:
    for at in range(0, new.size, LANES):
        store(new, at, load(new, at) * (1 - share) + load(old, at) * share)


@inlined
def _add_estimate(buffers: StemBuffers, stage_address: int, weight: float) -> None:
    stage = view(stage_address, Call)
    if stage.function:
        call(stage.function, (stage.state, np.float32(weight)))
    else:
        for signal in range(len(buffers.real)):
            add_fallback(buffers, signal, weight, 0, buffers.real.shape[1])
