from itertools import count

import numpy as np
import pytest
import soxr

import rtsep
import rtsep.blind
from rtsep import Engine, RtsepError
from rtsep.blind.factorisation import Assignment
from rtsep.blind.grouping import group_components
from rtsep.learning.blind import METHODS
from rtsep.learning.history import History
from rtsep.metrics import sdr
from rtsep.separators import BlindOnline
from tools.rig.rehearsal import RATE, aligned_stems, chorus, hiss, scores


@pytest.fixture(scope="module")
def truth():
    return chorus("bass", "voice")


def in_order_of(engine, truth):
    """Listen to the mixture once, and return the sources as the engine then has them."""
    stems = aligned_stems(engine, truth.sum(axis=0))[:, 4 * RATE :]
    first = np.argmax([sdr(source[4 * RATE :], stems[0]) for source in truth])
    return truth[[first, 1 - first]]


def test_audio_passes_unfiltered_until_there_are_sources(truth):
    mix = truth.sum(axis=0)[: 2 * RATE]
    stems = rtsep.separate(mix, RATE, learner := BlindOnline(3))
    np.testing.assert_allclose(stems, np.stack([mix / 3] * 3), atol=1e-5)
    with pytest.raises(RtsepError, match="four seconds"):
        learner.snapshot()


@pytest.mark.parametrize("method", METHODS)
def test_each_method_does_better_than_an_equal_share(truth, method):
    engine = Engine(BlindOnline(2, method=method), RATE, 1)
    assert scores(engine, in_order_of(engine, truth)).mean() > 4.5


def test_a_source_keeps_its_strip_also_when_it_has_sat_out(truth):
    engine = Engine(BlindOnline(2), RATE, 1)
    truth = in_order_of(engine, truth)
    for absent in (0, 1):
        engine.process(np.resize(truth[1 - absent], (12 * RATE, 1)))
        assert scores(engine, truth).min() > 5


def test_after_ten_seconds_it_is_close_to_the_same_method_offline(truth):
    truth = np.tile(truth, (1, 2, 1))
    mix, late = truth.sum(axis=0), slice(10 * RATE, None)
    online, offline = (
        max(
            np.mean(list(map(sdr, truth[:, late], order[:, late], strict=True)))
            for order in (way, way[::-1])
        )
        for way in (rtsep.separate(mix, RATE, BlindOnline(2)), rtsep.blind.separate(mix, RATE, 2))
    )
    assert online > max(offline - 1.5, 6)


def test_sources_keep_their_strips_when_a_grouping_comes_in_another_order(truth, monkeypatch):
    turns = count()

    def in_turn(*arguments):
        return Assignment(np.roll(group_components(*arguments).shares, next(turns), axis=0))

    expected = rtsep.separate(truth.sum(axis=0), RATE, BlindOnline(2))
    monkeypatch.setattr("rtsep.learning.blind.group_components", in_turn)
    np.testing.assert_array_equal(rtsep.separate(truth.sum(axis=0), RATE, BlindOnline(2)), expected)
    assert next(turns) > 1


def test_what_was_found_serves_as_a_preset(truth, tmp_path):
    learner = BlindOnline(2, save_to=tmp_path / "found.rtsep")
    truth = in_order_of(Engine(learner, RATE, 1), truth)
    learner.close()
    preset = rtsep.Preset.load(tmp_path / "found.rtsep")
    assert scores(Engine(preset, RATE, 1), truth).min() > 5


def test_a_reset_starts_afresh(truth):
    engine, mix = Engine(BlindOnline(2, method="mfcc"), RATE, 1), truth.sum(axis=0)
    assert abs(np.subtract(*engine.process(mix[: 5 * RATE]))).max() > 0.01
    engine.controls.set("learning/reset", 1)
    np.testing.assert_allclose(*engine.process(mix[: 2 * RATE])[:, RATE:], atol=1e-5)


@pytest.mark.parametrize("audio", [hiss(7, -np.inf), hiss(7, 170), np.sin(np.arange(7 * RATE))])
def test_eight_sources_are_found_in_next_to_nothing_and_stay_bounded(audio):
    stems, peak = rtsep.separate(audio, RATE, BlindOnline(8, method="mfcc")), abs(audio).max()
    np.testing.assert_allclose(stems[0, : 2 * RATE], audio[: 2 * RATE] / 8, atol=1e-5 * peak)
    assert abs(stems).max() <= 2 * peak
    assert np.ptp(stems[:-1, -RATE:], axis=0).max() >= 0.01 * peak


@pytest.mark.parametrize(("samplerate", "channels"), [(8000, 2), (96_000, 5)])
def test_other_rates_and_channels_are_separated_too(truth, samplerate, channels):
    sources = [soxr.resample(x, RATE, samplerate).repeat(channels, 1) for x in truth]
    late = slice(-samplerate, None)
    stem = rtsep.separate(sum(sources), samplerate, BlindOnline(2))[0, late]
    source = max((x[late] for x in sources), key=lambda x: sdr(x, stem))
    assert sdr(source, stem) > sdr(source, sum(sources)[late] / 2) + 3


def test_the_history_is_bounded_and_holds_the_newest_and_some_old_audio():
    history = History(samplerate := 100)
    for place in range(1, 200):
        assert history.add(np.full((3 * samplerate, 1), place, np.float32))
        ages = place - history.audio()[150::300, 0]
        assert len(ages) <= 5
        assert ages[-1] == 0
        assert min(place - 1, 6) <= ages[0] <= 20


@pytest.mark.parametrize(
    ("options", "message"),
    [({"sources": 17}, "2 to 16"), ({"sources": 2, "method": "isa"}, "cannot learn from a stream")],
)
def test_what_cannot_work_is_refused(options, message):
    with pytest.raises(RtsepError, match=message):
        BlindOnline(**options)


def test_it_keeps_the_contract_of_a_separator():
    assert rtsep.separators.check(lambda: BlindOnline(3, method="mfcc")) == []
