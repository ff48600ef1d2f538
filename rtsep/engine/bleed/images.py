"""Shares out what is removed from each microphone among the other sources, for whole stems.

The canceller knows whose bleed it takes out. What the post-filter takes goes by expected power.
"""

from typing import NamedTuple

import numpy as np

from rtsep.engine.bleed.canceller import Canceller
from rtsep.engine.bleed.features import Features
from rtsep.engine.bleed.framing import BANDS, Framing
from rtsep.engine.bleed.kalman import Kalman, is_filtered, pair_estimate
from rtsep.engine.bleed.post_filter import PostFilter
from rtsep.engine.bleed.remover import Remover, new_overlap
from rtsep.engine.filter_bank import new_filter_bank, synthesise
from rtsep.native.banded import add_banded_product
from rtsep.native.jit import inlined, subroutine
from rtsep.native.rows import fill, shift_rows
from rtsep.native.simd import LANES, load, padded, splat, store
from rtsep.native.state import Address, Floats1, Floats3, Pinned, view, zeros


class Images(NamedTuple):
    filter_bank: Address  # from the middle of a long frame
    long_spectra: Floats3  # (real and imaginary, sources, bins) for one microphone
    short_spectra: Floats3
    shares: Floats1  # (bands,)
    overlaps: Floats3  # (microphones, sources, samples). Each starts with a finished hop.


def new_images(framing: Framing, channels: int) -> Pinned[Images]:
    hop = framing.hop
    middle = framing.from_middle(framing.crossfade)
    return Pinned(
        Images(
            filter_bank=new_filter_bank(np.ones(framing.long_size), middle),
            long_spectra=zeros(2, channels, padded(framing.long_size // 2 + 1)),
            short_spectra=zeros(2, channels, padded(framing.short_size // 2 + 1)),
            shares=zeros(BANDS),
            overlaps=new_overlap(channels * channels, hop).reshape(channels, channels, -1),
        )
    )


@subroutine
def share_out_hop(address: int, remover_address: int) -> None:
    """Finish a hop of `overlaps`, after `remove_hop`."""
    state, remover = view(address, Images), view(remover_address, Remover)
    kalman = view(view(remover.canceller, Canceller).kalman, Kalman)
    post_filter, long, short = (
        view(remover.post_filter, PostFilter),
        state.long_spectra,
        state.short_spectra,
    )
    for target in range(len(state.overlaps)):
        shift_rows(state.overlaps[target], remover.hop, 2 * remover.hop)
        for source in range(len(state.overlaps)):
            for vector in range(len(kalman.echoes)):
                real, imag = pair_estimate(kalman, vector, source, target)
                is_used = 1.0 if is_filtered(kalman, vector, target) else 0.0
                store(long[0, source], vector * LANES, real * is_used)
                store(long[1, source], vector * LANES, imag * is_used)
            _share_post_filter(state, post_filter, target, source)
        synthesise(state.filter_bank, long[0], long[1], state.overlaps[target])
        synthesise(post_filter.filter_bank, short[0], short[1], state.overlaps[target])


@inlined
def _share_post_filter(state: Images, post_filter: PostFilter, target: int, source: int) -> None:
    residuals = view(post_filter.features, Features).residuals[target]
    for at in range(0, BANDS, LANES):
        whole = splat(1e-30 * (len(residuals) - 1))
        for other in range(len(residuals)):
            whole += load(residuals[other], at)
        store(state.shares, at, (load(residuals[source], at) + 1e-30 * (source != target)) / whole)
    real, imag = state.short_spectra[0, source], state.short_spectra[1, source]
    fill(real, 0.0)
    add_banded_product(real, state.shares, post_filter.spread)
    removed, bleed = post_filter.removed, post_filter.bleed
    for at in range(0, len(real), LANES):
        share = load(real, at)
        store(real, at, share * (load(removed[0, target], at) - load(bleed[0, target], at)))
        store(imag, at, share * (load(removed[1, target], at) - load(bleed[1, target], at)))
