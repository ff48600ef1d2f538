"""Separation by position on the audio thread: each signal is a blend of two filters' estimates.

The linear filter is exact while the stage is still and has microphones enough. The Wiener filter
tolerates movement, and more sources than microphones. Training chooses the blend. As the input
stops fitting, the guard fades to the Wiener filter alone, and then to the fallback.

The linear filter looks one hop ahead, so its output is ready just when a frame's first hop is
finished. The two paths therefore share one latency, and meet in the overlap-add buffer.
"""

from typing import Any, NamedTuple

import numpy as np

from rtsep.dsp.analysis import Grid
from rtsep.engine.controls import Control
from rtsep.engine.convolver import Convolver, convolve_hop, new_convolver
from rtsep.engine.guard import DEAD_CHANNEL, FIT, Guard, new_guard, watch_frame
from rtsep.engine.leakage import record_hop
from rtsep.engine.stem_buffers import StemBuffers, add_fallback
from rtsep.engine.wiener import add_wiener_estimates, new_wiener
from rtsep.native.jit import c_function, inlined
from rtsep.native.simd import LANES, load, padded, store
from rtsep.native.state import (
    Address,
    Floats1,
    Floats2,
    Pinned,
    aligned,
    constant,
    observe,
    view,
    zeros,
)
from rtsep.spatial.blend import flat_blend, wiener_shares
from rtsep.spatial.linear import Resampling, plan_resampling
from rtsep.spatial.model import UNGUARDED, Fit, GuardReadings, SpatialModel

_FADE_SECONDS = 0.15
# In a rough fit, this much of an own microphone hides more faults than it brings bleed.
_ROUGH_MICROPHONE = 0.25


class SpatialState(NamedTuple):
    buffers: Address
    convolver: Address  # null where the model has no such part
    wiener: Address
    guard: Address
    linear_gains: Floats1  # (signals,) in an exact fit
    # (signals, bins) in an exact fit. Higher bins are beyond the model's sample rate.
    wiener_shares: Floats2
    blends_in_wiener: int  # whether any of those shares is above zero
    rough_fallback: float
    rise: Floats1  # the first half of the Hann window that frames overlap by
    fade_step: float

    fit_weights: Floats1  # how far each `Fit` is faded in
    last_linear_weight: Floats1


class SpatialStage:
    """A model at work on one stream, whose channels are the model's microphones."""

    def __init__(self, model: SpatialModel, grid: Grid, buffers: Pinned[StemBuffers]) -> None:
        self.function = add_estimates
        self.model, self._grid, self._buffers = model, grid, buffers
        self.reset()

    def reset(self) -> None:
        model, grid, buffers = self.model, self._grid, self._buffers
        filters, blends = _filters_and_blends(model, buffers.state)
        bins = padded(int((grid.bin_hz <= model.samplerate / 2).sum()))
        linear_gains = 1 - blends.min(axis=1)

        def shares(hz: np.ndarray) -> np.ndarray:
            return np.stack([wiener_shares(blend, hz) for blend in blends])

        def linear_shapes(hz: np.ndarray) -> np.ndarray:
            return np.asarray((1 - shares(hz)) / np.maximum(linear_gains, 1e-3)[:, None])

        convolver = wiener = self.guard = None
        self.resampling: Resampling | None = None
        self.warm_up_frames = 0
        if linear_gains.any():
            self.resampling = plan_resampling(
                filters, model.samplerate, model.lookahead, grid, linear_shapes
            )
            convolver = new_convolver(self.resampling.apply(), grid)
            self.warm_up_frames = self.resampling.new_taps // grid.hop
        if len(model.diagonaliser):
            wiener = new_wiener(model, grid, bins)
            watches_leakage = bool(convolver) and model.limits.leakage < UNGUARDED.leakage
            self.guard = new_guard(model, grid, buffers.state, wiener, watches_leakage)
        hop_phases = (np.arange(padded(grid.hop)) + 0.5) / grid.hop
        self.state: Pinned[Any] = Pinned(
            SpatialState(
                buffers=buffers,
                convolver=convolver,
                wiener=wiener,
                guard=self.guard,
                linear_gains=constant(linear_gains),
                wiener_shares=constant(shares(np.arange(bins) * grid.bin_hz[1])),
                blends_in_wiener=int(blends.any()),
                rough_fallback=_ROUGH_MICROPHONE * buffers.state.is_own_channel,
                rise=constant(np.sin(np.pi / 2 * hop_phases) ** 2),
                fade_step=grid.hop / grid.samplerate / _FADE_SECONDS,
                fit_weights=aligned(np.eye(len(Fit))[Fit.EXACT]),
                last_linear_weight=zeros(1),
            )
        )

    def controls(self) -> list[Control]:
        return []

    def meters(self) -> dict[str, Any]:
        return {}

    @property
    def fit(self) -> Fit:
        return Fit(observe(self.guard.state.status, FIT)) if self.guard else Fit.EXACT

    @property
    def fit_address(self) -> int | None:
        """Of the word that holds `fit`, for a host with no Python."""
        return self.guard.state.status[FIT:].ctypes.data if self.guard else None

    @property
    def dead_channel(self) -> int:
        """A channel that has gone silent, counted from one, or 0."""
        return observe(self.guard.state.status, DEAD_CHANNEL) if self.guard else 0

    @property
    def readings(self) -> GuardReadings:
        assert self.guard
        return GuardReadings(*self.guard.state.readings.tolist())


