from dataclasses import replace

import numpy as np
import pytest
import soxr

from rtsep import Engine, RtsepWarning, separate
from rtsep.engine.core import EngineCore
from rtsep.engine.directed import DirectedSeparator
from rtsep.preset import PresetData
from rtsep.spatial.blend import flat_blend
from rtsep.spatial.model import UNGUARDED, Fit
from tests.support.small_stage import RATE, preset, scores, truth, with_spatial
from tools.rig.numpy_spatial import NumpySpatialEngine

pytestmark = pytest.mark.filterwarnings("error::rtsep.RtsepWarning")


def with_blend(blend, base=None):
    base = base or preset()
    return with_spatial(
        base, replace(PresetData.of(base).spatial, image_blend=blend, limits=UNGUARDED)
    )


def masks_alone(mixture):
    return separate(mixture, RATE, with_spatial(preset(), None))


def test_positions_remove_what_the_spectral_model_cannot():
    sources = truth()
    assert scores(sources, masks_alone(sources.sum(0))).max() < 10
    assert scores(sources, separate(sources.sum(0), RATE, preset())).min() > 25


@pytest.mark.parametrize("blend", [flat_blend(0), flat_blend(1), np.array([0.1, 0.5, 1, 0.7])])
def test_the_stage_agrees_with_its_numpy_version(blend):
    # At this rate the hop is a power of two, as the reference needs.
    chosen, mixture = with_blend(blend, preset(latency_ms=16)), truth(1).sum(0)
    expected = NumpySpatialEngine(chosen).process(mixture)
    stems = Engine(chosen, RATE, 3).process(mixture)
    np.testing.assert_allclose(stems[:, 500:], expected[:, 500:], atol=2e-4)


def test_block_sizes_and_a_reset_change_nothing():
    mixture, chosen = truth(2).sum(0), with_blend(flat_blend(0.5))
    engine = Engine(chosen, RATE, 3)
    whole = engine.process(mixture)
    engine.reset()
    blocks = np.split(mixture, np.cumsum(np.resize([1, 7, 64, 441, 1000], 40)))
    np.testing.assert_array_equal(np.hstack([engine.process(block) for block in blocks]), whole)
    assert engine.latency == Engine(with_spatial(chosen, None), RATE, 3).latency


@pytest.mark.parametrize(
    ("rate", "share", "least"), [(11_025, 0, 22), (48_000, 0, 22), (44_100, 1, 9)]
)
def test_a_preset_serves_other_rates(rate, share, least):
    # The band is cut well below the preset's highest frequency, as a converter's filter would.
    low = [soxr.resample(source, RATE, 7000) for source in truth(2)]
    sources = np.stack([soxr.resample(source, 7000, rate) for source in low])
    stems = separate(sources.sum(0), rate, with_blend(flat_blend(share)))
    assert scores(sources, stems, rate=rate).min() > least


@pytest.mark.filterwarnings("ignore::rtsep.RtsepWarning")
@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e30, 9e9, 1e-14])
def test_bad_samples_are_forgotten(bad):
    sources = truth(6)
    mixture = sources.sum(0)
    mixture[4000:4050] = bad
    stems = separate(mixture, RATE, preset())
    assert np.isfinite(stems).all() and scores(sources, stems, skip=5).min() > 25


def test_another_channel_count_runs_on_the_spectral_model_and_says_so():
    mixture = truth(1).sum(0)[:, :2]
    with pytest.warns(RtsepWarning, match="positions in 3 channels, and the input has 2"):
        stems = separate(mixture, RATE, preset())
    np.testing.assert_array_equal(stems, masks_alone(mixture))


def fixed_engine(trained):
    """With no canceller beside it, so that the guard alone acts."""
    return EngineCore(DirectedSeparator(trained), RATE, 3, follows_players=False)


FAULTS = {
    "moved": (lambda: truth(moved=0.1), "seems to have moved", Fit.ROUGH),
    "gain": (lambda: truth() * np.float32([1, 2.5, 1]), "a gain has changed", Fit.ROUGH),
    "dead": (lambda: truth() * np.float32([1, 1, 0]), "Microphone 3 has gone silent", None),
    "repatched": (lambda: truth()[..., [0, 2, 1]], "leads swapped", Fit.LOST),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_the_guard_gives_way_says_so_and_comes_back(fault):
    make, words, fit = FAULTS[fault]
    engine, sources = fixed_engine(preset()), make()
    engine.process(truth(2).sum(0))
    with pytest.warns(RtsepWarning, match=words):
        stems = engine.process(sources.sum(0))[:, engine.latency :]
    assert fit in (None, engine.spatial.fit)
    sources, unguarded = sources[:, : -engine.latency], with_blend(flat_blend(0))
    guarded = scores(sources, stems, skip=2.5).mean()
    assert guarded > scores(sources, masks_alone(sources.sum(0)), skip=2.5).mean() - 0.3
    # A dead microphone is watched for whatever the limits, and the level limit softens a gain.
    if fault in ("moved", "repatched"):
        stems = fixed_engine(unguarded).process(make().sum(0))[:, engine.latency :]
        assert guarded > scores(sources, stems, skip=2.5).mean()

    with pytest.warns(RtsepWarning, match="fits the learnt positions again"):
        stems = engine.process(truth(8).sum(0))[:, engine.latency :]
    assert scores(truth(8)[:, : -engine.latency], stems, skip=7).min() > 25


def test_pauses_hiss_and_solos_raise_no_alarm():
    engine, sources = Engine(preset(), RATE, 3), truth()
    hiss = np.random.default_rng(0).normal(0, 1e-4, sources[0].shape)
    for passage in (hiss, sources[0], 0 * hiss, sources[2], sources.sum(0) / 10):
        engine.process(passage)
        assert engine._core.spatial.summary == "in use"


def test_the_guard_s_fades_do_not_click():
    time = np.arange(6 * RATE)[:, None] / RATE
    # A tone from where nobody stood.
    mixture = (0.1 * np.sin(2 * np.pi * 300 * time) * [1, -1, 1] * np.minimum(2 * time, 1)).astype(
        "f4"
    )
    with pytest.warns(RtsepWarning):
        stems = fixed_engine(preset()).process(mixture)[0, RATE // 2 : -RATE // 2]
    # This leaves nothing of a steady tone, and little of a smooth fade.
    rest = stems[2:] - 2 * np.cos(2 * np.pi * 300 / RATE) * stems[1:-1] + stems[:-2]
    assert np.ptp(abs(stems).max(axis=1).reshape(-1, 400).max(axis=1)) > 0.02
    assert abs(rest).max() < 0.005 * abs(stems).max()
