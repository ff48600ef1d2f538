"""What a lone source is tuned against: synthetic instruments that stand for any other sound."""

import numpy as np

from rtsep.nmf.training_set import EXCERPT_SECONDS, LEAD_IN_SECONDS, Excerpts

_EXCERPTS = 40
_MOST_INSTRUMENTS = 3


def synthetic_interferers(source: Excerpts, samplerate: int, rng: np.random.Generator) -> Excerpts:
    """Each excerpt has other instruments, and is as loud as the source is on average."""
    import soxr

    from rtsep.synth.players import RATE, play

    excerpts, level = {}, np.float32(source.rms)
    for position in range(_EXCERPTS):
        count = rng.integers(1, _MOST_INSTRUMENTS + 1)
        instruments = [
            _unit_variance(play(rng, LEAD_IN_SECONDS + EXCERPT_SECONDS)) for _ in range(count)
        ]
        mixture = soxr.resample(np.sum(instruments, axis=0), RATE, samplerate)
        excerpts[position] = _unit_variance(mixture)[:, None] * level
    # No recording has this length, so the two are not taken to have been recorded together.
    return Excerpts(excerpts, 0)


def _unit_variance(audio: np.ndarray) -> np.ndarray:
    return audio / (audio.std() + np.float32(1e-9))
