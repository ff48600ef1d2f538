"""The adaptive linear canceller: from the microphones' samples to the bleed in each.

It adapts in frames of four hops. Those resolve notes, and overlap enough to alias little, which is
worth 2 dB over frames of two. They add no delay, because the output comes from the middle of the
*next* frame, whose last hop has not been heard and is taken as silence. Bleed arrives after its
source, so that hop would add next to nothing.
"""

from typing import NamedTuple

import numpy as np

from rtsep.engine.bleed.coupling import (
    Couplings,
    doubt_couplings,
    follow_couplings,
    new_couplings,
    update_coupling_powers,
)
from rtsep.engine.bleed.framing import Framing, at_end
from rtsep.engine.bleed.harm import Harm, does_harm, new_harm, observe_harm
from rtsep.engine.bleed.kalman import (
    COMPLEX,
    Kalman,
    choose_lengths,
    estimate_bleed,
    forget_weights,
    is_filtered,
    keep_references,
    load_complex,
    new_kalman,
    rate_references,
    residual_variance,
    update_pair,
    weigh_errors,
)
from rtsep.engine.bleed.movement import (
    Movement,
    choose_steps,
    new_movement,
    observe_movement,
    turn_of,
)
from rtsep.engine.bleed.pauses import Pauses, is_pause, new_pauses
from rtsep.engine.filter_bank import analyse, new_filter_bank, synthesise
from rtsep.native.jit import inlined, kernel, subroutine
from rtsep.native.rows import fill
from rtsep.native.simd import LANES, padded, store
from rtsep.native.state import (
    NO_DENORMALS,
    Address,
    Floats2,
    Floats3,
    Ints1,
    Pinned,
    swap_float_mode,
    view,
    words,
    zeros,
)


class Canceller(NamedTuple):
    links: Floats2  # (target, reference): 1 where the reference may be taken out
    filter_bank: Address
    kalman: Address
    couplings: Address
    movement: Address
    harm: Address
    pauses: Address
    spectra: Floats3  # (real and imaginary, channels, bins): the frame that it adapts to
    next_spectra: Floats3
    bleed_spectra: Floats3
    variances: Floats2  # (channels, bins): the power that it expects to have missed
    bleed: Floats2  # (channels, samples): the estimate, as a short frame
    did_harm: Ints1  # whether each channel's filter was dropped in this frame
    hop: int


def new_canceller(framing: Framing, links: np.ndarray) -> Pinned[Canceller]:
    """`links` is pinned as it is, and may be changed between frames."""
    channels, hop, width = len(links), framing.hop, padded(framing.long_size // 2 + 1)
    kalman = new_kalman(framing, channels)
    bins, window = kalman.state.heard.shape[1], framing.window(framing.long_hops)
    middle = np.pad(framing.from_middle(np.ones(2 * hop)), (framing.short_size - 2 * hop, 0))
    return Pinned(
        Canceller(
            links=links,
            filter_bank=new_filter_bank(at_end(window, framing.long_size), middle),
            kalman=kalman,
            couplings=new_couplings(framing, channels, bins),
            movement=new_movement(framing, channels, bins),
            harm=new_harm(framing, channels),
            pauses=new_pauses(framing, channels),
            spectra=zeros(2, channels, width),
            next_spectra=zeros(2, channels, width),
            bleed_spectra=zeros(2, channels, width),
            variances=zeros(channels, width),
            bleed=zeros(channels, padded(len(middle))),
            did_harm=words(channels),
            hop=hop,
        )
    )


@kernel
def cancel_frame(address: int, samples: np.ndarray, start: int, step: int, may_learn: bool) -> bool:
    """Adapt to the long frame at `start`, and fill `bleed` for the one `step` (1 or -1) hops on.

    Returns whether anybody is playing. It learns nothing in a pause.
    """
    state, mode = view(address, Canceller), swap_float_mode(NO_DENORMALS)
    kalman, (real, imag) = view(state.kalman, Kalman), (state.spectra[0], state.spectra[1])
    analyse(state.filter_bank, samples, start, real, imag)
    ahead = state.next_spectra
    analyse(state.filter_bank, samples, start + step * state.hop, ahead[0], ahead[1])
    update_coupling_powers(state.couplings, state.links)
    is_playing = not is_pause(view(state.pauses, Pauses), kalman.heard)
    learns = may_learn and is_playing
    choose_lengths(kalman, state.links)
    for vector in range(len(kalman.echoes)):
        # The last frame has left a good guess at these references, and none at the next ones.
        # The highs need fewer rounds.
        rounds = 2 if vector < view(state.movement, Movement).vectors else 1
        _estimate(address, vector, real, imag, rounds)
        _adapt(state, vector, step, learns)
        fill(kalman.present[vector], 0.0)
        _estimate(address, vector, ahead[0], ahead[1], rounds + 1)
        _keep_estimates(state, vector)
    fill(state.bleed, 0.0)
    synthesise(state.filter_bank, state.bleed_spectra[0], state.bleed_spectra[1], state.bleed)
    if learns:
        follow_couplings(state.couplings, state.links, kalman.heard, kalman.kept)
    for target in range(len(state.links)):
        is_shrinking = choose_steps(view(state.movement, Movement), state.links, target)
        is_harmful = is_playing and does_harm(view(state.harm, Harm), target)
        state.did_harm[target] = is_shrinking or is_harmful
        if state.did_harm[target]:
            forget_channel(address, target)
    swap_float_mode(mode)
    return is_playing


@subroutine
def _estimate(address: int, vector: int, real: np.ndarray, imag: np.ndarray, rounds: int) -> None:
    state = view(address, Canceller)
    ratios = view(state.couplings, Couplings).ratios
    kalman = view(state.kalman, Kalman)
    for _ in range(rounds):
        estimate_bleed(kalman, state.links, vector, real, imag)
    rate_references(kalman, ratios, vector)


@inlined
def _adapt(state: Canceller, vector: int, step: int, learns: bool) -> None:
    kalman, movement = view(state.kalman, Kalman), view(state.movement, Movement)
    couplings = view(state.couplings, Couplings).powers
    real, imag = state.spectra[0], state.spectra[1]
    weigh_errors(kalman, couplings, vector, real, imag, learns)
    observe_harm(view(state.harm, Harm), kalman, vector, real, imag)
    keep_references(kalman, vector, step)
    for reference in range(len(real)):
        for target in range(len(real)):
            if state.links[target, reference] and is_filtered(kalman, vector, target):
                pair, coupling = (vector, reference, target), couplings[target, reference]
                observe_movement(movement, kalman, pair)
                update_pair(kalman, pair, coupling, turn_of(movement, pair), learns, step)


@inlined
def _keep_estimates(state: Canceller, vector: int) -> None:
    kalman, (channels, width) = view(state.kalman, Kalman), state.variances.shape
    couplings = view(state.couplings, Couplings).powers
    for channel in range(channels):
        at = channel * width + vector * LANES
        real, imag = load_complex(kalman.estimates, channel * COMPLEX)
        store(state.bleed_spectra, at, real)
        store(state.bleed_spectra, channels * width + at, imag)
        store(state.variances, at, residual_variance(kalman, couplings, vector, channel))


@subroutine
def forget_channel(address: int, channel: int) -> None:
    state = view(address, Canceller)
    forget_weights(view(state.kalman, Kalman), channel)
    doubt_couplings(state.couplings, channel)
