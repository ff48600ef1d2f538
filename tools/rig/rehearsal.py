"""Test audio for learners: a synthetic band at a low rate, and ways to change and judge it."""

from functools import cache

import numpy as np

import rtsep
from rtsep.metrics import sdr
from rtsep.preset import PresetData
from rtsep.synth.song import play

RATE = 16_000


@cache
def parts(passage):
    """{name: (frames, 1)}. Presets learn the verse, and are judged on the chorus."""
    return {name: part.mean(axis=1, keepdims=True) for name, part in play(passage, RATE).items()}


@cache
def preset_of(*names):
    return rtsep.train(
        {name: parts("verse")[name] for name in names}, RATE, quick=True, spatial=False
    )


def chorus(*names, seconds=8):
    """(sources, frames, 1). The whole of it lasts 18 s."""
    return np.stack([parts("chorus")[name][: seconds * RATE] for name in names])


def tilted(audio, db):
    """As through a filter that goes from -db at 200 Hz to +db at 3.2 kHz."""
    octaves = np.log2(np.fft.rfftfreq(len(audio), 1 / RATE).clip(200, 3200) / 800)
    gains = 10 ** (db * octaves / 2 / 20)
    spectrum = np.fft.rfft(audio, axis=0) * gains[:, None]
    return np.fft.irfft(spectrum, len(audio), axis=0).astype(np.float32)


def hiss(seconds, db):
    noise = np.random.default_rng(0).standard_normal((round(seconds * RATE), 1), np.float32)
    return noise * np.float32(10 ** (db / 20))


def aligned_stems(engine, audio):
    """Go on with a running engine, and take its delay out."""
    flush = np.zeros((engine.latency, audio.shape[1]), np.float32)
    return engine.process(np.concatenate([audio, flush]))[:, engine.latency :]


def scores(engine, truth):
    """The SDR of each of the first stems for the sum of `truth`."""
    stems = aligned_stems(engine, truth.sum(axis=0))
    return np.array([sdr(source, stem) for source, stem in zip(truth, stems, strict=False)])


def clicks(audio, samplerate):
    """How many tenths of a second have a click, in (frames,) of steady tones below 4 kHz."""
    from scipy.signal import butter, sosfilt

    above = sosfilt(butter(12, 7000, "highpass", fs=samplerate, output="sos"), audio)
    tenths = np.flatnonzero(abs(above) > 1e-3) // (samplerate // 10)
    return len(set(tenths) - {0})


def contents(preset):
    """Equal for presets that sound the same."""
    return hash(
        tuple(array.tobytes() for array in PresetData.of(preset).model.to_arrays().values())
    )
