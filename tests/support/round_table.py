"""People who take turns in a simulated room, with a microphone each, and their recorders' files."""

import struct
from functools import cache
from pathlib import Path

import numpy as np
import soundfile

from rtsep.synth.room import on_stage
from tests.support.media import with_chunks
from tests.support.small_stage import RATE, dry

NAMES = ("host", "anna", "ben")
SECONDS = 12
FRAMES = SECONDS * RATE
TEN_OCLOCK = 36_000 * RATE


@cache
def voices(people=3, seconds=SECONDS, seed=1):
    """Dry, as (frames, people). Each turn lasts 1.5 s, and runs 0.3 s into the next."""
    time = np.arange(seconds * RATE) / RATE
    parts = dry(seconds, seed, people).values()
    since = [time - 1.5 * who for who in range(people)]
    turns = [(own >= 0) & (own % (1.5 * people) < 1.8) for own in since]
    return np.stack([part * turn for part, turn in zip(parts, turns, strict=True)], axis=1)


def in_room(sources):
    """(frames, sources) -> each alone in all microphones, as (sources, frames, microphones)."""
    return np.stack(list(on_stage(dict(enumerate(sources.T)), RATE, seconds=0.12).values()))


def hiss(shape, seed=0):
    return np.random.default_rng(seed).normal(0, 1e-4, shape).astype(np.float32)


@cache
def _table(people, seconds, seed):
    images = in_room(voices(people, seconds, seed))
    truth = np.einsum("sfs->fs", images)
    return images.sum(axis=0) + hiss(truth.shape, seed), truth


def table(people=3, seconds=SECONDS, seed=1):
    """The microphones, and each talker alone in their own, as (frames, people)."""
    return tuple(audio.copy() for audio in _table(people, seconds, seed))


def put(path, audio, rate=RATE, *, stamp=None, names=(), subtype="FLOAT"):
    """Write a WAV file, with a recorder's time stamp in frames and its names for the channels."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, audio, rate, subtype, format="WAV")
    chunks = {}
    if stamp is not None:
        lines = "".join(f"sTRK{number}={name}\r\n" for number, name in enumerate(names, 1))
        head = lines.encode().ljust(320, b"\0") + b"2026-01-0110:00:00"
        chunks[b"bext"] = head + struct.pack("<QH", stamp, 1) + bytes(254)
    if names:
        tracks = "".join(
            f"<TRACK><INTERLEAVE_INDEX>{number}</INTERLEAVE_INDEX><NAME>{name}</NAME></TRACK>"
            for number, name in enumerate(names, 1)
        )
        chunks[b"iXML"] = f"<BWFXML><TRACK_LIST>{tracks}</TRACK_LIST></BWFXML>".encode()
    return with_chunks(path, chunks)


def put_tracks(folder, microphones, names=NAMES):
    for name, track in zip(names, microphones.T, strict=False):
        put(f"{folder}/{name}.wav", track)


def read(path):
    return soundfile.read(path, dtype="float32")[0]
