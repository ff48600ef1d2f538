"""Puts decoded audio where its time stamps say, so that it stays in step with the picture."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from rtsep.audiofile.decoder import Audio, RefusalError

# Silence may add this much to a file, and as much again as the sound before it.
MAX_GAP_MINUTES = 10

# Less than the shortest usual packet, so that one lost packet is noticed.
_TOLERANCE_SECONDS = 0.015
_START_TOLERANCE_SECONDS = 0.005  # Matroska rounds, and Vorbis drops its first packet.
# Stamps jitter, so an offset counts only if all the stamps of this long a stretch have it.
_STEADY_SECONDS = 0.5
_END_TOLERANCE_SECONDS = 0.05  # where too few stamps are left to tell
# A longer step back is a clock that started again, as where recordings were joined.
_MAX_OVERLAP_SECONDS = 1.0
_CHUNK_FRAMES = 16384


class _Piece(NamedTuple):
    audio: Audio
    offset: float  # in frames: its stamp, less the length of all the audio before it
    is_near_end: bool = False


def on_timeline(
    pieces: Iterable[tuple[float | None, Audio]], samplerate: int, origin: float | None
) -> Iterator[Audio]:
    """Yield the audio of (time, audio) pieces, with gaps filled and overlaps cut.

    The result starts at the time `origin`, or without one at the first piece.
    """
    shift = 0.0  # the offset that has been made up for
    surplus = sound = silence = 0
    for index, (piece, low, high) in enumerate(_steady(pieces, samplerate)):
        tolerance = _END_TOLERANCE_SECONDS if piece.is_near_end else _TOLERANCE_SECONDS
        if not index:
            shift = piece.offset if origin is None else origin * samplerate
            low, high, tolerance = piece.offset, piece.offset, _START_TOLERANCE_SECONDS
        if (gap := round(low - shift)) > tolerance * samplerate:
            shift, silence = shift + gap, silence + gap
            _check_silence(silence, sound, samplerate)
            for start in range(0, gap, _CHUNK_FRAMES):
                yield np.zeros((min(_CHUNK_FRAMES, gap - start), piece.audio.shape[1]), np.float32)
        elif (overlap := round(shift - high)) > tolerance * samplerate:
            shift -= overlap
            if not index or overlap < _MAX_OVERLAP_SECONDS * samplerate:
                surplus += overlap
        yield piece.audio[surplus:]
        surplus, sound = max(0, surplus - len(piece.audio)), sound + len(piece.audio)


def _steady(
    pieces: Iterable[tuple[float | None, Audio]], samplerate: int
) -> Iterator[tuple[_Piece, float, float]]:
    """Yield each piece with the lowest and highest offset of the stretch that it begins."""
    waiting: deque[_Piece] = deque()
    count, waiting_frames, offset = 0, 0, 0.0

    def first() -> tuple[_Piece, float, float]:
        offsets = [piece.offset for piece in waiting]
        return waiting.popleft(), min(offsets), max(offsets)

    for time, audio in pieces:
        offset = offset if time is None else time * samplerate - count
        waiting.append(_Piece(audio, offset))
        count, waiting_frames = count + len(audio), waiting_frames + len(audio)
        while waiting_frames > _STEADY_SECONDS * samplerate or len(waiting) > 256:
            waiting_frames -= len(waiting[0].audio)
            yield first()
    while waiting:
        piece, low, high = first()
        yield piece._replace(is_near_end=len(waiting) < 4), low, high


def _check_silence(silence: int, sound: int, samplerate: int) -> None:
    if silence - sound > 60 * MAX_GAP_MINUTES * samplerate:
        raise RefusalError(
            f"has time stamps that leave {silence / samplerate / 60:.0f} minutes without sound, "
            f"and rtsep fills up to {MAX_GAP_MINUTES}. Cut the file at the gap, or export its "
            "sound alone."
        )
