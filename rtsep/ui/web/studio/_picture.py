"""What a page needs to draw a recording and its cards, and to colour any grouping by itself."""

from typing import Any

import numpy as np

from rtsep.ui.web._channel import packed
from rtsep.ui.web._rows import Rows, brightness
from rtsep.ui.web.studio._cards import Cards, transform_for
from rtsep.ui.web.studio._recording import Recording

_ROWS = 192
_MAX_COLUMNS = 1400
# A spectrum is a note if its highest peak stands this far above the octave around it.
_NOTE_PROMINENCE = 6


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
    """The strongest frequency of a note, or the centre of a noise."""
    top = 1 + int(spectrum[1:].argmax())
    around = spectrum[top // 2 : 2 * top + 1]
    is_note = spectrum[top] > _NOTE_PROMINENCE * np.median(around)
    near = slice(top - 1, top + 2) if is_note else slice(None)
    power = np.square(spectrum[near], dtype=float) + 1e-60
    return {"hz": float(np.average(bin_hz[near], weights=power)), "note": bool(is_note)}
