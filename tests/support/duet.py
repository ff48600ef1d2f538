"""A short recording of two tones that each play alone and then together."""

import numpy as np

from tools.rig.fixed_masks import level_at, tones

RATE = 16_000
LOW, HIGH = 220, 1760
LOW_ALONE, HIGH_ALONE = (0.0, 1.5), (1.5, 3.0)


def duet():
    """(frames, 1), five seconds."""
    time = np.arange(5 * RATE)[:, None] / RATE
    low = tones([LOW], len(time), RATE) * np.sin(2 * np.pi * time) ** 2
    high = tones([HIGH], len(time), RATE) * np.sin(4 * np.pi * time) ** 2
    low[round(1.5 * RATE) : 3 * RATE] = high[: round(1.5 * RATE)] = 0
    return (low + high).astype(np.float32)


def tones_in(audio):
    """Which of the two tones (frames, 1) holds. Each must be nearly whole or nearly absent."""
    shares = {
        pitch: level_at(audio[:, 0], pitch, RATE) / level_at(duet()[:, 0], pitch, RATE)
        for pitch in (LOW, HIGH)
    }
    assert all(abs(share - round(share)) < 0.15 for share in shares.values()), shares
    return {pitch for pitch, share in shares.items() if share > 0.5}
