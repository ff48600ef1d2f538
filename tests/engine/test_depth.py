from dataclasses import dataclass, replace

import numpy as np
import pytest

from rtsep import Engine
from rtsep.engine.depth import MOST_ODDS
from rtsep.preset import PresetData
from rtsep.spatial.blend import flat_blend
from tests.support import small_stage
from tests.support.small_stage import with_spatial
from tools.rig.fixed_masks import Crossover, level_at, tones

SHARES = np.array([0.2, 0.3, 0.5])


@dataclass
class FixedShares(Crossover):
    def masks(self, grid, channels):
        return np.broadcast_to(SHARES[:, None, None], (3, channels, grid.bins))


def engine_with(settings, separator, rate=48_000, channels=1):
    engine = Engine(separator, rate, channels)
    for name, value in settings.items():
        engine.controls.set(name, value)
    return engine


@pytest.mark.parametrize(
    ("settings", "exponents"),
    [
        ({"1/mute": 1}, [0, 0, 0]),
        ({"depth": 1}, [0, 0, 0]),
        ({"depth": 1, "1/mute": 1}, [1, 0, 0]),
        ({"depth": 0.5, "3/mute": 1}, [0, 0, 0.5]),
        ({"depth": 1, "2/solo": 1}, [1, 0, 1]),
        ({"depth": 1, "2/gain": -6.0206}, [0, 0.5, 0]),
        ({"depth": 1, "2/gain": 6.0206}, [0.5, 0, 0.5]),
        ({"depth": 1, "1/mute": 1, "2/mute": 1, "3/mute": 1}, [0, 0, 0]),
    ],
)
def test_a_lowered_source_has_its_odds_raised(settings, exponents):
    stems = engine_with(settings, FixedShares()).process(tones([1000], 16_000))
    odds = SHARES * MOST_ODDS ** np.array(exponents)
    levels = [level_at(stem[8000:, 0], 1000) / 0.2 for stem in stems]
    np.testing.assert_allclose(levels, odds / odds.sum(), atol=1e-3)


def test_a_little_depth_changes_little():
    noise = np.random.default_rng(0).standard_normal((16_000, 2))
    none, little, full = (
        engine_with({"depth": depth, "1/mute": 1}, Crossover(), channels=2).process(noise)
        for depth in (0, 0.001, 1)
    )
    assert 0 < (little - none).std() < 0.01 * (full - none).std()


@pytest.mark.parametrize("uses_wiener_filter", [False, True])
def test_depth_leaves_less_of_a_muted_source(uses_wiener_filter):
    preset, sources = small_stage.preset(), small_stage.truth()
    model = replace(PresetData.of(preset).spatial, image_blend=flat_blend(1))
    preset = with_spatial(preset, model if uses_wiener_filter else None)

    def left_db(depth):
        engines = [
            engine_with({"depth": depth, "2/mute": 1}, preset, small_stage.RATE, 3) for _ in "+-"
        ]
        for engine in engines * uses_wiener_filter:
            engine.controls.set("learning/freeze", 1)  # The canceller would take over.
        plain = engines[0].render(sources.sum(axis=0))[1]
        inverted = engines[1].render(sources.sum(axis=0) - 2 * sources[1])[1]
        return 20 * np.log10((plain - inverted).std())

    assert left_db(1) < left_db(0) - 3
