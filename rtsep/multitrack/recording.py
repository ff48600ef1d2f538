"""All that listening tells of a recording: its timing, and what its channels seem to be."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import soxr

from rtsep.batch.pool import Progress
from rtsep.errors import RtsepError
from rtsep.multitrack.evidence import RATE, Evidence, gather_evidence, spectra_of
from rtsep.multitrack.inputs import Input, InputChannels
from rtsep.multitrack.mixes import find_mixes
from rtsep.multitrack.progress import ignore, part_of
from rtsep.multitrack.signals import SILENT_PEAK, is_click, is_mere_noise, mono_gains
from rtsep.multitrack.track_names import is_named_as_mix, names_of
from rtsep.timing.clock import Clock
from rtsep.timing.finder import find_timing
from rtsep.timing.result import Timing
from rtsep.training.mixture_sample import MixtureSample

MAX_INPUT_CHANNELS = 64
MAX_SOUNDING_CHANNELS = 32


class TooManyChannelsError(RtsepError):
    """The message lacks its cure, which is a flag or an argument."""


@dataclass(frozen=True)
class Recording:
    """Its channels are those of its `strands` in turn, each of which has one timing.

    A strand is one channel, or a stereo file among other files. `mono` has the gains of those that
    hold one signal. `heard` are the channels that have sound and are no copy, in the order in which
    `evidence` has them; it is None if the recording was not listened to.
    """

    name: str
    strands: tuple[InputChannels, ...]
    timings: tuple[Timing, ...]
    mono: dict[int, tuple[float, float]]
    heard: tuple[int, ...]
    causal: bool
    evidence: Evidence | None = None
    mixes: frozenset[int] = frozenset()
    clicks: frozenset[int] = frozenset()
    noises: frozenset[int] = frozenset()

    def clock(self, *, undo_lags: bool = True) -> Clock:
        return Clock(self.strands, self.timings, undo_lags=undo_lags)

    @property
    def seconds(self) -> float:
        clock = self.clock(undo_lags=False)
        return clock.frames / clock.samplerate


def examine(
    name: str, inputs: Sequence[Input], progress: Progress = ignore, *, causal: bool = False
) -> Recording:
    """Read the inputs through a few times. With `causal`, guess nothing that a stream could not."""
    channels = sum(one.channels for one in inputs)
    if channels < 2:
        raise RtsepError(
            f"taking out bleed needs 2 to 16 channels, not 1 as in {name}. "
            "Give one microphone for each source."
        )
    if channels > MAX_INPUT_CHANNELS:
        raise TooManyChannelsError(
            f"{name} has {channels} channels, and rtsep reads up to {MAX_INPUT_CHANNELS} of one."
        )
    for index, one in enumerate(inputs):
        one.measure(part_of(progress, 0.2 * index / len(inputs), 0.2 / len(inputs)))
    strands = tuple(_strands(inputs))
    gains = {
        index: mono_gains(strand.input.products)
        for index, strand in enumerate(strands)
        if strand.channels == 2
    }
    mono = {index: own for index, own in gains.items() if own}
    heard = tuple(_heard(strands, mono, causal))
    if len(heard) > MAX_SOUNDING_CHANNELS:
        raise TooManyChannelsError(
            f"{name} has sound in {len(heard)} channels, and rtsep tells up to "
            f"{MAX_SOUNDING_CHANNELS} apart."
        )
    if causal and len(inputs) == 1:
        timings = (Timing(),) * len(strands)
    else:
        timings = find_timing(strands, part_of(progress, 0.2, 0.5))
    if causal or not heard:
        return Recording(name, strands, timings, mono, heard, causal)

    sample = _sample(Clock(strands, timings), heard, part_of(progress, 0.7, 0.25))
    spectra = spectra_of(sample)
    clicks = np.array([is_click(signal) for signal in sample.T])
    names = [strand.name for strand in strands for _ in range(strand.channels)]
    mixes = np.array([is_named_as_mix(names[channel], names) for channel in heard])
    mixes[list(find_mixes(sample, spectra, ~mixes))] = True
    noises = np.array([is_mere_noise(signal) for signal in sample.T])
    evidence = gather_evidence(spectra, ~mixes & ~noises)
    progress(1)
    found = [frozenset(np.compress(mask, heard).tolist()) for mask in (mixes, clicks, noises)]
    return Recording(name, strands, timings, mono, heard, causal, evidence, *found)


def _strands(inputs: Sequence[Input]) -> Iterator[InputChannels]:
    for index, (one, names) in enumerate(zip(inputs, names_of(inputs), strict=True)):
        width = one.channels // len(names)
        for place, name in enumerate(names):
            columns = tuple(range(place * width, (place + 1) * width))
            yield InputChannels(name, one, columns, str(index) if len(names) > 1 else None)


def _heard(
    strands: Sequence[InputChannels], mono: dict[int, tuple[float, float]], causal: bool
) -> Iterator[int]:
    channel = 0
    for index, strand in enumerate(strands):
        for side, column in enumerate(strand.columns):
            is_copy = index in mono and side != mono[index].index(1)
            if not is_copy and (causal or strand.input.peaks[column] > SILENT_PEAK):
                yield channel
            channel += 1


def _sample(clock: Clock, channels: Sequence[int], progress: Progress) -> np.ndarray:
    sample = MixtureSample(RATE, len(channels), recent=False)
    resampler = soxr.ResampleStream(clock.samplerate, RATE, len(channels), quality="LQ")
    done = 0
    for block in clock.blocks():
        done += len(block)
        picked = block.take(channels, axis=1)
        sample.add(resampler.resample_chunk(picked, last=done == clock.frames))
        progress(done / clock.frames)
    return sample.audio()
