"""A simulated stage: players in a box-shaped room, each with a microphone in front of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np

from rtsep.dsp.correlation import convolve

POSES_PER_SECOND = 50
_SPEED_OF_SOUND = 343.0
_CENTRE = np.array([3.3, 2.9, 1.3])
_CIRCLE_METRES, _MICROPHONE_METRES = 1.2, 0.25
_SWAY_SECONDS = 0.5
# Echoes are grouped by the octant in which they leave the player.
_OCTANTS = np.array(list(product((-1, 1), repeat=3))) / 3**0.5
_OVERSAMPLING = 4


@dataclass(frozen=True)
class Room:
    metres: tuple[float, float, float] = (7.0, 5.5, 3.1)
    reflection: float = 0.78  # of the pressure, at each wall
    seconds: float = 0.3  # after which echoes are cut off
    damping: float = 0.0  # in nepers a second, by which the highs die sooner


@dataclass(frozen=True)
class Microphones:
    places: np.ndarray  # (microphones, 3) in metres
    # Where each points. Its length is 0 for one that hears all round, and 0.5 for a cardioid.
    aims: np.ndarray

    def hear(self, sources: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For (points, 3): distances and gains as (microphones, points), and the unit vectors."""
        rays = sources - self.places[:, None]
        metres = np.linalg.norm(rays, axis=2)
        rays /= metres[..., None]
        pattern = 1 - np.linalg.norm(self.aims, axis=1)[:, None]
        pattern = pattern + np.einsum("mpx,mx->mp", rays, self.aims)
        return metres, pattern * _MICROPHONE_METRES / metres, rays


def on_stage(
    parts: Mapping[str, np.ndarray],
    samplerate: int,
    *,
    moved: float = 0.0,
    sway: float = 0.0,
    seconds: float = 0.3,
    seed: int = 0,
) -> dict[str, np.ndarray]:
    """Each mono or stereo part as (frames, microphones), with one microphone for each player.

    The players stand in a circle, `moved` metres to the side of their marks, and `sway` by so many
    metres. The room's reverberation is cut off after `seconds`.
    """
    angles = 2 * np.pi * (np.arange(len(parts)) + 0.3) / len(parts)
    outwards = np.stack([np.cos(angles), np.sin(angles), 0 * angles], axis=1)
    microphones = Microphones(
        _CENTRE + (_CIRCLE_METRES - _MICROPHONE_METRES) * outwards, 0 * outwards
    )
    places = _CENTRE + _CIRCLE_METRES * outwards + moved * np.cross(outwards, [0, 0, 1])
    rng, staged = np.random.default_rng(seed), {}
    for (name, part), place in zip(parts.items(), places, strict=True):
        dry = part.reshape(len(part), -1).mean(axis=1)
        path = place + sway * swaying(rng, len(dry) / samplerate)
        staged[name] = in_room(dry, samplerate, path, microphones, Room(seconds=seconds))
    return staged


def swaying(rng: np.random.Generator, seconds: float, slowness: float = 1.0) -> np.ndarray:
    """(poses, 3) of smooth movement, whose RMS is 1 along the floor and less in height."""
    from scipy.ndimage import gaussian_filter1d

    width = slowness * _SWAY_SECONDS * POSES_PER_SECOND
    noise = rng.standard_normal((int(seconds * POSES_PER_SECOND) + 2, 3))
    smooth = gaussian_filter1d(noise, width, axis=0, mode="wrap")
    return np.asarray(smooth * (2 * np.pi**0.5 * width) ** 0.5 * [1, 1, 0.4])


def in_room(
    dry: np.ndarray, samplerate: int, path: np.ndarray, microphones: Microphones, room: Room
) -> np.ndarray:
    """(samples, microphones) of a player whose places, POSES_PER_SECOND a second, are `path`."""
    import soxr

    dry, centre = dry.astype(np.float32), path.mean(axis=0)
    direct, echoes = _impulse_responses(centre, microphones, room, samplerate)
    if not np.ptp(path, axis=0).any():
        responses = (direct + echoes.sum(axis=0))[:, None]
        return np.ascontiguousarray(convolve(responses, dry[:, None], 0), np.float32)

    fine, samples = soxr.resample(dry, 1, _OVERSAMPLING), np.arange(len(dry), dtype=float)
    rises, poses = np.diff(fine), np.arange(len(path)) * samplerate / POSES_PER_SECOND

    def by_sample(values: np.ndarray) -> np.ndarray:
        return np.interp(samples, poses, values)

    def delayed(metres: np.ndarray) -> np.ndarray:
        places = by_sample((poses - metres * samplerate / _SPEED_OF_SOUND) * _OVERSAMPLING)
        before = np.clip(places, 0, len(fine) - 2, out=places).astype(np.intp)
        return np.asarray(fine[before] + (places - before).astype(np.float32) * rises[before])

    distances, gains, _ = microphones.hear(path)
    wet = np.stack([delayed(d) * by_sample(g) for d, g in zip(distances, gains, strict=True)])
    leaving = np.stack([delayed((centre - path) @ octant) for octant in _OCTANTS])
    return np.ascontiguousarray(wet.T + convolve(echoes.swapaxes(0, 1), leaving.T, 0), np.float32)


def _impulse_responses(
    source: np.ndarray, microphones: Microphones, room: Room, samplerate: int
) -> tuple[np.ndarray, np.ndarray]:
    """The direct sound as (microphones, taps), and the echoes as (octants, microphones, taps).

    They come from the source's mirror images in the walls (Allen and Berkley 1979).
    """
    from scipy.signal import lfilter

    size, taps = np.array(room.metres), round(room.seconds * samplerate)
    reach = room.seconds * _SPEED_OF_SOUND
    counts = np.ceil(reach / size).astype(int)
    cells = np.indices(2 * counts + 1).reshape(3, -1).T - counts
    cells = cells[np.linalg.norm((abs(cells) - 1).clip(0) * size, axis=1) < reach]
    is_mirrored, bounces = cells % 2 == 1, abs(cells).sum(axis=1)
    images = cells * size + np.where(is_mirrored, size - source, source)
    distances, gains, rays = microphones.hear(images)
    octants = ((rays > 0) == is_mirrored) @ [4, 2, 1]
    groups = np.where(bounces, octants + 1, 0)
    delays = np.minimum(np.rint(distances / _SPEED_OF_SOUND * samplerate).astype(int), taps)
    responses = np.stack(
        [
            np.bincount(group * (taps + 1) + delay, gain, 9 * (taps + 1)).reshape(9, -1)[:, :taps]
            for group, delay, gain in zip(
                groups, delays, gains * room.reflection**bounces, strict=True
            )
        ],
        axis=1,
    )
    # The images are all positive, so they would add up to a boom that no room has.
    responses = lfilter([1, -1], [1, -np.exp(-2 * np.pi * 60 / samplerate)], responses)
    pole = np.exp(-2 * np.pi * 3000 / samplerate)
    lows = lfilter([1 - pole], [1, -pole], responses)
    fading = np.exp(-room.damping * np.arange(taps) / samplerate)
    responses = (lows + (responses - lows) * fading).astype(np.float32)
    return responses[0], responses[1:]
