"""Training audio as frames."""

from dataclasses import dataclass

import numpy as np

EXCERPT_SECONDS = 1.0
LEAD_IN_SECONDS = 0.5
SILENCE = 1e-5  # of the loudest excerpt's power


@dataclass(frozen=True)
class Excerpts:
    """Pieces of one source, each (samples, 1 or 2 channels) and starting with its lead-in."""

    audio: dict[int, np.ndarray]  # by place in the recordings
    places: int  # how many there were, with those that were silent or left out
