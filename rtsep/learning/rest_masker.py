"""Takes the unknown rest out of a frame, and lets a preset's masker divide what is left."""

from collections.abc import Sequence
from typing import NamedTuple

from rtsep.dsp.analysis import Grid
from rtsep.engine.contract import EngineFrame, Frame, Masker, mask_function
from rtsep.engine.directed import reads_tail
from rtsep.engine.filter_bank import new_filter_bank, synthesise
from rtsep.engine.frame import measure_spectrum, new_frame
from rtsep.native.jit import inlined
from rtsep.native.rows import fill
from rtsep.native.simd import LANES, load, splat, store
from rtsep.native.state import Address, Pinned, call, view

_TINY = 1e-20


class _StageState(NamedTuple):
    function: Address
    state: Address
    frame: Address
    filter_bank: Address  # null where the frame's tail is not read


class _RestMaskerState(NamedTuple):
    against_background: Address
    against_rest: Address
    among_known: Address  # null where only one source is known
    known_odds: float


def rest_masker(
    fits: Sequence[Masker],
    odds: float,
    known: Masker | None,
    known_sources: int,
    grid: Grid,
    channels: int,
) -> Masker:
    """`fits` and `odds` are those of a `RestTracker`. The rest is the last source.

    `known` fills the masks of the first `known_sources`.
    """

    def stage(masker: Masker, sources: int) -> Pinned[_StageState]:
        frame = Pinned(new_frame(grid, sources, channels))
        windows = grid.analysis_window, grid.synthesis_window
        filter_bank = new_filter_bank(*windows) if reads_tail(masker) else None
        return Pinned(_StageState(masker.function, masker.state, frame, filter_bank))

    first, second = (stage(fit, 2) for fit in fits)
    among_known = stage(known, known_sources) if known else None
    updates = max(masker.updates or 1 for masker in (*fits, known) if masker)
    return Masker(_fill_masks, Pinned(_RestMaskerState(first, second, among_known, odds)), updates)


@mask_function
def _fill_masks(address: int, frame_address: int) -> None:
    state, masks = view(address, _RestMaskerState), view(frame_address, Frame).masks
    size = masks[0].size
    rest = masks.size - size
    # The first source's masks hold the share of all known sources until that is divided.
    for at in range(0, size, LANES):
        store(masks, at, splat(1.0))
    first = view(_run_stage(state.against_background, frame_address), Frame).masks
    second = view(_run_stage(state.against_rest, frame_address), Frame).masks
    for at in range(0, size, LANES):
        known = load(first, at) * load(second, at) * state.known_odds + _TINY
        unknown = load(first, size + at) * load(second, size + at) + _TINY
        store(masks, at, known / (known + unknown))
        store(masks, rest + at, unknown / (known + unknown))
    if state.among_known:
        shares = view(_run_stage(state.among_known, frame_address), Frame).masks
        # Downwards, so that the first source's masks are the last to be overwritten.
        for row in range(shares.size - size, -1, -size):
            for at in range(0, size, LANES):
                share = load(shares, row + at) * load(masks, at)
                store(masks, row + at, share + load(masks, rest + at) if row == rest else share)


@inlined
def _run_stage(stage_address: int, frame_address: int) -> int:
    """Run a stage on the frame times the first source's masks, and return the stage's frame."""
    stage = view(stage_address, _StageState)
    outer, inner = view(frame_address, Frame), view(stage.frame, EngineFrame)
    for at in range(0, outer.real.size, LANES):
        share = load(outer.masks, at)
        store(inner.real, at, load(outer.real, at) * share)
        store(inner.imag, at, load(outer.imag, at) * share)
    measure_spectrum(inner)
    if stage.filter_bank:
        fill(inner.tail, 0.0)
        synthesise(stage.filter_bank, inner.real, inner.imag, inner.tail)
    for index in range(len(outer.settings)):
        inner.settings[index] = outer.settings[index]
    call(stage.function, (stage.state, stage.frame))
    return stage.frame
