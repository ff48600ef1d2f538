"""All that a file carries beside its audio, in a form that suits every format."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import NamedTuple

from rtsep.audiofile.decoder import RefusalError
from rtsep.audiofile.speakers import Speakers
from rtsep.audiofile.tags import broadcast, ixml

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
)
_TIMED_CHUNKS += (b"MARK", b"INST", b"COMT", b"basc", b"trns", b"GEOB", b"SYLT", b"PRIV")
_TIMED_FIELDS = ("CUESHEET", "SERATO_", "TRAKTOR")
_CHANNEL_CHUNKS = (b"axml", b"dbmd")
_DAY_SECONDS = 86_400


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
        own = self._edited(b"iXML", lambda xml: ixml.of_stem(xml, stem))
        if not self.fields and not self.pictures:
            return own
        title = f"{self.fields.get('TITLE', song)} ({stem})"
        return replace(own, fields={**self.fields, "TITLE": title})

    def stored_as(self, samplerate: int, channels: int, bits: int) -> Metadata:
        """With the chunks that describe the samples made true of the file that is written."""
        own = self._edited(b"iXML", lambda xml: ixml.stored_as(xml, samplerate, bits))
        return own._edited(
            b"bext", lambda bext: broadcast.stored_as(bext, samplerate, channels, bits)
        )

    def on_clock(
        self, lead: Fraction, stamp: Fraction | None, old_rate: int, samplerate: int
    ) -> Metadata:
        """For the audio at another rate, in a file of that `stamp` that begins `lead` earlier."""
        own = self.for_excerpt(-lead, None, old_rate) if lead or old_rate != samplerate else self
        own = own._edited(b"iXML", lambda xml: ixml.resampled(xml, old_rate, samplerate))
        if stamp is None:
            return own
        since_midnight = stamp % _DAY_SECONDS if stamp < 0 else stamp
        own = own._edited(b"iXML", lambda xml: ixml.with_stamp(xml, since_midnight, samplerate))
        return replace(own, time_reference=since_midnight)

    def channel_names(self, channels: int) -> dict[int, str]:
        """What the recorder calls the file's channels, counted from one."""
        chunks = dict([*self.aiff_chunks, *self.wav_chunks])
        if names := ixml.track_names(chunks.get(b"iXML", b"")):
            return names
        listed = broadcast.track_names(chunks.get(b"bext", b""))
        return dict(enumerate(listed, 1)) if len(listed) == channels else {}

    def for_excerpt(self, start: Fraction, end: Fraction | None, samplerate: int) -> Metadata:
        """What is still true of a stretch of the audio, with times counted from its start."""

        def moved(marker: Marker) -> Marker:
            last = marker.end if end is None else min(marker.end, end)
            return Marker(max(marker.start - start, Fraction(0)), last - start, marker.title)

        def reaches_in(marker: Marker) -> bool:
            has_begun = end is None or marker.start < end
            return has_begun and (marker.start >= start or marker.end > start)

        def untimed(chunks: Sequence[Chunk]) -> list[Chunk]:
            return [
                (name, ixml.of_excerpt(body, start, end, samplerate) if name == b"iXML" else body)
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
        chunks = dict(self.wav_chunks)
        numbers = ixml.recorder_tracks(chunks.get(b"iXML", b"")) or dict(
            enumerate(broadcast.listed_tracks(chunks.get(b"bext", b"")), 1)
        )
        tracks = {numbers.get(channel, channel) for channel in channels}
        kept = [chunk for chunk in self.wav_chunks if chunk[0] not in _CHANNEL_CHUNKS]
        return (
            replace(self, wav_chunks=kept)
            ._edited(b"iXML", lambda xml: ixml.of_channels(xml, channels))
            ._edited(b"iXML", lambda xml: broadcast.listing_only(xml, tracks))
            ._edited(b"bext", lambda bext: broadcast.bext_of_tracks(bext, tracks))
            ._edited(b"chna", lambda chna: broadcast.chna_of_channels(chna, channels))
            ._with_comment_listing(tracks)
        )

    def _with_comment_listing(self, tracks: set[int]) -> Metadata:
        """FFmpeg gives a bext chunk's description as the comment."""
        fields = dict(self.fields)
        if "COMMENT" in fields:
            comment = fields["COMMENT"].encode(errors="replace")
            fields["COMMENT"] = broadcast.listing_only(comment, tracks).decode()
        return replace(self, fields=fields)

    def _edited(self, kind: bytes, edit: Callable[[bytes], bytes]) -> Metadata:
        def edited(chunks: Sequence[Chunk]) -> Sequence[Chunk]:
            if kind not in dict(chunks):
                return chunks
            return [(name, edit(body) if name == kind else body) for name, body in chunks]

        return replace(
            self, wav_chunks=edited(self.wav_chunks), aiff_chunks=edited(self.aiff_chunks)
        )


def check_size(size: int, what: str) -> None:
    if size > MAX_BYTES:
        raise RefusalError(
            f"holds {size / 1e6:.1f} MB of {what}, and rtsep carries up to {MAX_BYTES / 1e6:g} MB "
            "over to the stems. Make that smaller, or add --no-tags."
        )
