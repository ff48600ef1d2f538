import tracemalloc

import numpy as np
import pytest
import soundfile
import soxr

import rtsep
from rtsep.metrics import sdr
from rtsep.preset import PresetData
from rtsep.training.recordings import Recordings
from tests.support.toy_sources import RATE, organ, snare

TRUTH = np.stack([organ(3, seed=9), snare(3, seed=9)])


def quick(**recordings):
    return rtsep.train(recordings, RATE, quick=True)


def score(preset, truth=TRUTH, rate=RATE):
    return np.mean(
        list(map(sdr, truth, rtsep.separate(truth.sum(axis=0), rate, preset), strict=True))
    )


@pytest.fixture(scope="module")
def plain():
    return quick(organ=organ(9), snare=snare(9))


@pytest.fixture(scope="module")
def tuned():
    return rtsep.train({"organ": organ(4, rate=44_100), "snare": snare(4, rate=44_100)}, 44_100)


def test_tuning_beats_quick_training_on_new_audio(plain, tuned):
    assert score(tuned) > score(plain) + 1 > 7
    assert (tuned.training["tuned"], plain.training["tuned"]) == (True, False)


def test_the_number_of_cores_changes_no_weight(monkeypatch):
    def arrays(cores):
        monkeypatch.setattr("rtsep.util.cores.usable_cores", lambda: cores)
        monkeypatch.setattr("rtsep.util.cores.SHOW_NOTE_SECONDS", 0)
        return PresetData.of(
            rtsep.train({"organ": organ(2), "snare": snare(2)}, RATE)
        ).model.to_arrays()

    np.testing.assert_equal(arrays(1), arrays(3))


def test_the_report_foretells_the_score(plain):
    sources = plain.training["sources"].values()
    assert np.mean([x["expected_sdr"] for x in sources]) == pytest.approx(score(plain), abs=1.5)
    assert [source["seconds"] for source in sources] == [9, 9]
    assert plain.training["advice"] == []


@pytest.mark.parametrize("rate", [48_000, 96_000])
def test_a_preset_serves_other_rates(tuned, rate):
    own, other = (score(tuned, soxr.resample(TRUTH.T, RATE, r).T, r) for r in (44_100, rate))
    assert other == pytest.approx(own, abs=0.5)
    assert other > 6


def test_the_seed_decides_the_preset_and_progress_runs_to_one():
    seen, recordings = [], {"organ": organ(0.25), "snare": snare(0.25)}
    first = rtsep.train(recordings, RATE, progress=seen.append)
    same, other = (rtsep.train(recordings, RATE, seed=seed) for seed in (0, 1))
    np.testing.assert_equal(
        PresetData.of(first).model.to_arrays(), PresetData.of(same).model.to_arrays()
    )
    assert not np.array_equal(
        PresetData.of(first).model.weights.bases, PresetData.of(other).model.weights.bases
    )
    assert seen == sorted(seen)
    assert (seen[0], seen[-1]) == (0, 1)


def test_files_rates_channels_and_sample_types_can_be_mixed(plain, tmp_path):
    soundfile.write(tmp_path / "organ.flac", organ(4, rate=96_000), 96_000)
    six_channels = np.tile(organ(4, seed=1, rate=22_050)[:, None], 6) / 3**0.5
    integers = (snare(9) * 2**14).astype(np.int16)
    preset = quick(organ=[tmp_path / "organ.flac", (six_channels, 22_050)], snare=integers)
    assert preset.training["samplerate"] == 48_000
    assert preset.training["sources"]["organ"]["seconds"] == 8
    assert score(preset) > score(plain) - 1 > 5


def test_silence_is_ignored(plain):
    preset = quick(organ=np.pad(organ(9), (30 * RATE, 60 * RATE)), snare=snare(9))
    assert preset.training["sources"]["organ"]["seconds"] == 9
    assert score(preset) == pytest.approx(score(plain), abs=0.3)
    assert score(preset) > 6


def test_a_source_recorded_far_too_quietly_is_still_found(tuned):
    preset = rtsep.train({"organ": organ(2), "snare": snare(2) / 1000}, RATE)
    assert score(preset) > score(tuned) - 3 > 4


@pytest.mark.parametrize(("latency_ms", "samples"), [(3, 144), (93, 4096)])
def test_the_shortest_and_longest_latency_train(latency_ms, samples):
    preset = rtsep.train({"organ": organ(2), "snare": snare(1)}, RATE, latency_ms=latency_ms)
    assert rtsep.Engine(preset, 48_000, 1).latency == samples
    assert score(preset) > 5  # An equal share scores 3.


@pytest.mark.parametrize("samples", [1, 300])
def test_a_click_is_enough_for_a_preset_that_loads(samples, tmp_path):
    rtsep.train({"a": np.ones(samples), "b": -np.ones(samples)}, RATE).save(tmp_path / "a.rtsep")
    preset = rtsep.Preset.load(tmp_path / "a.rtsep")
    assert preset.training["sources"]["a"]["expected_sdr"] is None


@pytest.mark.parametrize(
    ("second", "advice"),
    [
        (organ(3), "only 3.0 s of 'second'"),
        (np.clip(organ(9) * 4, -0.4, 0.4), "'second' is clipped"),
        (snare(9, seed=1), "'first' and 'second' sound too alike"),
        (np.int16(6000 * np.sin(np.arange(9 * RATE) * 2 * np.pi / 2000)), None),
    ],
)
def test_the_report_gives_advice_where_it_is_due(second, advice):
    given = quick(first=snare(9), second=second).training["advice"]
    assert [advice in sentence for sentence in given] == ([True] if advice else [])


def test_a_long_recording_is_sampled_evenly_in_bounded_memory():
    ramp = np.linspace(0.5, 1, 600 * RATE, dtype=np.float32)
    tracemalloc.start()
    excerpts = Recordings("ramp", ramp, RATE).sample(RATE, 30, 0, lambda _: None)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < ramp.nbytes / 5
    assert len(excerpts.audio) == 30
    assert np.histogram(list(excerpts.audio), 3, (0, 600))[0].min() >= 5


def test_samples_that_are_not_numbers_count_as_silence():
    spoilt = organ(2)
    spoilt[100:103] = np.nan, np.inf, -np.inf
    with pytest.warns(rtsep.RtsepWarning, match="not numbers"):
        assert score(quick(organ=spoilt, snare=snare(2))) > 5


@pytest.mark.parametrize(
    ("second", "options", "cause"),
    [
        (np.zeros(RATE), {}, "'second' is silent"),
        (np.zeros(0), {}, "'second' is silent"),
        ([], {}, "no recordings"),
        (np.ones((2, RATE)), {}, r"\(frames, channels\)"),
        (np.full(RATE, 1e20), {}, "far too loud"),
        (None, {}, "not audio"),
        ("missing.wav", {}, "missing.wav"),
        (organ(1), {"samplerate": None}, "sample rate"),
        (organ(1), {"latency_ms": 2}, "3 to 93"),
        (organ(1), {"seed": -1}, "seed"),
    ],
)
def test_bad_input_is_refused_with_its_cause(second, options, cause):
    with pytest.raises(rtsep.RtsepError, match=cause):
        rtsep.train({"first": snare(1), "second": second}, **{"samplerate": RATE} | options)
