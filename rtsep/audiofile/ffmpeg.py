"""Reading and writing through FFmpeg, which comes inside the PyAV wheel."""

import io
from collections.abc import Iterator
from fractions import Fraction
from itertools import chain
from pathlib import Path
from typing import IO

import av
import numpy as np
from numpy.typing import NDArray

from rtsep.audiofile.decoder import Audio, DecodeError
from rtsep.audiofile.formats import Format, format_like
from rtsep.audiofile.sink import Sink

_LENGTH_TOLERANCE_SECONDS = 0.1
_MAX_GAP_SECONDS = 60
_PLAYLISTS = ("concat", "hls", "dash", "imf")
_AAC_BITS_PER_CHANNEL = 96000


class FfmpegDecoder:
    """Reads the main audio track of any media file, and carries on past damage.

    With `ignore_length`, a WAV file is read to its end whatever its header says.
    """

    def __init__(self, source: Path | io.RawIOBase, *, ignore_length: bool = False) -> None:
        self.cut_short = self.damaged = False
        # A file must never make FFmpeg open a connection, by its name or by its content.
        options = {"protocol_whitelist": "file"}
        if ignore_length:
            options["ignore_length"] = "1"
        if not isinstance(source, Path):
            # Otherwise it gathers four seconds of a pipe before it gives the first sample.
            options |= {"max_probe_packets": "1", "probesize": "4096"}
        try:
            self._container = av.open(
                f"file:{source}" if isinstance(source, Path) else source,
                "r",
                container_options=options,
                metadata_errors="replace",
            )
        except av.FFmpegError as error:
            raise DecodeError("it is not audio, or its header is damaged or missing") from error
        try:
            self._start()
        except DecodeError:
            self.close()
            raise

    def _start(self) -> None:
        self._kind = self._container.format.name.partition(",")[0]
        if self._kind in _PLAYLISTS:
            raise DecodeError("it is a playlist")
        tracks = [track for track in self._container.streams.audio if track.codec_context]
        if not tracks:
            raise DecodeError("it has no audio track that can be decoded")
        default = av.stream.Disposition.default
        self._track = next((track for track in tracks if track.disposition & default), tracks[0])
        self._frames = self._decode()
        first = next(self._frames, None)
        if first is None:
            raise DecodeError("it holds no audio")
        # Only a decoded frame tells the truth: HE-AAC headers give half the rate.
        self._first = first
        self.samplerate = first.sample_rate
        self.channels = first.layout.nb_channels
        self._codec = self._track.codec_context.codec.canonical_name
        self.frames = self._declared_frames()
        bits = {"u8": 8, "s16": 16, "s32": 24}.get(first.format.packed.name)
        self.format = format_like(self._kind, self._codec, bits)

    def chunks(self) -> Iterator[Audio]:
        count, last = 0, np.empty((0, self.channels), np.float32)
        for chunk in self._converted():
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

    def _declared_frames(self) -> int | None:
        if self._track.duration and self._track.time_base:
            return round(self._track.duration * self._track.time_base * self.samplerate)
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

    def _converted(self) -> Iterator[Audio]:
        """Yield audio in the first frame's rate and layout, with silence for what was lost."""
        resampler, setup, due = None, None, None
        for frame in chain([self._first], self._frames):
            yield from self._silence(frame, due)
            start = due if frame.time is None else frame.time
            due = None if start is None else start + frame.samples / frame.sample_rate
            current = (frame.format.name, frame.layout.name, frame.sample_rate)
            if resampler is None or current != setup:
                if resampler:
                    yield from map(self._samples, resampler.resample(None))
                resampler = av.AudioResampler("flt", self._first.layout, self.samplerate)
                setup = current
            try:
                yield from map(self._samples, resampler.resample(frame))
            except av.FFmpegError:
                self.damaged, resampler = True, None
        if resampler:
            yield from map(self._samples, resampler.resample(None))

    def _silence(self, frame: av.AudioFrame, due: float | None) -> Iterator[Audio]:
        # FLAC drops bad frames without an error, but its times are exact. Others' times jitter.
        if due is None or frame.time is None or not (self.damaged or self._kind == "flac"):
            return
        if 0.002 < (gap := frame.time - due) < _MAX_GAP_SECONDS:
            self.damaged = True
            yield np.zeros((round(gap * self.samplerate), self.channels), np.float32)

    def _samples(self, frame: av.AudioFrame) -> Audio:
        return frame.to_ndarray().reshape(-1, self.channels).astype(np.float32)


class Mp4Encoder:
    """Writes AAC or Apple Lossless in an M4A file."""

    def __init__(self, file: IO[bytes], samplerate: int, channels: int, format: Format) -> None:
        self._layout = ("mono", "stereo", "3.0", "4.0", "5.0", "5.1")[channels - 1]
        self._samplerate = samplerate
        self._count = 0
        # With the time scale at the sample rate, the stored length is exact.
        options = {"movie_timescale": str(samplerate)}
        self._sink = Sink(file)
        self._container = av.open(self._sink, "w", format="ipod", container_options=options)
        track = self._container.add_stream(format.codec, samplerate, layout=self._layout)
        assert isinstance(track, av.AudioStream)
        if format.bits:
            track.format = "s32p"
        else:
            track.bit_rate = channels * min(_AAC_BITS_PER_CHANNEL, 4 * samplerate)
            track.options = {"aac_coder": "fast"}  # the default coder garbles the first 50 ms
        self._track = track

    def write(self, block: Audio | NDArray[np.int32]) -> None:
        """Append (frames, channels)."""
        kind = "flt" if block.dtype == np.float32 else "s32"
        frame = av.AudioFrame.from_ndarray(block.reshape(1, -1), kind, self._layout)
        frame.sample_rate, frame.time_base = self._samplerate, Fraction(1, self._samplerate)
        frame.pts = self._count
        self._count += len(block)
        self._container.mux(self._track.encode(frame))
        self._sink.check()

    def close(self) -> None:
        self._container.mux(self._track.encode(None))
        self._container.close()
        self._sink.check()
