"""The `depth` control: a source that is turned down takes more of each doubtful bin with it.

With g the strips' gains, each source's odds in a bin are multiplied by

    w_s = MOST_ODDS ^ (depth (1 - g_s / max g))

The masks are first smoothed across bins, each weighed by its magnitude. A notch one bin wide is a
filter longer than the latency allows, so it would leak however deep it was.
"""

from typing import NamedTuple

import numpy as np

from rtsep.engine.contract import Frame
from rtsep.engine.controls import Control
from rtsep.engine.mixer import MixerState, strip_gain
from rtsep.native.jit import inlined
from rtsep.native.simd import LANES, load, maximum, minimum, splat, store
from rtsep.native.state import Address, Floats1, Floats3, FloatWord, Pinned, view, zeros

MOST_ODDS = 33.0
# Beside a bin's own weight of one: that of the two next to it, and of all within the reach.
_NEAR_WEIGHT, _FAR_WEIGHT, _REACH = 0.21, 0.01, 8
_SMALLEST_SHARE, _QUIETEST = 1e-6, 1e-15


class Depth(NamedTuple):
    mixer: Address
    setting: Floats1
    odds: Floats1  # w, for this frame
    blend: Floats1  # how much of `masks` differs from the separator's. At 0 they are not filled.
    masks: Floats3
    row: Floats1  # one spectrum, with zeros to reach into at each end


def new_depth(mixer: Address, masks: np.ndarray) -> Pinned[Depth]:
    sources, _, width = masks.shape
    odds = np.ones(sources, np.float32)
    room = zeros(1), zeros(*masks.shape), zeros(width + 2 * _REACH)
    return Pinned(Depth(mixer, zeros(1), odds, *room))


def depth_control(depth: Pinned[Depth]) -> Control:
    return Control("depth", "knob", FloatWord(depth.state.setting, 0))


@inlined
def set_depth(address: int) -> bool:
    """Follow the controls, and return whether this frame's masks are to be deepened."""
    depth = view(address, Depth)
    # Fading in with the odds keeps a small turn of the knob from making a step.
    depth.blend[0] = min(np.log(_set_odds(depth)), 1)
    return depth.blend[0] != 0


@inlined
def deepen_masks(address: int, frame: Frame) -> None:
    depth, masks = view(address, Depth), frame.masks
    blend = depth.blend[0]
    size, width = masks[0].size, masks.shape[2]
    for start in range(0, masks.size, width):
        _smooth(depth, frame, start, depth.odds[start // size])
    for first in range(0, size, LANES):
        whole = splat(0.0)
        for at in range(first, masks.size, size):
            whole += load(depth.masks, at)
        scale = blend / whole
        for at in range(first, masks.size, size):
            store(depth.masks, at, load(depth.masks, at) * scale + load(masks, at) * (1 - blend))


@inlined
def _set_odds(depth: Depth) -> float:
    """Return the highest."""
    settings, odds, loudest, highest = view(depth.mixer, MixerState).settings, depth.odds, 0.0, 1.0
    setting = depth.setting[0]
    for source in range(len(odds)):
        odds[source] = strip_gain(settings, source) if setting else 0
        loudest = max(loudest, odds[source])
    for source in range(len(odds)):
        lowered = 1 - odds[source] / loudest if loudest else 0.0
        odds[source] = np.exp(np.log(MOST_ODDS) * setting * lowered)
        highest = max(highest, odds[source])
    return highest


@inlined
def _smooth(depth: Depth, frame: Frame, start: int, odds: float) -> None:
    """Leave a source's estimated magnitudes, smoothed and times its odds, in `depth.masks`."""
    row, width = depth.row, frame.masks.shape[2]
    for at in range(0, width, LANES):
        mask = minimum(maximum(load(frame.masks, start + at), _SMALLEST_SHARE), 1.0)
        magnitude = load(frame.magnitude, start % frame.magnitude.size + at) + _QUIETEST
        store(row, _REACH + at, mask * magnitude)
    for at in range(0, width, LANES):
        far = splat(0.0)
        for shift in range(2 * _REACH + 1):
            far += load(row, at + shift)
        near = load(row, _REACH + at - 1) + load(row, _REACH + at + 1)
        smoothed = load(row, _REACH + at) + near * _NEAR_WEIGHT + far * _FAR_WEIGHT
        store(depth.masks, start + at, smoothed * odds)