def _filters_and_blends(model: SpatialModel, buffers: StemBuffers) -> tuple[np.ndarray, np.ndarray]:
    """The linear filters (signals, microphones, taps), and the blends (signals, knots)."""
    rows, blends = [], []
    for source, channel in zip(buffers.sources, buffers.channels, strict=True):
        if buffers.is_own_channel and channel == model.own_channels[source]:
            row, blend = model.own_filters[source], model.own_blends[source]
        else:
            row, blend = _image_filter(model, source, channel), model.image_blend
        rows.append(row)
        blends.append(blend if row.size else flat_blend(1))
    taps = max(row.shape[1] for row in rows)
    filters = np.stack([np.pad(row, ((0, 0), (0, taps - row.shape[1]))) for row in rows])
    return filters, np.stack(blends)


def _image_filter(model: SpatialModel, source: int, channel: int) -> np.ndarray:
    if source < len(model.image_filters):
        return np.asarray(model.image_filters[source, channel])
    remainder: np.ndarray = -model.image_filters[:, channel].sum(axis=0)
    remainder[channel, model.lookahead : model.lookahead + 1] += 1
    return remainder


@c_function("void(int64, float32)")
def add_estimates(address: int, weight: float) -> None:
    state = view(address, SpatialState)
    buffers, fits = view(state.buffers, StemBuffers), state.fit_weights
    if state.guard:
        _fade_to(fits, watch_frame(state.guard, state.buffers), state.fade_step)
    exact, rough, lost = weight * fits[0], weight * fits[1], weight * fits[2]
    if state.convolver:
        _add_linear_estimates(state, buffers, exact)
    if state.wiener and (rough or exact * state.blends_in_wiener):
        alone = rough * (1 - state.rough_fallback)
        add_wiener_estimates(state.wiener, state.buffers, state.wiener_shares, exact, alone)
    signals, bins = state.wiener_shares.shape
    for signal in range(signals):
        add_fallback(buffers, signal, lost + rough * state.rough_fallback, 0, bins)
        add_fallback(buffers, signal, weight, bins, buffers.real.shape[1])


@inlined
def _fade_to(weights: np.ndarray, fit: int, step: float) -> None:
    weights[fit] = 1
    for other in range(len(weights)):
        if other != fit:
            weights[other] = max(weights[other] - step, 0)
            weights[fit] -= weights[other]


@inlined
def _add_linear_estimates(state: SpatialState, buffers: StemBuffers, weight: float) -> None:
    convolve_hop(state.convolver, buffers.history)
    output, last = view(state.convolver, Convolver).output, state.last_linear_weight[0]
    state.last_linear_weight[0] = weight
    for at in range(0, buffers.hop, LANES):
        # The weight changes as that of two overlapping frames does, so the blend stays whole.
        ramp = last + (weight - last) * load(state.rise, at)
        for signal in range(len(output)):
            estimate = load(output, signal * output.shape[1] + at) * state.linear_gains[signal]
            target = signal * buffers.overlap.shape[1] + at
            store(buffers.overlap, target, load(buffers.overlap, target) + ramp * estimate)
    if state.guard and view(state.guard, Guard).leakage_meter:
        record_hop(view(state.guard, Guard).leakage_meter, buffers, output)
