"""The boxes of an MP4 file that FFmpeg leaves out: iTunes tags in full, and a stem manifest."""

import io
import json
import os
import re
import struct
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import IO

from rtsep.audiofile.tags.fields import FIELDS, Names, numbered_of
from rtsep.audiofile.tags.metadata import Metadata
from rtsep.audiofile.tags.vorbis import timing_fields

_MOST_BOXES = 4096
_MAX_READ_BYTES = 1 << 16
_PLAIN, _UTF8, _INTEGER = 0, 1, 21
_PICTURE_TYPES = {"image/gif": 12, "image/jpeg": 13, "image/png": 14, "image/bmp": 27}
# Okabe and Ito's, which colour-blind people can tell apart.
_COLOURS = ("#009E73", "#D55E00", "#CC79A7", "#56B4E9")
# Both are off, and the rest is there since the format has it.
_MASTERING = {
    "compressor": {"enabled": False, "ratio": 3, "output_gain": 0.5, "release": 0.3}
    | {"attack": 0.003, "input_gain": 0.5, "threshold": 0, "hp_cutoff": 300, "dry_wet": 50},
    "limiter": {"enabled": False, "release": 0.05, "threshold": 0, "ceiling": -0.35},
}


def read_tempo(file: IO[bytes]) -> int:
    return int.from_bytes(_read(file, b"moov/udta/meta/ilst/tmpo/data")[8:12])


def read_stem_names(file: IO[bytes]) -> list[str]:
    """The names in a stem file's manifest. Other files have none."""
    with suppress(ValueError, LookupError, TypeError, RecursionError):
        manifest = json.loads(_read(file, b"moov/udta/stem").rstrip(b"\0"))
        return [str(stem["name"]) for stem in manifest["stems"]]
    return []


def add_tags(file: IO[bytes], metadata: Metadata, samplerate: int) -> None:
    """Add to a finished file whose last box is its index, so that no audio has to move."""
    items = b"".join(_items(metadata, samplerate))
    if not items:
        return
    *_, (name, start, end) = _boxes(file, 0, file.seek(0, os.SEEK_END))
    assert name == b"moov"
    file.seek(start)
    parts = _split(file.read(end - start))
    extras = [box for box in _split(dict(parts).get(b"udta", b"")) if box[0] != b"meta"]
    handler = _box(b"hdlr", bytes(8), b"mdirappl", bytes(9))
    extras.append((b"meta", bytes(4) + handler + _box(b"ilst", items)))
    if metadata.stems:
        extras.append((b"stem", _manifest(metadata.stems)))
    # Last, since a cover counts as a track, and Mixxx expects the stems in tracks 2 to 5.
    user_data = _box(b"udta", *(_box(*box) for box in extras))
    file.seek(start - 8)
    file.write(_box(b"moov", *(_box(*box) for box in parts if box[0] != b"udta"), user_data))
    file.truncate()


def _items(metadata: Metadata, samplerate: int) -> Iterator[bytes]:
    fields = {**metadata.fields, **timing_fields(metadata, samplerate)}
    for field in fields:
        name, text = FIELDS.get(field, Names()).mp4.encode("latin-1"), numbered_of(fields, field)
        numbers = re.fullmatch(r"\s*(\d{1,4})(?:/(\d{1,4})|([.,]\d+))?\s*", text)
        if name in (b"trkn", b"disk") and numbers:
            pair = struct.pack(">2xHH", int(numbers[1]), int(numbers[2] or 0))
            yield _box(name, _data(_PLAIN, pair + bytes(2 * (name == b"trkn"))))
        elif name == b"tmpo" and numbers:
            tempo = round(float(numbers[1] + (numbers[3] or "").replace(",", ".")))
            yield _box(name, _data(_INTEGER, tempo.to_bytes(2)))
            if numbers[3]:
                yield _free_item(field, text)
        elif name == b"cpil":
            yield _box(name, _data(_INTEGER, bytes([text.strip() != "0"])))
        elif name in (b"", b"trkn", b"disk", b"tmpo"):
            yield _free_item(field.lower() if field == "INITIALKEY" else field, text)
        else:
            yield _box(name, _data(_UTF8, text.encode()))
    pictures = [
        _data(_PICTURE_TYPES[picture.mime_type], picture.data)
        for picture in metadata.pictures
        if picture.mime_type in _PICTURE_TYPES
    ]
    if pictures:
        yield _box(b"covr", *pictures)
    if metadata.stems:
        yield _box(b"TAUT", _data(_UTF8, b"STEM"))  # as Native Instruments' own tool marks them


def _manifest(names: Sequence[str]) -> bytes:
    stems = [{"name": name, "color": colour} for name, colour in zip(names, _COLOURS, strict=True)]
    return json.dumps({"version": 1, "stems": stems, "mastering_dsp": _MASTERING}).encode()


def _free_item(name: str, text: str) -> bytes:
    owner, key = (
        _box(b"mean", bytes(4), b"com.apple.iTunes"),
        _box(b"name", bytes(4), name.encode()),
    )
    return _box(b"----", owner, key, _data(_UTF8, text.encode()))


def _data(kind: int, value: bytes) -> bytes:
    return _box(b"data", struct.pack(">I4x", kind), value)


def _box(name: bytes, *parts: bytes) -> bytes:
    return b"".join([(8 + sum(map(len, parts))).to_bytes(4), name, *parts])


def _split(data: bytes) -> list[tuple[bytes, bytes]]:
    return [(name, data[start:end]) for name, start, end in _boxes(io.BytesIO(data), 0, len(data))]


def _boxes(file: IO[bytes], position: int, end: int) -> Iterator[tuple[bytes, int, int]]:
    """Yield the name of each box in a stretch, and where its content starts and ends."""
    for _ in range(_MOST_BOXES):
        file.seek(position)
        head = file.read(16)
        size, start = int.from_bytes(head[:4]), position + 8
        if size == 1:
            size, start = int.from_bytes(head[8:]), position + 16
        if not start <= position + size <= end:
            return
        position += size
        yield head[4:8], start, position


def _read(file: IO[bytes], path: bytes) -> bytes:
    start, end = 0, file.seek(0, os.SEEK_END)
    for wanted in path.split(b"/"):
        found = (box[1:] for box in _boxes(file, start, end) if box[0] == wanted)
        start, end = next(found, (0, 0))
        start += 4 * (wanted == b"meta")  # its version and flags
    file.seek(start)
    return file.read(min(max(end - start, 0), _MAX_READ_BYTES))
