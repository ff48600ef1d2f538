"""Turns a blind result into a preset. The engine holds W fixed and updates only H."""

import numpy as np

from rtsep.blind.factorisation import Assignment, Factorisation, peak_normalised
from rtsep.blind.scales import resampled
from rtsep.dsp.analysis import analysis_for
from rtsep.errors import RtsepError
from rtsep.nmf.online import shared_model
from rtsep.preset import Preset, PresetData, check_source_names

# Every basis costs time on the audio thread, and the faintest add little.
_MAX_BASES = 128


def preset_from(
    components: Factorisation, grouping: Assignment, names: tuple[str, ...], latency_ms: float
) -> Preset:
    """Move the components' spectra to the engine's bands, each with the source that it went to."""
    names, shares = check_source_names(names), grouping.energy_shares
    for name, row in zip(names, shares, strict=True):
        if not row.any():
            raise RtsepError(f"the source {name!r} has no component: give it one, or remove it")
    weights = shares * components.energies
    importance = (weights / weights.sum(axis=1, keepdims=True)).max(axis=0)
    kept = np.sort(np.argsort(-importance)[:_MAX_BASES])
    analysis = analysis_for(latency_ms)
    bases = resampled(
        peak_normalised(components.spectra[kept]), components.frequencies, analysis.centres_hz
    )
    model = shared_model(bases, shares[:, kept])
    return PresetData(names, analysis, model, {"tuned": False}).public()
