"""A song in A minor for four players: a verse to learn from and a chorus to separate."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rtsep.synth import instruments

BEAT = 60 / 112  # seconds
_EIGHTH = BEAT / 2
_BAR = 4 * BEAT
_RING_OUT = 0.8

# The bass note and the keyboard's voicing, as MIDI pitches.
_CHORDS = {
    "Am": (33, (57, 60, 64)),
    "C": (36, (55, 60, 64)),
    "Dm": (38, (57, 62, 65)),
    "Em": (40, (55, 59, 64)),
    "F": (41, (57, 60, 65)),
    "G": (31, (55, 59, 62)),
}
_MELODY_PITCHES = dict(zip("EGABcde", (64, 67, 69, 71, 72, 74, 76), strict=True))
_BASS_INTERVALS = {"1": 0, "5": 7, "8": 12}

Notes = Iterator[tuple[float, np.ndarray]]  # start in seconds, sound


class Passage(NamedTuple):
    """One character is an eighth note: `-` holds the note before it, and `.` rests."""

    chords: str
    melody: str
    bass: str
    keys: str
    kick: str
    snare: str
    hat: str


PASSAGES = {
    "verse": Passage(
        chords="Am F C G Am Dm Em Am",
        melody="E-A-B-c- c--A--.. G-c-d-e- d--B-G-. e--dc-A- d--cA-.. B-G-E-GB A-----..",
        bass="1--1-.58",
        keys="x--x--x-",
        kick="x..xx...",
        snare="..x...x.",
        hat="xxxxxxxo",
    ),
    "chorus": Passage(
        chords="F G C Am Dm G Am Am",
        melody="A-c-c-dc B-d-d--. e-e-dcG- A---..Ac d-d-c-A- B--G-ABd c-B-A--- ----....",
        bass="1-11-185",
        keys="x-.x-x--",
        kick="x...xx..",
        snare="..x...x.",
        hat="xxxoxxxx",
    ),
}


def play(passage: str, samplerate: int) -> dict[str, np.ndarray]:
    """Return each player's part of the "verse" or the "chorus", as (frames, 2)."""
    score = PASSAGES[passage]
    rng = np.random.default_rng(list(PASSAGES).index(passage))
    frames = round((len(score.chords.split()) * _BAR + _RING_OUT) * samplerate)
    players = {  # notes, level (RMS), pan from -1 to 1, reverberation
        "drums": (_drums(score, samplerate, rng), 0.055, 0.0, 0.15),
        "bass": (_bass(score, samplerate), 0.06, 0.0, 0.0),
        "keys": (_keys(score, samplerate), 0.045, -0.4, 0.25),
        "voice": (_voice(score, samplerate, rng), 0.055, 0.2, 0.3),
    }
    parts = {}
    for name, (notes, level, pan, wet) in players.items():
        track = np.zeros(frames, np.float32)
        for start, note in notes:
            # No player is exact in time or in force.
            delay, velocity = rng.uniform(0, 0.008), rng.uniform(0.8, 1)
            instruments.place(track, velocity * note, start + delay, samplerate)
        track *= level / track.std()
        sides = [
            gain * instruments.reverberate(track, samplerate, rng, wet=wet, seconds=_RING_OUT)
            for gain in ((1 - pan) ** 0.5, (1 + pan) ** 0.5)
        ]
        parts[name] = np.stack(sides, axis=1).astype(np.float32)
    return parts


def _steps(pattern: str) -> Iterator[tuple[float, float, str]]:
    """Yield the start, length and symbol of each note in a pattern."""
    steps = pattern.replace(" ", "")
    for index, symbol in enumerate(steps):
        if symbol not in "-.":
            rest = steps[index + 1 :]
            yield index * _EIGHTH, (1 + len(rest) - len(rest.lstrip("-"))) * _EIGHTH, symbol


def _drums(score: Passage, rate: int, rng: np.random.Generator) -> Notes:
    bars = len(score.chords.split())
    yield 0, 0.5 * instruments.cymbal(rate, rng, decay=0.45)
    for start, _, _ in _steps(score.kick * bars):
        yield start, instruments.kick(rate, rng)
    for start, _, _ in _steps(score.snare * (bars - 1) + "..x..xxx"):
        yield start, instruments.snare(rate, rng)
    for start, _, symbol in _steps(score.hat * bars):
        yield start, 0.4 * instruments.cymbal(rate, rng, decay=0.08 if symbol == "o" else 0.025)


def _bass(score: Passage, rate: int) -> Notes:
    for bar, chord in enumerate(score.chords.split()):
        for start, length, symbol in _steps(score.bass):
            pitch = _CHORDS[chord][0] + _BASS_INTERVALS[symbol]
            yield bar * _BAR + start, instruments.pluck(pitch, 0.92 * length, rate)


def _keys(score: Passage, rate: int) -> Notes:
    for bar, chord in enumerate(score.chords.split()):
        for start, length, _ in _steps(score.keys):
            for pitch in _CHORDS[chord][1]:
                yield bar * _BAR + start, instruments.electric_piano(pitch, length, rate)


def _voice(score: Passage, rate: int, rng: np.random.Generator) -> Notes:
    for start, length, symbol in _steps(score.melody):
        formants = instruments.VOWELS["aaoe"[rng.integers(4)]]
        pitch = _MELODY_PITCHES[symbol]
        yield start, instruments.voice(pitch, length + 0.03, rate, formants=formants)
