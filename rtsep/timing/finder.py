"""Finds each track's timing."""

from collections.abc import Callable, Sequence

from rtsep.timing.result import Timing
from rtsep.timing.track import Track


def find_timing(
    tracks: Sequence[Track], progress: Callable[[float], None] | None = None
) -> tuple[Timing, ...]:
    """A timing for each track, from the time stamps. `progress` is told the share that is done.

    Tracks on one clock get the identity. Doubts are told in `Timing.warning`, and never raised.
    """
    first = min((track.stamp for track in tracks if track.stamp is not None), default=0.0)
    timings = []
    for track in tracks:
        if track.stamp is None:
            timings.append(Timing())
        elif start := track.stamp - first:
            timings.append(Timing(start, basis="stamp", summary=f"starts {start:.3f} s late"))
        else:
            timings.append(Timing(basis="stamp"))
    if progress:
        progress(1.0)
    return tuple(timings)
