"""Synthetic instruments. Each returns one mono note, (frames,), with a peak near 1."""

from collections.abc import Sequence

import numpy as np

from rtsep.dsp.correlation import convolve

# Centre frequencies of the first three formants, in Hz.
VOWELS = {
    "a": (800, 1200, 2800),
    "e": (480, 1900, 2650),
    "i": (330, 2300, 3000),
    "o": (500, 850, 2750),
    "u": (350, 750, 2600),
}
_TOP_HZ = 9000
_MAX_PARTIALS = 60


def kick(rate: int, rng: np.random.Generator, *, hz: float = 52, decay: float = 0.09) -> np.ndarray:
    time = _time(5 * decay, rate)
    body = np.sin(_phase(hz * (1 + 1.8 * np.exp(-time / 0.018)), rate)) * np.exp(-time / decay)
    beater = _noise(len(time), rate, rng, 400, 4000) * np.exp(-time / 0.006)
    return _faded(body + 0.15 * beater, rate, attack=0.001)


def snare(
    rate: int, rng: np.random.Generator, *, hz: float = 185, decay: float = 0.06
) -> np.ndarray:
    time = _time(6 * decay, rate)
    head = np.sin(2 * np.pi * hz * time) + 0.5 * np.sin(2 * np.pi * 1.59 * hz * time)
    wires = _noise(len(time), rate, rng, 900, 7000) * np.exp(-time / decay)
    return _faded(0.45 * head * np.exp(-time / (0.6 * decay)) + 0.3 * wires, rate, attack=0.001)


def cymbal(rate: int, rng: np.random.Generator, *, decay: float = 0.025) -> np.ndarray:
    """A closed hi-hat, or with a longer decay an open one or a crash."""
    time = _time(6 * decay, rate)
    wash = _noise(len(time), rate, rng, 6000, 14000) * np.exp(-time / decay)
    return _faded(0.35 * wash, rate, attack=0.001)


def pluck(
    pitch: float, seconds: float, rate: int, *, rolloff: float = 1.5, decay: float = 0.9
) -> np.ndarray:
    """A string at a MIDI pitch, whose upper partials start weaker and die sooner."""
    time, hz = _time(seconds, rate), _hz(pitch)
    string = np.zeros_like(time)
    for partial in _partials(hz, rate):
        strength = np.sin(0.17 * np.pi * partial) / partial**rolloff  # plucked near the bridge
        fading = np.exp(-time * (0.7 + 0.3 * partial) / decay)
        string += float(strength) * fading * np.sin(2 * np.pi * hz * partial * time)
    return _faded(string / np.abs(string).max(), rate, attack=0.004)


def electric_piano(pitch: float, seconds: float, rate: int) -> np.ndarray:
    time = _time(seconds, rate)
    phase = 2 * np.pi * _hz(pitch) * time
    tone = np.sin(phase + 1.6 * np.exp(-time / 0.5) * np.sin(phase))
    tine = 0.08 * np.sin(7 * phase) * np.exp(-time / 0.08)
    return _faded((tone + tine) * np.exp(-time / 1.2), rate, attack=0.003, release=0.06)


def voice(
    pitch: float,
    seconds: float,
    rate: int,
    *,
    formants: Sequence[float] = VOWELS["a"],
    scoop: float = 0.6,
) -> np.ndarray:
    """A sung vowel that slides up by `scoop` semitones, then grows a vibrato."""
    time, hz = _time(seconds, rate), _hz(pitch)
    vibrato = 0.25 * np.minimum(time / 0.5, 1) * np.sin(2 * np.pi * 5.4 * time)
    phase = _phase(hz * 2 ** ((vibrato - scoop * np.exp(-time / 0.04)) / 12), rate)
    vowel = np.zeros_like(time)
    for partial in _partials(hz, rate):
        resonance = sum(1 / (1 + ((partial * hz - f) / (70 + 0.04 * f)) ** 2) for f in formants)
        vowel += (0.12 + resonance) / partial * np.sin(partial * phase)
    return _faded(vowel / np.abs(vowel).max(), rate, attack=0.04, release=0.08)


def place(track: np.ndarray, note: np.ndarray, second: float, rate: int) -> None:
    """Add `note` to `track` from `second` on, as far as the track goes."""
    room = track[max(0, round(second * rate)) :][: len(note)]
    room += note[: len(room)]


def reverberate(
    track: np.ndarray, rate: int, rng: np.random.Generator, *, wet: float, seconds: float
) -> np.ndarray:
    """Put `track` (frames,) in a room whose sound falls by 60 dB in `seconds`."""
    time = _time(seconds, rate)
    response = _noise(len(time), rate, rng, 150, 4500) * 1000 ** (-time / seconds)
    response *= wet / np.linalg.norm(response)
    response[0] = 1
    return convolve(response[None, None], track[:, None], 0)[:, 0]


def _hz(pitch: float) -> float:
    return float(440 * 2 ** ((pitch - 69) / 12))


def _time(seconds: float, rate: int) -> np.ndarray:
    return np.arange(round(seconds * rate), dtype=np.float32) / rate


def _phase(hz: np.ndarray, rate: int) -> np.ndarray:
    turns = np.cumsum(hz, dtype=np.float64) / rate
    phase: np.ndarray = (2 * np.pi * (turns % 1)).astype(np.float32)
    return phase


def _partials(hz: float, rate: int) -> range:
    return range(1, 1 + min(_MAX_PARTIALS, int(min(_TOP_HZ, 0.45 * rate) / hz)))


def _noise(frames: int, rate: int, rng: np.random.Generator, low: float, high: float) -> np.ndarray:
    """Noise of unit power that falls away below `low` and above `high` Hz."""
    hz = np.fft.rfftfreq(frames, 1 / rate)
    response = hz**2 / np.hypot(hz**2, low**2) / np.hypot(1, (hz / high) ** 2)
    noise = np.fft.irfft(np.fft.rfft(rng.standard_normal(frames)) * response, frames)
    unit: np.ndarray = (noise / noise.std()).astype(np.float32)
    return unit


def _faded(note: np.ndarray, rate: int, *, attack: float, release: float = 0.02) -> np.ndarray:
    time = np.arange(len(note), dtype=np.float32) / rate
    faded: np.ndarray = note * np.minimum(1, np.minimum(time / attack, time[::-1] / release))
    return faded
