"""From recordings of each source alone to a preset."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from rtsep._limits import DEFAULT_LATENCY_MS
from rtsep._recordings import Recording, Recordings, training_rate
from rtsep.dsp._analysis import Analysis, analysis_for, band_values
from rtsep.dsp._stft import stft
from rtsep.nmf._beta import Cost, factorise, random_start
from rtsep.nmf._exemplars import find_exemplars
from rtsep.nmf._model import Model
from rtsep.preset import Preset, check_source_names


def train(
    recordings: Mapping[str, Recording | Sequence[Recording]],
    samplerate: int | None = None,
    *,
    latency_ms: float = DEFAULT_LATENCY_MS,
    quick: bool = False,
    seed: int = 0,
    progress: Callable[[float], None] | None = None,
) -> Preset:
    """Learn a preset from recordings of each source alone."""
    analysis = analysis_for(latency_ms)
    return train_on(analysis, recordings, samplerate, quick=quick, seed=seed, progress=progress)


def train_on(
    analysis: Analysis,
    recordings: Mapping[str, Recording | Sequence[Recording]],
    samplerate: int | None = None,
    *,
    quick: bool = False,
    seed: int = 0,
    progress: Callable[[float], None] | None = None,
) -> Preset:
    """`train` with every setting of the analysis given."""
    alone = len(recordings) == 1
    names = check_source_names([*recordings, "rest"] if alone else recordings)
    sources = [Recordings(name, given, samplerate) for name, given in recordings.items()]
    grid = analysis.at(training_rate(sources))
    rng = np.random.default_rng(seed)
    bases, exemplars = [], []
    for source in sources:
        excerpts = source.sample(grid.samplerate, 30, seed, lambda _: None).audio.values()
        values = np.concatenate([band_values(stft(x, grid)[44::3], grid) for x in excerpts])
        bases.append(factorise(values, random_start(values, 32, rng), 30, Cost())[1])
        exemplars.append(find_exemplars(values, rng))
    owners = np.arange(len(sources)).repeat(32)
    model = Model.plain(np.concatenate(bases), owners, exemplars=np.stack(exemplars))
    if alone:
        from rtsep.nmf._rest import with_background

        model = with_background(model, analysis)
    if progress:
        progress(1.0)
    seconds = {source.name: {"seconds": round(source.seconds, 1)} for source in sources}
    notes = {"tuned": False, "seed": seed, "sources": seconds, "advice": []}
    return Preset._build(names, analysis, model, notes, learns_rest=alone)
