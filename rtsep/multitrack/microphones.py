"""A preset's microphones where each has a file: in its takes, and in what it is given to clean."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from rtsep.audiofile.selection import Selection
from rtsep.errors import RtsepError, warn
from rtsep.multitrack.files import AudioFile, describe_file
from rtsep.multitrack.glance import were_in_one_room
from rtsep.multitrack.take_names import SAME_SECONDS, takes_by_name
from rtsep.preset import PresetData
from rtsep.util.limits import MAX_CHANNELS
from rtsep.util.text import folded, printable

type Recordings = dict[str, list[Selection]]

# Shorter files that are alike are more likely single hits or notes.
_SHORTEST_TAKE_SECONDS = 3.0


def as_takes_in_all_microphones(sources: Recordings) -> tuple[Recordings, tuple[str, ...]]:
    """Put side by side the files that are one take's tracks, and give the microphones' names.

    They are so if they are as long as each other and share sound, and if every take of every
    source then has the same number of channels. Otherwise nothing changes.
    """
    parts = [part for own in sources.values() for part in own]
    if any(part.channels or part.tracks for part in parts):
        return sources, ()
    takes: dict[str, list[list[AudioFile]]] = {}
    counts: set[int] = set()
    for source, own in sources.items():
        takes[source] = _takes_among([os.fspath(file) for part in own for file in part.files])
        counts |= {sum(file.channels for file in take) for take in takes[source]}
        if len(counts) > 1 or not all(map(_may_be_one_take, takes[source])):
            return sources, ()
    several = [take for own in takes.values() for take in own if len(take) > 1]
    if not several or 2 * sum(were_in_one_room(_side_by_side(one)) for one in several) < len(
        several
    ):
        return sources, ()
    first = [file.name for file in several[0]]
    joined = {
        source: [_side_by_side(_in_order(take, first)) for take in own]
        for source, own in takes.items()
    }
    return joined, _names_of(several[0])


def channels_for_preset(preset: PresetData, paths: Sequence[str]) -> tuple[int, ...]:
    """The channels of these files in the preset's order, or nothing if they are in it already.

    A file is known by the name that its microphone had in training, or by its source's. Once all
    are found, further files are left out.
    """
    files = [describe_file(path) for path in paths]
    _check_in_step(files)
    names, model = _names_of(files), preset.spatial
    if not model or len(names) < model.channels:
        return ()
    own = list(model.own_channels)
    sources = [""] * model.channels
    for source, channel in zip(preset.sources, own, strict=True):
        sources[channel] = source if own.count(channel) == 1 else ""
    known = preset.microphones if len(preset.microphones) == model.channels else sources
    found = _matched(names, known, sources)
    lost = [channel for channel in range(model.channels) if channel not in found]
    if lost and len(names) > model.channels:
        return ()
    unknown = [place for place in range(len(names)) if place not in found.values()]
    listed = ", ".join(names[place] for place in unknown)
    wanted = ", ".join(printable(known[channel]) or f"number {channel + 1}" for channel in lost)
    if len(lost) > 1 and lost != unknown:
        raise RtsepError(
            f"the preset knows no microphones called {listed}, and lacks {wanted}. "
            "Name the files so, or give their order with --input-channels."
        )
    if lost and (found or preset.microphones):
        warn(f"the preset knows no microphone called {listed}, so that is taken for {wanted}.")
    found |= dict(zip(lost, unknown, strict=False))
    order = tuple(found[channel] + 1 for channel in range(model.channels))
    return () if order == tuple(range(1, len(names) + 1)) else order


def channel_names(files: Sequence[tuple[str, int]]) -> tuple[str, ...]:
    """From each file's name and number of channels."""
    return tuple(
        printable(name) + f"-{side}" * (channels > 1)
        for name, channels in files
        for side in range(1, channels + 1)
    )


def _names_of(files: Sequence[AudioFile]) -> tuple[str, ...]:
    return channel_names([(file.name, file.channels) for file in files])


def _matched(names: Sequence[str], *known: Sequence[str]) -> dict[int, int]:
    """For each microphone that one of its `known` names leads to, the place among `names`."""
    found: dict[int, int] = {}
    for wanted in known:
        for spelling in (_plain, _without_take):
            given = spelling(names)
            for channel, name in enumerate(spelling(wanted)):
                if name and given.count(name) == 1 and given.index(name) not in found.values():
                    found.setdefault(channel, given.index(name))
    return found


def _plain(names: Sequence[str]) -> list[str]:
    return [folded(name).strip() for name in names]


def _without_take(names: Sequence[str]) -> list[str]:
    """Less the words that all begin or end with, so that ZOOM0011_Tr1 is ZOOM0013_Tr1."""
    words = [re.split(r"[ _.#-]+", name) for name in _plain(names)]
    for end in (0, -1):
        while all(len(own) > 1 and own[end] == words[0][end] for own in words):
            words = [own[1:] if end == 0 else own[:-1] for own in words]
    return [" ".join(own) for own in words]


def _takes_among(paths: Sequence[str]) -> list[list[AudioFile]]:
    folders: dict[Path, list[AudioFile]] = {}
    for path in paths:
        folders.setdefault(Path(path).parent, []).append(describe_file(path))
    takes: list[list[AudioFile]] = []
    for files in folders.values():
        if all(file.channels > 1 for file in files):
            takes += [[file] for file in files]
        else:
            takes += takes_by_name(files).values() or [files]
    return takes


def _may_be_one_take(files: Sequence[AudioFile]) -> bool:
    seconds = [file.seconds for file in files]
    return len(files) == 1 or (
        len({file.samplerate for file in files}) == 1
        and sum(file.channels for file in files) <= MAX_CHANNELS
        and max(max(seconds) - SAME_SECONDS, _SHORTEST_TAKE_SECONDS) < min(seconds)
    )


def _in_order(files: Sequence[AudioFile], names: Sequence[str]) -> Sequence[AudioFile]:
    found: Mapping[int, int] = _matched([file.name for file in files], names)
    return [files[found[one]] for one in sorted(found)] if len(found) == len(files) else files


def _side_by_side(files: Sequence[AudioFile]) -> Selection:
    return Selection(Path(files[0].path), tuple(Path(file.path) for file in files[1:]))


def _check_in_step(files: Sequence[AudioFile]) -> None:
    """A preset's filters are for tracks on one clock."""
    cure = "Put the tracks on one clock with rtsep debleed --sync --amount 0."
    first, longest = files[0], max(file.seconds for file in files)
    for file in files:
        if file.channels and first.channels and file.samplerate != first.samplerate:
            raise RtsepError(
                f"{file.path} has a sample rate of {file.samplerate} Hz, and {first.path} of "
                f"{first.samplerate} Hz. {cure}"
            )
        if None not in (first.stamp, file.stamp) and first.stamp != file.stamp:
            warn(f"{file.path} has another time stamp than {first.path}. If it is right: {cure}")
        elif file.seconds and (missing := longest - file.seconds) > SAME_SECONDS:
            warn(
                f"{file.path} is {missing:.1f} s shorter than the others; it is taken to end early."
            )
