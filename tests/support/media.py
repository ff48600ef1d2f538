"""Test audio, and files of it as other programs write them."""

from fractions import Fraction

import av
import numpy as np


def sweep(seconds=1.0, samplerate=44100, channels=2):
    """A different rising tone in each channel. Unlike a steady one, it shows any slip in time."""
    time = np.arange(round(seconds * samplerate))[:, None] / samplerate
    start = 200 + 170 * np.arange(channels)
    return (0.4 * np.sin(2 * np.pi * (start + 400 * time / seconds) * time)).astype(np.float32)


def snr(reference, estimate):
    error = np.sum((reference - estimate) ** 2, dtype=np.float64)
    return 10 * np.log10(np.sum(reference**2) / max(error, 1e-30))


def encode(path, audio, samplerate, codec, *, container=None, picture=None, options=None):
    """Write a file with FFmpeg. `picture` adds a track: "png" is cover art, others are video."""
    layout = {1: "mono", 2: "stereo", 6: "5.1"}[audio.shape[1]]
    with av.open(str(path), "w", format=container, container_options=options or {}) as file:
        if picture:
            video = file.add_stream(picture, 25, width=32, height=32)
            video.cctx.pix_fmt = "rgb24" if picture == "png" else "yuv420p"
        track = file.add_stream(codec, samplerate, layout=layout)
        track.cctx.bit_rate = 64000 * audio.shape[1]
        if picture:
            file.mux(video.encode(av.VideoFrame.from_ndarray(np.zeros((32, 32, 3), np.uint8))))
            file.mux(video.encode(None))
        frame = av.AudioFrame.from_ndarray(audio.reshape(1, -1), "flt", layout)
        frame.sample_rate, frame.pts = samplerate, 0
        file.mux(track.encode(frame))
        file.mux(track.encode(None))
    return path


def with_broadcast_stamp(path, samples_since_midnight):
    """Put a bext chunk into a plain WAV file."""
    data = path.read_bytes()
    fields = b"take 3".ljust(338, b"\0") + samples_since_midnight.to_bytes(8, "little")
    chunk = b"bext" + (602).to_bytes(4, "little") + fields.ljust(602, b"\0")
    size = (len(data) - 8 + len(chunk)).to_bytes(4, "little")
    path.write_bytes(b"RIFF" + size + b"WAVE" + chunk + data[12:])
    return path


def broadcast_stamp(path):
    with av.open(str(path)) as file:
        return int(file.metadata["time_reference"])


def mux(path, tracks, *, picture_start=None, tags=None, cover=None):
    """Write a file of several tracks with FFmpeg.

    A track is a dict of `codec`, `pieces` as (seconds, audio) at 48 kHz, and any tags of its own.
    """
    with av.open(str(path), "w") as file:
        file.metadata.update(tags or {})
        packets, streams = [], []
        for track in tracks:
            layout = ("mono", "stereo")[track["pieces"][0][1].shape[1] - 1]
            streams.append(file.add_stream(track["codec"], 48000, layout=layout))
            streams[-1].metadata.update({k: track[k] for k in track.keys() - {"codec", "pieces"}})
        if cover or picture_start is not None:
            video = file.add_stream("png" if cover else "mpeg4", 25, width=32, height=32)
            video.cctx.pix_fmt = "rgb24" if cover else "yuv420p"
        if cover:
            video.disposition = av.stream.Disposition.attached_pic.value
            packets.append(av.Packet(cover))
            packets[-1].stream, packets[-1].pts = video, 0
        elif picture_start is not None:
            frame = av.VideoFrame.from_ndarray(np.zeros((32, 32, 3), np.uint8))
            frame.pts = round(25 * picture_start)
            packets += [*video.encode(frame), *video.encode(None)]
        for stream, track in zip(streams, tracks, strict=True):
            for seconds, audio in track["pieces"]:
                for start in range(0, len(audio), 1024):
                    part = audio[start : start + 1024].flatten()[None]
                    frame = av.AudioFrame.from_ndarray(part, "flt", stream.cctx.layout.name)
                    frame.sample_rate, frame.pts = 48000, round(48000 * seconds) + start
                    frame.time_base = Fraction(1, 48000)
                    packets += stream.encode(frame)
            packets += stream.encode(None)
        file.mux(packets)
    return path


def png(side=8):
    """A picture of noise, which takes about three bytes a pixel."""
    codec = av.CodecContext.create("png", "w")
    codec.width, codec.height, codec.pix_fmt = side, side, "rgb24"
    pixels = np.random.default_rng(0).integers(0, 256, (side, side, 3), np.uint8)
    return bytes([*codec.encode(av.VideoFrame.from_ndarray(pixels)), *codec.encode(None)][0])


def with_chunks(path, chunks):
    """Append chunks to a WAV file."""
    data = path.read_bytes()[8:]
    for name, body in chunks.items():
        data += name + len(body).to_bytes(4, "little") + body + bytes(len(body) % 2)
    path.write_bytes(b"RIFF" + len(data).to_bytes(4, "little") + data)
    return path


def chunks_of(path):
    data, chunks = path.read_bytes()[12:], {}
    while data:
        length = int.from_bytes(data[4:8], "little")
        chunks.setdefault(data[:4], data[8 : 8 + length])
        data = data[8 + length + length % 2 :]
    return chunks
