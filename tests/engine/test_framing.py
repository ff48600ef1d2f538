from dataclasses import dataclass

import numpy as np
import pytest

from rtsep import Engine, RtsepError, separate
from rtsep.dsp.analysis import Analysis
from rtsep.dsp.stft import stft
from rtsep.engine.offline import render_aligned
from tests.support.resynthesis import istft
from tools.rig.fixed_masks import Crossover, level_at, masker, tones


@dataclass
class RandomMasks(Crossover):
    def masks(self, grid, channels):
        shares = np.random.default_rng(1).random((len(self.sources), channels, grid.bins))
        return shares / shares.sum(axis=0)


# All goes to the first stem. That one is computed: the last is only what the others leave.
ALL_PASS = {"sources": ("all", "none"), "edges_hz": (np.inf,)}


def noise(frames, channels):
    return np.random.default_rng(0).uniform(-1, 1, (frames, channels)).astype(np.float32)


@pytest.mark.parametrize(
    ("samplerate", "channels", "sources", "latency"),
    [
        (8_000, 1, 2, 0.003),
        (16_000, 1, 4, 0.093),
        (22_050, 3, 2, 0.006),
        (44_100, 2, 3, 0.023),
        (48_000, 8, 8, 0.023),
        (192_000, 5, 4, 0.05),
    ],
)
def test_stems_equal_those_of_numpy_transforms(samplerate, channels, sources, latency):
    separator = RandomMasks(tuple("abcdefgh"[:sources]), analysis=Analysis(latency))
    audio, grid = noise(samplerate // 3, channels), separator.analysis.at(samplerate)
    spectra = stft(audio, grid)
    expected = [istft(spectra * mask, grid, len(audio)) for mask in separator.masks(grid, channels)]
    np.testing.assert_allclose(separate(audio, samplerate, separator), expected, atol=1e-5)


@pytest.mark.parametrize("samplerate", [8_000, 44_100, 192_000])
@pytest.mark.parametrize("latency", [0.003, 0.023, 0.093])
def test_an_impulse_measures_the_reported_latency(samplerate, latency):
    engine = Engine(Crossover(**ALL_PASS, analysis=Analysis(latency)), samplerate, 1)
    impulse = np.zeros(samplerate // 4)
    impulse[777] = 1
    stems, remix = engine.render(impulse)
    for output in (stems[0], remix):
        np.testing.assert_allclose(output, np.roll(impulse, engine.latency), atol=1e-5)
    assert engine.latency <= latency * samplerate


@pytest.mark.parametrize("bad", [np.nan, np.inf, -5.0, 1e30])
def test_a_wild_mask_counts_as_zero_and_spoils_no_other_stem(bad):
    class Broken(Crossover):
        def masks(self, grid, channels):
            return np.array([bad, 0.25, bad])[:, None, None] * np.ones((channels, grid.bins))

    audio = noise(9000, 2)
    stems = separate(audio, 48_000, Broken())
    np.testing.assert_allclose(stems, [0 * audio, 0.25 * audio, 0.75 * audio], atol=1e-5)


def test_a_swapped_separator_fades_in_and_the_old_one_is_freed():
    engine = Engine(Crossover(("a", "b"), (600,)), 48_000, 1)
    tone = tones([200], 48_000)
    before = engine.process(tone[:20_000])
    engine._core.stft_processor.swap(
        masker(Crossover(("a", "b"), (600,)).masks(engine._core.grid, 1)[::-1])
    )
    assert not engine._core.stft_processor._maskers.settle()
    first = np.concatenate([before, engine.process(tone[20_000:])], axis=1)[0, 10_000:, 0]
    assert level_at(first[:8000], 200) == pytest.approx(0.2, rel=0.01)
    assert level_at(first[-8000:], 200) < 1e-3
    assert abs(np.diff(first)).max() < 1.1 * abs(np.diff(tone[:, 0])).max()
    assert engine._core.stft_processor._maskers.settle()


def test_a_learner_hears_the_same_audio_and_acts_at_the_same_time_for_any_block_size():
    class Flipper(Crossover):
        interval = 0.05

        def prepare(self, grid, channels):
            self.current, self.received = self.masks(grid, channels), []
            return masker(self.current)

        def hear(self, audio):
            self.received.append(audio)
            self.current = np.roll(self.current, 1, axis=0)
            return masker(self.current)

        def controls(self):
            return []

    audio, results = noise(24_000, 2), []
    for pieces in (1, 97):
        engine = Engine(learner := Flipper())
        results.append(np.hstack([engine.process(b) for b in np.array_split(audio, pieces)]))
        np.testing.assert_array_equal(np.concatenate(learner.received), audio)
    np.testing.assert_array_equal(*results)
    assert not np.allclose(results[0], Engine(Crossover()).process(audio), atol=0.1)


@pytest.mark.parametrize("frames", [0, 1, 500, 5000])
def test_aligned_rendering_keeps_the_length_and_has_no_delay(frames):
    audio = noise(frames, 2)
    pieces = list(render_aligned(Engine(Crossover(**ALL_PASS)), np.array_split(audio, 3)))
    for parts in ([stems[0] for stems, _ in pieces], [remix for _, remix in pieces]):
        np.testing.assert_allclose(np.concatenate([audio[:0], *parts]), audio, atol=1e-5)


def test_a_timed_change_begins_at_its_frame():
    changes = [(3000, "master/mute", 1.0)]
    pieces = render_aligned(Engine(Crossover(), 48_000, 1), [np.ones((4000, 1))], changes)
    remix = np.concatenate([remix for _, remix in pieces])[:, 0]
    assert np.flatnonzero(remix > 0.9999).max() == 3000
    assert np.flatnonzero(remix).max() == 3479


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Engine(Crossover(), 4000), "sample rate must be .* 8000 to 192000"),
        (lambda: Engine(Crossover(), 48_000, 17), "channels must be .* 1 to 16"),
        (lambda: Engine(Crossover(), 48_000, 2, outputs=1), "outputs must"),
        (lambda: Engine(Crossover(("one",))), "sources must be"),
        (lambda: Engine("band.rtsep"), "Preset.load"),
        (lambda: Engine(Crossover()).process(np.zeros((2, 64))), r"shape \(frames, 2\)"),
        (lambda: Engine(Crossover()).process(np.zeros(64)), r"shape \(frames, 2\)"),
    ],
)
def test_wrong_arguments_are_named(build, message):
    with pytest.raises(RtsepError, match=message):
        build()
