"""Random synthetic players, which show a model more kinds of sound than a corpus can.

The networks of `auto` were fitted on these, and a lone source is tuned against them.
"""

from collections.abc import Callable

import numpy as np
import scipy.fft
import scipy.signal
from numpy.random import Generator

RATE = 44100
_TABLE = 8192

Curve = Callable[[np.ndarray], np.ndarray]
# Its note(hz, seconds), its voices, its range in semitones and its lowest Hz.
Instrument = tuple[Callable[[float, float], np.ndarray], int, int, float]


def random_beat(rng: Generator) -> float:
    return _log_uniform(rng, 0.11, 0.6)


def play(rng: Generator, seconds: float, pulse: float | None = None) -> np.ndarray:
    """Return one random instrument playing in a random room, (samples,).

    Players that are given one `pulse`, in seconds, keep time with each other and share a key.
    """
    length = int(seconds * RATE)
    maker = (_sustained, _plucked, _struck, _drums)[rng.choice(4, p=[0.42, 0.28, 0.15, 0.15])]
    note, voices, span, lowest = maker(rng)
    if pulse:
        lowest = 110 * 2 ** round(np.log2(lowest / 110))
    beat = pulse * rng.choice([1, 1, 2]) if pulse else random_beat(rng)
    legato = rng.uniform(0.6, 1.1)
    scale = [step for step in range(span) if step % 12 in (0, 2, 4, 5, 7, 9, 11)]
    rests, accents = rng.uniform(0, 0.3), rng.uniform(0.1, 0.5)
    audio = np.zeros(length, np.float32)
    for _ in range(voices):
        time, degree = 0 if pulse else rng.uniform(0, 0.5), rng.integers(len(scale))
        while (start := int(time * RATE)) < length:
            duration = beat * rng.choice([1, 1, 1, 2, 2, 3, 4])
            degree = abs(degree + rng.choice([-4, -2, -1, -1, 0, 1, 1, 2, 3])) % len(scale)
            if rng.random() > rests or not audio.any():
                hz = lowest * 2 ** (scale[degree] / 12)
                sound = note(hz, duration * legato)[: length - start]
                audio[start : start + len(sound)] += sound * rng.lognormal(0, accents)
            time += duration * rng.normal(1, 0.003 if pulse else 0.02)
    return reverberate(rng, audio) if rng.random() < 0.7 else audio


def reverberate(rng: Generator, audio: np.ndarray) -> np.ndarray:
    time = _times(_log_uniform(rng, 0.2, 2))
    response = rng.standard_normal(len(time), np.float32) * np.exp(-7 * time / time[-1])
    response *= _log_uniform(rng, 0.1, 1.2) / np.linalg.norm(response)
    response[0] = 1
    return scipy.signal.oaconvolve(audio, response)[: len(audio)]


def random_eq(rng: Generator, decibels: float, points: int = 12) -> Curve:
    """Return a random smooth gain as a function of frequency."""
    knots, gains = np.linspace(np.log(50), np.log(16000), points), rng.normal(0, decibels, points)
    return lambda hz: 10 ** (np.interp(np.log(hz + 1), knots, gains) / 20)


def _log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _times(seconds: float) -> np.ndarray:
    return np.arange(int(seconds * RATE), dtype=np.float32) / RATE


def _envelope(time: np.ndarray, attack: float, held: float, release: float) -> np.ndarray:
    return np.minimum(time / attack, 1) * np.exp(-np.maximum(time - held, 0) / release)


def _noise(rng: Generator, shape: Curve) -> Callable[[int], np.ndarray]:
    """Return a maker of noise with a fixed spectrum."""
    size = 1 << 17
    spectrum = scipy.fft.rfft(rng.standard_normal(size)) * shape(np.fft.rfftfreq(size, 1 / RATE))
    noise = scipy.fft.irfft(spectrum).astype(np.float32)
    noise /= noise.std()
    return lambda count: np.resize(np.roll(noise, rng.integers(size)), count)


def _harmonics(rng: Generator) -> Callable[..., np.ndarray]:
    """Return a source-filter timbre: a function from a pitch contour to a waveform."""
    body, number = random_eq(rng, 6, int(rng.integers(8, 40))), np.arange(1, 100)
    source = number ** -rng.uniform(0.3, 2) * rng.lognormal(0, rng.uniform(0, 0.6), len(number))
    source[1::2] *= rng.choice([1, 1, 1, 0.2])
    cutoff = _log_uniform(rng, 1000, 8000)

    def wave(hz: float, contour: np.ndarray, brightness: float = 1.0) -> np.ndarray:
        partials = hz * number
        levels = source * body(partials) / (1 + (partials / cutoff / brightness) ** 3)
        levels *= (partials < 18000) * rng.lognormal(0, 0.2, len(number))
        table = scipy.fft.irfft(np.r_[0, levels * np.exp(1j * number**2)], _TABLE) * _TABLE / 4
        phase = np.cumsum(contour, dtype=float) * (hz * len(table) / RATE)
        return table.astype(np.float32)[phase.astype(int) % len(table)]

    return wave


