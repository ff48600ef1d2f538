import numpy as np
import pytest

import rtsep
from rtsep.preset import PresetData
from rtsep.training.recordings import Recordings
from rtsep.training.takes import have_close_microphones, sample_stretches
from tests.support.small_stage import RATE, dry, preset, scores, staged, truth, with_spatial


def train(takes, **options):
    return rtsep.train(takes, RATE, quick=True, **options)


def advice(trained):
    return " ".join(trained.training["advice"])


def panned(parts, degrees):
    angles = np.radians(degrees)
    sides = np.c_[np.cos(angles), np.sin(angles)].astype(np.float32)
    return {
        name: part[:, None] * side for (name, part), side in zip(parts.items(), sides, strict=True)
    }


@pytest.mark.parametrize("spatial", [True, False])
def test_the_report_foretells_the_sdr_and_the_mute_depth(spatial):
    trained, sources = preset() if spatial else train(staged(12, 0), spatial=False), truth()
    assert (PresetData.of(trained).spatial is not None) == spatial
    mixture = sources.sum(0)
    stems = rtsep.separate(mixture, RATE, trained)
    muted = [
        (stems[index] - rtsep.separate(mixture - 2 * source, RATE, trained)[index]) / 2
        for index, source in enumerate(sources)
    ]
    # The level limit acts where the sound is cut off.
    sources, stems, muted = (np.array(each)[:, : -RATE // 20] for each in (sources, stems, muted))
    notes = trained.training["sources"].values()
    np.testing.assert_allclose(
        [n["expected_sdr"] for n in notes], scores(sources, stems), atol=2, rtol=0.1
    )
    np.testing.assert_allclose(
        [n["mute_depth"] for n in notes], scores(sources, muted), atol=2, rtol=0.1
    )


def _with(change):
    return lambda: {name: change(name, take) for name, take in staged(12, 0).items()}


@pytest.mark.parametrize(
    ("takes", "reason"),
    [
        (_with(lambda _, take: take[:, [0, 0]]), "all channels carry the same sound"),
        (_with(lambda _, take: take[:, :2] * [1, 0]), "all channels carry the same sound"),
        (_with(lambda name, take: take[:, :2] if name == "bass" else take), "'bass' has 2"),
        (_with(lambda name, take: take[:, 0] if name == "bass" else take), "'bass' has 1"),
        (_with(lambda name, take: take[:RATE] if name == "alto" else take), "'alto' is too short"),
        (_with(lambda _, take: np.tile(take[: 3 * RATE], 6)), "18 channels"),
        (lambda: {n: np.c_[x, np.roll(x, 2)] for n, x in dry(12, 0).items()}, "gained nothing"),
    ],
)
def test_positions_that_cannot_help_are_left_out_with_a_reason(takes, reason):
    trained = train(takes())
    assert PresetData.of(trained).spatial is None
    assert reason in advice(trained)
    plain = train(takes(), spatial=False)
    np.testing.assert_array_equal(
        PresetData.of(trained).model.weights.bases, PresetData.of(plain).model.weights.bases
    )


def test_a_silent_channel_and_an_odd_recording_are_named_and_do_no_harm():
    takes = {name: np.pad(take, ((0, 0), (0, 1))) for name, take in staged(12, 0).items()}
    trained = train(takes | {"bass": [takes["bass"], takes["bass"][:, 0]]})
    assert "Channel 4 is silent" in advice(trained) and "'bass' that have 4" in advice(trained)
    sources = np.pad(truth(), ((0, 0), (0, 0), (0, 1)))
    assert scores(sources, rtsep.separate(sources.sum(0), RATE, trained)).min() > 22


def test_short_takes_get_short_filters_that_still_help():
    trained, sources = train(staged(3, 0)), truth()
    assert (
        PresetData.of(trained).spatial.own_filters.shape[2]
        < PresetData.of(preset()).spatial.own_filters.shape[2]
    )
    assert scores(sources, rtsep.separate(sources.sum(0), RATE, trained)).min() > 12


def test_more_sources_than_microphones_still_gain_and_get_advice():
    trained = train(panned(dry(12, 0), [10, 75, 76]))
    assert "3 sources and 2 microphones" in advice(trained)
    assert advice(trained).count("one direction") == 1 and "'bass' and 'cello'" in advice(trained)
    sources = np.stack(list(panned(dry(4, 1), [10, 75, 76]).values()))
    with_, without = (
        scores(sources, rtsep.separate(sources.sum(0), RATE, each))
        for each in (trained, with_spatial(trained, None))
    )
    assert with_[0] > 20 and (with_ > without).all()
    assert "direction" not in advice(preset())


def test_a_long_take_is_sampled_in_bounded_pieces_that_are_not_silent():
    levels = np.repeat([1, 0, 2, 3, 0, 0, 4, 5, 6, 7], 100).astype(np.float32)[:, None]
    stretches = sample_stretches([np.array_split(levels, 7)], 100, 3, seed=0)
    assert sum(map(len, stretches)) == 300 and all(stretch.all() for stretch in stretches)
    (whole,) = sample_stretches([[levels[600:]]], 150, 3, seed=0)
    np.testing.assert_array_equal(whole, levels[600:])


def test_close_microphones_are_told_from_the_takes_levels():
    def are_close(takes):
        sources = [Recordings(name, take, RATE) for name, take in takes.items()]
        for source in sources:
            source.sample(RATE, 10, 0, lambda _: None)
        return have_close_microphones(sources)

    takes = staged(12, 0)
    assert are_close(takes)
    assert not are_close(takes | {"alto": takes["alto"][:, [1, 0, 2]]})
    assert not are_close(takes | {"alto": takes["alto"][:, :2]})
