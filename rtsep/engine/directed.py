"""Directed (supervised) NMF: W is fixed by a preset, and only H is estimated for each frame."""

from typing import NamedTuple

from rtsep.dsp.analysis import Analysis, Grid
from rtsep.engine.banding import band_matrices, spread_masks, sum_bands
from rtsep.engine.contract import (
    EFFORT,
    SHARPNESS,
    EngineFrame,
    HasPositions,
    Masker,
    Positions,
    PowerMasker,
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
    sums: Address
    spread: Address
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
    banding = band_matrices(grid.band_map, bands, channels)
    tail = new_tail(grid, bands, channels) if model.weights.is_refined else None
    state = _DirectedState(*banding, Pinned(network), tail)
    return PowerMasker(fill_masks, Pinned(state), model.updates)


def reads_tail(masker: Masker) -> bool:
    """For a masker that `masker_for` made."""
    return masker.state.state.tail is not None


@mask_function
def fill_masks(address: int, frame_address: int) -> None:
    state, frame = view(address, _DirectedState), view(frame_address, EngineFrame)
    network = view(state.network, Network)
    sum_bands(state.sums, frame.powers, network.powers)
    if state.tail:
        gather_tail_powers(state.tail, frame.tail, network.context_spectra[CONTEXTS])
    compute_masks(state.network, frame.settings[SHARPNESS], frame.settings[EFFORT])
    spread_masks(state.spread, network.masks, frame)
