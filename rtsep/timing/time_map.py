"""From one track's time to another's."""

from dataclasses import dataclass, replace

import numpy as np

# Jumps this close together are one event, as two pairs of tracks have placed it.
_SAME_JUMP_SECONDS = 2.0
SMALLEST_JUMP_SECONDS = 0.001  # A player who moves shifts the sound by less.


@dataclass(frozen=True, order=True)
class Jump:
    """From `at` on, `size` is added. If that is negative, so much from `at` on has no match."""

    at: float
    size: float


@dataclass(frozen=True)
class TimeMap:
    """`offset + scale * time`, plus the jumps so far. All times are in seconds."""

    offset: float = 0.0
    scale: float = 1.0
    jumps: tuple[Jump, ...] = ()

    def __call__(self, time: np.ndarray | float) -> np.ndarray:
        jumped = sum(jump.size * (time >= jump.at) for jump in self.jumps)
        return np.asarray(self.offset + self.scale * time + jumped)

    def shifted(self, seconds: float) -> TimeMap:
        return replace(self, offset=self.offset + seconds)

    def steepened(self, change: float, about: float) -> TimeMap:
        """With `change` added to its scale, and the same value at the time `about`."""
        return TimeMap(self.offset - change * about, self.scale + change, self.jumps)

    def inverse(self) -> TimeMap:
        jumps = (Jump(float(self(j.at)) - j.size, -j.size / self.scale) for j in self.jumps)
        return TimeMap(-self.offset / self.scale, 1 / self.scale, tuple(sorted(jumps)))

    def then(self, outer: TimeMap) -> TimeMap:
        """This map, followed by `outer`. Jumps that undo each other are dropped."""
        jumps = [Jump(jump.at, jump.size * outer.scale) for jump in self.jumps]
        arrivals = [float(self(jump.at)) - jump.size for jump in self.jumps]
        for jump in outer.jumps:
            distances = [abs(arrival - jump.at) for arrival in arrivals]
            if distances and min(distances) < _SAME_JUMP_SECONDS:
                same = distances.index(min(distances))
                jumps[same] = Jump(jumps[same].at, jumps[same].size + jump.size)
            else:
                jumps.append(Jump(float(self.inverse()(jump.at)), jump.size))
        kept = sorted(jump for jump in jumps if abs(jump.size) > SMALLEST_JUMP_SECONDS / 2)
        offset = outer.offset + outer.scale * self.offset
        return TimeMap(offset, outer.scale * self.scale, tuple(kept))
