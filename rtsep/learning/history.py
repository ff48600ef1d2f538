"""A bounded history of a stream: its last seconds whole, and excerpts of the last minute."""

import numpy as np

from rtsep.blind.sample import fade_ends

_EXCERPT_SECONDS = 3
_EXCERPTS = 5
_OLDEST = 20  # in excerpts


class History:
    """The older excerpts keep a source in the model while it is silent for a verse."""

    def __init__(self, samplerate: int) -> None:
        self._samplerate = samplerate
        self._partial_excerpt: list[np.ndarray] = []
        self._excerpts: dict[int, np.ndarray] = {}  # by their position in the stream
        self.count = 0  # of all the excerpts there have been

    def add(self, audio: np.ndarray) -> bool:
        """Take (frames, channels), and return whether that completed an excerpt."""
        self._partial_excerpt.append(audio)
        if sum(map(len, self._partial_excerpt)) < 0.99 * _EXCERPT_SECONDS * self._samplerate:
            return False
        self._excerpts[self.count] = np.concatenate(self._partial_excerpt)
        self._partial_excerpt, self.count = [], self.count + 1
        if len(self._excerpts) > _EXCERPTS:
            del self._excerpts[self._least_needed()]
        return True

    def audio(self) -> np.ndarray:
        """(frames, channels): the excerpts in order, faded where they do not join."""
        runs: list[list[np.ndarray]] = []
        for position, excerpt in self._excerpts.items():
            if position - 1 not in self._excerpts:
                runs.append([])
            runs[-1].append(excerpt)
        return np.concatenate([fade_ends(np.concatenate(run), self._samplerate) for run in runs])

    def _least_needed(self) -> int:
        """One that is too old, or else the one that leaves the smallest gap for its age."""
        positions = list(self._excerpts)
        ages = self.count - np.array(positions)
        if ages[0] > _OLDEST:
            return positions[0]
        return positions[1 + int(np.argmin(ages[:-2] / ages[2:]))]
