"""What bleed removal does to a stage: as a stream, on a recording, and with a preset."""

import threading
import warnings
from multiprocessing import active_children

import numpy as np
import pytest

from rtsep import Engine, separate
from rtsep.engine.bleed.offline import clean_recording
from rtsep.engine.bleed.separator import all_links
from rtsep.engine.bleed_state import BleedState
from rtsep.metrics import sdr
from rtsep.separators import CloseMics
from rtsep.synth.room import on_stage
from tests.support.small_stage import RATE, bleed_gains, dry, own, preset, scores, seamless, truth

pytestmark = pytest.mark.filterwarnings("ignore::rtsep.RtsepWarning")


def live(mixture, **options):
    return separate(mixture, RATE, CloseMics(mixture.shape[1], **options))


def recorded(mixture, block=4000, **options):
    def read():
        return iter(np.split(mixture, range(block, len(mixture), block)))

    parts = clean_recording(read, RATE, all_links(mixture.shape[1]), **options)
    return np.concatenate([mixture[:0], *parts]).T[..., None]


def run(engine, mixture):
    return engine.process(np.pad(mixture, ((0, engine.latency), (0, 0))))[:, engine.latency :]


@pytest.mark.parametrize(("latency_ms", "least_db"), [(23, 7), (6, 4)])
def test_players_who_sway_are_cleaned_within_five_seconds(latency_ms, least_db):
    sources, threads = truth(7, sway=0.02), threading.active_count()
    stems = live(sources.sum(0), latency_ms=latency_ms, background=True)
    assert bleed_gains(sources, stems, skip=5).min() > least_db
    assert threading.active_count() == threads and not active_children()


def test_a_recording_is_cleaner_than_a_stream_and_from_its_start():
    sources = truth(14, sway=0.02)
    stream, recording = live(sources.sum(0)), recorded(sources.sum(0))
    assert (bleed_gains(sources, recording, 7) > bleed_gains(sources, stream, 7) + 0.5).all()
    assert bleed_gains(sources[:, : 2 * RATE], recording[:, : 2 * RATE], 0).min() > 7


def test_a_recording_is_followed_through_a_change_of_places():
    sources = np.concatenate([truth(8), truth(8, moved=0.2)], axis=1)
    stems = recorded(sources.sum(0))
    for half in (slice(8 * RATE), slice(8 * RATE, None)):
        assert bleed_gains(sources[:, half], stems[:, half], 0).min() > 4.5


def test_a_causal_recording_is_exactly_the_stream_however_it_is_cut():
    mixture = truth(4).sum(0)
    np.testing.assert_array_equal(recorded(mixture, 777, causal=True), live(mixture))
    np.testing.assert_array_equal(recorded(mixture, 777), recorded(mixture, 9000))


@pytest.mark.parametrize("frames", [0, 1, 92, 93, 5 * RATE + 20, 92 * 609, 92 * 606 + 1])
def test_a_recording_keeps_its_length_and_timing(frames):
    unrelated = np.random.default_rng(0).normal(0, 0.1, (frames, 2)).astype(np.float32)
    stems = recorded(unrelated)
    assert stems.shape == (2, frames, 1)
    np.testing.assert_allclose(stems[..., 0], unrelated.T, atol=0.03)


@pytest.mark.parametrize("clean", [live, recorded])
class TestWhatIsNoBleed:
    def test_a_direct_input_keeps_its_sound(self, clean):
        direct = dry(10, 5, 1)["alto"]
        assert sdr(direct, clean(np.c_[truth(10).sum(0), direct])[3, :, 0]) > 22

    def test_a_player_who_never_plays_costs_the_others_nothing(self, clean):
        sources = truth(10)[:2]
        assert bleed_gains(sources, clean(sources.sum(0)), 5).min() > 7
        assert sdr(sources[0, :, :1], clean(sources[0])[0]) > 30

    def test_one_microphone_on_two_channels_is_cleaned_on_both(self, clean):
        sources = truth(10)
        stems = clean(np.c_[sources.sum(0), sources.sum(0)[:, 1]])
        assert bleed_gains(sources, stems[[0, 3, 2]], 5).min() > 7
        assert bleed_gains(sources, stems, 5).min() > 7

    def test_a_stereo_song_is_left_alone(self, clean):
        song = np.transpose([*dry(10, 0).values()]) @ np.float32([[1, 1], [1, 0.7], [0.7, 1]])
        assert sdr(song.T, clean(song)[..., 0]) > 30


