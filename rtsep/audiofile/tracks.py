"""The audio tracks of a file: which are read, and what the user is told of the others."""

from collections.abc import Sequence
from dataclasses import dataclass

from rtsep.audiofile.decoder import RefusalError

_SAME_SECONDS = 0.1
_MOST_LISTED = 16


@dataclass(frozen=True)
class Track:
    """`number` counts a file's audio tracks from one. `codec` is empty if none can decode it."""

    number: int
    codec: str
    channels: int
    samplerate: int
    start: float
    seconds: float
    language: str
    title: str
    is_default: bool
    is_extra: bool  # a commentary, a dub or the like

    def __str__(self) -> str:
        width = {1: "mono", 2: "stereo"}.get(self.channels, f"{self.channels} channels")
        facts = [self.title[:40], self.language, width if self.codec else "cannot be decoded"]
        return f"{self.number} ({', '.join(filter(None, facts))})"


def choose_tracks(tracks: Sequence[Track], wanted: Sequence[int]) -> tuple[Track, ...]:
    """The tracks asked for, or else all if they are one recording, or else the default one."""
    for number in wanted:
        if number > len(tracks) or not tracks[number - 1].codec:
            raise RefusalError(
                f"has no audio track {number} to read. Choose from {_listed(tracks)}."
            )
    if wanted:
        return tuple(tracks[number - 1] for number in wanted)
    if _are_one_recording(tracks):
        return tuple(tracks)
    usable = [track for track in tracks if track.codec]
    return (next((track for track in usable if track.is_default), usable[0]),)


def tracks_notice(name: str, tracks: Sequence[Track], chosen: Sequence[Track]) -> str:
    """What to say when the choice among several tracks was not the user's."""
    if len(chosen) > 1:
        return (
            f"{name} has {len(tracks)} like mono tracks, which are read as the channels of one "
            "recording. Choose one with --track."
        )
    return (
        f"{name} has {len(tracks)} audio tracks: {_listed(tracks)}. "
        f"Only track {chosen[0].number} is read; choose another with --track."
    )


def _are_one_recording(tracks: Sequence[Track]) -> bool:
    """Cameras and broadcast formats keep each channel in a track of its own."""
    first = tracks[0]
    return all(
        track.channels == 1
        and not track.is_extra
        and track.codec == first.codec
        and (track.samplerate, track.language) == (first.samplerate, first.language)
        and abs(track.start - first.start) < _SAME_SECONDS
        and abs(track.seconds - first.seconds) < _SAME_SECONDS
        # Uncompressed tracks are named after microphones, and others after versions.
        and (track.title == first.title or track.codec.startswith("pcm"))
        for track in tracks
    )


def _listed(tracks: Sequence[Track]) -> str:
    return ", ".join(map(str, tracks[:_MOST_LISTED])) + " and more" * (len(tracks) > _MOST_LISTED)
