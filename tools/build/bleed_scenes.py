"""Random simulated stages, for fitting the post-filter's network."""

from dataclasses import dataclass

import numpy as np
import soxr
from scipy.signal import ShortTimeFFT, get_window

from rtsep.synth import instruments, players
from rtsep.synth.room import POSES_PER_SECOND, Microphones, Room, in_room, swaying

# None of these is played by a scene on which bleed removal is scored.
TALKERS = ("heather-barnett", "anders-lankford", "garth-comira", "sms-speech-male")
SOLOISTS = (
    "singing-female*",
    "singing--vocadito_1?.ogg",
    "cello*",
    "saxophone*",
    "trumpet*",
    "violin--telmanyi*",
    "drums*",
    "percussion--*",
    "percussion-tabla*",
    "percussion-shaker*",
)
SAMPLES = ("guit_*", "bass_*", "loop_*", "ambi_[cdp]*")  # of Sonic Pi
SONGS = ("caesium", "francium", "lithium", "potassium")
SONG_PARTS = ("drums", "other", "vocals")


@dataclass(frozen=True)
class Scene:
    """Both are (samples, microphones)."""

    heard: np.ndarray
    own: np.ndarray


def random_scene(rng, library, rate, seconds):
    kind = rng.choice([_talkers, _band, _song, _kit], p=[0.2, 0.47, 0.25, 0.08])
    parts = [soxr.resample(part, players.RATE, rate) for part in kind(rng, library, seconds)]
    length = min(map(len, parts))
    images = _on_random_stage(rng, [part[:length] for part in parts], rate, kind is _kit)
    preamps = 10 ** (rng.normal(0, rng.choice([1, 3, 7]), len(parts)) / 20) * np.ones((length, 1))
    if rng.random() < 0.15:
        turn = np.clip(np.arange(length) / rate - rng.uniform(5, seconds), 0, 1)
        preamps[:, 0] *= 2 ** (rng.uniform(-1.3, 1.3) * turn)
    own = np.stack([image[:, index] for index, image in enumerate(images)], axis=1)
    heard = sum(images)
    if rng.random() < 0.25:
        heard = heard + _coding_noise(rng, heard, rate)
    heard = heard + rng.standard_normal(heard.shape) * heard.std() * 10 ** rng.uniform(-3.8, -2.3)
    scale = preamps * 0.05 / heard.std()
    return Scene((heard * scale).astype(np.float32), (own * scale).astype(np.float32))


def _talkers(rng, library, seconds):
    """They take turns, overlap, and murmur while they listen."""
    count = rng.choice([2, 2, 3, 4])
    voices = [
        _excerpt(rng, library.pick(f"solo/*{name}.ogg"), seconds)
        for name in rng.permutation(TALKERS)[:count]
    ]
    gains = np.zeros((count, int(seconds * POSES_PER_SECOND)))
    now, who = 0, 0
    while now < gains.shape[1]:
        who, length = (who + rng.integers(1, count)) % count, rng.integers(50, 250)
        gains[who, now : now + length] = rng.lognormal(0, 0.25)
        if rng.random() < 0.6:
            start, listener = now + rng.integers(length), (who + rng.integers(1, count)) % count
            gains[listener, start : start + rng.integers(15, 40)] = 10 ** rng.uniform(-1.1, -0.2)
        now += length + rng.integers(-45, 25)
    return [voice * _by_sample(gain, len(voice)) for voice, gain in zip(voices, gains, strict=True)]


def _band(rng, library, seconds, count=None):
    """Synthetic players who share a key and a beat, and some recorded ones."""
    pulse, parts = players.random_beat(rng), []
    for _ in range(count or rng.choice([2, 3, 4, 4, 5])):
        if (draw := rng.random()) < 0.15:
            part = _excerpt(rng, library.pick(*(f"sonic-pi:{name}" for name in SAMPLES)), seconds)
        elif draw < 0.55:
            part = _excerpt(rng, library.pick(*(f"solo/{name}" for name in SOLOISTS)), seconds)
        else:
            part = players.play(rng, seconds, pulse)
        parts.append(_with_rests(rng, part))
    return parts


def _song(rng, library, seconds):
    song, seed = rng.choice(SONGS), rng.integers(1 << 31)
    parts = [library.pick(f"scenes/electronic-{song}/train/{name}.ogg") for name in SONG_PARTS]
    length = min(map(len, parts))
    parts = [_excerpt(np.random.default_rng(seed), part[:length], seconds) for part in parts]
    return [_with_rests(rng, part) for part in parts] + _band(rng, library, seconds, 1)


def _kit(rng, _library, seconds):
    """One drum to a microphone, with accents and ghost notes."""
    beat, parts = rng.uniform(0.12, 0.3), []
    for drum in (instruments.kick, instruments.snare, instruments.cymbal, instruments.kick):
        shape = {"decay": rng.uniform(0.03, 0.25)} if drum is not instruments.snare else {}
        shape |= {"hz": rng.uniform(45, 160)} if drum is instruments.kick else {}
        part, chance = np.zeros(int(seconds * players.RATE), np.float32), rng.uniform(0.15, 0.8)
        for start in np.arange(0, seconds - 2, beat):
            if rng.random() < chance:
                force = rng.choice([1, 1, 1, 0.3, 0.1]) * rng.lognormal(0, 0.2)
                hit = force * drum(players.RATE, rng, **shape)
                instruments.place(part, hit, start + rng.uniform(0, 0.01), players.RATE)
        parts.append(part / part.std())
    return parts


