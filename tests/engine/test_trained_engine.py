"""What the engine promises, with a real preset behind it."""

import numpy as np
import pytest

import rtsep
from rtsep.engine.contract import Masker, Positions
from rtsep.engine.core import EngineCore
from rtsep.engine.directed import DirectedSeparator
from rtsep.engine.pipeline import run_arrays
from rtsep.engine.unfolded_nmf import new_network
from rtsep.metrics import sdr
from rtsep.preset import PresetData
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


@pytest.mark.parametrize("rate", [16_000, RATE])
def test_stereo_that_stays_packed_gives_the_stems_of_the_usual_way(preset, mixture, rate):
    class Unpacked(DirectedSeparator):
        def prepare(self, grid, channels):
            masker = super().prepare(grid, channels)
            return Masker(masker.function, masker.state)

    packed, usual = (EngineCore(kind(preset), rate) for kind in (DirectedSeparator, Unpacked))
    np.testing.assert_allclose(packed.process(mixture), usual.process(mixture), atol=1e-6)
    assert packed.stft_processor.frame.is_packed and not usual.stft_processor.frame.is_packed


def test_a_new_preset_s_large_matrices_are_read_at_half_the_size(preset, tmp_path):
    preset.save(tmp_path / "saved.rtsep")
    model = PresetData.of(rtsep.Preset.load(tmp_path / "saved.rtsep")).model
    network = new_network(model, 200, 0.01)
    assert len(network.bases) == len(network.parts) == len(model.owners) / 2


def test_a_read_only_block_is_not_compiled_for_again(preset, mixture):
    block = np.frombuffer(mixture[:5000].tobytes(), np.float32).reshape(-1, 2)
    stems = [rtsep.Engine(preset, RATE, 2).process(each) for each in (block, block.copy())]
    np.testing.assert_array_equal(*stems)
    assert len(run_arrays.signatures) == 1


def test_a_change_from_no_stage_to_no_stage_leaves_the_stems_alone(preset, mixture):
    engine, untouched = (EngineCore(DirectedSeparator(preset), RATE) for _ in range(2))
    engine.spatial.follow(Positions(notice="These positions go unused."))
    with pytest.warns(rtsep.RtsepWarning, match="go unused"):
        np.testing.assert_allclose(engine.process(mixture), untouched.process(mixture), atol=1e-6)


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
