"""Vorbis comments and pictures, as FLAC (RFC 9639), Vorbis and Opus files hold them."""

import base64
import os
import re
import struct
from typing import IO

from rtsep.audiofile.speakers import mask_of
from rtsep.audiofile.tags.metadata import Metadata, Picture

MASK_FIELD = "WAVEFORMATEXTENSIBLE_CHANNEL_MASK"

_VENDOR = b"rtsep"
_STREAMINFO_END = 42
_COMMENT, _PICTURE, _LAST = 4, 6, 0x80
_MOST_BLOCKS = 256
_MOST_CHAPTERS = 999


def timing_fields(metadata: Metadata, samplerate: int) -> dict[str, str]:
    """The time stamp and the loop, under the names that DAWs and game engines look for."""
    times = {"TIME_REFERENCE": metadata.time_reference}
    if loop := metadata.loop:
        times |= {"LOOPSTART": loop.start, "LOOPLENGTH": loop.end - loop.start}
    return {name: str(round(at * samplerate)) for name, at in times.items() if at is not None}


def ogg_comments(metadata: Metadata, samplerate: int) -> bytes:
    """The body of a comment header, or nothing if there is nothing to say."""
    pictures = [base64.b64encode(_picture(one)).decode() for one in metadata.pictures]
    comments = _comments(metadata, samplerate)
    comments += [f"METADATA_BLOCK_PICTURE={picture}" for picture in pictures]
    return _packed(comments) if comments else b""


def flac_blocks(metadata: Metadata, samplerate: int, channels: int) -> bytes:
    """The blocks that follow the stream's description, or nothing if there is nothing to say."""
    comments = _comments(metadata, samplerate)
    if channels > 2:  # A mask of zero says that the channels are not for speakers.
        comments.append(f"{MASK_FIELD}=0x{mask_of(metadata.speakers):04X}")
    if not comments and not metadata.pictures:
        return b""
    blocks = [(_COMMENT, _packed(comments)), *((_PICTURE, _picture(p)) for p in metadata.pictures)]
    return b"".join(
        bytes([kind | _LAST * (number == len(blocks))]) + len(body).to_bytes(3) + body
        for number, (kind, body) in enumerate(blocks, 1)
    )


def flac_block_span(head: bytes) -> tuple[int, int] | None:
    """Where libsndfile's own blocks lie in the first bytes of a file, once all are there."""
    position = _STREAMINFO_END
    while position + 4 <= len(head):
        is_last = head[position] & _LAST
        position += 4 + int.from_bytes(head[position + 1 : position + 4])
        if is_last and position <= len(head):
            return _STREAMINFO_END, position
    return None


def flac_comments(file: IO[bytes]) -> bytes:
    """A FLAC file's block of comments, or nothing."""
    file.seek(0)
    for _ in range(_MOST_BLOCKS if file.read(4) == b"fLaC" else 0):
        head = file.read(4).ljust(4, b"\xff")
        if head[0] & ~_LAST == _COMMENT:
            return file.read(int.from_bytes(head[1:]))
        if head[0] & _LAST:
            break
        file.seek(int.from_bytes(head[1:]), os.SEEK_CUR)
    return b""


def _comments(metadata: Metadata, samplerate: int) -> list[str]:
    fields = {**metadata.fields, **timing_fields(metadata, samplerate)}
    for number, marker in enumerate(metadata.markers[:_MOST_CHAPTERS], 1):
        minutes, milliseconds = divmod(round(1000 * marker.start), 60_000)
        key = f"CHAPTER{number:03}"
        fields[key] = f"{minutes // 60:02}:{minutes % 60:02}:{milliseconds / 1000:06.3f}"
        if marker.title:
            fields[f"{key}NAME"] = marker.title
    return [f"{re.sub('[^ -<>-}]', '_', name)}={text}" for name, text in fields.items()]


def _packed(comments: list[str]) -> bytes:
    texts = [struct.pack("<I", len(text)) + text for text in map(str.encode, comments)]
    return b"".join(
        [struct.pack("<I", len(_VENDOR)), _VENDOR, struct.pack("<I", len(texts)), *texts]
    )


def _picture(picture: Picture) -> bytes:
    mime_type = picture.mime_type.encode()
    # No description follows, and zeros for the four measures that are optional.
    about = struct.pack(">II", picture.kind, len(mime_type)) + mime_type + bytes(20)
    return about + len(picture.data).to_bytes(4) + picture.data
