"""Learns from a sample of a recording, then turns all of it into stems, chunk by chunk."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral

import numpy as np
from threadpoolctl import threadpool_limits

from rtsep.blind.clustering import centres, distributions, symmetric_kl
from rtsep.blind.decomposition import decompose_by_nmf, fit_component_activations
from rtsep.blind.factorisation import TINY, Assignment, Factorisation
from rtsep.blind.grouping import check_counts, check_preset, group_components
from rtsep.blind.isa import decompose_by_isa, independent_components
from rtsep.blind.network import load_network
from rtsep.blind.refinement import refine
from rtsep.blind.sample import take_sample
from rtsep.blind.settings import Settings
from rtsep.blind.stereo import apply_wiener, estimate_spatial_covariances, mixture_covariances
from rtsep.blind.transform import Audio, BlindStft, Spectra
from rtsep.errors import RtsepError, UsageError, warn
from rtsep.nmf.beta import Matrix
from rtsep.util.limits import DEFAULT_LATENCY_MS, MAX_SAMPLERATE, MIN_SAMPLERATE
lazy from rtsep.preset import Preset

Progress = Callable[[float], None]
Groups = Sequence[Sequence[int]]


@dataclass(frozen=True, eq=False)
class Separation:
    """Grouped components, which turn audio into stems.

    Source s gets the ratio mask Mₛ = (WₛHₛ)ᵖ / Σᵣ (WᵣHᵣ)ᵖ, where Wₛ holds its share of each basis.
    `covers_input` says that H spans all the audio to come. If not, H is fitted anew in each chunk.
    """

    components: Factorisation
    grouping: Assignment
    settings: Settings
    sources: tuple[str, ...]
    covers_input: bool = True

    def stems(self, blocks: Iterable[Audio]) -> Iterator[Audio]:
        """Turn blocks (frames, channels) into (sources, frames, channels) that sum to them.

        The output has blocks of other sizes, but the same length in all, and no delay.
        """
        transform = self.components.transform
        return transform.synthesise(self._split(transform.chunks(blocks)))

    def sample_stems(self) -> Audio:
        """Return the stems of the audio that was learnt from."""
        sample = self.components.audio
        return np.concatenate(list(replace(self, covers_input=True).stems([sample])), axis=1)

    def preset(self, latency_ms: float = DEFAULT_LATENCY_MS) -> Preset:
        """Return a preset with which the engine separates the same sources."""
        from rtsep.blind.presets import preset_from

        return preset_from(self.components, self.grouping, self.sources, latency_ms)

    def _split(self, chunks: Iterable[tuple[Spectra, int]]) -> Iterator[tuple[Spectra, int]]:
        transform, start = self.components.transform, 0
        for spectra, read in chunks:
            masks = self._masks(spectra, self._levels(spectra, start))
            start += spectra.shape[1]
            if self.settings.stereo and len(spectra) == 2 and not self.settings.binary:
                yield apply_wiener(spectra, masks, self._spatial_covariances, transform), read
                continue
            masks = np.stack(list(map(transform.to_bins, masks)))
            if self.settings.binary:
                masks = np.equal.outer(range(len(masks)), masks.argmax(axis=0))
            yield masks[:, None] * spectra, read

    def _levels(self, spectra: Spectra, start: int) -> Matrix:
        """Return each source's modelled magnitudes WₛHₛ, (sources, frames, bands)."""
        if self.covers_input:
            envelopes = self.components.envelopes[:, start : start + spectra.shape[1]]
            return envelopes.T @ self._source_bases
        magnitudes = self.components.transform.magnitudes(spectra)
        if self.settings.decomposition == "nmf":
            return (
                fit_component_activations(self.components, magnitudes, self.settings.beta).T
                @ self._source_bases
            )
        bases, activations = independent_components(magnitudes, len(self.sources), self.settings)
        labels = symmetric_kl(distributions(bases), self._cluster_centres).argmin(axis=1)
        return activations.T @ (Assignment.from_labels(labels, len(self.sources)).shares * bases)

    def _masks(self, spectra: Spectra, levels: Matrix) -> Matrix:
        """Return (sources, frames, bands), summing to one over the sources."""
        masks = _ratio_masks(levels, 1)
        if self.settings.refine:
            # The network must not fill a source that was given nothing.
            used = self.grouping.shares.any(axis=(1, 2))
            if used.sum() > 1:
                transform = self.components.transform
                masks[used] = refine(spectra, levels[used], transform, load_network("refinement"))
        plain = self.settings.mask_power == 1 and not self.settings.refine
        return masks if plain else _ratio_masks(masks, self.settings.mask_power)

    @cached_property
    def _spatial_covariances(self) -> Spectra:
        components = self.components
        chunks = [
            mixture_covariances(spectra, components.transform) for spectra in components.chunks()
        ]
        # Frames overlap, so a third of them say as much as all.
        levels = components.envelopes.T[::3] @ self._source_bases
        return estimate_spatial_covariances(
            np.concatenate(chunks, axis=2)[:, :, ::3], _ratio_masks(levels, 1.5)
        )

    @cached_property
    def _source_bases(self) -> Matrix:
        return self.grouping.shares * self.components.bases

    @cached_property
    def _cluster_centres(self) -> Matrix:
        shapes = distributions(self.components.bases)
        return centres(shapes, self.grouping.labels, len(self.sources))


