"""The chunks of WAV and AIFF files that DAWs, samplers and field recorders rely on."""

import struct
from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import IO, Literal

from rtsep.audiofile.speakers import mask_of
from rtsep.audiofile.tags import broadcast, ixml
from rtsep.audiofile.tags.fields import FIELDS
from rtsep.audiofile.tags.id3 import id3_tag
from rtsep.audiofile.tags.metadata import Chunk, Marker, Metadata, check_size
from rtsep.util.text import as_text

Order = Literal["little", "big"]

ID3_CHUNKS = (b"id3 ", b"ID3 ")
# Overviews, peaks and checksums are not among these, being true of the input alone.
WAV_CHUNKS: tuple[bytes, ...] = (
    b"bext",
    b"iXML",
    b"cue ",
    b"LIST",
    b"plst",
    b"smpl",
    b"inst",
    b"acid",
    b"strc",
)
WAV_CHUNKS += (b"cart", b"axml", b"chna", b"dbmd", b"_PMX", b"guan", b"clm ", b"SMED")
AIFF_CHUNKS = (b"MARK", b"INST", b"COMT", b"APPL", b"AESD", b"basc", b"trns", b"cate", b"iXML")

_MIDDLE_C = 60
_MOST_MARKERS = 9999
_LAST_FRAME = 2**32 - 1
_USE_CHANNEL_BITMAP = 1 << 16


