"""The iXML chunk of field recorders, edited in place: much of it is too loose for an XML parser."""

import hashlib
import html
import re
from collections.abc import Sequence
from fractions import Fraction

from rtsep.util.text import as_text

_STAMPS = (
    (b"TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_HI", b"TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_LO"),
    (b"BWF_TIME_REFERENCE_HIGH", b"BWF_TIME_REFERENCE_LOW"),
)
_SYNC_POINT = (b"SYNC_POINT_HIGH", b"SYNC_POINT_LOW")
_LOUDNESS = (
    *(b"LOUDNESS", b"BWF_LOUDNESS_VALUE", b"BWF_LOUDNESS_RANGE", b"BWF_MAX_TRUE_PEAK_LEVEL"),
    *(b"BWF_MAX_MOMENTARY_LOUDNESS", b"BWF_MAX_SHORT_TERM_LOUDNESS", b"BWF_UMID"),
)
_MOST_ELEMENTS = 9999


def track_names(xml: bytes) -> dict[int, str]:
    """By the channel of the file, counted from one."""
    names = {channel: _text(entry, b"NAME") for channel, entry in _tracks(xml).items()}
    return {channel: name for channel, name in names.items() if name}


def recorder_tracks(xml: bytes) -> dict[int, int]:
    """The recorder's own number for each channel of the file."""
    return {
        channel: _number(entry, b"CHANNEL_INDEX") or channel
        for channel, entry in _tracks(xml).items()
    }


def time_reference(xml: bytes, samplerate: int) -> Fraction | None:
    high, low = _STAMPS[0]
    if not _text(xml, low):
        return None
    return Fraction(_long(xml, high, low), _number(xml, b"TIMESTAMP_SAMPLE_RATE") or samplerate)


def of_channels(xml: bytes, channels: Sequence[int]) -> bytes:
    """Keep these channels' entries in the list of tracks, and number them anew."""
    tracks = _tracks(xml)
    kept = [
        b"<TRACK>%s</TRACK>" % _with(tracks[channel], b"INTERLEAVE_INDEX", b"%d" % number)
        for number, channel in enumerate(channels, 1)
        if channel in tracks
    ]
    return _with(xml, b"TRACK_LIST", b"<TRACK_COUNT>%d</TRACK_COUNT>" % len(kept) + b"".join(kept))


def of_excerpt(xml: bytes, start: Fraction, end: Fraction | None, samplerate: int) -> bytes:
    """With the stamps moved to `start`, and the sync points counted from there."""
    first = round(start * samplerate)
    for halves in _STAMPS:
        xml = _with_long(xml, *halves, _long(xml, *halves) + first)
    points = []
    for point in _all(xml, b"SYNC_POINT"):
        frame = _long(point, *_SYNC_POINT)
        if _text(point, b"SYNC_POINT_TYPE").upper() == "ABSOLUTE":
            points.append(point)
        elif frame >= first and (end is None or frame < end * samplerate):
            points.append(_with_long(point, *_SYNC_POINT, frame - first))
    return _with_sync_points(xml, points)


def with_stamp(xml: bytes, seconds: Fraction, samplerate: int) -> bytes:
    for halves in _STAMPS:
        xml = _with_long(xml, *halves, round(seconds * samplerate))
    return _with(xml, b"TIMESTAMP_SAMPLE_RATE", b"%d" % samplerate)


def resampled(xml: bytes, old_rate: int, rate: int) -> bytes:
    """With the sync points counted in frames of another rate."""
    points = []
    for point in _all(xml, b"SYNC_POINT"):
        point = _with_long(point, *_SYNC_POINT, _long(point, *_SYNC_POINT) * rate // old_rate)
        length = _number(point, b"SYNC_POINT_EVENT_DURATION") * rate // old_rate
        points.append(_with(point, b"SYNC_POINT_EVENT_DURATION", b"%d" % length))
    return _with_sync_points(xml, points)


def of_stem(xml: bytes, stem: str) -> bytes:
    """With an identifier of its own, the same on each run, and no measures of the original."""
    digest = hashlib.sha256(xml + stem.encode(errors="replace")).hexdigest()
    xml = _with(xml, b"FILE_UID", digest[:32].upper().encode())
    for tag in _LOUDNESS:
        if span := _span(xml, tag):
            xml = xml[: span.start - len(tag) - 2] + xml[span.stop + len(tag) + 3 :]
    return xml


def stored_as(xml: bytes, samplerate: int, bits: int) -> bytes:
    xml = _with(xml, b"FILE_SAMPLE_RATE", b"%d" % samplerate)
    return _with(xml, b"AUDIO_BIT_DEPTH", b"%d" % bits)


def _tracks(xml: bytes) -> dict[int, bytes]:
    return {
        _number(entry, b"INTERLEAVE_INDEX") or place: entry
        for place, entry in enumerate(_all(xml, b"TRACK"), 1)
    }


def _with_sync_points(xml: bytes, points: Sequence[bytes]) -> bytes:
    listed = b"".join(b"<SYNC_POINT>%s</SYNC_POINT>" % point for point in points)
    count = b"<SYNC_POINT_COUNT>%d</SYNC_POINT_COUNT>" % len(points)
    return _with(xml, b"SYNC_POINT_LIST", count + listed)


def _span(xml: bytes, tag: bytes, position: int = 0) -> slice | None:
    """Where the content of the next element of that name is."""
    start = xml.find(b"<%s>" % tag, position)
    end = xml.find(b"</%s>" % tag, start) if start >= 0 else -1
    return slice(start + len(tag) + 2, end) if end >= 0 else None


def _all(xml: bytes, tag: bytes) -> list[bytes]:
    contents: list[bytes] = []
    position = 0
    while len(contents) < _MOST_ELEMENTS and (span := _span(xml, tag, position)):
        contents.append(xml[span])
        position = span.stop
    return contents


def _text(xml: bytes, tag: bytes) -> str:
    content = xml[span] if (span := _span(xml, tag)) else b""
    text = as_text(content.decode(errors="surrogateescape")).strip()
    if text.startswith("<![CDATA["):
        return text.removeprefix("<![CDATA[").removesuffix("]]>").strip()
    return html.unescape(text)


def _number(xml: bytes, tag: bytes) -> int:
    return int(re.sub(r"[^0-9]", "", _text(xml, tag))[:20] or 0)


def _long(xml: bytes, high: bytes, low: bytes) -> int:
    """iXML stores a count of frames as two halves of 32 bits."""
    return (_number(xml, high) << 32) + _number(xml, low)


def _with(xml: bytes, tag: bytes, content: bytes) -> bytes:
    """An element that is not there stays away."""
    span = _span(xml, tag)
    return xml[: span.start] + content + xml[span.stop :] if span else xml


def _with_long(xml: bytes, high: bytes, low: bytes, value: int) -> bytes:
    upper, lower = divmod(max(value, 0), 2**32)
    return _with(_with(xml, high, b"%d" % upper), low, b"%d" % lower)
