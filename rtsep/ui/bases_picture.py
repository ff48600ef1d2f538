"""A picture of the spectra that a preset has learnt for each source."""

import warnings
from pathlib import Path

import numpy as np

from rtsep.errors import RtsepError
from rtsep.preset import Preset
from rtsep.util.files import replacing

_RANGE_DB = 50
_LOWEST_HZ = 30
_TICKS = {50: "50", 100: "100", 300: "300", 1000: "1k", 3000: "3k", 10_000: "10k"}
_TITLE_LENGTH = 28


def draw_bases(preset: Preset, target: Path) -> None:
    """Write one panel a source, one column a basis, in the format of the target's suffix."""
    try:
        from matplotlib.figure import Figure
    except ImportError as error:
        raise RtsepError("pictures need matplotlib. Run: pip install matplotlib") from error

    hz = preset._analysis.centres_hz
    shown = hz >= _LOWEST_HZ
    edges_hz = np.interp(np.arange(shown.sum() + 1) - 0.5, np.arange(shown.sum()), hz[shown])
    figure = Figure(figsize=(1.5 + 3 * len(preset.sources), 5), layout="constrained")
    panels = figure.subplots(1, len(preset.sources), sharey=True)
    for source, (name, panel) in enumerate(zip(preset.sources, panels, strict=True)):
        levels = _levels(preset._model.templates[preset._model.owners == source][:, shown])
        edges = np.arange(len(levels) + 1) + 0.5
        mesh = panel.pcolormesh(
            edges, edges_hz, levels.T, cmap="magma", vmin=-_RANGE_DB, vmax=0, rasterized=True
        )
        title = name if len(name) <= _TITLE_LENGTH else f"{name[: _TITLE_LENGTH - 1]}…"
        panel.set_title(title, parse_math=False)
        panel.set(xlabel="basis, from low to high", yscale="log")
        panel.xaxis.get_major_locator().set_params(integer=True, nbins=5)
    panels[0].set_yticks(list(_TICKS), list(_TICKS.values()))
    panels[0].set(ylabel="frequency (Hz)", ylim=(edges_hz[0], edges_hz[-1]))
    figure.colorbar(mesh, ax=panels, label="dB below each basis's peak", aspect=35, pad=0.015)
    with replacing(target) as draft, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # one a letter of a foreign script
        figure.savefig(draft, format=target.suffix[1:].lower(), dpi=130)


def _levels(bases: np.ndarray) -> np.ndarray:
    """(rank, bands) magnitudes -> dB below each one's peak, in order of their centres."""
    floor = 10 ** (-_RANGE_DB / 20)
    peaks = bases.max(axis=1, keepdims=True)
    relative = np.maximum(bases / np.where(peaks > 0, peaks, 1), floor)
    centres = relative**2 @ np.arange(bases.shape[1]) / np.sum(relative**2, axis=1)
    return 20 * np.log10(relative[np.argsort(centres)])
