"""Audio in the likeness of a preset's source, for when there is no recording of it."""

import numpy as np

from rtsep.dsp.analysis import Analysis
from rtsep.nmf.model import Model
from rtsep.nmf.training_set import EXCERPT_SECONDS, LEAD_IN_SECONDS, Excerpts

_EXCERPTS = 16
_NOTE_SECONDS = (0.1, 0.5)
_DECAY_SECONDS = (0.1, 2.0)
_EDGE_SECONDS = 0.005


def stand_in(
    model: Model, source: int, analysis: Analysis, samplerate: int, rng: np.random.Generator
) -> Excerpts:
    """Notes of random lengths, each with the spectrum of one of the source's exemplars."""
    import scipy.fft

    length = round((LEAD_IN_SECONDS + EXCERPT_SECONDS) * samplerate)
    size = scipy.fft.next_fast_len(round(_NOTE_SECONDS[1] * samplerate), real=True)
    hz, times = np.fft.rfftfreq(size, 1 / samplerate), np.arange(size) / samplerate
    # An exemplar's size is its loudness times how often it occurs, in unknown parts.
    sizes = np.sqrt(model.exemplars[source].sum(axis=1, dtype=float) + 1e-30)
    spectra = [
        np.interp(hz, analysis.centres_hz, each, right=0) for each in model.exemplars[source]
    ]
    excerpts = {}
    for position in range(_EXCERPTS):
        notes: list[np.ndarray] = []
        while sum(map(len, notes)) < length:
            chosen = rng.choice(len(sizes), p=sizes / sizes.sum())
            phases = np.exp(2j * np.pi * rng.random(len(hz)))
            sound = scipy.fft.irfft(spectra[chosen] / sizes[chosen] * phases, size)
            seconds, decay = (
                rng.uniform(*_NOTE_SECONDS),
                np.exp(rng.uniform(*np.log(_DECAY_SECONDS))),
            )
            edges = np.minimum(np.minimum(times, seconds - times) / _EDGE_SECONDS, 1)
            notes.append((sound * np.exp(-times / decay) * edges)[times < seconds])
        excerpts[position] = np.concatenate(notes, dtype=np.float32)[:length, None]
    # No recording has this length, so it is not taken to be in time with one.
    return Excerpts(excerpts, 0)
