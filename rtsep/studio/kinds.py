"""Whether a recording is a song to take apart, or a set of microphones to clean."""

from enum import StrEnum

from rtsep.audiofile.probe import speakers_of
from rtsep.audiofile.reader import open_audio
from rtsep.audiofile.selection import Selection
from rtsep.multitrack.glance import has_two_microphones
from rtsep.multitrack.opening import open_take
from rtsep.multitrack.takes import Take
from rtsep.studio.recording import MAX_MINUTES

_SURROUND_CHANNELS = (6, 8)


class Kind(StrEnum):
    SONG = "song"
    MICROPHONES = "microphones"


def kind_of(take: Take, selection: Selection) -> Kind | None:
    """None if it could be either."""
    if len(take.paths) > 1:
        return Kind.MICROPHONES
    with open_take(take, selection) as inputs:
        first, *others = inputs
        if not others:
            if first.channels == 1:
                return Kind.SONG
            if len(set(first.channel_names) - {""}) > 2:
                return Kind.MICROPHONES
            if first.channels == 2 and not has_two_microphones(first.parts[0]):
                return Kind.SONG
            with open_audio(first.parts[0]) as reader:
                if first.channels not in (2, *_SURROUND_CHANNELS) and not speakers_of(reader):
                    return Kind.MICROPHONES
        return Kind.MICROPHONES if first.frames > MAX_MINUTES * 60 * first.samplerate else None
