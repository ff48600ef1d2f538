import numpy as np
import pytest

from rtsep import Engine, RtsepError
from rtsep.engine.controls import Control, Controls
from rtsep.engine.mix_graph import StemMixer
from rtsep.engine.mixer import LIMITER_CEILING
from tools.rig.fixed_masks import Crossover, level_at, tones

PITCHES = [200, 1100, 5000]


def remix_levels(settings, outputs=1):
    engine = Engine(Crossover(), 48_000, 1, outputs=outputs)
    for name, value in settings.items():
        engine.controls.set(name, value)
    remix = engine.render(tones(PITCHES, 16_000))[1][8000:]
    return np.array([[level_at(side, pitch) / 0.2 for pitch in PITCHES] for side in remix.T])


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, [1, 1, 1]),
        ({"mid/mute": 1}, [1, 0, 1]),
        ({"1/solo": 1, "HIGH/Solo": 1}, [1, 0, 1]),
        ({"low/solo": 1, "low/mute": 1}, [0, 0, 0]),
        ({"low/gain": -6.0206, "high/gain": -np.inf}, [0.5, 1, 0]),
        ({"master/gain": 6.0206}, [2, 2, 2]),
        ({"low/mute": 1, "master/bypass": 1}, [1, 1, 1]),
    ],
)
def test_the_remix_follows_the_controls(settings, expected):
    np.testing.assert_allclose(remix_levels(settings)[0], expected, atol=0.01)


def test_a_mono_input_can_be_panned_over_two_outputs():
    levels = remix_levels({"low/pan": -1, "high/pan": 0.5}, outputs=2)
    np.testing.assert_allclose(levels, [[1, 1, 0.5], [0, 1, 1]], atol=0.01)


@pytest.mark.parametrize("name", ["1/mute", "2/solo", "1/gain", "master/mute", "master/bypass"])
def test_no_change_clicks_even_in_the_middle_of_another(name):
    engine, tone = Engine(Crossover(), 48_000, 1), tones([100], 24_000)
    engine.controls.set("1/gain", -3)
    cuts = np.sort(np.random.default_rng(0).integers(8000, len(tone), 40))
    pieces, lows = [], []
    for index, block in enumerate(np.split(tone, cuts)):
        stems, remix = engine.render(block)
        pieces.append(remix[:, 0])
        lows.append(stems[0, :, 0])
        engine.controls.set_position(name, 0.6 * (index % 2))
    assert level_at(np.concatenate(lows)[6000:], 100) == pytest.approx(0.2, rel=0.01)
    steps = abs(np.diff(np.concatenate(pieces)[6000:]))
    assert steps.max() < 1.1 * abs(np.diff(tone[:, 0])).max()


def test_the_limiter_holds_its_ceiling_and_then_lets_go():
    engine = Engine(Crossover(), 48_000, 1)
    engine.controls.set("master/limiter", 1)
    loud = engine.render(tones(PITCHES, 9600, level=50))[1]
    assert abs(loud).max() == pytest.approx(LIMITER_CEILING, rel=1e-5)
    assert engine._core.levels().limiting
    quiet = tones(PITCHES, 144_000)
    recovered = engine.render(quiet)[1][-1000:]
    np.testing.assert_allclose(recovered, quiet[: -engine.latency][-1000:], atol=1e-5)


def test_meters_read_each_source_before_its_fader():
    engine = Engine(Crossover(), 48_000, 1)
    engine.controls.set("mid/mute", 1)
    engine.render(tones([1100], 96_001))
    levels = engine._core.levels()
    assert (levels.input, *levels.sources, levels.master) == pytest.approx(
        (0.2, 0, 0.2, 0, 0), abs=0.005
    )


def test_listeners_hear_each_real_change_under_its_numbered_name():
    controls, changes = Engine(Crossover()).controls, []
    stop = controls.watch(lambda *change: changes.append(change))
    controls.toggle("mid/mute")
    controls.set("2/mute", 1)
    controls.set("low/gain", 99)
    stop()
    controls.toggle("mid/mute")
    assert changes == [("2/mute", 1), ("1/gain", 12)]


@pytest.mark.parametrize("name", ["1/gain", "1/pan", "sharpness"])
def test_positions_and_values_convert_both_ways(name):
    control = Engine(Crossover()).controls[name]
    for position in (0, 0.1, 0.5, 1):
        assert control.position_of(control.value_at(position)) == pytest.approx(position)


def test_a_table_that_adopts_another_engine_keeps_the_mix_by_source_name():
    controls = Engine(Crossover(("mid", "gone", "high"))).controls
    controls.set("mid/mute", 1)
    controls.set("master/gain", -6.0206)
    engine = Engine(Crossover(), 48_000, 1)
    controls.adopt(engine.controls)
    remix = engine.render(tones(PITCHES, 16_000))[1][8000:, 0]
    assert [level_at(remix, pitch) for pitch in PITCHES] == pytest.approx([0.1, 0, 0.1], abs=0.002)
    assert controls.get("2/mute") == 1


def test_an_unknown_source_or_a_value_that_is_no_number_is_refused():
    controls = Engine(Crossover()).controls
    with pytest.raises(RtsepError, match="low, mid, high"):
        controls.set("tuba/mute", 1)
    with pytest.raises(RtsepError, match="not a number"):
        controls.set("1/gain", np.nan)


def test_only_one_toggle_of_a_group_is_on():
    controls = Controls()
    controls.add(Control(name, "toggle", lambda _: None, group="arm") for name in "ab")
    controls.set("a", 1)
    controls.set("b", 1)
    assert controls.values() == {"a": 0, "b": 1}


def test_ready_made_stems_go_through_the_same_mixer():
    stems = np.random.default_rng(0).uniform(-1, 1, (3, 1000, 2)).astype(np.float32)
    mixer = StemMixer("abc", 48_000, 2)
    mixer.controls.set("b/mute", 1)
    same, remix = mixer.render(stems)
    np.testing.assert_array_equal(same, stems)
    np.testing.assert_allclose(remix, stems[0] + stems[2], atol=1e-6)
    mixer.controls.set("master/bypass", 1)
    np.testing.assert_allclose(mixer.render(stems)[1][500:], stems.sum(axis=0)[500:], atol=1e-6)
