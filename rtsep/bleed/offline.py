"""Cleans a recording that can be read more than once."""

from collections.abc import Callable, Iterator

import numpy as np

from rtsep.dsp.analysis import analysis_for
from rtsep.engine.core import EngineCore
from rtsep.engine.offline import render_aligned
from rtsep.learning.close_mics import LearntCloseMics, microphone_names
from rtsep.spatial.bleed import _find_images
from rtsep.spatial.images import fit_own_filters, own_channel_model
from rtsep.util.limits import DEFAULT_LATENCY_MS


def clean_recording(
    read_blocks: Callable[[], Iterator[np.ndarray]],
    samplerate: int,
    links: np.ndarray,
    *,
    causal: bool = False,
    latency_ms: float = DEFAULT_LATENCY_MS,
    progress: Callable[[int], None] | None = None,
) -> Iterator[np.ndarray]:
    """Yield the cleaned (frames, channels), in time with the blocks that `read_blocks` starts.

    Channel j is taken out of channel k only where `links[k, j]`. `causal` gives what a live stream
    would. `progress` is told how many frames are done, and may raise in order to cancel.
    """
    analysis, channels = analysis_for(latency_ms), len(links)
    audio = np.concatenate(list(read_blocks()))[: 45 * samplerate]
    filters = fit_own_filters(_find_images(audio, samplerate, links), range(channels), analysis)
    model = own_channel_model(filters, range(channels), analysis, samplerate)
    for channel in np.flatnonzero(~links.any(axis=1)):
        filters[channel] = 0
        filters[channel, channel, model.lookahead] = 1
    separator = LearntCloseMics(model, microphone_names(channels), analysis)
    done = 0
    for stems, _ in render_aligned(EngineCore(separator, samplerate, channels), read_blocks()):
        done += stems.shape[1]
        if progress:
            progress(done)
        yield stems[:, :, 0].T