def wav_metadata(chunks: Sequence[Chunk], samplerate: int) -> Metadata:
    kept = [(name, body) for name, body in chunks if name != b"LIST" or body.startswith(b"adtl")]
    found = dict(kept)
    titles, lengths = {}, {}
    for name, body in _split(found.get(b"LIST", b"")[4:]):
        if name == b"labl":
            titles[body[:4]] = _text(body[4:])
        elif name == b"ltxt":
            lengths[body[:4]] = int.from_bytes(body[4:8], "little")
    cues = found.get(b"cue ", b"")[4:][: 24 * _MOST_MARKERS]
    markers = [
        _marker(start, start + lengths.get(key, 0), samplerate, titles.get(key, ""))
        for key, start in struct.iter_unpack("<4s16xI", cues[: len(cues) // 24 * 24])
    ]
    loop = root_note = reference = None
    with suppress(KeyError, struct.error):
        root_note, loops = struct.unpack_from("<12xI12xI", found[b"smpl"])
        first, last = struct.unpack_from("<II", found[b"smpl"], 44)
        loop = _marker(first, last + 1, samplerate) if loops and last >= first else None
    if b"bext" in found:
        reference = Fraction(broadcast.stamp_in(found[b"bext"]), samplerate)
    elif b"iXML" in found:
        reference = ixml.time_reference(found[b"iXML"], samplerate)
    fields = {}
    with suppress(KeyError, struct.error):
        if 0 < (tempo := struct.unpack_from("<20xf", found[b"acid"])[0]) < 1000:
            fields["BPM"] = f"{tempo:g}"
    return Metadata(fields, (), sorted(markers), loop, root_note, reference, wav_chunks=kept)


def aiff_metadata(chunks: Sequence[Chunk], samplerate: int) -> Metadata:
    found, points = dict(chunks), {}
    marks, position = found.get(b"MARK", b""), 2
    with suppress(struct.error):
        for _ in range(min(int.from_bytes(marks[:2]), _MOST_MARKERS)):
            key, frame, length = struct.unpack_from(">HIB", marks, position)
            title = _text(marks[position + 7 : position + 7 + length])
            points[key] = _marker(frame, frame, samplerate, title)
            position += 7 + (length | 1)
    loop = root_note = None
    with suppress(KeyError, struct.error):
        root_note, mode, first, last = struct.unpack_from(">B7xHHH", found[b"INST"])
        if mode and points[first] < points[last]:
            loop = Marker(points.pop(first).start, points.pop(last).start)
    return Metadata({}, (), sorted(points.values()), loop, root_note, aiff_chunks=chunks)


def read_chunks(file: IO[bytes], places: Sequence[tuple[bytes, int, int]]) -> list[Chunk]:
    """Read the chunks at these (name, start, length), less any that the file ends within."""
    size = file.seek(0, 2)
    whole = [(name, start, length) for name, start, length in places if start + length <= size]
    check_size(sum(length for *_, length in whole), "chunks beside its audio")
    return [(name, file.read(length)) for name, start, length in whole if file.seek(start)]


def wav_chunks(metadata: Metadata, samplerate: int) -> bytes:
    """All that goes before the audio. The input's own chunks win over those that are made."""
    chunks = list(metadata.wav_chunks)
    own = dict(chunks)
    if metadata.time_reference is not None:
        stamp = round(metadata.time_reference * samplerate)
        chunks = [(b"bext", broadcast.with_stamp(own.get(b"bext", b""), stamp))]
        chunks += [chunk for chunk in metadata.wav_chunks if chunk[0] != b"bext"]
    if metadata.markers and b"cue " not in own:
        chunks += _cue_chunks(metadata.markers, samplerate)
    if (metadata.loop or metadata.root_note is not None) and b"smpl" not in own:
        chunks.append(_sampler_chunk(metadata, samplerate))
    info = [
        (FIELDS[name].riff.encode(), text.encode() + b"\0")
        for name, text in metadata.fields.items()
        if name in FIELDS and FIELDS[name].riff
    ]
    if info:
        chunks.append((b"LIST", b"INFO" + join_chunks(info)))
    return join_chunks(chunks)


def wav_id3_chunk(metadata: Metadata) -> bytes:
    tag = id3_tag(metadata)
    return join_chunks([(b"id3 ", tag)]) if tag else b""


def aiff_chunks(metadata: Metadata, samplerate: int) -> bytes:
    chunks = list(metadata.aiff_chunks)
    if not dict(chunks).keys() & {b"MARK", b"INST"}:
        chunks += _instrument_chunks(metadata, samplerate)
    if metadata.speakers:
        layout = struct.pack(">III", _USE_CHANNEL_BITMAP, mask_of(metadata.speakers), 0)
        chunks.append((b"CHAN", layout))
    unmarked = Metadata(
        metadata.fields,
        metadata.pictures,
        time_reference=metadata.time_reference,
        id3_frames=metadata.id3_frames,
    )
    if tag := id3_tag(unmarked, samplerate):
        chunks.append((b"ID3 ", tag))
    return join_chunks(chunks, "big")


def join_chunks(chunks: Sequence[Chunk], order: Order = "little") -> bytes:
    return b"".join(
        name + len(body).to_bytes(4, order) + body + bytes(len(body) % 2) for name, body in chunks
    )


def _split(data: bytes) -> Iterator[Chunk]:
    position = 0
    for _ in range(3 * _MOST_MARKERS):
        if position + 8 > len(data):
            return
        name, length = struct.unpack_from("<4sI", data, position)
        yield name, data[position + 8 : position + 8 + length]
        position += 8 + length + length % 2


def _cue_chunks(markers: Sequence[Marker], samplerate: int) -> list[Chunk]:
    points, notes = [], []
    for key, marker in enumerate(markers, 1):
        start, end = _frames(marker, samplerate)
        points.append(struct.pack("<II4s8xI", key, start, b"data", start))
        notes.append((b"labl", struct.pack("<I", key) + marker.title.encode() + b"\0"))
        if end > start:
            notes.append((b"ltxt", struct.pack("<II4s8x", key, end - start, b"rgn ")))
    cues = struct.pack("<I", len(points)) + b"".join(points)
    return [(b"cue ", cues), (b"LIST", b"adtl" + join_chunks(notes))]


def _sampler_chunk(metadata: Metadata, samplerate: int) -> Chunk:
    period = 10**9 // samplerate
    body = struct.pack("<8xII12xI4x", period, _note(metadata), metadata.loop is not None)
    if metadata.loop:
        start, end = _frames(metadata.loop, samplerate)
        body += struct.pack("<8xII8x", start, max(end - 1, start))
    return b"smpl", body


def _instrument_chunks(metadata: Metadata, samplerate: int) -> Iterator[Chunk]:
    """A loop runs between two markers, which here are the first."""
    points = [(_frames(one, samplerate)[0], one.title) for one in metadata.markers[:_MOST_MARKERS]]
    if metadata.loop:
        points[:0] = zip(
            _frames(metadata.loop, samplerate), ("loop start", "loop end"), strict=True
        )
    if points:
        marks = [len(points).to_bytes(2)]
        for key, (frame, title) in enumerate(points, 1):
            text = title.encode()[:255]
            marks.append(
                struct.pack(">HIB", key, frame, len(text)) + text.ljust(len(text) | 1, b"\0")
            )
        yield b"MARK", b"".join(marks)
    if metadata.loop or metadata.root_note is not None:
        sustain = (1, 1, 2) if metadata.loop else (0, 0, 0)
        yield b"INST", struct.pack(">6B2x3H6x", _note(metadata), 0, 0, 127, 1, 127, *sustain)


def _note(metadata: Metadata) -> int:
    return _MIDDLE_C if metadata.root_note is None else min(metadata.root_note, 127)


def _marker(start: int, end: int, samplerate: int, title: str = "") -> Marker:
    return Marker(Fraction(start, samplerate), Fraction(end, samplerate), title)


def _frames(marker: Marker, samplerate: int) -> list[int]:
    return [min(round(time * samplerate), _LAST_FRAME) for time in (marker.start, marker.end)]


def _text(data: bytes) -> str:
    return as_text(data.partition(b"\0")[0].decode(errors="surrogateescape"))
