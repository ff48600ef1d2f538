"""The chunks of Broadcast WAV: bext (EBU Tech 3285) and chna (ITU-R BS.2088)."""

import re
import struct
from collections.abc import Collection, Sequence

from rtsep.util.text import as_text

# bext opens with description, originator, date, time and time reference. The identifier and the
# loudness values that follow are true of the original alone. The coding history comes last.
_DESCRIPTION = 256
_DATE = slice(320, 330)
_STAMP = slice(338, 346)
_HISTORY = 602
# Field recorders list their tracks in the description, as in sTRK1=Boom.
_TRACK_LINE = re.compile(rb"\b[a-z]TRK(\d{1,3})=([^\r\n\0<]*)[\r\n]*")
_CHNA_ENTRY = 40


def stamp_in(bext: bytes) -> int:
    return int.from_bytes(bext[_STAMP], "little")


def date_in(bext: bytes) -> str:
    """As eight digits, whatever stood between them, or nothing."""
    digits = re.sub(rb"\D", b"", bext[_DATE]).decode()
    return digits if len(digits) == 8 else ""


def track_names(bext: bytes) -> list[str]:
    lines = _TRACK_LINE.findall(bext[:_DESCRIPTION])
    return [as_text(name.decode(errors="surrogateescape")).strip() for _, name in lines]


def with_stamp(bext: bytes, frames: int) -> bytes:
    stamp = min(frames, 2**64 - 1).to_bytes(8, "little")
    head = bext[: _STAMP.start].ljust(_STAMP.start, b"\0") + stamp
    return head.ljust(_HISTORY, b"\0") + bext[_HISTORY:]


def stored_as(bext: bytes, samplerate: int, channels: int, bits: int) -> bytes:
    """A coding history, if there is one, gets a line for this file (EBU R 98)."""
    if not (history := bext[_HISTORY:].rstrip(b"\0\r\n ")):
        return bext
    mode = {1: b"mono", 2: b"stereo"}.get(channels, b"multitrack")
    line = b"A=PCM,F=%d,W=%d,M=%s,T=rtsep" % (samplerate, bits, mode)
    return bext[:_HISTORY] + history + b"\r\n" + line + b"\r\n"


def listed_tracks(text: bytes) -> list[int]:
    return [int(number) for number, _ in _TRACK_LINE.findall(text)]


def listing_only(text: bytes, tracks: Collection[int]) -> bytes:
    """Without the lines that name other tracks of the recorder."""
    return _TRACK_LINE.sub(lambda line: line[0] if int(line[1]) in tracks else b"", text)


def bext_of_tracks(bext: bytes, tracks: Collection[int]) -> bytes:
    description = listing_only(bext[:_DESCRIPTION], tracks)
    return description.ljust(_DESCRIPTION, b"\0") + bext[_DESCRIPTION:]


def chna_of_channels(chna: bytes, channels: Sequence[int]) -> bytes:
    """Keep these channels' entries, and number them anew."""
    entries = [chna[at : at + _CHNA_ENTRY] for at in range(4, len(chna) - 39, _CHNA_ENTRY)]
    kept = [
        struct.pack("<H", number) + entry[2:]
        for number, channel in enumerate(channels, 1)
        for entry in entries[:0xFFFF]
        if int.from_bytes(entry[:2], "little") == channel
    ][:0xFFFF]
    return struct.pack("<HH", len({entry[:2] for entry in kept}), len(kept)) + b"".join(kept)
