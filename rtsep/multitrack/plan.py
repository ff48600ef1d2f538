"""What is to be done with each track of a recording, from the evidence and the user's choices."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rtsep.errors import RtsepError
from rtsep.multitrack.choices import ChannelFinder, Choices
from rtsep.multitrack.evidence import Evidence
from rtsep.multitrack.groups import find_groups, group_name
from rtsep.multitrack.links import find_links
from rtsep.multitrack.recording import Recording, TooManyChannelsError
from rtsep.multitrack.track import Role, Track
from rtsep.multitrack.track_names import distinct_track_names
from rtsep.util.limits import MAX_CHANNELS
from rtsep.util.text import folded

_SHORTEST_SECONDS = 3.0


@dataclass(frozen=True)
class Plan:
    """Channel j is taken out of channel k where `links[k, j]`."""

    recording: Recording
    tracks: tuple[Track, ...]
    links: np.ndarray
    notices: tuple[str, ...]


def make_plan(recording: Recording, choices: Choices) -> Plan:
    """This is quick, so a recording that was examined once can be planned many times."""
    return _Planner(recording, choices).plan()


class _Planner:
    def __init__(self, recording: Recording, choices: Choices) -> None:
        self._recording, self._choices = recording, choices
        self._whole = list(_whole_tracks(recording))
        self._count = sum(len(track.channels) for track in self._whole)
        self._side_names = [name for track in self._whole for name in track.side_names]
        self._rename(choices.names)
        self._find = self._finder()
        self._untouched = {channel for key in choices.untouched for channel in self._find(key)}
        self._forced = {channel for key in choices.microphones for channel in self._find(key)}
        self._groups: dict[int, str] = {}
        for name, keys in choices.groups.items():
            for channel in (channel for key in keys for channel in self._find(key, name)):
                if self._groups.setdefault(channel, name) != name:
                    raise RtsepError(
                        f"{self._side_names[channel]} is in two groups, {self._groups[channel]} "
                        f"and {name}. Put it in one."
                    )
        for channel in self._untouched & self._forced:
            raise RtsepError(
                f"{self._side_names[channel]} is to be both cleaned and untouched. Choose one."
            )
        self._evidence = _of_all_channels(recording, self._count)
        self._is_too_short = not recording.causal and recording.seconds < _SHORTEST_SECONDS

    def plan(self) -> Plan:
        tracks = [part for track in self._whole for part in self._split(track)]
        names = distinct_track_names([track.name for track in tracks])
        tracks = [
            replace(track, name=name, role=self._role(track), amount=self._amount(track))
            for track, name in zip(tracks, names, strict=True)
        ]
        tracks = self._grouped(tracks)
        links = find_links(tracks, self._recording.heard, self._evidence, self._forced)
        links &= not self._is_too_short
        if (count := np.count_nonzero(links.any(axis=0) | links.any(axis=1))) > MAX_CHANNELS:
            raise TooManyChannelsError(
                f"{self._recording.name} has bleed among {count} channels, and rtsep cleans up "
                f"to {MAX_CHANNELS} at once."
            )
        tracks = [self._settled(track, links) for track in tracks]
        notices = tuple(self._notices(tracks))
        return Plan(self._recording, tuple(tracks), links, notices)

    def _rename(self, names: Sequence[str]) -> None:
        if not names:
            return
        if len({folded(name.strip()) for name in names} - {""}) < len(names):
            raise RtsepError("two tracks have one name, or one has none. Give each its own.")
        if len(names) == self._count:
            self._side_names, names = list(names), [names[one.channels[0]] for one in self._whole]
        elif len(names) != len(self._whole):
            raise RtsepError(
                f"there are {len(names)} names for {self._count} channels. Give one for each."
            )
        self._whole = [
            replace(track, name=name) for track, name in zip(self._whole, names, strict=True)
        ]
        if len(self._choices.names) != self._count:
            self._side_names = [name for track in self._whole for name in track.side_names]

    def _finder(self) -> ChannelFinder:
        numbers: list[int] = []
        names = []
        for track in self._whole:
            strand = self._recording.strands[track.strand]
            numbers += track.numbers
            for channel, column in zip(track.channels, strand.columns, strict=True):
                recorders = strand.input.channel_names[column]
                names.append([track.name, self._side_names[channel], strand.name, recorders])
        return ChannelFinder(numbers, names)

    def _split(self, track: Track) -> list[Track]:
        """A stereo file stays whole, unless its sides are two sources' microphones."""
        if len(track.channels) == 1 or track.mono:
            return [track]
        left, right = track.channels
        groups = self._groups.get(left), self._groups.get(right)
        if groups[0] is not None and groups[0] == groups[1]:
            return [track]
        if {left, right} <= self._untouched:
            return [track]
        sides = [self._side_names[left], self._side_names[right], *map(str, track.numbers)]
        is_told = None not in groups or any(
            folded(str(key)) in map(folded, sides) for key in self._choices.microphones
        )
        seems_so = self._evidence and self._evidence.have_two_sources()[left, right]
        if not (is_told or seems_so):
            return [track]
        return [
            replace(track, name=self._side_names[channel], channels=(channel,), numbers=(number,))
            for channel, number in zip(track.channels, track.numbers, strict=True)
        ]

    def _role(self, track: Track) -> Role:
        recording, signals = self._recording, set(track.signals)
        if self._untouched.intersection(track.channels):
            return Role.UNTOUCHED
        if not (heard := signals.intersection(recording.heard)):
            return Role.EMPTY
        if self._forced.intersection(track.channels) or self._groups.keys() & track.channels:
            return Role.MICROPHONE
        if heard <= recording.noises:
            return Role.EMPTY
        if heard & recording.mixes:
            return Role.MIX
        return Role.CLICK if heard <= recording.clicks else Role.MICROPHONE

    def _amount(self, track: Track) -> float:
        amount = self._choices.amount
        for key, own in self._choices.amounts.items():
            groups = [self._groups.get(channel, "") for channel in track.channels]
            is_group = isinstance(key, str) and folded(key) in map(folded, self._choices.groups)
            if folded(str(key)) in map(folded, groups) or (
                not is_group and set(self._find(key)) & set(track.channels)
            ):
                amount = own
        return amount

    def _grouped(self, tracks: Sequence[Track]) -> list[Track]:
        told = {
            track.name: self._groups[channel]
            for track in tracks
            for channel in self._groups.keys() & track.channels
        }
        free = [
            track
            for track in tracks
            if track.role is Role.MICROPHONE
            and track.name not in told
            and not self._forced.intersection(track.channels)
        ]
        for members in find_groups(free, self._evidence) if self._evidence else ():
            name = group_name(members, set(told.values()))
            told |= {track.name: name for track in members}
        return [replace(track, group=told.get(track.name)) for track in tracks]

    def _settled(self, track: Track, links: np.ndarray) -> Track:
        channels = list(track.channels)
        if links[channels].any():
            return replace(track, is_cleaned=True)
        if track.role is Role.MICROPHONE and links[:, channels].any():
            return replace(track, role=Role.DIRECT)
        if track.role is Role.MICROPHONE and not track.group:
            return replace(track, role=Role.ISOLATED)
        return track

    def _notices(self, tracks: Sequence[Track]) -> Iterator[str]:
        if self._is_too_short:
            yield f"nothing was taken out: finding bleed needs {_SHORTEST_SECONDS:g} s of sound."
            return
        yield from dict.fromkeys(one.timing.warning for one in tracks if one.timing.warning)
        for track in tracks:
            if track.role is Role.MIX:
                yield f"{track.name} is a mix of other tracks, so it is left as it is."
        for group in dict.fromkeys(track.group for track in tracks if track.group):
            if group not in self._choices.groups:
                *others, last = (track.name for track in tracks if track.group == group)
                also = ", as the sides of a stereo mix would" * (len(tracks) == 2)
                yield (
                    f"{', '.join(others)} and {last} hear one source{also}, "
                    "so none is taken out of another."
                )
        if not any(track.is_cleaned for track in tracks):
            yield "no bleed was found between the tracks, so they are left as they are."


def _whole_tracks(recording: Recording) -> Iterator[Track]:
    first = 0
    for index, (strand, timing) in enumerate(
        zip(recording.strands, recording.timings, strict=True)
    ):
        channels = tuple(range(first, first := first + strand.channels))
        numbers = tuple(strand.input.numbers[column] for column in strand.columns)
        yield Track(strand.name, index, channels, numbers, timing, recording.mono.get(index))


def _of_all_channels(recording: Recording, count: int) -> Evidence | None:
    """With nothing shown by the channels that were not heard."""
    if not recording.evidence:
        return None
    wide = np.zeros((len(vars(recording.evidence)), count, count))
    for matrix, own in zip(wide, vars(recording.evidence).values(), strict=True):
        matrix[np.ix_(recording.heard, recording.heard)] = own
    return Evidence(*wide)
