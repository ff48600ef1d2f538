"""The mixtures on which the networks of `auto` are fitted, and what may go into them."""

import csv
from dataclasses import dataclass

import numpy as np
import scipy.fft
import soxr

from rtsep.audiofile.reader import read_audio
from rtsep.synth import players
from rtsep.synth.players import RATE
from tools.rig.corpus import corpus

PAIR_SECONDS = 10
_SHORTEST_SECONDS = 5
# How often each kind of recording is drawn. The first word found in its path decides.
_KINDS = {
    "electronic": 0.08,
    "noise": 0.1,
    "speech-": 0.1,
    "singing": 0.03,
    "vocals": 0.04,
    "percussion": 0.07,
    "synthetic": 0.33,
    "": 0.25,
}


@dataclass
class Recording:
    credit: dict
    audio: np.ndarray

    @property
    def kind(self):
        return next(word for word in _KINDS if word in self.credit["file"])


def table(name):
    with (corpus() / name).open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def load(name):
    """Return a file of the corpus as mono at RATE."""
    audio, rate = read_audio(corpus() / name)
    return soxr.resample(audio.mean(axis=1), rate, RATE)


def allowed_recordings():
    """Return audio that may be shipped and that no score uses.

    That leaves out whatever a scene is tested on, and the opening of each recording in pairs.tsv.
    """
    credits = [row for row in table("credits.tsv") if not row["file"].startswith("formats")]
    names = {f"solo/{name}" for pair in table("pairs.tsv") for name in pair.values()}
    paired = [row for row in credits if row["file"] in names]
    tests = [row for row in credits if "/test/" in row["file"]]
    recordings, origins = [], set()
    for row in credits:
        file, origin = row["file"], row["origin"]
        free = not any(term in row["licence"] for term in ("-SA", "-NC"))
        # A scene's own train and test never overlap, but other cuts of that recording may.
        scene = file.split("/train/")[0] + "/test/"
        tested = any(t["origin"] == origin and not t["file"].startswith(scene) for t in tests)
        repeated = file.startswith("solo") and origin in origins
        if free and not (tested or repeated):
            origins.add(origin)
            skip = PAIR_SECONDS * RATE * any(origin == other["origin"] for other in paired)
            if len(audio := load(file)[skip:]) > _SHORTEST_SECONDS * RATE:
                recordings.append(Recording(row, audio))
    return recordings


def mixtures(recordings, count, rng):
    """Yield sets of two to four sources (sources, samples), of 5 to 10 s at similar levels."""
    synthetic = [Recording({"file": "synthetic"}, players.play(rng, 12)) for _ in range(count // 5)]
    pool = recordings + synthetic
    kinds = [recording.kind for recording in pool]
    odds = np.array([_KINDS[kind] / kinds.count(kind) for kind in kinds])
    songs = {}
    for recording in recordings:
        if recording.kind == "electronic":
            songs.setdefault(recording.credit["origin"], []).append(recording.audio)
    for _ in range(count):
        length = int(RATE * rng.uniform(_SHORTEST_SECONDS, PAIR_SECONDS))
        sources, draw = rng.choice([2, 3, 4], p=[0.68, 0.22, 0.1]), rng.random()
        # Players who keep time together must not be taken for one source.
        if draw < 0.1:
            pulse = players.random_beat(rng)
            clips = [players.play(rng, length / RATE + 1, pulse)[:length] for _ in range(sources)]
        elif draw < 0.16:
            stems = list(songs.values())[rng.integers(len(songs))]
            clips = rng.permutation(_excerpt(np.stack(stems, axis=1), length, rng).T)[:sources]
        else:
            picks = rng.choice(len(pool), sources, replace=False, p=odds / odds.sum())
            clips = [_excerpt(pool[pick].audio, length, rng) for pick in picks]
        clips = [_disguised(clip, rng) for clip in clips if clip.std() > 1e-4]
        if len(clips) > 1:
            yield np.array(clips, np.float32)


def _excerpt(audio, length, rng):
    """Cut at a random place and change the speed, which also changes pitch and timbre."""
    speed = min(2 ** rng.normal(0, 0.25), max(0.99 * len(audio) / length, 0.75))
    needed = int(length * speed) + 50
    start = rng.integers(max(1, len(audio) - needed))
    clip = soxr.resample(audio[start : start + needed], RATE * speed, RATE, "MQ")[:length]
    return np.concatenate([clip, np.zeros((length - len(clip), *clip.shape[1:]), np.float32)])


def _disguised(clip, rng):
    """Give a clip another room, equaliser, bandwidth and level."""
    if rng.random() < 0.15:
        clip = players.reverberate(rng, clip)
    size = scipy.fft.next_fast_len(len(clip), True)
    hz = np.fft.rfftfreq(size, 1 / RATE)[::64]
    gains = players.random_eq(rng, 4)(hz) * (
        hz < rng.choice([7800, 16000, RATE], p=[0.1, 0.3, 0.6])
    )
    spectrum = scipy.fft.rfft(clip, size)
    clip = scipy.fft.irfft(spectrum * np.float32(gains).repeat(64)[: len(spectrum)], size)[
        : len(clip)
    ]
    return clip / clip.std() * 0.05 * 10 ** (rng.normal(0, 2.5) / 20)
