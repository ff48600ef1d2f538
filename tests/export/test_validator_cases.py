"""What Steinberg's validator asks of a VST3, where no other test does. It is in no package."""

import numpy as np
import pytest

from tools.rig.export_cases import RATE

pytestmark = pytest.mark.parametrize("kind", ["stereo", "de-bleed"])
AUTOMATABLE, READ_ONLY, BYPASS = 1, 2, 1 << 16
MONO, STEREO = 1 << 19, 3
NOISE = np.random.default_rng(0).uniform(-0.5, 0.5, (64, 2)).astype(np.float32)


@pytest.fixture
def plugin(host, kind):
    with host("vst3", kind) as plugin:
        assert plugin.create(RATE)
        yield plugin


def buses(plugin, direction):
    """Each one's channels, layout and role."""
    count = len(plugin.plugin.outputs if direction else plugin.plugin.inputs)
    return [tuple(map(int, plugin("bus", direction, at).split()[:3])) for at in range(count)]


def test_every_step_succeeds_at_any_rate(plugin):
    for rate in (22_050, 44_100, 384_000, 1234.5678, 123_456.78, 1_234_567.8):
        assert plugin("set_up", rate) == plugin("active", 1) == plugin("processing", 1) == "0"
        plugin.run(NOISE)
        assert plugin("processing", 0) == plugin("active", 0) == "0"
    assert plugin("active", 1) == "0"


def test_the_buses_agree_with_their_layouts_whatever_is_asked(plugin, kind):
    counts = len(plugin.plugin.inputs), len(plugin.plugin.outputs)
    for layout in (MONO, STEREO, 0x3F, 0, 0x1FFFF):
        before = buses(plugin, 0) + buses(plugin, 1)
        is_taken = plugin("layouts", counts[0], *[layout] * sum(counts)) == "0"
        assert is_taken == (layout in ((STEREO,) if kind == "stereo" else (MONO, STEREO, 0x3F)))
        wanted = [(layout.bit_count(), layout, role) for *_, role in before]
        assert buses(plugin, 0) + buses(plugin, 1) == (wanted if is_taken else before)


def test_the_first_bus_each_way_is_the_main_one(plugin):
    for direction in (0, 1):
        main, *others = buses(plugin, direction)
        assert main == (2, STEREO, 0)
        assert all(each == (2, STEREO, 1) for each in others)


def test_parameters_have_their_own_numbers_fitting_flags_and_texts_that_read_back(plugin):
    described = [plugin("describe", at).split() for at in plugin.indices.values()]
    assert len({number for number, *_ in described if int(number) < 1 << 31}) == len(described)
    flags = [int(each[1]) for each in described]
    assert [each for each in flags if each & BYPASS] == [BYPASS | AUTOMATABLE]
    meters = len(plugin.plugin.meters)
    kinds = [each & (AUTOMATABLE | READ_ONLY) for each in flags]
    assert kinds == [AUTOMATABLE] * (len(flags) - meters) + [READ_ONLY] * meters
    for at, (*_, default) in enumerate(described):
        again = plugin("parse", at, plugin("text", at, default))
        assert 0 <= float(default) == pytest.approx(float(again), abs=1e-4)


def test_a_bypass_that_was_only_flushed_is_saved(plugin):
    (name,) = (name for name, each in plugin.parameters.items() if each.is_bypass)
    assert plugin("set_up", RATE) == plugin("active", 1) == "0"
    states = []
    for value in (1, 0):
        plugin.set(name, value)
        assert plugin("flush", 0) == "0"
        states.append(plugin.save())
    assert plugin.load(states[0])
    assert plugin("get", plugin.indices[name]) == "1"


def test_many_points_on_every_control_end_at_the_last(plugin):
    assert plugin("set_up", RATE) == plugin("active", 1) == "0"
    for at in range(len(plugin.plugin.controls)):
        for frame in range(len(NOISE)):
            plugin("set", at, frame % 3 / 2 if frame < 63 else 1, frame)
    assert np.isfinite(plugin.render(NOISE)).all()
    for at, each in enumerate(plugin.plugin.controls):
        assert float(plugin("get", at)) == each.control.maximum
