"""A simulated stage: players in a box-shaped room, each with a microphone in front of them."""

from collections.abc import Mapping
from itertools import product

import numpy as np

_ROOM_METRES = np.array([7.0, 5.5, 3.1])
_CENTRE = np.array([3.3, 2.9, 1.3])
_CIRCLE_METRES, _MICROPHONE_METRES = 1.2, 0.25
_WALL_REFLECTION = 0.78
_SPEED_OF_SOUND = 343.0


def on_stage(
    parts: Mapping[str, np.ndarray], samplerate: int, *, moved: float = 0.0, seconds: float = 0.3
) -> dict[str, np.ndarray]:
    """Each mono or stereo part as (frames, microphones), with one microphone for each player.

    The players stand in a circle, `moved` metres to the side of their marks. The room's
    reverberation is cut off after `seconds`.
    """
    from scipy.signal import oaconvolve

    angles = 2 * np.pi * (np.arange(len(parts)) + 0.3) / len(parts)
    outwards = np.stack([np.cos(angles), np.sin(angles), 0 * angles], axis=1)
    microphones = _CENTRE + (_CIRCLE_METRES - _MICROPHONE_METRES) * outwards
    places = _CENTRE + _CIRCLE_METRES * outwards + moved * np.cross(outwards, [0, 0, 1])
    staged = {}
    for (name, part), place in zip(parts.items(), places, strict=True):
        responses = _impulse_responses(place, microphones, samplerate, seconds)
        dry = part.reshape(len(part), -1).mean(axis=1, keepdims=True)
        staged[name] = oaconvolve(dry, responses, axes=0)[: len(part)].astype(np.float32)
    return staged


def _impulse_responses(
    source: np.ndarray, microphones: np.ndarray, samplerate: int, seconds: float
) -> np.ndarray:
    """(taps, microphones), by the source's mirror images in the walls (Allen and Berkley 1979)."""
    from scipy.signal import lfilter

    reach = np.ceil(seconds * _SPEED_OF_SOUND / _ROOM_METRES).astype(int)
    rooms = np.array(list(product(*(range(-count, count + 1) for count in reach))))
    images = rooms * _ROOM_METRES + np.where(rooms % 2, _ROOM_METRES - source, source)
    losses = _WALL_REFLECTION ** np.abs(rooms).sum(axis=1)
    taps = round(seconds * samplerate)
    responses = []
    for microphone in microphones:
        distances = np.linalg.norm(images - microphone, axis=1)
        delays = np.rint(distances / _SPEED_OF_SOUND * samplerate).astype(int)
        responses.append(np.bincount(delays, losses * _MICROPHONE_METRES / distances, taps)[:taps])
    # The images are all positive, so they would add up to a boom that no room has.
    pole = np.exp(-2 * np.pi * 60 / samplerate)
    return np.asarray(lfilter([1, -1], [1, -pole], np.transpose(responses), axis=0))
