"""Whatever comes in, and whatever came before, bleed removal must not make a microphone louder."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import fftconvolve

from rtsep import Engine, separate
from rtsep.engine.bleed.offline import clean_recording
from rtsep.engine.bleed.separator import all_links
from rtsep.engine.bleed_state import BleedState
from rtsep.engine.level_limit import limit_levels, new_level_limit
from rtsep.native.state import aligned
from rtsep.separators import CloseMics
from tests.support.small_stage import RATE, bleed_gains, preset, truth

pytestmark = pytest.mark.filterwarnings("ignore::rtsep.RtsepWarning")
SECONDS = 6


def gain_step(audio, channel, at, size):
    audio[:at, channel] *= 10 ** (3 * size)


def tap(audio, channel, at, size):
    audio[at : at + 40, channel] += 10 ** (1 + size) * np.hanning(40)


def tone(audio, channel, at, size):
    audio[at:, : channel + 1] += np.sin(np.arange(len(audio) - at) * (1.1 + size))[:, None]


def swapped_leads(audio, channel, at, _size):
    audio[at:, [channel, channel - 1]] = audio[at:, [channel - 1, channel]]


def pulled_lead(audio, channel, at, size):
    audio[at : at + RATE, channel] *= max(size, 0) * 1e-3


def clipping(audio, channel, at, size):
    audio[at:, channel] = np.clip(audio[at:, channel] * 10 ** (2 + size), -1, 1)


def bad_numbers(audio, channel, at, size):
    audio[at : at + 3 + int(500 * abs(size)), channel] = (np.nan, np.inf, 1e30)[channel]


MISHAPS = st.lists(
    st.tuples(
        st.sampled_from([gain_step, tap, tone, swapped_leads, pulled_lead, clipping, bad_numbers]),
        st.integers(0, 2),
        st.integers(2 * RATE, (SECONDS - 1) * RATE),
        st.floats(-1, 1),
    ),
    min_size=1,
    max_size=3,
)


def with_mishaps(mishaps):
    """The input, and the same as the engine lets it in."""
    audio = truth(SECONDS).sum(0)
    with np.errstate(all="ignore"):
        for mishap, *where in mishaps:
            mishap(audio, *where)
    return audio, np.where(abs(audio) < 1e10, audio, 0)


def assert_never_louder(stem, microphone):
    """By 3 dB, in any 100 ms."""
    stem, microphone = (
        np.convolve(np.square(each, dtype=float), np.ones(RATE // 10), "valid")
        for each in (stem, microphone)
    )
    assert (stem <= 2 * microphone + 1e-25).all()


def recorded(audio):
    return np.concatenate([*clean_recording(lambda: iter([audio]), RATE, all_links(3))]).T


WAYS = {
    "live": lambda audio: separate(audio, RATE, CloseMics(3))[..., 0],
    "live at 6 ms": lambda audio: separate(audio, RATE, CloseMics(3, latency_ms=6))[..., 0],
    "a recording": recorded,
    "a preset": lambda audio: separate(audio, RATE, preset(), own_channel=True)[..., 0],
}


@pytest.mark.parametrize("way", WAYS)
@settings(max_examples=12)
@given(MISHAPS)
def test_no_stem_is_louder_than_its_microphone(way, mishaps):
    audio, heard = with_mishaps(mishaps)
    for stem, microphone in zip(WAYS[way](audio), heard.T, strict=True):
        assert_never_louder(stem, microphone)


@settings(max_examples=10)
@given(MISHAPS, st.integers(0, 2))
def test_no_whole_stem_nor_the_remix_without_it_is_louder_than_the_input(mishaps, source):
    (audio, heard), engine = with_mishaps(mishaps), Engine(preset(), RATE, 3)
    engine.controls.set(f"{source + 1}/mute", 1)
    stems, remix = engine.render(audio)
    late = engine.latency
    for channel in range(3):
        assert_never_louder(stems[source, late:, channel], heard[:-late, channel])
        assert_never_louder(remix[late:, channel], heard[:-late, channel])


@settings(max_examples=25)
@given(st.integers(0, 2**32))
def test_the_limit_holds_for_any_stem_at_all(seed):
    rng, hop = np.random.default_rng(seed), 92
    levels = [np.repeat(10 ** rng.uniform(-4, 0, 500), rng.integers(1, 200, 500)) for _ in "ab"]
    microphone, stem = (level[: 100 * hop] * rng.standard_normal(100 * hop) for level in levels)
    limit, samples = new_level_limit(np.arange(1), 0, RATE, hop), aligned(microphone[None])
    for start in range(0, 97 * hop, hop):
        rows = aligned(stem[None, start : start + 2 * hop])
        limit_levels(limit.address, samples, start, rows)
        stem[start : start + hop] = rows[0, :hop]
    assert_never_louder(stem[: 97 * hop], samples[0, : 97 * hop])


@pytest.mark.parametrize("way", WAYS)
def test_a_silent_microphone_gives_a_silent_stem_and_is_clean_when_it_returns(way):
    sources, gap = truth(10).copy(), slice(6 * RATE, 8 * RATE)
    sources[:, gap, 1] = 0
    stems = WAYS[way](sources.sum(0))
    assert not stems[1, gap].any()
    assert bleed_gains(sources, stems[..., None], skip=8.3).min() > 4


def test_a_silent_microphone_says_so():
    audio, engine = truth(8).sum(0), Engine(CloseMics(3), RATE, 3)
    audio[6 * RATE :, 1] = 0
    engine.process(audio)
    assert engine._core.bleed_states() == (
        BleedState.REMOVING,
        BleedState.NO_SIGNAL,
        BleedState.REMOVING,
    )


@pytest.mark.parametrize("way", ["live", "a recording"])
def test_a_pop_does_not_spoil_what_follows(way):
    sources = truth(10) / 100
    audio = sources.sum(0)
    plain = bleed_gains(sources, WAYS[way](audio)[..., None], skip=7)
    audio[6 * RATE : 6 * RATE + 96, 1] += np.hanning(96)
    assert (bleed_gains(sources, WAYS[way](audio)[..., None], skip=7) > plain - 1.5).all()


def howls(gain, preamps, process):
    """Whether a loudspeaker that plays the remix into every microphone keeps ringing."""
    rng, block = np.random.default_rng(0), 160
    paths = rng.standard_normal((400, 3)) * np.exp(-np.arange(400) / 80)[:, None] / 20
    audio = np.pad(truth(6).sum(0), ((0, 2 * RATE + 600), (0, 0)))
    for start in range(0, 8 * RATE, block):
        played = np.clip(gain * process(audio[start : start + block] * preamps), -10, 10)
        audio[start + block : start + 2 * block + 399] += fftconvolve(played, paths, axes=0)
    return audio[int(7.8 * RATE) : 8 * RATE].std() > 0.01


@pytest.mark.parametrize("preamps_db", [(0, 0, 0), (10, -20, 0)])
@pytest.mark.parametrize(
    "separator", [lambda: CloseMics(3), preset], ids=["close mics", "a preset"]
)
def test_feedback_starts_no_sooner_than_with_the_plain_mix(separator, preamps_db):
    def remix(amount):
        engine = Engine(separator(), RATE, 3, own_channel=True)
        for strip in (1, 2, 3):
            engine.controls.set(f"{strip}/debleed", amount)
        return lambda block: engine.render(block)[1]

    preamps, stable, howling = 10 ** (np.array(preamps_db) / 20), -30.0, 10.0
    for _ in range(7):
        middle = (stable + howling) / 2
        is_howling = howls(10 ** (middle / 20), preamps, remix(0))
        stable, howling = (stable, middle) if is_howling else (middle, howling)
    assert -30 < stable < howling < 10
    assert not howls(10 ** ((howling - 1) / 20), preamps, remix(1))
