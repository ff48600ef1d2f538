"""Whether a tuned model will separate these sources better with the long analysis window.

It tells close pitches apart, and blurs what changes fast. Tuning makes up for some of the blur,
but not for as much as speech suffers. Ideal masks show how much there is, with no training.
"""

from collections.abc import Sequence
from dataclasses import replace

from rtsep.dsp.analysis import DEFAULT_WINDOW, LONG_WINDOW, Analysis
from rtsep.nmf.assessment import ideal_sdr
from rtsep.nmf.training_set import Excerpts, TrainingSet
from rtsep.util.cores import spare_cores

_MOST_LOSS_DB = 0.75  # Bands lose up to 0.5, and speech 0.8 or more.
_EXCERPTS, _FRAMES = 24, 1200


def suits_long_window(sources: Sequence[Excerpts], samplerate: int) -> bool:
    fewer = list(map(_thinned, sources))
    usual, long = (
        ideal_sdr(
            TrainingSet(fewer, Analysis(window=window).at(samplerate), _FRAMES, cores=spare_cores())
        )
        for window in (DEFAULT_WINDOW, LONG_WINDOW)
    )
    return usual - long < _MOST_LOSS_DB


def _thinned(source: Excerpts) -> Excerpts:
    every = -(-len(source.audio) // _EXCERPTS)
    return replace(source, audio=dict(list(source.audio.items())[::every]))
