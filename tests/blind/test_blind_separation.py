import tracemalloc

import numpy as np
import pytest
import soxr

import rtsep
from rtsep import RtsepError, RtsepWarning, blind
from rtsep.audiofile.reader import read_audio
from rtsep.blind.separation import learn
from rtsep.blind.settings import settings_for
from rtsep.metrics import sdr
from tests.support.blind_scene import RATE, players, scores, whistle

METHODS = [method for method in blind.METHODS if method != "directed"]
# The shaker is noise, which ISA needs more than half of the singular values for.
QUICK = {"iterations": 30, "runs": 1, "information": 0.75}


@pytest.fixture(scope="module")
def sources():
    return players()


@pytest.fixture(scope="module")
def mixture(sources):
    return sources.sum(axis=0)


@pytest.fixture(scope="module")
def components(mixture):
    return blind.decompose(mixture, RATE, "mfcc", components=6, iterations=50)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_parts_bass_from_shaker_low_source_first(sources, mixture, method):
    stems = blind.separate(mixture, RATE, 2, method, **QUICK)
    assert min(map(sdr, sources, stems, strict=True)) > 8
    np.testing.assert_allclose(stems.sum(axis=0), mixture, atol=1e-5)


def test_auto_parts_three_sources():
    sources = players(4, 3)
    assert min(scores(sources, blind.separate(sources.sum(axis=0), RATE, 3, runs=2))) > 12


@pytest.mark.parametrize(
    "names",
    [
        ("cello--sms-cello-phrase", "speech-female--heather-barnett"),
        ("drums--sonicpi-loop_compus", "singing--vocadito_14"),
    ],
)
def test_auto_parts_recordings_that_it_was_not_fitted_on(corpus, names):
    clips = [soxr.resample(*read_audio(corpus / f"solo/{name}.ogg"), RATE) for name in names]
    sources = np.array([clip[: 6 * RATE] / clip[: 6 * RATE].std() / 20 for clip in clips])
    assert min(scores(sources, blind.separate(sources.sum(axis=0), RATE, 2, runs=2))) > 7


def test_two_players_of_one_instrument_are_parted_by_their_positions():
    low = whistle(3)
    high = soxr.resample(whistle(4), 1.12 * RATE, RATE)[: len(low)]
    pans = np.float32([[0.9, 0.4], [0.4, 0.9]])
    sources = np.array([low, high])[:, :, None] * pans[:, None]
    found = {
        on: blind.separate(sources.sum(axis=0), RATE, 2, stereo=on, **QUICK) for on in (True, False)
    }
    assert min(scores(sources, found[True])) > min(scores(sources, found[False])) + 4
    np.testing.assert_allclose(found[True].sum(axis=0), sources.sum(axis=0), atol=1e-5)


@pytest.mark.parametrize("gains", [[1, 1], [1, -1], [0, 1], [1, 0.5, 0, 1, 1, 0.2]])
def test_one_signal_on_several_channels_is_parted_as_in_mono(sources, mixture, gains):
    stems = blind.separate(mixture[:, None] * gains, RATE, 2, **QUICK)
    assert min(map(sdr, sources[..., None] * gains, stems, strict=True)) > 15


@pytest.mark.parametrize("rate", [8000, 44100, 96000])
def test_auto_works_at_any_sample_rate(rate):
    sources = soxr.resample(players(count=3)[:2].T, RATE, rate).T
    assert min(scores(sources, blind.separate(sources.sum(axis=0), rate, 2, **QUICK))) > 8


@pytest.mark.parametrize("method", ["auto", "nmf-euclidean"])
@pytest.mark.parametrize("gain", [2.0**-20, 2.0**15])
def test_the_volume_does_not_matter(sources, mixture, method, gain):
    plain = blind.separate(mixture, RATE, 2, method, **QUICK)
    scaled = blind.separate(mixture * gain, RATE, 2, method, **QUICK)
    np.testing.assert_allclose(scaled / gain, plain, atol=1e-4)
    assert min(map(sdr, sources, scaled / gain, strict=True)) > 8


