"""How loud each source is in the others' microphones, and whether that makes them close ones."""

from collections.abc import Sequence

import numpy as np

# Of any two sources, each microphone must favour its own by this much in all.
_LEAST_CONTRAST_DB = 10.0


def bleed_ratios(powers: np.ndarray, own_channels: Sequence[int]) -> np.ndarray:
    """(target, reference): a source's power in another's microphone, over that in its own.

    `powers` is (sources, channels), each row at any scale.
    """
    powers = powers[:, own_channels].astype(float) + 1e-30
    return np.asarray(powers.T / powers.diagonal())


def are_close(powers: np.ndarray, own_channels: Sequence[int]) -> bool:
    ratios = bleed_ratios(powers, own_channels)
    loops = (ratios * ratios.T)[~np.eye(len(ratios), dtype=bool)]
    return bool(loops.max() < 10 ** (-_LEAST_CONTRAST_DB / 10))
