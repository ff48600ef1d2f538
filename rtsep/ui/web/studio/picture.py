"""What a page needs to draw a recording and its cards, and to colour any grouping by itself."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rtsep.studio.cards import Cards, transform_for
from rtsep.studio.recording import Recording
from rtsep.ui.web.channel import packed
from rtsep.ui.web.rows import Rows, brightness

_ROWS = 192
_MAX_COLUMNS = 1400
# A spectrum is a note if this much of it is in peaks, above the median of the bins on both sides.
_NOTE_SHARE = 0.2
_FLOOR_BINS = 20


def picture(recording: Recording, cards: Cards) -> dict[str, Any]:
    """Arrays are packed: light (columns, rows) bytes; spectra and envelopes floats, by card."""
    transform, rows = transform_for(recording), Rows(_ROWS, recording.samplerate)
    times = np.arange(0, recording.frames, transform.hop) / recording.samplerate
    columns = min(len(times), _MAX_COLUMNS)
    starts = np.arange(columns) * len(times) // columns

    chunks = transform.chunks(recording.blocks(lambda _done: None))
    frames = [
        rows.gather(transform.magnitudes(chunk), transform.frequencies) for chunk, _ in chunks
    ]
    # The first frames are centred before the recording begins.
    early = transform.size // transform.hop // 2 - 1
    levels = _pool(np.concatenate(frames)[early : early + len(times)], starts)

    spectra, envelopes = cards.spectra_at(transform.frequencies), cards.envelopes_at(times)
    size = np.linalg.norm(spectra.astype(float), axis=1)[:, None] * envelopes
    energies = np.square(size).sum(axis=1) + 1e-60
    return {
        "rows": _ROWS,
        "columns": columns,
        "ticks": rows.ticks(),
        "light": packed(brightness(levels, float(np.quantile(levels, 0.999)))),
        "spectra": packed(rows.gather(spectra, transform.frequencies).astype("<f4")),
        "envelopes": packed(_pool(envelopes.T, starts).T.astype("<f4")),
        "cards": [
            _pitch(spectrum, transform.frequencies)
            | {"share": energy / energies.sum(), "peak": peak / (size.max() + 1e-30)}
            for spectrum, energy, peak in zip(spectra, energies, size.max(axis=1), strict=True)
        ],
    }


def _pool(frames: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """The root mean square of (frames, ...) from each start to the next."""
    counts = np.diff(starts, append=len(frames))
    return np.sqrt(np.add.reduceat(np.square(frames, dtype=float), starts) / counts[:, None])


def _pitch(spectrum: np.ndarray, bin_hz: np.ndarray) -> dict[str, Any]:
    """The strongest frequency of a note, or the middle of a noise."""
    padded = np.pad(spectrum, _FLOOR_BINS, "reflect")
    floor = np.median(sliding_window_view(padded, 2 * _FLOOR_BINS + 1), axis=1)
    if np.maximum(spectrum - 2 * floor, 0).sum() <= _NOTE_SHARE * spectrum.sum():
        middle = np.searchsorted(spectrum.cumsum(), spectrum.sum() / 2)
        return {"hz": float(bin_hz[middle]), "note": False}
    top = 1 + int(spectrum[1:].argmax())
    near = slice(top - 1, top + 2)
    power = np.square(spectrum[near], dtype=float) + 1e-60
    return {"hz": float(np.average(bin_hz[near], weights=power)), "note": True}