def test_a_seed_repeats_exactly_and_another_differs(mixture):
    first, again, other = (blind.separate(mixture, RATE, 2, seed=n, **QUICK) for n in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("method", ["auto", "a-law"])
def test_the_parts_in_turn_give_what_separate_gives(sources, mixture, method):
    components = blind.decompose(mixture, RATE, method, **QUICK)
    stems = blind.mask(components, blind.group(components, 2, method))
    assert np.array_equal(stems[..., 0], blind.separate(mixture, RATE, 2, method, **QUICK))
    assert min(map(sdr, sources, stems[..., 0], strict=True)) > 8


def test_components_come_with_their_axes(components):
    assert components.spectra.shape == (6, len(components.frequencies))
    assert components.envelopes.shape == (6, len(components.times))
    assert 90 < components.frequencies[components.spectra[0].argmax()] < 150
    assert components.times[0] <= 0 < 2.5 <= components.times[-1]
    assert blind.describe(components, "mfcc").shape == (6, 9)


def test_features_of_the_callers_own_can_be_grouped(components):
    labels = blind.group(components, 2, "mfcc", described=[[0], [9], [0], [9], [9], [9]]).labels
    assert (labels == labels[0]).tolist() == [True, False, True, False, False, False]


def test_a_list_dictates_the_grouping_and_the_last_source_takes_the_rest(mixture, components):
    options = {"components": 6, "iterations": 50}
    stems = blind.separate(mixture, RATE, 2, "mfcc", groups=[[0, 5]], **options)
    listed = blind.Grouping.from_lists([[0, 5], [1, 2, 3, 4]], 6)
    assert np.array_equal(stems, blind.mask(components, listed)[..., 0])
    assert not np.allclose(*stems, atol=1e-3)


def test_a_source_that_is_given_no_component_stays_silent(mixture):
    components = blind.decompose(np.c_[mixture, mixture], RATE, components=4, **QUICK)
    stems = blind.mask(components, blind.Grouping.from_lists([[0, 1], [], [2, 3]], 4))
    assert np.abs(stems[1]).max() < 1e-4 < np.abs(stems[[0, 2]]).max()


@pytest.mark.parametrize("method", ["auto", "mfcc", "isa"])
def test_binary_masks_give_each_bin_to_one_source(sources, mixture, method):
    found = learn([mixture[:, None]], RATE, 2, settings_for(method, binary=True, **QUICK))
    (split, _), *_ = found._split(found.components.transform.chunks([mixture[:, None]]))
    assert np.count_nonzero(split, axis=0).max() == 1
    assert min(scores(sources, found.sample_stems())) > 8


def test_a_preset_directs_the_grouping_and_its_order(sources, mixture):
    preset = rtsep.train({"shaker": sources[1], "bass": sources[0]}, RATE, quick=True)
    stems = blind.separate(mixture, RATE, 2, "directed", preset=preset, **QUICK)
    assert min(map(sdr, sources[::-1], stems, strict=True)) > 10


@pytest.mark.parametrize("method", ["auto", "shifted", "isa"])
def test_a_blind_result_runs_in_the_engine(tmp_path, sources, mixture, method):
    components = blind.decompose(mixture, RATE, method, **QUICK)
    grouping = blind.group(components, 2, method)
    blind.make_preset(components, grouping, ["low", "high"]).save(tmp_path / "found.rtsep")
    preset = rtsep.Preset.load(tmp_path / "found.rtsep")
    assert preset.sources == ("low", "high")
    assert min(map(sdr, sources, rtsep.separate(mixture, RATE, preset), strict=True)) > 8


@pytest.fixture
def short_sample(monkeypatch):
    monkeypatch.setattr("rtsep.blind.sample.SAMPLE_SECONDS", 6)


@pytest.mark.parametrize("method", ["auto", "nmf-euclidean", "shifted", "isa"])
def test_labels_hold_through_a_long_file_whose_balance_changes(short_sample, method):
    sources = players(18)
    sources[0, : 6 * RATE] *= 0.4
    sources[1, 12 * RATE :] *= 0.4
    stems = blind.separate(sources.sum(axis=0), RATE, 2, method, **QUICK)
    for part in np.split(np.arange(18 * RATE), 6):
        assert min(map(sdr, sources[:, part], stems[:, part], strict=True)) > 5
    np.testing.assert_allclose(stems.sum(axis=0), sources.sum(axis=0), atol=1e-5)


def test_memory_does_not_grow_with_the_file(short_sample, mixture):
    def peak(count):
        tracemalloc.start()
        found = learn([mixture[:, None]] * count, RATE, 2, settings_for("mfcc", bands=40, **QUICK))
        length = sum(stems.shape[1] for stems in found.stems([mixture[:, None]] * count))
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        assert length == count * len(mixture)
        return most

    assert peak(10) * 1.2 > peak(60)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("length", [0, RATE // 2])
def test_silence_gives_silent_stems_and_says_so(method, length):
    with pytest.warns(RtsepWarning, match="silent") as caught:
        stems = blind.separate(np.zeros((length, 2)), RATE, 3, method, **QUICK)
    assert len(caught) == 1
    assert np.array_equal(stems, np.zeros((3, length, 2)))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("length", [1, 300])
def test_audio_shorter_than_a_frame_is_still_masked(mixture, method, length):
    audio = mixture[1000 : 1000 + length]
    with pytest.warns(RtsepWarning, match="too short") as caught:
        stems = blind.separate(audio, RATE, 2, method, **QUICK)
    assert len(caught) == 1
    np.testing.assert_allclose(stems.sum(axis=0), audio, atol=1e-6)
    assert not np.allclose(*stems, rtol=1e-3, atol=0)


@pytest.mark.parametrize("method", METHODS)
def test_no_source_is_lost_when_there_is_only_one_tone(method):
    tone = np.sin(0.2 * np.arange(RATE))
    stems = blind.separate(tone, RATE, 5, method, **QUICK)
    assert np.all(np.abs(stems).max(axis=1) > 0)
    assert not np.allclose(stems, tone / 5, atol=1e-3)
    np.testing.assert_allclose(stems.sum(axis=0), tone, atol=1e-5)


def test_samples_that_are_not_finite_count_as_silence(sources, mixture):
    spoilt, holed = mixture.copy(), mixture.copy()
    spoilt[[5, 9000]], holed[[5, 9000]] = (np.nan, np.inf), 0
    stems = blind.separate(spoilt, RATE, 2, **QUICK)
    assert np.array_equal(stems, blind.separate(holed, RATE, 2, **QUICK))
    assert min(map(sdr, sources, stems, strict=True)) > 8


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sources": 1}, "2 to 16 sources"),
        ({"sources": 2.5}, "2 to 16 sources"),
        ({"sources": 5, "components": 4}, "more components"),
        ({"method": "magic"}, "choose from auto"),
        ({"method": "directed"}, "needs a preset"),
        ({"rank": 4}, "no option 'rank'"),
        ({"beta": float("nan")}, "beta must be a number from 0 to 2"),
        ({"amplitude": "mu-law:255"}, "not a curve"),
        ({"hierarchical": True}, "cannot be hierarchical"),
        ({"method": "mfcc", "grouping": "nmf"}, "never negative"),
        ({"groups": [[0], [1]]}, "how many components"),
        ({"groups": [[0, 1], [1, 2]], "components": 3}, "each of the 3 components once"),
        ({"samplerate": 100}, "sample rate"),
        ({"audio": np.ones((2, 5000))}, "transpose"),
    ],
)
def test_a_wrong_request_says_what_is_wrong(mixture, arguments, message):
    with pytest.raises(RtsepError, match=message):
        blind.separate(**{"audio": mixture, "samplerate": RATE, "sources": 2, **arguments})
