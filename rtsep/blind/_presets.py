"""Keeps a blind result as a preset, which the engine runs with gain-only updates."""

from rtsep.blind._components import Components, Grouping
from rtsep.blind._scales import resampled
from rtsep.dsp._analysis import analysis_for
from rtsep.nmf._model import Model
from rtsep.preset import Preset


def preset_from(
    components: Components, grouping: Grouping, names: tuple[str, ...], latency_ms: float
) -> Preset:
    analysis = analysis_for(latency_ms)
    bases = resampled(components.spectra, components.frequencies, analysis.centres_hz)
    return Preset._build(names, analysis, Model.plain(bases, grouping.labels), {"tuned": False})
