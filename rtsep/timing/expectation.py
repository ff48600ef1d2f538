"""Where the files alone would put each track: by its time stamp, or else with the first."""

from collections.abc import Sequence
from dataclasses import dataclass

from rtsep.timing.proxy import Proxy
from rtsep.timing.track import Track

_DAY_SECONDS = 86_400
# A stamp this long after all earlier tracks have ended is from a clock that was set otherwise.
_LONGEST_PAUSE_SECONDS = 600
_SAME_LENGTH_SECONDS = 0.001


@dataclass(frozen=True, eq=False)
class Entry:
    """A track, as the search for its timing knows it."""

    track: Track
    proxy: Proxy
    expected_start: float
    has_stray_stamp: bool  # which says nothing of where it is among the others

    @property
    def seconds(self) -> float:
        return self.track.frames / self.track.samplerate

    def expected_offset(self, other: Entry) -> float:
        return self.expected_start - other.expected_start

    def looks_in_place_by(self, other: Entry) -> bool:
        """Whether the files themselves suggest that the expected offset is right."""
        return self.is_as_long_as(other) or self.is_stamped_like(other)

    def is_as_long_as(self, other: Entry) -> bool:
        return abs(self.seconds - other.seconds) < _SAME_LENGTH_SECONDS

    def is_stamped_like(self, other: Entry) -> bool:
        """Whether both have stamps, and these can be compared."""
        stamps = self.track.stamp, other.track.stamp
        return None not in stamps and self.has_stray_stamp == other.has_stray_stamp

    def shares_recorder_with(self, other: Entry) -> bool:
        return self.track.recorder is not None and self.track.recorder == other.track.recorder


def make_entries(tracks: Sequence[Track], proxies: Sequence[Proxy]) -> list[Entry]:
    stamps = {index: track.stamp for index, track in enumerate(tracks) if track.stamp is not None}
    if stamps and max(stamps.values()) - min(stamps.values()) > _DAY_SECONDS / 2:
        # The recording may run past midnight.
        stamps = {
            index: (stamp + _DAY_SECONDS / 2) % _DAY_SECONDS for index, stamp in stamps.items()
        }
    sessions: list[list[int]] = []
    end = -float("inf")
    for index in sorted(stamps, key=stamps.__getitem__):
        if stamps[index] > end + _LONGEST_PAUSE_SECONDS:
            sessions.append([])
        sessions[-1].append(index)
        end = max(end, stamps[index] + proxies[index].seconds)
    starts = {
        index: stamps[index] - stamps[session[0]] for session in sessions for index in session
    }
    main = max(sessions, key=lambda session: (len(session), -min(session)), default=[])
    return [
        Entry(track, proxy, starts.get(index, 0.0), index in stamps and index not in main)
        for index, (track, proxy) in enumerate(zip(tracks, proxies, strict=True))
    ]
