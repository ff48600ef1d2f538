"""Reading through FFmpeg, which comes inside the PyAV wheel."""

import io
import math
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import IO

import av
import numpy as np
from av.container import InputContainer
from av.stream import Disposition

from rtsep.audiofile.decoder import Audio, DecodeError
from rtsep.audiofile.formats import format_like
from rtsep.audiofile.timeline import on_timeline
from rtsep.audiofile.tracks import Track, choose_tracks
from rtsep.util.text import as_text

_LENGTH_TOLERANCE_SECONDS = 0.1
_MAX_DAMAGE_SECONDS = 60
_PLAYLISTS = ("concat", "hls", "dash", "imf")
# Without a picture, only these have time stamps that say more than a count of samples would.
_STAMPED = ("mov", "matroska", "mpegts", "mpeg", "flv", "mxf", "nut")
_EXTRA = (
    Disposition.dub
    | Disposition.comment
    | Disposition.karaoke
    | Disposition.hearing_impaired
    | Disposition.visual_impaired
)


def open_container(
    source: Path | io.RawIOBase | IO[bytes], format: str | None = None, **options: str
) -> InputContainer:
    try:
        return av.open(
            f"file:{source}" if isinstance(source, Path) else source,
            "r",
            format,
            # A file must never make FFmpeg open a connection, by its name or by its content.
            container_options={"protocol_whitelist": "file", **options},
        )
    except av.FFmpegError as error:
        raise DecodeError("it is not audio, or its header is damaged or missing") from error


