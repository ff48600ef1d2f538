"""Routes an engine's bus to the output channels of a device."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rtsep.audiofile.speakers import Speakers, stereo_fold
from rtsep.engine.bus import Bus, row_numbers
from rtsep.engine.core import EngineCore
from rtsep.engine.pipeline import Pipeline
from rtsep.native.jit import inlined
from rtsep.native.state import Address, Floats1, Ints1, Pinned, call, view


class OutputRouting(NamedTuple):
    """Each route adds a row of the bus, times a weight, to a channel."""

    pipeline: Address
    bus: Address
    rows: Ints1
    channels: Ints1
    weights: Floats1


def new_output_routing(
    engine: EngineCore,
    mix_channels: Sequence[int],
    sends: Mapping[int, Sequence[int]],
    speakers: Speakers = (),
) -> Pinned[OutputRouting]:
    """`sends` maps a strip to its own channels. Strips and channels count from one.

    `speakers` are the positions of the engine's channels, if the input states them.
    """
    bus = engine.bus.state
    feeds = [(bus.mix, mix_channels), *((bus.strips[n - 1], sent) for n, sent in sends.items())]
    routes = []
    for part, channels in feeds:
        rows = row_numbers(bus, part)
        fold = fold_weights(len(rows), len(channels), speakers)
        routes += [(rows[row], channels[to] - 1, fold[row, to]) for row, to in np.argwhere(fold)]
    starts, ends, weights = map(np.array, zip(*routes, strict=True))
    return Pinned(
        OutputRouting(engine.pipeline, engine.bus, starts, ends, weights.astype(np.float32))
    )


def fold_weights(rows: int, channels: int, speakers: Speakers = ()) -> np.ndarray:
    """(rows, channels): how much of each row of a signal goes to each of its output channels."""
    if len(speakers) == rows > channels > 0:
        return stereo_fold(speakers) @ fold_weights(2, channels)
    # Too few channels get the mean of several rows; too many repeat them.
    weights, count = np.zeros((rows, channels)), max(rows, channels)
    for route in range(count if channels else 0):
        weights[route % rows, route % channels] = channels / count
    return weights


@inlined
def render_routed(address: int, output: np.ndarray, share: float, slope: float) -> None:
    """Run a routing's engine on a block, and add it to (frames, channels) under a linear fade."""
    routing = view(address, OutputRouting)
    call(view(routing.pipeline, Pipeline).run, (routing.pipeline, len(output)))
    rows = view(routing.bus, Bus).rows
    for route in range(len(routing.rows)):
        row, channel, weight = routing.rows[route], routing.channels[route], routing.weights[route]
        for frame in range(len(output)):
            gain = min(max(share + slope * frame, 0.0), 1.0)
            output[frame, channel] += weight * gain * rows[row, frame]
