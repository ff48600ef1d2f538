"""How many instances of an effect a strip needs, and which channel goes to which port."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Wiring(NamedTuple):
    """The weights around one instance."""

    feed: np.ndarray  # (inputs, channels)
    collect: np.ndarray  # (channels, outputs)


def wire(inputs: Sequence[str], outputs: int, channels: int) -> list[Wiring]:
    """One instance if the effect has the strip's channels, or else one for each channel or pair."""
    mains = [port for port, role in enumerate(inputs) if role == "main"]
    width = min(len(mains), outputs)
    if width != channels:
        width = min(width, 2)
    wirings = []
    for first in range(0, channels, width):
        group = list(range(first, min(first + width, channels)))
        feed = np.zeros((len(inputs), channels), np.float32)
        feed[:, group] = 1 / len(group)  # which stays so for a side chain
        feed[mains] = np.eye(channels)[np.resize(group, len(mains))]
        collect = np.zeros((channels, outputs), np.float32)
        if len(group) > 1 or outputs == 1:
            collect[group, range(len(group))] = 1
        elif first ^ 1 < channels:
            # One in, two out, on half of a pair: keeping only its own side preserves the image.
            collect[first, first % 2] = 1
        else:
            collect[first, :2] = 0.5
        wirings.append(Wiring(feed, collect))
    return wirings
