import numpy as np
import pytest

from rtsep import Engine, RtsepError, RtsepWarning, separate
from tests.support.small_stage import RATE, bleed_gains, own, preset, scores, truth, with_spatial


def test_each_stem_is_its_source_in_its_own_microphone():
    sources = truth()
    stems = separate(sources.sum(0), RATE, preset(), own_channel=True)
    assert stems.shape == (3, 4 * RATE, 1) and scores(own(sources), stems).min() > 28


def test_other_microphones_and_pairs_can_be_named():
    sources = truth()
    stems = separate(sources.sum(0), RATE, preset(), own_channel={"ALTO": 2, "cello": (3, 1)})
    wanted = [sources[0][:, [1, 1]], sources[1][:, [1, 1]], sources[2][:, [2, 0]]]
    assert scores(wanted, stems).min() > 20


def test_the_control_goes_from_the_microphone_exactly_to_no_bleed_and_the_meter_shows_it():
    sources = truth()
    mixture, engine = sources.sum(0), Engine(preset(), RATE, 3, own_channel=True, outputs=2)
    engine.controls.set("alto/debleed", 0)
    engine.controls.set("bass/debleed", 0.5)
    mixture -= sources[2]
    stems, remix = (each[..., engine.latency :, :] for each in engine.render(mixture))
    microphones = mixture[: -engine.latency]
    np.testing.assert_array_equal(stems[0, :, 0], microphones[:, 0])
    halfway = (microphones[:, 1] + sources[1, : -engine.latency, 1]) / 2
    assert scores([halfway], [stems[1, :, 0]]) > 28
    np.testing.assert_allclose(remix, stems.sum(0)[:, [0, 0]], atol=1e-6)
    untouched, _, resting = engine._core.levels().bleed_reductions
    assert untouched == 0 and resting > 15


def test_bypass_is_the_sum_of_the_microphones():
    mixture, engine = truth(1).sum(0), Engine(preset(), RATE, 3, own_channel=True)
    engine.controls.set("master/bypass", 1)
    remix = engine.render(mixture)[1][engine.latency :, 0]
    np.testing.assert_allclose(remix, mixture[: -engine.latency].sum(axis=1), atol=1e-6)


def test_a_move_does_no_harm_and_swapped_leads_are_followed():
    sources = truth(moved=0.1)
    with pytest.warns(RtsepWarning, match="moved"):
        stems = separate(sources.sum(0), RATE, preset(), own_channel=True)
    raw = sources.sum(0).T[..., None]
    assert (scores(own(sources), stems, skip=2) > scores(own(sources), raw, skip=2)).all()
    swapped = truth(6)[[0, 2, 1]][..., [0, 2, 1]]
    with pytest.warns(RtsepWarning, match="leads swapped"):
        stems = separate(swapped.sum(0), RATE, preset(), own_channel=True)
    assert bleed_gains(swapped, stems, skip=4).min() > 5


@pytest.mark.parametrize(
    ("channels", "request_", "message"),
    [
        (2, True, "need the 3 channels"),
        (3, {"oboe": 1}, "no source 'oboe'"),
        (3, {"alto": 4}, "cannot have microphone 4"),
        (3, {"alto": 0}, "counted from 1"),
        (3, {"alto": (1, 2, 3)}, "one microphone or two"),
        (3, {"alto": "2"}, "one microphone or two"),
    ],
)
def test_wrong_requests_are_named(channels, request_, message):
    with pytest.raises(RtsepError, match=message):
        Engine(preset(), RATE, channels, own_channel=request_)


def test_a_preset_with_no_positions_has_no_own_channels():
    with pytest.raises(RtsepError, match="knows its sources' positions"):
        Engine(with_spatial(preset(), None), RATE, 3, own_channel=True)
