"""The public functions of blind separation, and the checks of their arguments."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rtsep.blind.components import (
    Components,
    Grouping,
    assignment_of,
    factorisation_of,
    settings_of,
)
from rtsep.blind.features import features
from rtsep.blind.grouping import check_counts, group_components
from rtsep.blind.separation import Progress, Separation, decompose_audio, learn, numbered_sources
from rtsep.blind.settings import settings_for
from rtsep.blind.transform import Audio, cleaned
from rtsep.errors import RtsepError
from rtsep.nmf.beta import Matrix
from rtsep.util.limits import DEFAULT_LATENCY_MS, MAX_CHANNELS
lazy from rtsep.preset import Preset


def separate(
    audio: ArrayLike,
    samplerate: int,
    sources: int,
    method: str = "auto",
    *,
    preset: Preset | None = None,
    groups: Sequence[Sequence[int]] | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Audio:
    """(frames, channels) -> stems (sources, frames, channels) that add up to it, with no delay.

    Mono audio may leave out the channel axis, and its stems then do too. The method "directed"
    needs a `preset`. `groups` lists each source's components, from 0, in place of any grouping.

        low, high = separate(audio, 44100, sources=2)
    """
    frames = _as_frames(audio)
    settings = settings_for(method, **options)
    separation = learn(
        [frames], samplerate, sources, settings, preset=preset, groups=groups, progress=progress
    )
    stems = np.concatenate(list(separation.stems([frames])), axis=1)
    return stems.reshape(sources, *np.shape(audio))


def decompose(
    audio: ArrayLike,
    samplerate: int,
    method: str = "auto",
    *,
    sources: int = 2,
    progress: Progress | None = None,
    **options: Any,
) -> Components:
    """Factorise the spectrogram of (frames, channels) as V ≈ WH. Memory grows with its length.

    `sources` only guides the number of components, and group sparsity.
    """
    settings = settings_for(method, **options)
    check_counts(sources, 0)
    found = decompose_audio(cleaned(_as_frames(audio)), samplerate, sources, settings, progress)
    return Components(
        found.spectra, found.envelopes, found.transform, found.audio, found.runs, method
    )


def describe(components: Components, method: str = "mfcc", **options: Any) -> Matrix:
    """Return the features (components, features) of each component's spectrum."""
    return features(components.spectra, components.frequencies, settings_for(method, **options))


def group(
    components: Components,
    sources: int,
    method: str = "auto",
    *,
    described: ArrayLike | None = None,
    preset: Preset | None = None,
    **options: Any,
) -> Grouping:
    """Share the components among sources, which come from low to high or in the preset's order.

    `described` (components, features) takes the place of the method's own features, for k-means
    and NMF grouping. To group by a list, use `Grouping.from_lists`.
    """
    rows = None if described is None else np.asarray(described, np.float32)
    settings = settings_for(method, **options)
    found = group_components(factorisation_of(components), sources, settings, preset, rows)
    return Grouping(found.shares, found.band_powers)


def mask(components: Components, grouping: Grouping, **options: Any) -> Audio:
    """Return the stems (sources, frames, channels) of the audio that was decomposed.

    The masks are those of the method that decomposed it.
    """
    return _separation(components, grouping, None, options).sample_stems()


def make_preset(
    components: Components,
    grouping: Grouping,
    names: Sequence[str] | None = None,
    *,
    latency_ms: float = DEFAULT_LATENCY_MS,
) -> Preset:
    """Return a preset with which the engine separates the same sources, live or from files."""
    return _separation(components, grouping, names, {}).preset(latency_ms)


def _separation(
    components: Components,
    grouping: Grouping,
    names: Sequence[str] | None,
    options: dict[str, Any],
) -> Separation:
    sources, count, bands = grouping.shares.shape
    if count != len(components) or bands not in (1, len(components.frequencies)):
        raise RtsepError("the grouping was made for other components: group these again")
    if names is not None and len(names) != sources:
        raise RtsepError(f"the grouping has {sources} sources: give as many names")
    return Separation(
        factorisation_of(components),
        assignment_of(grouping),
        settings_of(components, options),
        tuple(names or numbered_sources(sources)),
    )


def _as_frames(audio: ArrayLike) -> Audio:
    frames = np.asarray(audio, np.float32)
    if frames.ndim == 1:
        return frames[:, None]
    if frames.ndim != 2 or not 1 <= frames.shape[1] <= MAX_CHANNELS:
        raise RtsepError(
            f"audio must have the shape (frames, channels) with 1 to {MAX_CHANNELS} channels, "
            f"not {frames.shape}: transpose it if the channels come first"
        )
    return frames