def _excerpt(rng, audio, seconds):
    """From a random place, at a slightly different speed, and round again if need be."""
    audio = soxr.resample(audio, 1, rng.uniform(0.82, 1.2))
    excerpt = np.resize(np.roll(audio, rng.integers(len(audio))), int(seconds * players.RATE))
    return excerpt / excerpt.std()


def _with_rests(rng, part):
    gains = np.ones(int(len(part) / players.RATE * POSES_PER_SECOND))
    for _ in range(rng.choice([0, 0, 1, 2, 3])):
        start = rng.integers(len(gains))
        gains[start : start + rng.integers(30, 300)] = rng.choice([0, 0, 0, 0.1, 0.3])
    if rng.random() < 0.1:
        gains[: rng.integers(len(gains) * 3 // 4)] = 0
    return part / part.std() * _by_sample(gains, len(part))


def _by_sample(gains, length):
    return np.interp(np.linspace(0, len(gains) - 1, length), np.arange(len(gains)), gains)


def _on_random_stage(rng, parts, rate, is_kit):
    count, seconds = len(parts), len(parts[0]) / rate
    size = np.array([6.0, 5.0, 2.9]) * rng.lognormal(0, [0.22, 0.22, 0.1]) + [0.8, 0.8, 0]
    decay = rng.uniform(0.2, 0.7)  # seconds, for 60 dB
    surface = 2 * size @ np.roll(size, 1)
    reflection = np.exp(-0.0805 * size.prod() / (surface * decay))
    room = Room(tuple(size), reflection, min(0.7 * decay, 0.4), rng.uniform(2, 12))
    angles = 2 * np.pi * (np.arange(count) + rng.uniform(-0.2, 0.2, count)) / count
    outwards = np.stack([np.cos(angles), np.sin(angles), 0 * angles], axis=1)
    radius = min(rng.uniform(0.7, 1.7) / (2 * np.sin(np.pi / count)), size[:2].min() / 2 - 0.6)
    places = size * [0.48, 0.53, 0] + radius * outwards
    places[:, 2] = rng.uniform(0.8, 1.6, count)
    facing = outwards + rng.normal(0, 0.7, (count, 3))
    facing /= np.linalg.norm(facing, axis=1, keepdims=True)
    reach = (rng.uniform(0.04, 0.12) if is_kit else rng.uniform(0.1, 0.33)) * rng.lognormal(
        0, 0.15, (count, 1)
    )
    microphones = Microphones(places - facing * reach, facing * rng.choice([0.2, 0.5, 0.5, 0.6]))
    sway = 0.002 if is_kit else rng.choice([0, 0.03, 0.06, 0.09, 0.12, 0.15]) * reach.mean()
    images = []
    for part, place in zip(parts, places, strict=True):
        path = place + sway * rng.uniform(0.5, 1.3) * swaying(rng, seconds, rng.uniform(0.6, 1.5))
        if rng.random() < 0.06:
            step = np.clip(np.arange(len(path)) / POSES_PER_SECOND - rng.uniform(5, seconds), 0, 1)
            path += step[:, None] * rng.normal(0, 0.4, 3) * reach.mean()
        part = _equalised(rng, part, rate) * rng.lognormal(0, 0.3)
        image = in_room(part, rate, path, microphones, room)
        if rng.random() < 0.2:
            image += _from_elsewhere(rng, part, rate, place, microphones, room)
        images.append(image)
    return images


def _equalised(rng, audio, rate):
    gains = players.random_eq(rng, 3)(np.fft.rfftfreq(len(audio), 1 / rate))
    shaped = np.fft.irfft(np.fft.rfft(audio) * gains, len(audio))
    return shaped * audio.std() / (shaped.std() + 1e-20)


def _from_elsewhere(rng, part, rate, place, microphones, room):
    """A real instrument is no point: each note also leaves it from somewhere else."""
    flicker = _by_sample(rng.standard_normal(int(len(part) / rate * 6)), len(part))
    offset = rng.normal(0, 0.15, 3)
    offset *= np.sign(offset @ (place - microphones.places.mean(axis=0)))
    beside = np.tile(place + offset, (2, 1))
    image = in_room(part * flicker, rate, beside, microphones, room)
    return image * rng.uniform(0.15, 0.5)


def _coding_noise(rng, audio, rate):
    """Noise of the sound's own shape, as a lossy format adds: more of it in the highs."""
    transform = ShortTimeFFT(get_window("hann", 512), 256, rate)
    spectra = transform.stft(audio.T.astype(np.float32))
    depth = 10 ** (np.interp(transform.f, [300, 6000], np.add([-36, -16], rng.uniform(-6, 2))) / 20)
    phases = np.exp(2j * np.pi * rng.random(spectra.shape, np.float32))
    return transform.istft(spectra * phases * depth[:, None], k1=len(audio)).T