def _sustained(rng: Generator) -> Instrument:
    wave = _harmonics(rng)
    breath, breathiness = _noise(rng, random_eq(rng, 8)), _log_uniform(rng, 3e-4, 1e-2)
    attack, release = _log_uniform(rng, 0.01, 0.12), _log_uniform(rng, 0.015, 0.08)
    depth, speed = _log_uniform(rng, 5e-4, 0.025), rng.uniform(4.5, 7)
    scoop, drift = _log_uniform(rng, 0.002, 0.06), _log_uniform(rng, 5e-4, 0.008)

    def note(hz: float, held: float) -> np.ndarray:
        time = _times(held + 4 * release)
        knots = np.arange(0, held + 1, 0.12)
        wander, swell = (np.interp(time, knots, rng.standard_normal(len(knots))) for _ in range(2))
        vibrato = depth * np.minimum(time / 0.3, 1) * np.sin(2 * np.pi * speed * time)
        contour = 1 + vibrato + drift * wander + scoop * rng.normal() * np.exp(-time / 0.05)
        blend = 1 / (1 + np.exp(-swell))
        tone = blend * wave(hz, contour) + (1 - blend) * 0.7 * wave(hz, contour, 0.5)
        return (tone + breathiness * breath(len(time))) * _envelope(time, attack, held, release)

    return (
        note,
        int(rng.choice([1, 1, 1, 1, 2, 3])),
        int(rng.integers(10, 26)),
        _log_uniform(rng, 55, 450),
    )


def _plucked(rng: Generator) -> Instrument:
    wave = _harmonics(rng)
    thump, force = _noise(rng, random_eq(rng, 10)), _log_uniform(rng, 0.005, 0.1)
    decay, ring = _log_uniform(rng, 0.15, 1.2), rng.choice([0, 0, 0.3, 1])

    def note(hz: float, held: float) -> np.ndarray:
        time = _times(held + ring + 0.2)
        steady = np.ones_like(time)
        tone = wave(hz, steady) * np.exp(-3 * time / decay)
        tone += wave(hz, steady * rng.normal(1, 0.001), 0.25) * np.exp(-time / decay)
        tone += force * thump(len(time)) * np.exp(-time / 0.015)
        return tone * _envelope(time, 0.003, held + ring, 0.04)

    voices = int(rng.choice([1, 2, 2, 3]))
    return note, voices, int(rng.integers(12, 38)), _log_uniform(rng, 40, 300)


def _struck(rng: Generator) -> Instrument:
    ratios = np.cumprod(np.r_[1, rng.uniform(1.2, rng.uniform(1.5, 4), rng.integers(2, 7))])
    levels = rng.lognormal(0, 0.7, len(ratios)) * ratios ** -rng.uniform(0.3, 1.5)
    decay = _log_uniform(rng, 0.08, 0.8)
    click, force = _noise(rng, random_eq(rng, 10)), _log_uniform(rng, 0.01, 0.3)

    def note(hz: float, _held: float) -> np.ndarray:
        time = _times(4 * decay)
        tone = force * click(len(time)) * np.exp(-time / 0.008)
        for ratio, level in zip(ratios.tolist(), levels.tolist(), strict=True):
            if hz * ratio < 18000:
                fade = np.exp(-time * ratio**0.5 / decay)
                tone += level * np.sin(float(2 * np.pi * hz * ratio) * time) * fade
        return tone * _envelope(time, 0.001, 3.5 * decay, 0.1 * decay)

    return note, int(rng.choice([1, 1, 2])), int(rng.integers(5, 25)), _log_uniform(rng, 120, 900)


def _drums(rng: Generator) -> Instrument:
    def drum() -> Callable[[], np.ndarray]:
        hz, decay = _log_uniform(rng, 45, 400), _log_uniform(rng, 0.02, 0.2)
        rattle, sweep = _noise(rng, random_eq(rng, 10)), rng.uniform(0, 1) ** 2
        time, skin = _times(6 * decay), rng.choice([0, 1, 2, 4])
        tone = skin * np.sin(2 * np.pi * hz * (time + 0.03 * sweep * (1 - np.exp(-time / 0.03))))
        wires = _log_uniform(rng, 0.05, 1)
        return lambda: (tone + wires * rattle(len(time))) * _envelope(time, 0.001, 0, decay)

    kit = [drum() for _ in range(rng.integers(2, 6))]
    return lambda hz, _held: kit[round(hz) % len(kit)](), int(rng.choice([1, 2, 3])), 12, 110
