"""From recordings of each source alone to a preset."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from rtsep.dsp.analysis import LONG_WINDOW, Analysis, analysis_for
from rtsep.errors import RtsepError
from rtsep.native.precompiler import precompiler
from rtsep.nmf.assessment import Assessment
from rtsep.nmf.rest import with_background
from rtsep.nmf.training import TuningOptions, train_plain, train_quickly, train_tuned
from rtsep.nmf.training_set import EXCERPT_SECONDS, TrainingSet
from rtsep.nmf.tuning.tuner import take_steps
from rtsep.preset import Preset, PresetData, check_source_names
from rtsep.training.advice import advise
from rtsep.training.interferers import synthetic_interferers
from rtsep.training.positions import LearntPositions, learn_positions
from rtsep.training.recordings import Recording, Recordings, training_rate
from rtsep.training.spatial_trial import TRIAL_FUNCTIONS
from rtsep.training.takes import have_close_microphones
from rtsep.training.window_choice import suits_long_window
from rtsep.util.cores import spare_cores
from rtsep.util.limits import DEFAULT_LATENCY_MS

# These bound the memory, however long the recordings are. All sources share them.
_MOST_SECONDS, _QUICK_SECONDS = 600, 160
_MOST_FRAMES, _QUICK_FRAMES = 32_000, 3_000
# With more channels, positions do most of the separating, and the transforms most of the work.
_STEREO = 2
# More tuning would only fit a lone source to the synthetic interferers, and a score against them
# would promise too much.
_LONE_TUNING = TuningOptions(steps=300, tone_db=2.0, assessed=False, refined=False)
# With close microphones, the masks serve only while the positions do not fit.
_FALLBACK_TUNING = TuningOptions(share_of_steps=0.4)


def train(
    recordings: Mapping[str, Recording | Sequence[Recording]],
    samplerate: int | None = None,
    *,
    latency_ms: float = DEFAULT_LATENCY_MS,
    quick: bool = False,
    spatial: bool = True,
    seed: int = 0,
    progress: Callable[[float], None] | None = None,
) -> Preset:
    """Learn a preset from recordings of each source alone.

    `recordings` maps each name to a path, an array of (frames,) or (frames, channels) at
    `samplerate`, an (array, samplerate) pair, or a list of these. Rates may differ, and silence
    is ignored. Record the sources at about the balance in which they will be mixed. One source
    alone gives a preset of that source and `rest`.

    Recordings that all have the same two or more channels also teach where each source stands,
    unless `spatial` is false or that gains nothing in a trial.

    `latency_ms` is from 3 to 93. `quick` skips the tuning, and with it about 2 dB. The same
    recordings and `seed` give the same preset. `progress` is called with values from 0 to 1.

    The preset's `training` holds each source's expected SDR and mute depth, and advice.
    """
    return train_on(
        analysis_for(latency_ms),
        recordings,
        samplerate,
        quick=quick,
        spatial=spatial,
        seed=seed,
        progress=progress,
        choose_window=True,
    ).public()


def train_on(
    analysis: Analysis,
    recordings: Mapping[str, Recording | Sequence[Recording]],
    samplerate: int | None = None,
    *,
    quick: bool = False,
    spatial: bool = True,
    seed: int = 0,
    progress: Callable[[float], None] | None = None,
    choose_window: bool = False,
) -> PresetData:
    """`train` with the analysis given. Only `choose_window` lets it be changed."""
    if not isinstance(recordings, Mapping):
        raise RtsepError("the recordings have no names. Give a dict like {'drums': 'kit.wav'}.")
    if not isinstance(seed, Integral) or seed < 0:
        raise RtsepError(f"the seed is {seed!r}. Give a whole number, 0 or more.")
    alone = len(recordings) == 1
    names = check_source_names([*recordings, "rest"] if alone else recordings)
    sources = [Recordings(name, given, samplerate) for name, given in recordings.items()]
    tuned = not quick
    channels = max(max(source.channel_counts(), default=1) for source in sources)
    spatial = spatial and not alone and channels > 1
    choose_window &= tuned and not alone and channels <= _STEREO
    precompiler.expect(*[take_steps] * tuned, *TRIAL_FUNCTIONS * spatial)
    # Shares of the time.
    spectral = (0.7 if tuned else 0.4) if spatial else 1.0
    reading = spectral * (0.1 if tuned else 0.7)

    def stage(start: float, share: float) -> Callable[[float], None]:
        return lambda done: progress(start + share * done) if progress else None

    seconds, frames = (_MOST_SECONDS, _MOST_FRAMES) if tuned else (_QUICK_SECONDS, _QUICK_FRAMES)
    limit, share = int(seconds / EXCERPT_SECONDS / len(sources)), reading / len(sources)
    rate, rng = training_rate(sources), np.random.default_rng(seed)
    # The products are too small to gain from BLAS's threads, whose number can change a result.
    with threadpool_limits(1, "blas"):
        excerpts = [
            source.sample(rate, limit, seed, stage(index * share, share))
            for index, source in enumerate(sources)
        ]
        if choose_window and suits_long_window(excerpts, rate):
            analysis = replace(analysis, window=LONG_WINDOW)
        if alone and tuned:
            excerpts.append(synthetic_interferers(excerpts[0], rate, rng))
        training_set = TrainingSet(excerpts, analysis.at(rate), frames, cores=spare_cores())
        del excerpts
        if alone and quick:
            model, assessment = with_background(train_plain(training_set, rng), analysis), None
        elif quick:
            model, assessment = train_quickly(training_set, rng)
        else:
            options = _LONE_TUNING if alone else TuningOptions()
            if spatial and channels > _STEREO and have_close_microphones(sources):
                options = _FALLBACK_TUNING
            model, assessment = train_tuned(
                training_set, options, rng, stage(reading, 0.99 * spectral - reading)
            )
        del training_set
        notes = {"tuned": tuned, "seed": int(seed), "samplerate": rate}
        preset, positions = PresetData(names, analysis, model, notes, alone), LearntPositions()
        if spatial:
            # On audio that it has learnt from, the NMF model would seem to need no help.
            earlier = PresetData(names, analysis, assessment.model if assessment else model, notes)
            positions = learn_positions(earlier, sources, seed, stage(spectral, 1 - spectral))
    stage(0, 1)(1)
    spatial_model = positions.trial.model if positions.trial else None
    return preset.with_spatial(spatial_model, _report(sources, assessment, positions))


def _report(
    sources: Sequence[Recordings], assessment: Assessment | None, positions: LearntPositions
) -> dict[str, Any]:
    scores = positions.trial or assessment
    return {
        "sources": {
            source.name: {
                "seconds": round(source.seconds, 1),
                "expected_sdr": _rounded(scores.sdr[index]) if scores else None,
                "mute_depth": _rounded(scores.mute_depth[index]) if scores else None,
            }
            for index, source in enumerate(sources)
        },
        # Sources that sound alike are no trouble once their positions tell them apart.
        "advice": [*advise(sources, None if positions.trial else assessment), *positions.advice],
    }


def _rounded(decibels: float) -> float | None:
    return round(decibels, 1) if np.isfinite(decibels) else None
