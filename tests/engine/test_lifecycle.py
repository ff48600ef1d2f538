"""`Engine.reset` and `Engine.prepare` leave nothing of the last stream but the controls."""

import numpy as np
import pytest

from rtsep import Engine, Preset
from rtsep.separators import Adaptive
from tools.rig.rehearsal import RATE, chorus, preset_of

SEPARATORS = {
    "a tuned preset": lambda: Preset.load("vocals"),
    "a learner": lambda: Adaptive(preset_of("keys", "voice"), rest=True),
}
SETTINGS = {"1/gain": -6, "2/mute": 1, "sharpness": 2}


@pytest.fixture(params=SEPARATORS)
def new_engine(request):
    def build(samplerate=RATE, channels=1):
        engine = Engine(SEPARATORS[request.param](), samplerate, channels)
        for name, value in SETTINGS.items():
            engine.controls.set(name, value)
        return engine

    return build


@pytest.fixture
def used(new_engine):
    """Stopped in the middle of a hop, and of a learner's interval."""
    engine = new_engine()
    engine.render(chorus("bass", "voice").sum(axis=0)[: 2 * RATE + 3333])
    return engine


def mixture(channels=1):
    return chorus("keys", "voice", seconds=2).sum(axis=0).repeat(channels, axis=1)


def assert_same_output(engine, new, audio):
    (stems, remix), (new_stems, new_remix) = engine.render(audio), new.render(audio)
    assert stems[0].std() > 0.05 * audio.std()
    np.testing.assert_array_equal(stems, new_stems)
    np.testing.assert_allclose(remix, new_remix, atol=1e-6)
    assert {name: engine.controls.get(name) for name in SETTINGS} == SETTINGS


def test_without_a_reset_the_last_stream_carries_over(used, new_engine):
    difference = used.process(mixture()) - new_engine().process(mixture())
    assert abs(difference[0, used.latency :]).max() > 1e-3


def test_after_a_reset_the_output_is_that_of_a_new_engine(used, new_engine):
    used.reset()
    assert_same_output(used, new_engine(), mixture())


@pytest.mark.parametrize(("samplerate", "channels"), [(RATE, 1), (22_050, 2)])
def test_after_prepare_the_output_is_that_of_a_new_engine(used, new_engine, samplerate, channels):
    used.prepare(samplerate, channels)
    new = new_engine(samplerate, channels)
    assert (used.samplerate, used.channels, used.latency) == (samplerate, channels, new.latency)
    assert_same_output(used, new, mixture(channels))


@pytest.mark.parametrize("restart", [Engine.reset, lambda engine: engine.prepare(RATE, 1)])
def test_controls_that_were_fetched_earlier_still_work(used, restart):
    controls = used.controls
    restart(used)
    controls.set("master/mute", 1)
    assert not used.render(mixture())[1][RATE:].any()


@pytest.mark.parametrize("restart", [Engine.reset, lambda engine: engine.prepare(RATE, 1)])
def test_a_frozen_learner_stays_frozen(restart):
    preset = preset_of("keys", "voice")
    engine = Engine(Adaptive(preset), RATE, 1)
    engine.controls.set("learning/freeze", 1)
    restart(engine)
    fixed = Engine(preset, RATE, 1).process(mixture())
    np.testing.assert_array_equal(engine.process(mixture()), fixed)
