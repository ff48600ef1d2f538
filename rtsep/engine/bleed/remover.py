"""The canceller and the post-filter on a stream, hop by hop, with their controls and status."""

from typing import NamedTuple

import numpy as np

from rtsep.engine.bleed.canceller import Canceller, cancel_frame, forget_channel, new_canceller
from rtsep.engine.bleed.coupling import Couplings, forget_couplings
from rtsep.engine.bleed.framing import Framing
from rtsep.engine.bleed.harm import NO_SIGNAL
from rtsep.engine.bleed.pauses import Pauses
from rtsep.engine.bleed.post_filter import (
    filter_frame,
    forget_residuals,
    new_post_filter,
    note_missed_bleed,
)
from rtsep.engine.bleed_state import BleedState
from rtsep.native.jit import inlined, subroutine
from rtsep.native.rows import shift_rows
from rtsep.native.simd import LANES, lane_numbers, load, padded, splat, store, total, where_less
from rtsep.native.state import (
    Address,
    Floats1,
    Floats2,
    Ints1,
    Pinned,
    load_acquire,
    view,
    words,
    zeros,
)

FREEZE, FORGET = range(2)  # in `controls`. The audio thread sets FORGET back to zero.
LEARNING_SECONDS = 4.0
_NO_SIGNAL_SECONDS = 1.0


class Remover(NamedTuple):
    canceller: Address
    post_filter: Address
    controls: Floats1
    channels: Ints1  # of the input, that are its microphones
    history: Floats2  # (microphones, samples): a long frame, then a hop of zeros
    removed: Floats2  # (microphones, samples). It starts with a finished hop.
    learnt_seconds: Floats1
    silent_seconds: Floats1
    states: Ints1  # a `BleedState` for each microphone
    changes: Ints1  # how often each has had to be learnt again
    is_relearning: Ints1
    long_size: int
    hop: int
    hop_seconds: float


def new_remover(
    framing: Framing, channels: np.ndarray, links: np.ndarray, controls: np.ndarray
) -> Pinned[Remover]:
    count, hop = len(channels), framing.hop
    return Pinned(
        Remover(
            canceller=new_canceller(framing, links),
            post_filter=new_post_filter(framing, count),
            controls=controls,
            channels=channels.astype(np.int64),
            history=zeros(count, framing.long_size + padded(hop) + LANES),
            removed=new_overlap(count, hop),
            learnt_seconds=zeros(count),
            silent_seconds=zeros(count),
            states=words(count),
            changes=words(count),
            is_relearning=words(count),
            long_size=framing.long_size,
            hop=hop,
            hop_seconds=framing.hop_seconds,
        )
    )


def new_overlap(rows: int, hop: int) -> np.ndarray:
    """Rows in which frames of two hops add up, with zeros behind them for `shift_rows`."""
    return zeros(rows, padded(3 * hop) + LANES)


@subroutine
def remove_hop(address: int, samples: np.ndarray, start: int) -> None:
    """Take the hop at `start` of the input's rows, and finish `removed` for the one before it."""
    state = view(address, Remover)
    canceller = view(state.canceller, Canceller)
    if load_acquire(state.controls, FORGET):
        state.controls[FORGET] = 0
        forget_couplings(canceller.couplings)
        view(canceller.pauses, Pauses).levels[:] = 0
        for microphone in range(len(state.channels)):
            forget_channel(state.canceller, microphone)
            _start_again(state, microphone, False)
    is_frozen = bool(load_acquire(state.controls, FREEZE))
    _take_hop(state, samples, start)
    # Plain constants would be types of their own, and so compile apart from a file's calls.
    first, step = int(np.int64(0)), int(np.int64(1))
    is_playing = cancel_frame(state.canceller, state.history, first, step, not is_frozen)
    learns = is_playing and not is_frozen
    couplings = view(canceller.couplings, Couplings).powers
    for microphone in range(len(state.channels)):
        if canceller.did_harm[microphone]:
            _start_again(state, microphone, True)
        if learns and couplings[microphone].sum() and not state.silent_seconds[microphone]:
            state.learnt_seconds[microphone] += state.hop_seconds
        state.states[microphone] = _state_of(state, canceller.links, microphone, is_frozen)
    note_missed_bleed(state.post_filter, canceller.variances)
    shift_rows(state.removed, state.hop, 2 * state.hop)
    filter_frame(
        state.post_filter,
        state.history,
        state.long_size // 2,
        canceller.bleed,
        canceller.links,
        couplings,
        is_playing,
        not is_frozen,
        state.removed,
    )


@inlined
def _take_hop(state: Remover, samples: np.ndarray, start: int) -> None:
    shift_rows(state.history, state.hop, state.long_size)
    for microphone, channel in enumerate(state.channels):
        energy = splat(0.0)
        for at in range(0, state.hop, LANES):
            sample = where_less(lane_numbers(), state.hop - at, load(samples[channel], start + at))
            store(state.history[microphone], state.long_size - state.hop + at, sample)
            energy += sample * sample
        silent_seconds = state.silent_seconds[microphone] + state.hop_seconds
        is_silent = total(energy) < NO_SIGNAL * state.hop
        state.silent_seconds[microphone] = silent_seconds if is_silent else 0.0


@inlined
def _start_again(state: Remover, microphone: int, did_harm: bool) -> None:
    # A filter that fails while it is still being learnt is no news.
    if did_harm and state.learnt_seconds[microphone] >= LEARNING_SECONDS:
        state.changes[microphone] += 1
        state.is_relearning[microphone] = 1
    state.is_relearning[microphone] *= did_harm
    state.learnt_seconds[microphone] = 0
    forget_residuals(state.post_filter, microphone)


@inlined
def _state_of(state: Remover, links: np.ndarray, microphone: int, is_frozen: bool) -> int:
    is_learnt = state.learnt_seconds[microphone] >= LEARNING_SECONDS
    if is_learnt:
        state.is_relearning[microphone] = 0
    if state.silent_seconds[microphone] >= _NO_SIGNAL_SECONDS:
        return BleedState.NO_SIGNAL.value
    if not links[microphone].sum():
        return BleedState.UNTOUCHED.value
    if state.is_relearning[microphone]:
        return BleedState.LEADS_CHANGED.value
    if is_frozen:
        return BleedState.FROZEN.value
    return BleedState.REMOVING.value if is_learnt else BleedState.LEARNING.value
