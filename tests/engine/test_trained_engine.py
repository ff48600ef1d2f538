"""What the engine promises, with a real preset behind it."""

import numpy as np
import pytest

import rtsep
from rtsep.metrics import sdr
from rtsep.synth.song import play
from tools.rig.numpy_engine import NumpyEngine

RATE = 44_100


@pytest.fixture(scope="module")
def preset():
    return rtsep.train(play("verse", RATE), RATE, quick=True, spatial=False)


@pytest.fixture(scope="module")
def mixture():
    return sum(play("chorus", RATE).values())[: 4 * RATE]


def in_blocks(preset, audio, cuts):
    engine = rtsep.Engine(preset, RATE, 2)
    engine.controls.set("1/gain", -6)
    stems, remixes = zip(*map(engine.render, np.split(audio, cuts)), strict=True)
    return np.concatenate([np.hstack(stems), np.vstack(remixes)[None]])


def test_each_stem_is_its_source_delayed_by_the_latency(preset, mixture):
    engine = rtsep.Engine(preset, RATE, 2)
    stems, delay = engine.process(mixture), engine.latency
    assert delay <= 0.024 * RATE
    for stem, source in zip(stems[:, delay:], play("chorus", RATE).values(), strict=True):
        source, equal_share = source[: len(stem)], mixture[: len(stem)] / len(stems)
        assert sdr(source, stem) > max(sdr(source, equal_share), 0) + 1


def test_the_engine_agrees_with_its_numpy_version(mixture):
    excerpts = {name: audio[: 2 * RATE] for name, audio in play("verse", RATE).items()}
    tuned = rtsep.train(excerpts, RATE, spatial=False)
    ours, reference = (
        kind(tuned, RATE, 2).process(mixture) for kind in (rtsep.Engine, NumpyEngine)
    )
    np.testing.assert_allclose(ours, reference, atol=1e-5)


@pytest.mark.parametrize("size", [1, 64, 441, 4096, "random"])
def test_the_block_size_does_not_matter(preset, mixture, size):
    audio = mixture[:20_000]
    anywhere = np.sort(np.random.default_rng(0).integers(0, len(audio), 60))
    cuts = anywhere if size == "random" else np.arange(size, len(audio), size)
    np.testing.assert_allclose(
        in_blocks(preset, audio, cuts), in_blocks(preset, audio, []), atol=1e-5
    )


@pytest.mark.parametrize("bad", [0, 1e-42, np.nan, np.inf, -np.inf, 1e4, 9e9, 3e38])
def test_bad_samples_leave_the_output_finite_and_are_forgotten(preset, mixture, bad):
    spoilt = mixture.copy()
    spoilt[5000:15_000] = bad
    spoilt[5000:15_000:7] *= -1
    result, clean = in_blocks(preset, spoilt, []), in_blocks(preset, mixture, [])
    assert np.isfinite(result).all()
    error = (result - clean)[:, -RATE // 2 :]
    assert error.std() < 0.03 * clean.std()


def test_silence_gives_silence(preset):
    assert not rtsep.Engine(preset, RATE, 2).process(np.zeros((RATE, 2))).any()