def test_an_untouched_channel_passes_exactly():
    mixture = truth(6).sum(0)
    engine = Engine(CloseMics(3, untouched=[2]), RATE, 3)
    np.testing.assert_array_equal(run(engine, mixture)[1, :, 0], mixture[:, 1])
    assert engine._core.bleed_states()[1] == BleedState.UNTOUCHED


@pytest.mark.parametrize("clean", [live, recorded])
def test_soft_playing_keeps_its_level(clean):
    parts, soft = dry(12, 1), slice(9 * RATE, 11 * RATE)
    parts["alto"][soft] *= 0.3
    sources = np.stack([*on_stage(parts, RATE, sway=0.01, seconds=0.12).values()])
    stem, played = clean(sources.sum(0))[0, soft, 0], sources[0, soft, 0]
    assert abs(20 * np.log10(stem @ played / (played @ played))) < 1


def test_a_long_pause_with_hiss_undoes_nothing():
    sources, engine = truth(6), Engine(CloseMics(3), RATE, 3)
    engine.process(seamless(6).sum(0))
    run(engine, np.random.default_rng(0).normal(0, 1e-3, (20 * RATE, 3)))
    assert engine._core.bleed_states() == (BleedState.REMOVING,) * 3
    assert bleed_gains(sources[:, :RATE], run(engine, sources.sum(0)[:RATE]), 0).min() > 7


def test_freeze_holds_what_was_learnt_and_reset_forgets_it():
    sources, engine = truth(6), Engine(CloseMics(3), RATE, 3)
    mixture = sources.sum(0)
    assert engine._core.bleed_states() == (BleedState.LEARNING,) * 3
    run(engine, mixture)
    assert engine._core.bleed_states() == (BleedState.REMOVING,) * 3
    engine.controls.set("learning/freeze", 1)
    first, second = run(engine, mixture), run(engine, mixture)
    assert engine._core.bleed_states() == (BleedState.FROZEN,) * 3
    assert bleed_gains(sources, first).min() > 7
    np.testing.assert_allclose(bleed_gains(sources, first), bleed_gains(sources, second), atol=0.3)
    engine.controls.set("learning/reset", 1)
    np.testing.assert_allclose(run(engine, mixture)[..., 0], mixture.T, atol=1e-6)


def test_a_reset_of_the_engine_gives_the_same_stream_again():
    mixture, engine = truth(3, sway=0.02).sum(0), Engine(preset(), RATE, 3)
    first = engine.process(mixture)
    engine.reset()
    np.testing.assert_array_equal(engine.process(mixture), first)


@pytest.mark.parametrize("own_channel", [True, False])
def test_a_preset_follows_players_who_sway_unless_it_is_frozen(own_channel):
    sources, results = truth(8, sway=0.03), []
    for is_frozen in (False, True):
        engine = Engine(preset(), RATE, 3, own_channel=own_channel)
        engine.controls.set("learning/freeze", is_frozen)
        stems = run(engine, sources.sum(0))
        results.append(scores(own(sources) if own_channel else sources, stems, skip=3))
    assert (results[0] > results[1] + 2).all()


def test_a_preset_loses_nothing_while_nobody_moves():
    sources = truth(8)
    stems = separate(sources.sum(0), RATE, preset(), own_channel=True)
    assert scores(own(sources), stems).min() > 35


def test_swapped_leads_are_named_fall_back_within_a_second_and_are_learnt_again():
    engine, order = Engine(CloseMics(["alto", "bass", "cello"]), RATE, 3), [1, 0, 2]
    preamps = np.float32(
        [1, -1, 1]
    )  # On this even stage, a swap alone would leave the paths alike.
    run(engine, truth(8).sum(0))
    sources = truth(9)[order][:, :, order] * preamps
    with warnings.catch_warnings(record=True) as notices:
        warnings.simplefilter("always")
        first = engine.process(sources.sum(0)[:RATE])
    assert "Microphone 2 (bass) no longer fits" in " ".join(str(n.message) for n in notices)
    assert engine._core.bleed_states()[1] == BleedState.LEADS_CHANGED
    stems = np.hstack([first, engine.process(sources.sum(0)[RATE:])])[:, engine.latency :]
    sources = sources[:, : -engine.latency]
    assert bleed_gains(sources[:, : 2 * RATE], stems[:, : 2 * RATE], skip=1).min() > 0
    assert bleed_gains(sources, stems, skip=6).min() > 7
    assert engine._core.bleed_states() == (BleedState.REMOVING,) * 3
