"""The post-filter's network. One set of weights runs in every band of every microphone.

A layer with rectifiers feeds a recurrent layer with one gate, and both feed a third layer. The
outputs weigh the bleed against what the canceller keeps, and put back some of what it removes.
`tools/build/bleed_network.py` fits it.
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtsep.engine.bleed.framing import BANDS
from rtsep.native.jit import inlined, subroutine
from rtsep.native.matrices import ROWS, add_product
from rtsep.native.rows import copy, rectify
from rtsep.native.simd import LANES, Vector, absolute, exp2, load, splat, store
from rtsep.native.state import Floats2, Floats3, Pinned, constant, view, zeros

NETWORK_FILE = Path(__file__).with_name("network.npz")
LAYERS = ("entry", "recurrent", "exit", "output")
WIDTH, EXIT_WIDTH = 32, 16
# The bleed's weight lies within so many doublings of one.
WEIGHT_RANGE = 16.0


class Network(NamedTuple):
    # Each layer is (outputs, a bias and then the inputs).
    entry: Floats2
    recurrent: Floats2  # the gates, then the candidates
    exit: Floats2
    output: Floats2
    hidden: Floats3  # (channels, the entry layer and then the memory, bands)
    gates: Floats2
    exit_values: Floats2
    outputs: Floats2  # the weight of the bleed, and the share to put back


@cache
def _layers() -> tuple[np.ndarray, ...]:
    with np.load(NETWORK_FILE) as file:
        layers = [file[name] for name in LAYERS]
    return tuple(constant(np.pad(layer, ((0, -len(layer) % ROWS), (0, 0)))) for layer in layers)


def new_network(channels: int) -> Pinned[Network]:
    entry, recurrent, exit_layer, output = _layers()
    scratch = zeros(2 * WIDTH, BANDS), zeros(EXIT_WIDTH, BANDS), zeros(ROWS, BANDS)
    hidden = zeros(channels, 2 * WIDTH, BANDS)
    return Pinned(Network(entry, recurrent, exit_layer, output, hidden, *scratch))


@subroutine
def run_network(address: int, channel: int, inputs: np.ndarray) -> None:
    """Fill `outputs` from one microphone's (inputs, bands)."""
    state = view(address, Network)
    hidden, gates = state.hidden[channel], state.gates
    entry = gates[:WIDTH]
    _apply(entry, state.entry, inputs)
    rectify(entry)
    copy(hidden, entry)
    _apply(gates, state.recurrent, hidden)
    for at in range(0, entry.size, LANES):
        memory, gate = load(hidden, entry.size + at), 0.5 + 0.5 * _squash(load(gates, at))
        memory += gate * (_squash(load(gates, entry.size + at)) - memory)
        store(hidden, entry.size + at, memory)
    _apply(state.exit_values, state.exit, hidden)
    rectify(state.exit_values)
    _apply(state.outputs, state.output, state.exit_values)
    for at in range(0, BANDS, LANES):
        store(state.outputs, at, exp2(WEIGHT_RANGE * _squash(load(state.outputs, at))))
        store(state.outputs, BANDS + at, _squash(load(state.outputs, BANDS + at)))


@inlined
def _apply(target: np.ndarray, layer: np.ndarray, inputs: np.ndarray) -> None:
    for row in range(len(target)):
        for at in range(row * BANDS, (row + 1) * BANDS, LANES):
            store(target, at, splat(layer[row, 0]))
    add_product(target, layer, inputs, 1)


@inlined
def _squash(value: Vector) -> Vector:
    """Like tanh, at the cost of one division."""
    return value / (1.0 + absolute(value))
