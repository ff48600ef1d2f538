"""Gathers what an input carries. FFmpeg reads the text, pictures and chapters of any format."""

import io
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import islice
from pathlib import Path
from typing import IO

from rtsep.audiofile.decoder import DecodeError, RefusalError
from rtsep.audiofile.probe import source_bytes, speakers_of
from rtsep.audiofile.reader import AudioReader
from rtsep.audiofile.tags import chunks, id3, mp4
from rtsep.audiofile.tags.fields import named_fields
from rtsep.audiofile.tags.metadata import FRONT_COVER, Marker, Metadata, Picture, check_size
from rtsep.audiofile.wav import read_wav_header
from rtsep.errors import RtsepError
from rtsep.util.text import as_text

_MOST_CHUNKS = 256
_PICTURE_KINDS = {"Other": 0, "Cover (back)": 4, "Leaflet page": 5, "Artist/performer": 8}
# FFmpeg drops a chunk of ID3 where a file has other tags too, but not a tag before these.
_SILENT_MP3 = 3 * b"\xff\xfb\x90\0".ljust(417, b"\0")


def read_metadata(reader: AudioReader) -> Metadata:
    """What is true of the audio that `reader` gives, and so of its stems."""
    try:
        with source_bytes(reader) as file:
            metadata = _with_times_from_fields(_read(file, reader), reader.samplerate)
        size = sum(len(picture.data) for picture in metadata.pictures)
        size += sum(len(f"{name}={text}".encode()) for name, text in metadata.fields.items())
        check_size(size, "cover art and tags")
    except RefusalError as error:
        raise RtsepError(f"{reader.name} {error}") from error
    selection, rate = reader.selection, reader.samplerate
    if selection.channels:
        metadata = metadata.for_channels(selection.channels)
    if selection.start or selection.duration:
        start = Fraction(reader.start_frame, rate)
        end = start + Fraction(selection.duration) if selection.duration else None
        metadata = metadata.for_excerpt(start, end, rate)
    return replace(metadata, speakers=speakers_of(reader))


def _read(file: IO[bytes], reader: AudioReader) -> Metadata:
    head = file.read(12)
    if header := read_wav_header(file):
        places, copied, describe = header.chunks, chunks.WAV_CHUNKS, chunks.wav_metadata
    elif head.startswith(b"FORM") and head[8:] in (b"AIFF", b"AIFC"):
        places, copied, describe = (
            tuple(_aiff_places(file)),
            chunks.AIFF_CHUNKS,
            chunks.aiff_metadata,
        )
    else:
        check_size(length := id3.tag_length(head), "cover art and tags")
        metadata = _by_ffmpeg(reader.source, reader.tracks[0])
        if head[4:8] == b"ftyp" and (tempo := mp4.read_tempo(file)):
            metadata = replace(metadata, fields={"BPM": str(tempo), **metadata.fields})
        file.seek(0)
        return _with_id3_details(metadata, file.read(length))

    found = chunks.read_chunks(file, [p for p in places if p[0] in copied + chunks.ID3_CHUNKS])
    metadata = describe([chunk for chunk in found if chunk[0] in copied], reader.samplerate)
    fields = dict(metadata.fields)
    if any(name in (b"LIST", b"bext", b"NAME", b"AUTH", b"ANNO", b"(c) ") for name, *_ in places):
        fields |= _by_ffmpeg(reader.source).fields
    if tag := next((body for name, body in found if name in chunks.ID3_CHUNKS), b""):
        tagged = _with_id3_details(_by_ffmpeg(tag + _SILENT_MP3, format="mp3"), tag)
        fields |= tagged.fields
        markers = metadata.markers or tagged.markers
        metadata = replace(
            metadata, pictures=tagged.pictures, markers=markers, id3_frames=tagged.id3_frames
        )
    return replace(metadata, fields=fields)


def _aiff_places(file: IO[bytes]) -> Iterator[tuple[bytes, int, int]]:
    position = 12
    for _ in range(_MOST_CHUNKS):
        file.seek(position)
        if len(head := file.read(8)) < 8:
            return
        length = int.from_bytes(head[4:])
        yield head[:4], position + 8, length
        position += 8 + length + length % 2


def _by_ffmpeg(source: Path | bytes, track: int = 1, format: str | None = None) -> Metadata:
    import av

    from rtsep.audiofile.ffmpeg import open_container

    file = source if isinstance(source, Path) else io.BytesIO(source)
    with suppress(DecodeError, av.FFmpegError), open_container(file, format) as container:
        tags = dict(container.metadata)
        if container.format.name == "ogg":
            tags |= container.streams.audio[track - 1].metadata
        markers = []
        for chapter in container.chapters():
            unit = chapter["time_base"] or 0
            start, end = (
                Fraction(max(ticks, 0) * unit) for ticks in (chapter["start"], chapter["end"])
            )
            markers.append(
                Marker(start, max(start, end), as_text(chapter["metadata"].get("title", "")))
            )
        is_cover = av.stream.Disposition.attached_pic
        covers = [video for video in container.streams.video if video.disposition & is_cover]
        pictures = []
        for packet in islice(container.demux(*covers), len(covers)) if covers else ():
            if packet.size and (stream := packet.stream) and stream.codec_context:
                kind = _PICTURE_KINDS.get(stream.metadata.get("comment", ""), FRONT_COVER)
                codec = stream.codec_context.codec.canonical_name.replace("mjpeg", "jpeg")
                pictures.append(Picture(bytes(packet), f"image/{codec}", kind))
        return Metadata(named_fields(tags), pictures, markers)
    return Metadata()


def _with_id3_details(metadata: Metadata, tag: bytes) -> Metadata:
    fields = {**metadata.fields, **named_fields(id3.lists_in(tag))}
    return replace(metadata, fields=fields, id3_frames=id3.copied_frames(tag))


def _with_times_from_fields(metadata: Metadata, samplerate: int) -> Metadata:
    """Formats that have no chunks keep the time stamp and the loop as text, in samples."""
    fields = dict(metadata.fields)

    def take(name: str) -> Fraction | None:
        text = fields.pop(name, "").strip()
        return Fraction(int(text), samplerate) if text.isdecimal() and len(text) < 20 else None

    reference, start, length, end = map(
        take, ("TIME_REFERENCE", "LOOPSTART", "LOOPLENGTH", "LOOPEND")
    )
    loop = metadata.loop
    if not loop and start is not None and (last := start + length if length else end or 0) > start:
        loop = Marker(start, Fraction(last))
    if metadata.time_reference is not None:
        reference = metadata.time_reference
    return replace(metadata, fields=fields, loop=loop, time_reference=reference)
