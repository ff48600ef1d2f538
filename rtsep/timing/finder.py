"""Finds each track's timing, from the time stamps and from the sound that the tracks share.

proxy        a small copy of each track
expectation  where the files say that each track is
grouping     which pairs share sound, from `search`, and their maps, from `tracking`
placement    each group on one clock, with `arrivals` and `causality` for the last milliseconds
"""

import tempfile
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace

from rtsep.timing.expectation import Entry, make_entries
from rtsep.timing.grouping import Groups
from rtsep.timing.placement import Placement, place_group
from rtsep.timing.proxy import make_proxies
from rtsep.timing.result import Basis, Gap, Timing
from rtsep.timing.time_map import TimeMap
from rtsep.timing.track import Track
from rtsep.timing.wording import duration, summarise

_READING_SHARE, _GROUPING_SHARE = 0.5, 0.45
_STAMP_TOLERANCE_SECONDS = 0.05  # a frame of time code
_SAME_LENGTH_SECONDS = 0.1


def find_timing(
    tracks: Sequence[Track], progress: Callable[[float], None] | None = None
) -> tuple[Timing, ...]:
    """A timing for each track. `progress` is told the share that is done, and may raise to cancel.

    Tracks on one clock get the identity. Doubts are told in `Timing.warning`, and never raised.
    Each track is read once, and takes 86 MB an hour in the temporary folder until this returns.
    """
    if not tracks:
        return ()
    report = progress or (lambda share: None)
    total, done = max(sum(track.frames for track in tracks), 1), 0

    def count_frames(frames: int) -> None:
        nonlocal done
        done += frames
        report(_READING_SHARE * min(done / total, 1))

    with ExitStack() as stack:
        files = [stack.enter_context(tempfile.TemporaryFile()) for _ in tracks]
        entries = make_entries(tracks, make_proxies(tracks, files, count_frames))
        groups = Groups(entries, lambda share: report(_READING_SHARE + _GROUPING_SHARE * share))
        placements = _place(entries, groups)
    report(1.0)
    return tuple(_timing(index, entries, groups, placements) for index in range(len(tracks)))


def _place(entries: Sequence[Entry], groups: Groups) -> dict[int, Placement]:
    placed: dict[int, Placement] = {}
    for members in groups.members():
        found = place_group([entries[i] for i in members], [groups.maps[i] for i in members])
        # A group that shares no sound, such as a DI, runs with a file that looks just like it.
        first = entries[members[0]]
        twins = [placed[i].time_map for i in sorted(placed) if _look_alike(entries[i], first)]
        outer = TimeMap(-first.expected_start).then(twins[0]) if len(set(twins)) == 1 else TimeMap()
        for index, placement in zip(members, found, strict=True):
            placed[index] = replace(placement, time_map=placement.time_map.then(outer))
    return placed


def _look_alike(first: Entry, second: Entry) -> bool:
    a, b = first.track, second.track
    return (a.frames, a.samplerate, a.stamp) == (b.frames, b.samplerate, b.stamp)


def _timing(
    index: int, entries: Sequence[Entry], groups: Groups, placements: dict[int, Placement]
) -> Timing:
    entry, time_map = entries[index], placements[index].time_map
    rate, confidence = entry.track.samplerate, groups.confidences[index]
    earliest = min(placement.time_map.offset for placement in placements.values())
    gaps = (Gap(round(j.at * rate), round(j.size / time_map.scale * rate)) for j in time_map.jumps)
    stamp_error = time_map.offset - entry.expected_start
    has_stamp = entry.track.stamp is not None and not entry.has_stray_stamp
    basis: Basis = "stamp" if has_stamp else "start"
    if confidence:
        basis = "both" if has_stamp and abs(stamp_error) < _STAMP_TOLERANCE_SECONDS else "sound"
    timing = Timing(
        start=round(time_map.offset - earliest, 9),
        drift_ppm=round((1 / time_map.scale - 1) * 1e6, 5) + 0.0,
        gaps=tuple(gap for gap in gaps if gap.frame < entry.track.frames),
        lag=placements[index].lag,
        basis=basis,
        confidence=round(confidence, 2),
        warning=_warning(index, entries, groups, stamp_error),
    )
    return replace(timing, summary=summarise(timing, rate))


def _warning(
    index: int, entries: Sequence[Entry], groups: Groups, stamp_error: float
) -> str | None:
    entry, name = entries[index], entries[index].track.name
    main = [entries[member] for member in groups.members()[0]]
    if index in groups.guessed:
        return (
            f"{name} fits the other tracks in several places, as the sound repeats. "
            "The likeliest was taken: check it by ear."
        )
    if entry.has_stray_stamp:
        return f"{name} has a time stamp far from the others', which was not used to place it."
    if entry in main or entry.proxy.is_silent:
        is_compared = any(entry.is_stamped_like(other) for other in main if other is not entry)
        if is_compared and abs(stamp_error) >= _STAMP_TOLERANCE_SECONDS:
            return (
                f"{name} starts {duration(abs(stamp_error))} "
                f"{'later' if stamp_error > 0 else 'earlier'} than its time stamp says. "
                "It was placed by the sound."
            )
        return None
    if any(
        entry.is_stamped_like(other) or abs(entry.seconds - other.seconds) < _SAME_LENGTH_SECONDS
        for other in main
    ):
        return None
    shared = "only a click or a loop" if index in groups.looping else "no sound"
    return (
        f"{name} shares {shared} with {main[0].track.name} and has another length, so it is only "
        "taken to start with it. If it does not, export all tracks from the same point."
    )
