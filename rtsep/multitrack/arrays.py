"""`rtsep.debleed`: the same job as the command's, on audio that is in memory."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from rtsep.errors import RtsepError, warn
from rtsep.multitrack.choices import Choices, TrackKey
from rtsep.multitrack.cleaning import Cleaning
from rtsep.multitrack.inputs import Input
from rtsep.multitrack.plan import make_plan
from rtsep.multitrack.progress import EXAMINING_SHARE, ignore, part_of
from rtsep.multitrack.recording import MAX_INPUT_CHANNELS, TooManyChannelsError, examine
from rtsep.util.limits import MAX_SAMPLERATE, MIN_SAMPLERATE

type Tracks = TrackKey | Sequence[TrackKey]


def debleed(
    audio: ArrayLike,
    samplerate: int,
    *,
    names: Sequence[str] = (),
    untouched: Tracks = (),
    microphones: Tracks = (),
    groups: Mapping[str, Tracks] | None = None,
    amount: float | Mapping[TrackKey, float] = 1.0,
    causal: bool = False,
    progress: Callable[[float], None] | None = None,
) -> np.ndarray:
    """(frames, channels) of close microphones -> the same, with only its own source in each.

    The result is that of `rtsep debleed`, as float32 and with no delay. A channel is given by its
    number, counted from one, or by one of `names`. `untouched` channels pass as they are, and
    `microphones` are cleaned whatever they seem to be. `groups`, such as `{"snare": (2, 3)}`, has
    the channels of one source. `amount` is from 0 to 1, for all or as `{"snare": 0.5}`. `causal`
    gives what a live stream would. `progress` is told the share that is done, and may raise.
    """
    samples = _checked(audio, samplerate)
    if isinstance(names, str) or not all(isinstance(name, str) for name in names):
        raise RtsepError("names must be a list of strings, one for each channel.")
    for_all, amounts = (1.0, amount) if isinstance(amount, Mapping) else (amount, {})
    for one in (for_all, *amounts.values()):
        if not isinstance(one, int | float | np.number) or not 0 <= one <= 1:
            raise RtsepError(f"amount must be from 0 to 1, not {one!r}.")
    choices = Choices(
        names,
        _keys("untouched", untouched),
        _keys("microphones", microphones),
        {name: _keys("groups", keys) for name, keys in (groups or {}).items()},
        for_all,
        dict(zip(_keys("amount", list(amounts)), amounts.values(), strict=True)),
    )
    progress = progress or ignore
    inputs = [Input.of_array(samples, int(samplerate))]
    try:
        recording = examine("audio", inputs, part_of(progress, 0, EXAMINING_SHARE), causal=causal)
        plan = make_plan(recording, choices)
    except TooManyChannelsError as error:
        raise RtsepError(f"{error} Give fewer.") from None

    cleaning = Cleaning(plan)
    stems, filled = np.empty_like(samples), [0] * len(plan.tracks)
    for pieces in cleaning.pieces(part_of(progress, EXAMINING_SHARE, 1 - EXAMINING_SHARE)):
        for index, (track, piece) in enumerate(zip(plan.tracks, pieces, strict=True)):
            stem = piece.stem(track.amount)
            stems[filled[index] : filled[index] + len(stem), list(track.channels)] = stem
            filled[index] += len(stem)
    for message in cleaning.report().warnings():
        warn(message)
    progress(1)
    return stems


def _checked(audio: ArrayLike, samplerate: int) -> np.ndarray:
    try:
        samples = np.asarray(audio, np.float32)
    except (TypeError, ValueError) as error:
        raise RtsepError("audio must be numbers, of the shape (frames, channels).") from error
    if samples.ndim != 2 or not len(samples) or not 2 <= samples.shape[1] <= MAX_INPUT_CHANNELS:
        raise RtsepError(
            f"audio must have the shape (frames, channels), with 2 to {MAX_INPUT_CHANNELS} "
            f"channels, not {samples.shape}."
        )
    if samplerate not in range(MIN_SAMPLERATE, MAX_SAMPLERATE + 1):
        raise RtsepError(
            f"samplerate must be a whole number from {MIN_SAMPLERATE} to {MAX_SAMPLERATE}, "
            f"not {samplerate!r}."
        )
    if np.isfinite(samples).all():
        return samples
    warn("audio holds samples that are not numbers; they were read as silence.")
    return np.asarray(np.nan_to_num(samples, posinf=0, neginf=0))


def _keys(argument: str, tracks: Tracks) -> list[TrackKey]:
    keys = list(tracks) if np.iterable(tracks) and not isinstance(tracks, str) else [tracks]
    for key in keys:
        if not isinstance(key, str | int | np.integer):
            raise RtsepError(f"{argument} takes channels' numbers or names, not {key!r}.")
    return [key if isinstance(key, str) else int(key) for key in keys]
