"""A part of a batch, whose gradient one thread finds alone.

The loss is the sum of the logarithms of the sources' errors, like the mean SDR. Its gradient is
that of each error over the error itself, for which a running mean stands in.
"""

from typing import NamedTuple

import numpy as np

from rtsep.native.jit import inlined, subroutine
from rtsep.native.rows import fill
from rtsep.native.state import Address, Floats1, Floats2, Pinned, view, zeros
from rtsep.nmf.layout import Layout
from rtsep.nmf.training_set import TrainingSet
from rtsep.nmf.tuning.masking import Masking, backward_masks, compute_masks, new_masking
from rtsep.nmf.tuning.mixing import add_stem_errors, mix_frame, new_mixing
from rtsep.nmf.tuning.parameters import Parameters, new_parameters
from rtsep.nmf.tuning.unfolding import Unfolding, backward, forward, new_unfolding, set_frame
from rtsep.nmf.unfolded import CONTEXTS, Weights

FRAMES = 24
# Error counts by energy, as in the SDR, but a little less so, or few frames would matter.
_LOUDNESS_COMPRESSION = 0.25


class Shard(NamedTuple):
    mixing: Address
    unfolding: Address
    masking: Address
    gradients: Address
    typical_power: float
    spectra: Floats2
    importances: Floats1
    weights: Floats1  # of each source's error in one frame
    errors: Floats1  # of each source, over its running mean


def new_shard(
    training_set: TrainingSet,
    layout: Layout,
    padded: Weights,
    weights: Pinned[Parameters],
    typical_power: float,
) -> Pinned[Shard]:
    gradients = new_parameters(layout)
    return Pinned(
        Shard(
            mixing=new_mixing(training_set, FRAMES),
            unfolding=new_unfolding(layout, padded, weights, gradients, FRAMES),
            masking=new_masking(layout, weights, gradients),
            gradients=gradients,
            typical_power=typical_power,
            spectra=zeros(CONTEXTS + 1, len(padded.emphasis)),
            importances=zeros(FRAMES),
            weights=zeros(len(training_set.rows)),
            errors=zeros(len(training_set.rows)),
        )
    )


@inlined
def importance(relative_power: np.ndarray) -> np.ndarray:
    """How much the errors in a frame count."""
    return (relative_power + 0.01) ** -_LOUDNESS_COMPRESSION


@subroutine
def find_gradient(
    address: int, rows: np.ndarray, changes: np.ndarray, mean_errors: np.ndarray
) -> None:
    """Fill `gradients` and `errors`. `mix_frame` explains the frames' `rows` and `changes`."""
    shard = view(address, Shard)
    unfolding, masking = view(shard.unfolding, Unfolding), view(shard.masking, Masking)
    fill(view(shard.gradients, Parameters).flat, 0.0)
    for frame in range(FRAMES):
        mix_frame(shard.mixing, frame, rows[frame], changes[frame], shard.spectra)
        power = set_frame(shard.unfolding, frame, shard.spectra)
        shard.importances[frame] = importance(power / shard.typical_power)
    forward(shard.unfolding)
    for source in range(len(shard.errors)):
        shard.errors[source] = 0
    for frame in range(FRAMES):
        compute_masks(shard.masking, unfolding.estimates, frame, unfolding.features[frame])
        for source in range(len(shard.weights)):
            shard.weights[source] = shard.importances[frame] / mean_errors[source]
        masks, d_masks = masking.masks, masking.d_masks
        add_stem_errors(shard.mixing, frame, masks, shard.weights, shard.errors, d_masks)
        backward_masks(shard.masking, unfolding.estimates, frame)
    backward(shard.unfolding)
