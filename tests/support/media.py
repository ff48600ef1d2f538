"""Test audio, and files of it as other programs write them."""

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
            video.pix_fmt = "rgb24" if picture == "png" else "yuv420p"
        track = file.add_stream(codec, samplerate, layout=layout)
        track.bit_rate = 64000 * audio.shape[1]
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
