"""The order of the compiled stages, and the two ways in: a block on the bus, or whole arrays."""

from typing import NamedTuple

import numpy as np

from rtsep.engine.bus import BLOCK, Bus
from rtsep.engine.mixer import finish_master, mix_strips
from rtsep.engine.stage import Call
from rtsep.engine.stft_processor import process_block
from rtsep.native.interleaving import deinterleave, interleave
from rtsep.native.jit import c_function, inlined, kernel
from rtsep.native.ring import push
from rtsep.native.state import (
    NO_DENORMALS,
    Address,
    Addresses,
    call,
    load_acquire,
    swap_float_mode,
    view,
)

NO_SAMPLES = np.zeros(0, np.float32)


class Pipeline(NamedTuple):
    run: Address  # `run_block`: a pointer spares each caller a compiled copy of the whole engine
    bus: Address
    mixer: Address
    taps: Addresses  # of rings, then zeros
    stft_processor: Address = None  # null where the stems are put on the bus ready-made
    wet_dry: Address = None  # a `Call`, or null where stems are whole
    inserts: Address = None
    on_sources: Address = None
    on_master: Address = None


@c_function("void(int64, int64)")
def run_block(address: int, frames: int) -> None:
    """Work up to BLOCK frames of the bus's `input` through to its `mix`."""
    pipeline = view(address, Pipeline)
    mode = swap_float_mode(NO_DENORMALS)
    if pipeline.stft_processor:
        process_block(pipeline.stft_processor, frames)
    if frames:
        _mix(pipeline, frames)
    swap_float_mode(mode)


@inlined
def process_deferred_frame(address: int) -> None:
    """Do the work that the last block's output could not use, and the next one's will."""
    call(view(address, Pipeline).run, (address, 0))


@inlined
def _mix(pipeline: Pipeline, frames: int) -> None:
    if pipeline.wet_dry:
        stage = view(pipeline.wet_dry, Call)
        call(stage.function, (stage.state, frames))
    if pipeline.inserts:
        call(pipeline.on_sources, (pipeline.inserts, frames))
    mix_strips(pipeline.mixer, frames)
    if pipeline.inserts:
        call(pipeline.on_master, (pipeline.inserts, frames))
    finish_master(pipeline.mixer, frames)
    for slot in range(len(pipeline.taps)):
        ring = load_acquire(pipeline.taps, slot)
        if ring:
            push(ring, view(pipeline.bus, Bus).rows, frames)


@kernel
def run_arrays(
    address: int, audio: np.ndarray, stems: np.ndarray, remix: np.ndarray, start: int, end: int
) -> None:
    """Run frames `start` to `end` of flat, interleaved arrays.

    Without an STFT processor, the stems are the input as well. An empty remix is skipped.
    """
    pipeline = view(address, Pipeline)
    bus = view(pipeline.bus, Bus)
    (sources, channels, _), outputs = bus.stems.shape, len(bus.mix)
    stem_size = len(stems) // sources
    for first in range(start, end, BLOCK):
        frames = min(BLOCK, end - first)
        if pipeline.stft_processor:
            deinterleave(audio[first * len(bus.input) :], bus.input, frames)
        else:
            for source in range(sources):
                deinterleave(
                    stems[source * stem_size + first * channels :], bus.stems[source], frames
                )
            _add_up(bus, frames)
        call(pipeline.run, (address, frames))
        for source in range(sources):
            interleave(bus.stems[source], stems[source * stem_size + first * channels :], frames)
        if len(remix):
            interleave(bus.mix, remix[first * outputs :], frames)
    process_deferred_frame(address)


@inlined
def _add_up(bus: Bus, frames: int) -> None:
    for channel in range(len(bus.dry)):
        for frame in range(frames):
            mixture = np.float32(0)
            for source in range(len(bus.stems)):
                mixture += bus.stems[source, channel, frame]
            bus.input[channel, frame] = bus.dry[channel, frame] = mixture
