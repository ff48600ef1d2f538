"""Directed (supervised) NMF: W is fixed by a preset, and only H is estimated for each frame."""

from typing import NamedTuple

from rtsep.dsp.analysis import Analysis, Grid
from rtsep.engine.banding import Banding, gather_powers, new_banding, spread_mask
from rtsep.engine.contract import (
    EFFORT,
    SHARPNESS,
    Frame,
    HasPositions,
    Masker,
    Positions,
    mask_function,
)
from rtsep.engine.tail import gather_tail_powers, new_tail
from rtsep.engine.unfolded_nmf import Network, compute_masks, new_network
from rtsep.native.state import Address, Pinned, view
from rtsep.nmf.model import Model
from rtsep.nmf.unfolded import CONTEXTS
from rtsep.preset import Preset, PresetData


class DirectedSeparator(HasPositions):
    """Separates the sources of a preset, and learns nothing while it runs."""

    def __init__(self, preset: Preset) -> None:
        self._preset = PresetData.of(preset)

    @property
    def sources(self) -> tuple[str, ...]:
        return self._preset.sources

    @property
    def analysis(self) -> Analysis:
        return self._preset.analysis

    def prepare(self, grid: Grid, channels: int) -> Masker:
        return masker_for(self._preset.model, grid, channels)

    def positions(self) -> Positions:
        return Positions(self._preset.spatial)


class _DirectedState(NamedTuple):
    banding: Address
    network: Address
    tail: Address  # null where the model has no refiner


def masker_for(model: Model, grid: Grid, channels: int, after: Masker | None = None) -> Masker:
    """Run a model on a stream. It takes over the context spectra of an earlier masker, `after`."""
    bands = min(len(model.weights.emphasis), grid.band_map.bands_in_range)
    network = new_network(model, bands, grid.hop / grid.samplerate)
    if after:
        context = after.state.state.network.state.context_spectra
        if context.shape[1] == len(network.powers):
            network.context_spectra[:CONTEXTS] = context[:CONTEXTS]
    banding = new_banding(grid.band_map, bands, channels)
    tail = new_tail(grid) if model.weights.is_refined else None
    state = _DirectedState(Pinned(banding), Pinned(network), tail)
    return Masker(_fill_masks, Pinned(state), model.updates)


@mask_function
def _fill_masks(address: int, frame_address: int) -> None:
    state, frame = view(address, _DirectedState), view(frame_address, Frame)
    banding, network = view(state.banding, Banding), view(state.network, Network)
    gather_powers(banding, frame, network.powers)
    if state.tail:
        gather_tail_powers(state.tail, banding, frame, network.context_spectra[CONTEXTS])
    compute_masks(network, frame.settings[SHARPNESS], frame.settings[EFFORT])
    for source in range(len(network.masks)):
        spread_mask(banding, network.masks[source], frame, source)