def learn(
    blocks: Iterable[Audio],
    samplerate: int,
    sources: int,
    settings: Settings,
    *,
    preset: Preset | None = None,
    groups: Groups | None = None,
    progress: Progress | None = None,
) -> Separation:
    """Read the blocks once. `preset` directs the grouping, and `groups` replaces it."""
    if groups is not None:
        settings = replace(settings, runs=1)
    check_request(sources, settings, preset, groups)
    _check_samplerate(samplerate)
    sample, covers_input = take_sample(blocks, samplerate)
    if not sample.any():
        warn("the audio is silent, and so are its sources")
    elif len(sample) < samplerate * settings.window / 1000:
        warn("the audio is shorter than one frame, too short to tell its sources apart")
    components = decompose_audio(sample, samplerate, sources, settings, progress)
    if groups is None:
        grouping = group_components(components, sources, settings, preset)
    else:
        grouping = _grouping_from_lists(groups, sources, len(components))
    names = numbered_sources(sources) if preset is None else preset.sources
    return Separation(components, grouping, settings, names, covers_input)


def check_request(
    sources: int, settings: Settings, preset: Preset | None, groups: Groups | None
) -> None:
    """Raise `UsageError` for whatever can be refused before any audio is read."""
    check_counts(sources, settings.components)
    check_preset(preset, sources, settings)
    if groups is not None:
        if settings.decomposition != "nmf" or not settings.components:
            raise UsageError(
                "groups need a known number of NMF components: "
                "say how many components there are, and use a method other than isa"
            )
        _grouping_from_lists(groups, sources, settings.components)


def decompose_audio(
    audio: Audio, samplerate: int, sources: int, settings: Settings, progress: Progress | None
) -> Factorisation:
    _check_samplerate(samplerate)
    transform = BlindStft(samplerate, settings.window / 1000, settings.overlap, settings.bands)
    method = decompose_by_isa if settings.decomposition == "isa" else decompose_by_nmf
    # Thousands of small products lose more to threads than they gain.
    with threadpool_limits(1, "blas"):
        return method(audio, transform, settings, sources, progress or (lambda _done: None))


def numbered_sources(sources: int) -> tuple[str, ...]:
    return tuple(f"source-{number + 1}" for number in range(sources))


def _ratio_masks(levels: Matrix, power: float) -> Matrix:
    """Return levels**power over their sum across sources. Silence is shared evenly."""
    levels = np.maximum(levels, TINY)
    weights = (levels / levels.max(axis=0) + 1e-9) ** power
    return np.divide(weights, weights.sum(axis=0))


def _check_samplerate(samplerate: int) -> None:
    if not isinstance(samplerate, Integral) or not MIN_SAMPLERATE <= samplerate <= MAX_SAMPLERATE:
        raise RtsepError(
            f"the sample rate must be a whole number from {MIN_SAMPLERATE} to {MAX_SAMPLERATE}, "
            f"not {samplerate!r}: resample the audio"
        )


def _grouping_from_lists(groups: Groups, sources: int, components: int) -> Assignment:
    """With one group too few, the last source takes the components that none names."""
    if len(groups) == sources - 1:
        named = {index for group in groups for index in group}
        groups = [*groups, [index for index in range(components) if index not in named]]
    if len(groups) != sources or not all(groups):
        raise UsageError(
            f"{sources} sources need {sources} groups, none of them empty: "
            "list them all, or leave out the last and it takes the rest"
        )
    return Assignment.from_lists(groups, components)