class FfmpegDecoder:
    """Reads an audio track of any media file, and carries on past damage.

    `chosen` are the tracks that were `wanted`, or else the usual ones. This reads the first.
    With `ignore_length`, a WAV file is read to its end whatever its header says.
    """

    def __init__(
        self,
        source: Path | io.RawIOBase,
        wanted: Sequence[int] = (),
        *,
        ignore_length: bool = False,
    ) -> None:
        self.cut_short = self.damaged = False
        options = {"ignore_length": "1"} if ignore_length else {}
        if not isinstance(source, Path):
            # Otherwise it gathers four seconds of a pipe before it gives the first sample.
            options |= {"max_probe_packets": "1", "probesize": "4096"}
        self._container = open_container(source, **options)
        try:
            self._start(wanted)
        except BaseException:
            self.close()
            raise

    def _start(self, wanted: Sequence[int]) -> None:
        self._kind = self._container.format.name.partition(",")[0]
        if self._kind in _PLAYLISTS:
            raise DecodeError("it is a playlist")
        streams = self._container.streams.audio
        self.tracks = [_described(stream, number) for number, stream in enumerate(streams, 1)]
        if not any(track.codec for track in self.tracks):
            raise DecodeError("it has no audio track that can be decoded")
        self.chosen = choose_tracks(self.tracks, wanted)
        self._track = streams[self.chosen[0].number - 1]
        self._frames = self._decode()
        first = next(self._frames, None)
        if first is None:
            raise DecodeError("it holds no audio")
        # Only a decoded frame tells the truth: HE-AAC headers give half the rate.
        self._first = first
        self.samplerate = first.sample_rate
        self.channels = first.layout.nb_channels
        self.positions = tuple(channel.name for channel in first.layout.channels)
        self._codec = self.chosen[0].codec
        # A player starts with whichever comes first. Sound before zero is an encoder's delay.
        picture, sound = self._picture_start(), min(track.start for track in self.tracks)
        is_alone = picture == math.inf and len(self.tracks) == 1
        self._origin = None if is_alone else min(picture, max(sound, 0))
        self.picture_delay = picture - (self._origin or 0) if picture < math.inf else 0
        self.frames = self._declared_frames()
        bits = {"u8": 8, "s16": 16, "s32": 24}.get(first.format.packed.name)
        self.format = format_like(self._kind, self._codec, bits)

    def chunks(self) -> Iterator[Audio]:
        count, last = 0, np.empty((0, self.channels), np.float32)
        for chunk in filter(len, self._placed()):
            yield last
            count, last = count + len(chunk), chunk
        surplus = count - (self.frames or count)
        if (self._kind, self._codec) == ("mov", "aac") and 0 < surplus < len(last):
            last = last[:-surplus]  # the encoder's padding
        yield last
        if -surplus > _LENGTH_TOLERANCE_SECONDS * self.samplerate and self._length_is_stated():
            self.cut_short = True

    def close(self) -> None:
        self._container.close()

    def _picture_start(self) -> float:
        starts = [
            _seconds(stream, stream.start_time)
            for stream in self._container.streams.video
            if not stream.disposition & Disposition.attached_pic and stream.start_time is not None
        ]
        return min(starts, default=math.inf)

    def _declared_frames(self) -> int | None:
        if (track := self.chosen[0]).seconds:
            wait = 0 if self._origin is None else max(track.start - self._origin, 0)
            return round((wait + track.seconds) * self.samplerate)
        if self._container.duration:
            return round(self._container.duration * self.samplerate / av.time_base)
        return None

    def _length_is_stated(self) -> bool:
        """Tell a length that was written down from one guessed, or taken from the picture."""
        if self._kind == "mp3":
            return bool(self._track.start_time)  # set along with the length, by a LAME header
        if self._kind in ("matroska", "asf"):
            return len(self._container.streams) == 1
        return self._kind in ("mov", "flac", "aiff", "wv", "ape")

    def _decode(self) -> Iterator[av.AudioFrame]:
        """Yield every frame that decodes. A failure is damage if audio follows, else the end."""
        failed = False
        try:
            for packet in self._container.demux(self._track):
                try:
                    frames = self._track.decode(packet)
                except av.FFmpegError:
                    failed = True
                    continue
                if frames:
                    self.damaged |= failed
                    failed = packet.is_corrupt and self._kind not in ("wav", "w64", "au")
                yield from frames
        except av.FFmpegError:
            failed = True
        # MP3 files often end in tags that look like a broken frame.
        self.cut_short |= failed and self._kind != "mp3"

    def _placed(self) -> Iterator[Audio]:
        if self._origin is not None or self._kind in _STAMPED:
            return on_timeline(self._converted(), self.samplerate, self._origin)
        return self._with_damage_filled()

    def _with_damage_filled(self) -> Iterator[Audio]:
        due = None
        for time, audio in self._converted():
            # FLAC drops bad frames without an error, but its times are exact. Others' times jitter.
            gap = 0 if time is None or due is None else time - due
            if (self.damaged or self._kind == "flac") and 0.002 < gap < _MAX_DAMAGE_SECONDS:
                self.damaged = True
                yield np.zeros((round(gap * self.samplerate), self.channels), np.float32)
            start = due if time is None else time
            due = None if start is None else start + len(audio) / self.samplerate
            yield audio

    def _converted(self) -> Iterator[tuple[float | None, Audio]]:
        """Yield each frame's time, and its audio in the first frame's rate and layout."""
        resampler, setup = None, None
        for frame in chain([self._first], self._frames):
            current = (frame.format.name, frame.layout.name, frame.sample_rate)
            if resampler is None or current != setup:
                if resampler:
                    yield None, self._samples(resampler.resample(None))
                resampler = av.AudioResampler("flt", self._first.layout, self.samplerate)
                setup = current
            try:
                yield frame.time, self._samples(resampler.resample(frame))
            except av.FFmpegError:
                self.damaged, resampler = True, None
        if resampler:
            yield None, self._samples(resampler.resample(None))

    def _samples(self, frames: Sequence[av.AudioFrame]) -> Audio:
        parts: list[np.ndarray] = [frame.to_ndarray().ravel() for frame in frames]
        return np.concatenate([np.empty(0, np.float32), *parts]).reshape(-1, self.channels)


def _described(stream: av.AudioStream, number: int) -> Track:
    context, language = stream.codec_context, stream.metadata.get("language", "")
    return Track(
        number,
        codec=context.codec.canonical_name if context else "",
        channels=context.layout.nb_channels if context else 0,
        samplerate=context.sample_rate if context else 0,
        start=_seconds(stream, stream.start_time),
        seconds=_seconds(stream, stream.duration),
        language="" if language == "und" else language[:8],
        title=as_text(stream.metadata.get("title") or stream.metadata.get("name", "")),
        is_default=bool(stream.disposition & Disposition.default),
        is_extra=bool(stream.disposition & _EXTRA),
    )


def _seconds(stream: av.stream.Stream, ticks: int | None) -> float:
    return float((ticks or 0) * (stream.time_base or 0))
