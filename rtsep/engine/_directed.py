"""Directed NMF: each frame is explained by a preset's fixed bases, and split by whose they are."""

from typing import NamedTuple

import numpy as np

from rtsep._native import Floats1, Floats2, Ints1, Pinned, aligned, view, zeros
from rtsep.dsp._analysis import Analysis, Grid
from rtsep.engine._contract import EFFORT, SHARPNESS, Frame, Masker, mask_function
from rtsep.nmf._model import Model
from rtsep.preset import Preset


class DirectedSeparator:
    """Separates the sources of a preset, and learns nothing while it runs."""

    def __init__(self, preset: Preset) -> None:
        self._preset = preset

    @property
    def sources(self) -> tuple[str, ...]:
        return self._preset.sources

    @property
    def analysis(self) -> Analysis:
        return self._preset._analysis

    def prepare(self, grid: Grid, channels: int) -> Masker:
        return masker_for(self._preset._model, grid, channels)


class _State(NamedTuple):
    bases: Floats2
    weights: Floats2
    owners: Ints1
    below: Ints1
    fraction: Floats1
    scale: Floats1
    rows: Floats2
    shares: Floats2
    gains: Floats1
    covered: int
    updates: int
    power: float


def masker_for(model: Model, grid: Grid, channels: int, after: Masker | None = None) -> Masker:
    """Run a model on a stream. It takes over what the masker `after` remembers of that stream."""
    bands = grid.band_map
    bases = model.templates / (model.templates.mean(axis=1, keepdims=True) + 1e-30) + 1e-6
    weights = bases * (bands.scale > 0)
    weights /= weights.sum(axis=1, keepdims=True) * (1 + model.penalties[:, None])
    state = _State(
        aligned(bases),
        aligned(weights),
        model.owners.astype(np.int64),
        bands.below,
        bands.fraction,
        bands.scale,
        zeros(2, len(bands.scale)),
        zeros(model.sources, len(bands.scale)),
        zeros(len(bases)),
        bands.covered,
        model.updates,
        model.power,
    )
    return Masker(_fill_masks, Pinned(state))


@mask_function
def _fill_masks(address: int, frame_address: int) -> None:
    state, frame = view(address, _State), view(frame_address, Frame)
    values, ratio, shares, gains = state.rows[0], state.rows[1], state.shares, state.gains
    rank, bands = state.bases.shape
    values[:] = 0
    for row in frame.magnitude:
        for at in range(state.covered):
            values[state.below[at]] += row[at] ** 2 * (1 - state.fraction[at])
            values[state.below[at] + 1] += row[at] ** 2 * state.fraction[at]
    for band in range(bands):
        values[band] = np.sqrt(values[band] * state.scale[band])
    level = values.sum() / bands + 1e-20
    for band in range(bands):
        values[band] = values[band] / level + 1e-6
    gains[:] = 1 / rank
    for _ in range(max(1, int(state.updates * frame.settings[EFFORT] + 0.5))):
        ratio[:] = 1e-6
        for basis in range(rank):
            gain = gains[basis]
            for band in range(bands):
                ratio[band] += gain * state.bases[basis, band]
        for band in range(bands):
            ratio[band] = values[band] / ratio[band]
        for basis in range(rank):
            pull = np.float32(0)
            for band in range(bands):
                pull += ratio[band] * state.weights[basis, band]
            gains[basis] = max(gains[basis] * pull, 1e-12)
    shares[:] = 1e-9
    for basis in range(rank):
        gain, share = gains[basis], shares[state.owners[basis]]
        for band in range(bands):
            share[band] += gain * state.bases[basis, band]
    for band in range(bands):
        top, whole = 0.0, 0.0
        for share in shares:
            top = max(top, share[band])
        for share in shares:
            share[band] = (share[band] / top) ** (state.power * frame.settings[SHARPNESS])
            whole += share[band]
        for share in shares:
            share[band] /= whole
    for source, share in enumerate(shares):
        for mask in frame.masks[source]:
            for at in range(frame.bins):
                lower = share[state.below[at]]
                mask[at] = lower + (share[state.below[at] + 1] - lower) * state.fraction[at]
