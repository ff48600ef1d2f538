"""A picture of what a preset has learnt: each source's spectra, and who is in which microphone."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rtsep.errors import RtsepError
from rtsep.preset import PresetData
from rtsep.util.files import replacing

_RANGE_DB, _BLEED_RANGE_DB = 50, 40
_LOWEST_HZ = 30
_TICKS = {50: "50", 100: "100", 300: "300", 1000: "1k", 3000: "3k", 10_000: "10k"}
_TITLE_LENGTH = 28


def draw_preset(preset: PresetData, target: Path) -> None:
    """Write the picture in the format of the target's suffix."""
    try:
        from matplotlib.figure import Figure
    except ImportError as error:
        raise RtsepError("pictures need matplotlib. Run: pip install matplotlib") from error

    sources, spatial = len(preset.sources), preset.spatial
    heights = [5, 1.2 + 0.4 * sources] if spatial else [5]
    figure = Figure(figsize=(1.5 + min(3 * sources, 30), sum(heights)), layout="constrained")
    parts = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    _draw_bases(parts[0], preset)
    if spatial:
        _draw_microphones(parts[1], preset.sources, spatial.powers)
    with replacing(target) as draft, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # one a letter of a foreign script
        figure.savefig(draft, format=target.suffix[1:].lower(), dpi=130)


def _draw_microphones(figure: Any, names: Sequence[str], powers: np.ndarray) -> None:
    """Each source's level in each microphone, beside the loudest source there."""
    relative = powers / np.maximum(powers.max(axis=0), 1e-30)
    levels = 10 * np.log10(np.maximum(relative, 1e-9))
    panel = figure.subplots()
    image = panel.imshow(levels, cmap="magma", vmin=-_BLEED_RANGE_DB, vmax=0, aspect="auto")
    for (row, column), level in np.ndenumerate(levels):
        colour = "black" if level > -_BLEED_RANGE_DB / 3 else "white"
        panel.text(column, row, f"{level:z.0f}", ha="center", va="center", color=colour)
    panel.set_xticks(range(levels.shape[1]), range(1, levels.shape[1] + 1))
    panel.set_yticks(range(len(names)), [*map(_shortened, names)], parse_math=False)
    panel.set(xlabel="microphone", title="Who is heard in which microphone")
    figure.colorbar(image, ax=panel, label="dB below the loudest", aspect=15, pad=0.015)


def _draw_bases(figure: Any, preset: PresetData) -> None:
    """One panel a source, and one column a basis."""
    hz = preset.analysis.centres_hz
    shown = hz >= _LOWEST_HZ
    edges_hz = np.interp(np.arange(shown.sum() + 1) - 0.5, np.arange(shown.sum()), hz[shown])
    panels = figure.subplots(1, len(preset.sources), sharey=True)
    for source, (name, panel) in enumerate(zip(preset.sources, panels, strict=True)):
        levels = _levels(preset.model.templates[preset.model.owners == source][:, shown])
        edges = np.arange(len(levels) + 1) + 0.5
        mesh = panel.pcolormesh(
            edges, edges_hz, levels.T, cmap="magma", vmin=-_RANGE_DB, vmax=0, rasterized=True
        )
        panel.set_title(_shortened(name), parse_math=False)
        panel.set(xlabel="basis, from low to high", yscale="log")
        panel.xaxis.get_major_locator().set_params(integer=True, nbins=5)
    panels[0].set_yticks(list(_TICKS), list(_TICKS.values()))
    panels[0].set(ylabel="frequency (Hz)", ylim=(edges_hz[0], edges_hz[-1]))
    figure.colorbar(mesh, ax=panels, label="dB below each basis's peak", aspect=35, pad=0.015)


def _shortened(name: str) -> str:
    return name if len(name) <= _TITLE_LENGTH else f"{name[: _TITLE_LENGTH - 1]}…"


def _levels(bases: np.ndarray) -> np.ndarray:
    """(rank, bands) magnitudes -> dB below each one's peak, in order of their centres."""
    floor = 10 ** (-_RANGE_DB / 20)
    peaks = bases.max(axis=1, keepdims=True)
    relative = np.maximum(bases / np.where(peaks > 0, peaks, 1), floor)
    centres = relative**2 @ np.arange(bases.shape[1]) / np.sum(relative**2, axis=1)
    return 20 * np.log10(relative[np.argsort(centres)])
