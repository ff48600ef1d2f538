"""Learns the bleed between close microphones from the recording itself, with no solos."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from rtsep.dsp.analysis import Analysis
from rtsep.errors import RtsepError
from rtsep.spatial.channel_pairs import ChannelPairs, compare_channels
from rtsep.spatial.fitting import lookahead_for
from rtsep.spatial.images import Images, fit_own_filters, own_channel_model
from rtsep.spatial.model import SpatialModel
from rtsep.spatial.source_steering import separate_blindly

_SHORTEST_SECONDS = 3.0
_LEAST_OWN_SHARE = 0.1  # of a microphone's power


@dataclass(frozen=True)
class Bleed:
    model: SpatialModel  # for own-channel stems only
    mixture: np.ndarray
    cleaned: list[int]  # the channels that the model changes
    cleaned_images: Images | None  # of those channels' sources, in those channels
    notices: list[str]

    def images(self) -> Images:
        """Of every channel's source. A channel that is left alone is a source that only it has."""
        found, rate = self.cleaned_images, self.model.samplerate
        return Images.of_channels(self.mixture, rate, found, self.cleaned)


def learn_bleed(
    audio: np.ndarray,
    samplerate: int,
    names: Sequence[str],
    analysis: Analysis,
    untouched: Collection[int] = (),
) -> Bleed:
    """`audio` is (samples, channels), each the microphone of the source of that name."""
    channels, lookahead = audio.shape[1], lookahead_for(analysis, samplerate)
    links, notices = _links(audio, samplerate, names, untouched)
    cleaned = np.flatnonzero(links.any(axis=1)).tolist()
    images, learnt = None, np.zeros((0, 0, lookahead + 1), np.float32)
    if cleaned:
        mixture = audio if len(cleaned) == channels else audio[:, cleaned]
        images = _find_images(mixture, samplerate, links[np.ix_(cleaned, cleaned)])
        learnt = fit_own_filters(images, range(len(cleaned)), analysis)
    filters = np.zeros((channels, channels, learnt.shape[2]), np.float32)
    filters[:, :, lookahead] = np.eye(channels)
    filters[np.ix_(cleaned, cleaned)] = learnt
    model = own_channel_model(filters, range(channels), analysis, samplerate)
    return Bleed(model, audio, cleaned, images, notices)


def _find_images(mixture: np.ndarray, samplerate: int, links: np.ndarray) -> Images:
    images = Images.project(mixture, samplerate, separate_blindly(mixture, samplerate, links))
    kept = [images.of(channel, [channel]).var() for channel in range(len(links))]
    has_source = kept > _LEAST_OWN_SHARE * mixture.var(axis=0)
    if has_source.all():
        return images
    # What is left in a microphone whose player rests is the others' own sound. It is no bleed.
    signals = separate_blindly(mixture, samplerate, links & has_source)
    return Images.project(mixture, samplerate, signals)


def _links(
    audio: np.ndarray, samplerate: int, names: Sequence[str], untouched: Collection[int]
) -> tuple[np.ndarray, list[str]]:
    """Between which channels there is bleed to take out, and why some are left alone."""
    if len(audio) < _SHORTEST_SECONDS * samplerate:
        reason = f"Nothing was taken out: learning needs {_SHORTEST_SECONDS:g} s of sound."
        return np.zeros((len(names),) * 2, bool), [reason]
    pairs = compare_channels(audio, samplerate)
    used = np.isin(np.arange(len(names)), list(untouched), invert=True)
    _refuse_offsets(pairs, names, used)
    notices = []
    # Two microphones on one source would cancel it in each other, so the weaker one stays out.
    by_level = np.argsort(-np.einsum("tc,tc->c", audio, audio), kind="stable")
    for rank, channel in enumerate(by_level):
        twins = [c for c in by_level[:rank] if c not in untouched and pairs.same_source[channel, c]]
        if used[channel] and twins:
            used[channel] = False
            notices.append(
                f"{names[channel]} has no source of its own: it hears what {names[twins[0]]} "
                "does, as a second microphone or the other side of a stereo mix would. "
                "It is left as it is."
            )
    links = pairs.bleeds & used & used[:, None]
    if not links.any() and not notices:
        notices.append("No bleed was found between the channels, so they are left as they are.")
    return links, notices


def _refuse_offsets(pairs: ChannelPairs, names: Sequence[str], used: np.ndarray) -> None:
    """A source that seems to reach another microphone first could be cancelled in its own."""
    offsets = pairs.offsets * (used & used[:, None])
    if offsets.any():
        odd = np.count_nonzero(offsets, axis=1).argmax()
        other = np.flatnonzero(offsets[odd])[0]
        seconds = offsets[odd, other]
        raise RtsepError(
            f"the tracks are not in time: {names[odd]} is about {1000 * abs(seconds):.0f} ms "
            f"{'later' if seconds > 0 else 'earlier'} than {names[other]}. "
            "Export them all from the same point, with no delay on any."
        )
