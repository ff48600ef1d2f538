"""All that a file carries beside its audio, in a form that suits every format."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import NamedTuple

from rtsep.audiofile.decoder import RefusalError
from rtsep.audiofile.speakers import Speakers

# Just under what one block of a FLAC file can hold.
MAX_BYTES = 16_000_000
FRONT_COVER = 3

# A chunk of WAV or AIFF, a frame of ID3 or a box of MP4: its name, and what it holds.
type Chunk = tuple[bytes, bytes]

# These count from the first sample, or state the length.
_TIMED_CHUNKS: tuple[bytes, ...] = (
    b"cue ",
    b"LIST",
    b"plst",
    b"smpl",
    b"acid",
    b"strc",
    b"cart",
    b"axml",
    b"chna",
)
_TIMED_CHUNKS += (b"MARK", b"INST", b"COMT", b"basc", b"trns", b"GEOB", b"SYLT", b"PRIV")
_TIMED_FIELDS = ("CUESHEET", "SERATO_", "TRAKTOR")
_CHANNEL_CHUNKS = (b"axml", b"chna", b"dbmd")
_IXML_STAMP = rb"(<(?:TIMESTAMP_SAMPLES_SINCE_MIDNIGHT|BWF_TIME_REFERENCE)_(HI|LO)\w*>)[^<]*"


class Picture(NamedTuple):
    data: bytes
    mime_type: str
    kind: int = FRONT_COVER  # as ID3 and FLAC number them


class Marker(NamedTuple):
    """A cue point or a chapter, in seconds. A point ends where it starts."""

    start: Fraction
    end: Fraction
    title: str = ""


@dataclass(frozen=True)
class Metadata:
    """`fields` go by the names of Vorbis comments, and times are in seconds.

    The chunks and frames are copied as they are, to formats of their own family.
    """

    fields: Mapping[str, str] = field(default_factory=dict)
    pictures: Sequence[Picture] = ()
    markers: Sequence[Marker] = ()
    loop: Marker | None = None
    root_note: int | None = None
    time_reference: Fraction | None = None  # of the first sample, since midnight
    speakers: Speakers = ()
    wav_chunks: Sequence[Chunk] = ()
    aiff_chunks: Sequence[Chunk] = ()
    id3_frames: Sequence[Chunk] = ()
    stems: Sequence[str] = ()  # the names of the tracks after the first, in a stem file

    def for_stem(self, song: str, stem: str) -> Metadata:
        """With the stem named in the title, so that a library can tell the files apart."""
        if not self.fields and not self.pictures:
            return self
        title = f"{self.fields.get('TITLE', song)} ({stem})"
        return replace(self, fields={**self.fields, "TITLE": title})

    def for_excerpt(self, start: Fraction, end: Fraction | None, samplerate: int) -> Metadata:
        """What is still true of a stretch of the audio, with times counted from its start."""

        def moved(marker: Marker) -> Marker:
            last = marker.end if end is None else min(marker.end, end)
            return Marker(max(marker.start - start, Fraction(0)), last - start, marker.title)

        def reaches_in(marker: Marker) -> bool:
            has_begun = end is None or marker.start < end
            return has_begun and (marker.start >= start or marker.end > start)

        def untimed(chunks: Sequence[Chunk]) -> list[Chunk]:
            frames = round(start * samplerate)
            return [
                (name, _ixml_later(body, frames) if name == b"iXML" else body)
                for name, body in chunks
                if name not in _TIMED_CHUNKS
            ]

        loop = self.loop
        keeps_loop = loop and loop.start >= start and (end is None or loop.end <= end)
        return replace(
            self,
            fields={k: v for k, v in self.fields.items() if not k.startswith(_TIMED_FIELDS)},
            markers=[moved(marker) for marker in self.markers if reaches_in(marker)],
            loop=moved(loop) if loop and keeps_loop else None,
            time_reference=None if self.time_reference is None else self.time_reference + start,
            wav_chunks=untimed(self.wav_chunks),
            aiff_chunks=untimed(self.aiff_chunks),
            id3_frames=untimed(self.id3_frames),
        )

    def for_channels(self, channels: Sequence[int]) -> Metadata:
        """Without what describes the other channels. They count from one."""
        chunks = [
            (name, _ixml_of_channels(body, channels) if name == b"iXML" else body)
            for name, body in self.wav_chunks
            if name not in _CHANNEL_CHUNKS
        ]
        return replace(self, wav_chunks=chunks)


def check_size(size: int, what: str) -> None:
    if size > MAX_BYTES:
        raise RefusalError(
            f"holds {size / 1e6:.1f} MB of {what}, and rtsep carries up to {MAX_BYTES / 1e6:g} MB "
            "over to the stems. Make that smaller, or add --no-tags."
        )


def _ixml_later(xml: bytes, frames: int) -> bytes:
    """iXML repeats the time stamp, as two halves of 32 bits."""
    halves = {b"HI": 0, b"LO": 0}
    for stamp in re.finditer(_IXML_STAMP, xml):
        halves[stamp[2]] = int(re.sub(rb"\D", b"", stamp[0][len(stamp[1]) :])[:20] or 0)
    high, low = divmod((halves[b"HI"] << 32) + halves[b"LO"] + frames, 2**32)
    return re.sub(_IXML_STAMP, lambda m: b"%s%d" % (m[1], high if m[2] == b"HI" else low), xml)


def _ixml_of_channels(xml: bytes, channels: Sequence[int]) -> bytes:
    """Keep these channels' entries in the list of tracks, and number them anew."""
    before, opening, rest = xml.partition(b"<TRACK_LIST>")
    listed, closing, after = rest.partition(b"</TRACK_LIST>")
    if not closing:
        return xml
    index = re.compile(rb"(?<=<INTERLEAVE_INDEX>)\s*(\d{1,4})\s*")
    entries = [part.partition(b"</TRACK>")[0] for part in listed.split(b"<TRACK>")[1:]]
    by_channel = {int(found[1]): entry for entry in entries if (found := index.search(entry))}
    kept = [
        b"<TRACK>%s</TRACK>" % index.sub(b"%d" % number, by_channel[channel])
        for number, channel in enumerate(channels, 1)
        if channel in by_channel
    ]
    count = b"<TRACK_COUNT>%d</TRACK_COUNT>" % len(kept)
    return b"".join([before, opening, count, *kept, closing, after])
