"""What a remover has learnt of the room, as against what it holds of the stream."""

from itertools import pairwise

import numpy as np

from rtsep.engine.bleed.kalman import TAP
from rtsep.engine.bleed.remover import Remover


def learnt_arrays(remover: Remover) -> list[np.ndarray]:
    """Views of (channels, floats) or (channels, channels, floats). Zeros mean nothing learnt.

    DAW projects keep these, so a change to their order, sizes or meaning needs a migration.
    """
    canceller, count = remover.canceller.state, len(remover.channels)
    kalman, couplings = canceller.kalman.state, canceller.couplings.state
    edges = kalman.tap_edges * count * count * TAP
    by_pair = [
        *(kalman.weights[start:end] for start, end in pairwise(edges)),
        couplings.histograms,
        couplings.ratios,
        remover.post_filter.state.features.state.residual_ratios,
    ]
    by_channel = [
        couplings.masses,
        couplings.own_shares,
        canceller.pauses.state.levels,
        remover.learnt_seconds,
    ]
    return [
        *(array.reshape(count, count, -1) for array in by_pair),
        *(array.reshape(count, 1) for array in by_channel),
    ]
