"""Takes out, by a gain for each band, the bleed that the canceller leaves.

With the canceller's estimate y of the bleed in a microphone x, and e = x - y, the stem is

    g (e + b y),    g = |e|² / (|e|² + w u).

The power u is the bleed that the others' levels predict, and the network chooses w and b. Where no
bleed is predicted, the microphone passes whatever the network says.
"""

from typing import NamedTuple

import numpy as np

from rtsep.engine.bleed.features import (
    HEARD,
    KEPT,
    MISSED,
    Features,
    new_features,
    update_features,
)
from rtsep.engine.bleed.framing import BANDS, Framing, at_end
from rtsep.engine.bleed.network import Network, new_network, run_network
from rtsep.engine.filter_bank import analyse, new_filter_bank, synthesise
from rtsep.native.banded import add_banded_product, new_banded_matrix
from rtsep.native.jit import inlined, kernel
from rtsep.native.rows import fill
from rtsep.native.simd import LANES, load, maximum, padded, store
from rtsep.native.state import (
    NO_DENORMALS,
    Address,
    Floats2,
    Floats3,
    Pinned,
    swap_float_mode,
    view,
    zeros,
)

# A little of the bleed hides the flutter of a gain that opens and shuts.
LEAST_GAIN = 0.03


class PostFilter(NamedTuple):
    filter_bank: Address
    gather: Address  # from bins to bands
    gather_long: Address  # from the canceller's bins
    spread: Address
    features: Address
    network: Address
    heard: Floats3  # (real and imaginary, channels, bins)
    bleed: Floats3  # as the canceller estimates it
    removed: Floats3
    rows: Floats2  # (4, bins) for one channel


def new_post_filter(framing: Framing, channels: int) -> Pinned[PostFilter]:
    size, window = framing.short_size, framing.window(2)
    short, long = framing.band_map(size), framing.band_map(framing.long_size)
    width = padded(size // 2 + 1)
    return Pinned(
        PostFilter(
            filter_bank=new_filter_bank(at_end(window, size), window * framing.hop),
            gather=new_banded_matrix(short.gather_matrix().T),
            gather_long=new_banded_matrix(long.gather_matrix().T),
            spread=new_banded_matrix(short.spread_matrix()),
            features=new_features(framing, channels),
            network=new_network(channels),
            heard=zeros(2, channels, width),
            bleed=zeros(2, channels, width),
            removed=zeros(2, channels, width),
            rows=zeros(4, width),
        )
    )


@kernel
def note_missed_bleed(address: int, variances: np.ndarray) -> None:
    """Take the canceller's (channels, bins) of the power that it expects to have missed."""
    state = view(address, PostFilter)
    powers = view(state.features, Features).powers
    for channel in range(len(powers)):
        fill(powers[channel, MISSED], 0.0)
        add_banded_product(powers[channel, MISSED], variances[channel], state.gather_long)


@kernel
def filter_frame(
    address: int,
    samples: np.ndarray,
    start: int,
    bleed: np.ndarray,
    links: np.ndarray,
    couplings: np.ndarray,
    is_playing: bool,
    may_learn: bool,
    removed: np.ndarray,
) -> None:
    """Add what is to be removed from the short frame at `start` to the two hops of `removed`."""
    state, mode = view(address, PostFilter), swap_float_mode(NO_DENORMALS)
    analyse(state.filter_bank, samples, start, state.heard[0], state.heard[1])
    analyse(state.filter_bank, bleed, 0, state.bleed[0], state.bleed[1])
    for channel in range(len(links)):
        _measure_bands(state, channel)
    update_features(state.features, links, couplings, is_playing, may_learn)
    if not is_playing:
        # After long hiss, the network would be slow to let the first note through.
        fill(view(state.network, Network).hidden, 0.0)
    fill(state.removed, 0.0)
    for channel in range(len(links)):
        if links[channel].sum():
            _choose_gains(state, channel)
            _apply_gains(state, channel)
    synthesise(state.filter_bank, state.removed[0], state.removed[1], removed)
    swap_float_mode(mode)


@inlined
def _measure_bands(state: PostFilter, channel: int) -> None:
    rows, width = state.rows, state.rows.shape[1]
    for at in range(0, width, LANES):
        a, b = load(state.heard[0, channel], at), load(state.heard[1, channel], at)
        c, d = load(state.bleed[0, channel], at), load(state.bleed[1, channel], at)
        e, f = a - c, b - d
        products = (a * a + b * b, e * e + f * f, c * c + d * d, e * c + f * d)
        for row in range(4):
            store(rows, row * width + at, products[row])
    powers = view(state.features, Features).powers[channel]
    for row in range(HEARD, MISSED):
        fill(powers[row], 0.0)
        add_banded_product(powers[row], rows[row], state.gather)


@inlined
def _choose_gains(state: PostFilter, channel: int) -> None:
    """Leave 1 - g and b in the first two `rows`."""
    features, outputs = view(state.features, Features), view(state.network, Network).outputs
    run_network(state.network, channel, features.inputs[channel])
    for at in range(0, BANDS, LANES):
        bleed = load(outputs, at) * load(features.bleed_powers[channel], at)
        share = bleed / (bleed + load(features.powers[channel, KEPT], at) + 1e-30)
        store(outputs, at, maximum(share, 0.0) * (1 - LEAST_GAIN))
    for row in range(2):
        fill(state.rows[row], 0.0)
        add_banded_product(state.rows[row], outputs[row], state.spread)


@inlined
def _apply_gains(state: PostFilter, channel: int) -> None:
    for at in range(0, state.rows.shape[1], LANES):
        loss, put_back = load(state.rows[0], at), load(state.rows[1], at)
        of_bleed = (1.0 - loss) * (1.0 - put_back)
        for part in range(2):
            heard, bleed = (
                load(state.heard[part, channel], at),
                load(state.bleed[part, channel], at),
            )
            store(state.removed[part, channel], at, heard * loss + bleed * of_bleed)


@inlined
def forget_residuals(address: int, channel: int) -> None:
    fill(view(view(address, PostFilter).features, Features).residual_ratios[channel], 0.0)
