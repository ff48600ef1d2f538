"""What a lone source is tuned against: synthetic players who stand for anything else."""

import numpy as np

from rtsep.nmf.training_set import EXCERPT_SECONDS, LEAD_IN_SECONDS, Excerpts

_EXCERPTS = 40
_MOST_PLAYERS = 3


def backdrop_for(source: Excerpts, samplerate: int, rng: np.random.Generator) -> Excerpts:
    """Each excerpt has other players, and is as loud as the source is on average."""
    import soxr

    from rtsep.synth.players import RATE, play

    level = np.sqrt(np.mean([np.mean(np.square(x, dtype=float)) for x in source.audio.values()]))
    excerpts = {}
    for place in range(_EXCERPTS):
        count = rng.integers(1, _MOST_PLAYERS + 1)
        players = [_unit(play(rng, LEAD_IN_SECONDS + EXCERPT_SECONDS)) for _ in range(count)]
        together = soxr.resample(np.sum(players, axis=0), RATE, samplerate)
        excerpts[place] = _unit(together)[:, None] * np.float32(level)
    # No recording has this length, so the two are not taken to have been recorded together.
    return Excerpts(excerpts, 0)


def _unit(audio: np.ndarray) -> np.ndarray:
    return audio / (audio.std() + np.float32(1e-9))
