"""A preset from a planned recording, for `train --close-mics` and `--save-preset`."""

from dataclasses import replace

import numpy as np

from rtsep.batch.pool import Progress
from rtsep.dsp.analysis import Analysis
from rtsep.errors import RtsepError
from rtsep.multitrack.microphones import channel_names
from rtsep.multitrack.plan import Plan
from rtsep.multitrack.progress import ignore, part_of
from rtsep.preset import PresetData, check_source_names
from rtsep.training.from_mixture import preset_from_mixture
from rtsep.training.mixture_sample import MixtureSample
from rtsep.util.limits import MAX_CHANNELS

_READING_SHARE = 0.2


def preset_from_plan(
    plan: Plan, analysis: Analysis, *, quick: bool, seed: int = 0, progress: Progress = ignore
) -> PresetData:
    """It has a source for each channel that is no copy, and is learnt from a bounded sample."""
    clock = plan.recording.clock()
    channels = [channel for track in plan.tracks for channel in track.signals]
    if len(channels) > MAX_CHANNELS:
        raise RtsepError(
            f"a preset has up to {MAX_CHANNELS} channels, and {plan.recording.name} has "
            f"{len(channels)}. Choose some with --input-channels."
        )
    names = check_source_names(
        name for one in plan.tracks for name in ([one.name] if one.mono else one.side_names)
    )
    sample, done = MixtureSample(clock.samplerate, len(channels), recent=False), 0
    for block in clock.blocks():
        sample.add(block[:, channels])
        progress(_READING_SHARE * (done := done + len(block)) / clock.frames)
    learning = part_of(progress, _READING_SHARE, 1 - _READING_SHARE)
    preset = preset_from_mixture(
        sample.audio(),
        sample.samplerate,
        names,
        plan.links[np.ix_(channels, channels)],
        analysis,
        quick=quick,
        seed=seed,
        progress=learning,
    )
    inputs = dict.fromkeys(strand.input for strand in plan.recording.strands)
    if len(inputs) == 1:
        return preset
    microphones = channel_names([(one.name, one.channels) for one in inputs])
    return replace(preset, microphones=tuple(microphones[channel] for channel in channels))
