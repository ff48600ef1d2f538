"""ID3 version 2 tags, as MP3, WAV and AIFF files hold them. Those written are of version 2.4."""

import struct
from collections.abc import Iterator

from rtsep.audiofile.tags.fields import FIELDS, Names, numbered_of
from rtsep.audiofile.tags.metadata import Chunk, Metadata
from rtsep.audiofile.tags.vorbis import timing_fields

HEADER_BYTES = 10

# Ratings, links, timed lyrics, and the cue points and beat grids of DJ programs.
_COPIED = (b"GEOB", b"PRIV", b"POPM", b"PCNT", b"SYLT", b"UFID", b"W")
_ENCODINGS = ("latin-1", "utf-16", "utf-16-be", "utf-8")
_UTF8 = b"\3"
_MOST_FRAMES = 4096
_MOST_CHAPTERS = 255


def tag_length(head: bytes) -> int:
    """The length of the tag that begins with these bytes, or 0 if none does."""
    is_tag = head.startswith(b"ID3") and len(head) >= HEADER_BYTES
    return HEADER_BYTES + _from_seven_bits(head[6:10]) if is_tag else 0


def copied_frames(tag: bytes) -> list[Chunk]:
    """The frames that have no counterpart in other formats."""
    return [(name, body) for name, body in _frames(tag) if name.startswith(_COPIED)]


def lists_in(tag: bytes) -> dict[str, str]:
    """The frames of text that hold several values, of which FFmpeg gives only the first."""
    found = {}
    for name, body in _frames(tag):
        if name.startswith(b"T") and name not in (b"TXXX", b"TCON") and body[:1] in b"\0\1\2\3":
            text = body[1:].decode(_ENCODINGS[sum(body[:1])], "replace").replace("\ufeff", "")
            if len(values := [value for value in text.split("\0") if value]) > 1:
                found[name.decode("latin-1")] = ";".join(values)
    return found


def id3_tag(metadata: Metadata, samplerate: int | None = None) -> bytes:
    """A whole tag, or nothing. Times go in it too if the `samplerate` is given."""
    fields = {**metadata.fields, **(timing_fields(metadata, samplerate) if samplerate else {})}
    frames = [_text_frame(name, numbered_of(fields, name)) for name in fields]
    for number, picture in enumerate(metadata.pictures):
        # Descriptions must differ.
        about = f"\0{picture.mime_type}\0{picture.kind:c}{number or ''}\0".encode("latin-1")
        frames.append(_frame(b"APIC", about + picture.data))
    frames += [_frame(*frame) for frame in metadata.id3_frames]
    if samplerate and metadata.markers:
        frames += _chapters(metadata)
    body = b"".join(frames)
    return b"ID3\4\0\0" + _to_seven_bits(len(body)) + body if body else b""


def _frames(tag: bytes) -> Iterator[Chunk]:
    """The frames of version 2.3 or 2.4 that are neither compressed nor encrypted."""
    if len(tag) < HEADER_BYTES or tag[3] not in (3, 4):
        return
    is_old, body, position = tag[3] == 3, tag[HEADER_BYTES:], 0
    size_of = int.from_bytes if is_old else _from_seven_bits
    if is_old and tag[5] & 0x80:
        body = body.replace(b"\xff\0", b"\xff")
    if tag[5] & 0x40:  # an extended header
        position = size_of(body[:4]) + 4 * is_old
    for _ in range(_MOST_FRAMES):
        head = body[position : position + HEADER_BYTES]
        start, position = position + HEADER_BYTES, position + HEADER_BYTES + size_of(head[4:8])
        if not head[:4].isalnum() or position > len(body):
            return
        content, flags = body[start:position], head[9]
        if not is_old and flags < 4:
            content = content.replace(b"\xff\0", b"\xff") if flags & 2 else content
            yield head[:4], content[4 * (flags & 1) :]
        elif not flags:
            yield head[:4], content


def _text_frame(field: str, text: str) -> bytes:
    name = FIELDS.get(field, Names()).id3
    if not name:
        return _frame(b"TXXX", _UTF8 + f"{field}\0{text}".encode())
    language = b"eng\0" if name in ("COMM", "USLT") else b""
    return _frame(name.encode(), _UTF8 + language + text.encode())


def _chapters(metadata: Metadata) -> Iterator[bytes]:
    markers = metadata.markers[:_MOST_CHAPTERS]
    keys = [b"ch%d\0" % number for number in range(len(markers))]
    yield _frame(b"CTOC", b"toc\0\3%c%s" % (len(keys), b"".join(keys)))
    for key, marker in zip(keys, markers, strict=True):
        times = (min(round(1000 * time), 2**32 - 1) for time in marker[:2])
        title = _text_frame("TITLE", marker.title) if marker.title else b""
        yield _frame(b"CHAP", key + struct.pack(">II", *times) + b"\xff" * 8 + title)


def _frame(name: bytes, body: bytes) -> bytes:
    return name + _to_seven_bits(len(body)) + b"\0\0" + body


def _to_seven_bits(number: int) -> bytes:
    return bytes(number >> shift & 0x7F for shift in (21, 14, 7, 0))


def _from_seven_bits(data: bytes) -> int:
    return sum((byte & 0x7F) << 7 * place for place, byte in enumerate(reversed(data)))
