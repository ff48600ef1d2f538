import numpy as np
import pytest

from rtsep.blind.affinity import mean_field_shares
from rtsep.blind.clustering import assign_labels, cluster, distributions, symmetric_kl
from rtsep.blind.features import features
from rtsep.blind.isa import independent_components
from rtsep.blind.jade import jade
from rtsep.blind.matching import best_order
from rtsep.blind.sample import SAMPLE_SECONDS, take_sample
from rtsep.blind.scales import MEL, Curve, triangles
from rtsep.blind.settings import settings_for
from rtsep.blind.shifted import group_by_shifts, shifted_nmf
from rtsep.blind.transform import BlindStft
from rtsep.nmf.beta import Cost
from tests.support.blind_scene import RATE

CURVES = [f"box-cox:{n}" for n in (-2, -0.5, 0, 1, 2)] + [
    f"a-law:{n}" for n in (1e-4, 1, 87.6, 1e8)
]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("name", CURVES)
def test_companding_curves_rise_from_zero_to_one_and_invert(name):
    curve, x = Curve.parse(name), np.r_[0, np.geomspace(1e-9, 1, 200)]
    y = curve.apply(x, 999)
    assert np.all(np.diff(y) > 0)
    np.testing.assert_allclose(y[[0, -1]], [0, 1], atol=1e-12)
    np.testing.assert_allclose(curve.invert(y, 999), x, rtol=1e-6, atol=1e-12)


def test_the_a_law_curve_has_the_knee_of_telephony():
    assert Curve.parse("a-law:87.6").apply(np.array(1 / 87.6), 1) == pytest.approx(0.1827, abs=1e-4)


def test_box_cox_at_zero_warps_to_the_mel_scale():
    mels = 2595 * np.log10(1 + MEL.spaced(10, 8000) / 700)
    np.testing.assert_allclose(np.diff(mels), mels[-1] / 9)


def test_no_filter_falls_between_two_bins():
    assert triangles(np.geomspace(55, 4000, 150), np.arange(0, 8000, 20.0)).sum(axis=0).min() > 0.5


@pytest.mark.parametrize("overlap", [2, 3, 4])
@pytest.mark.parametrize("length", [0, 1, 700, 3 * RATE, 3 * RATE + 4321])
def test_the_transform_restores_any_length_from_any_blocks(rng, overlap, length):
    audio = rng.standard_normal((length, 2), np.float32)
    transform = BlindStft(RATE, 0.1, overlap, 0)
    chunks = transform.chunks(np.split(audio, np.sort(rng.integers(0, length + 1, 5))))
    blocks = transform.synthesise((spectra[None], read) for spectra, read in chunks)
    np.testing.assert_allclose(np.concatenate(list(blocks), axis=1)[0], audio, atol=1e-5)


def test_jade_recovers_a_known_mixing(rng):
    count = 5000
    signals = [rng.laplace(size=count), rng.random(count), rng.exponential(size=count)]
    signals = np.array([*signals, np.sin(0.1 * np.arange(count))])
    mixing = rng.standard_normal((4, 4))
    whole = np.abs(jade(mixing @ signals) @ mixing * signals.std(axis=1))
    np.testing.assert_allclose(whole[:, best_order(whole)], np.eye(4), atol=0.06)


@pytest.mark.parametrize("independent", ["time", "frequency"])
@pytest.mark.parametrize(("information", "count"), [(0.3, 1), (0.6, 2), (0.95, 4)])
def test_isa_keeps_what_the_information_threshold_asks_for(rng, independent, information, count):
    left, right = (np.linalg.qr(rng.standard_normal((size, 4)))[0] for size in (50, 30))
    values = np.array([4, 3, 2, 1])
    settings = settings_for("isa", information=information, independent=independent)
    bases, activations = independent_components(left * values @ right.T, 1, settings)
    kept = (left * values)[:, :count] @ right.T[:count]
    np.testing.assert_allclose(activations.T @ bases, kept, atol=1e-5)


def test_the_symmetric_divergence_ignores_scale_and_order():
    shapes = distributions(np.float32([[1, 3], [-10, -30], [3, 1]]))
    apart = np.log(3) / 2
    expected = [[0, 0, apart], [0, 0, apart], [apart, apart, 0]]
    np.testing.assert_allclose(symmetric_kl(shapes, shapes), expected, atol=1e-6)


def notes_through(resonances, frequencies):
    """Five harmonic spectra through each resonance."""
    combs = [np.cos(np.pi * frequencies / hz) ** 8 for hz in (100, 126, 150, 178, 200)]
    filters = [np.exp(-2 * np.log((frequencies + 1) / hz) ** 2) for hz in resonances]
    return np.float32([comb * shape for shape in filters for comb in combs])


@pytest.mark.parametrize(("count", "hierarchical"), [(2, False), (3, True)])
@pytest.mark.parametrize("method", ["mfcc", "nmf-euclidean", "nmf-divergence", "a-law", "box-cox"])
def test_notes_are_grouped_by_their_resonance(method, count, hierarchical):
    frequencies, settings = (
        np.geomspace(30, 16000, 900),
        settings_for(method, hierarchical=hierarchical),
    )
    described = features(
        notes_through([200, 8000, 1200][:count], frequencies), frequencies, settings
    )
    labels = cluster(described, np.ones(5 * count), count, settings).reshape(count, 5)
    assert np.all(labels == labels[:, :1])
    assert set(labels[:, 0]) == set(range(count))


@pytest.mark.parametrize("hierarchical", [False, True])
@pytest.mark.parametrize("grouping", ["k-means", "kl-k-means", "nmf"])
def test_identical_components_still_fill_every_source(grouping, hierarchical):
    settings = settings_for("nmf-euclidean", grouping=grouping, hierarchical=hierarchical)
    assert set(cluster(np.ones((6, 4), np.float32), np.ones(6), 5, settings)) == set(range(5))


def test_an_empty_source_gets_the_component_that_loses_least():
    assert assign_labels(np.array([[9, 0], [5, 4], [7, 1]])).tolist() == [0, 1, 0]


@pytest.fixture
def transposed_notes():
    """Two templates on a constant-Q axis of 173 bins, each at five pitches."""
    templates = np.zeros((2, 173), np.float32)
    templates[0, [30, 54, 68, 78]], templates[1, [60, 98, 116]] = (4, 3, 2, 1), (3, 2, 2)
    return np.array([np.roll(t, 2 * shift) for t in templates for shift in range(5)]) + 1e-3


@pytest.mark.parametrize("sparsity", [0, 0.1])
@pytest.mark.parametrize("beta", [0, 1])
def test_the_cost_of_shifted_nmf_falls(transposed_notes, beta, sparsity):
    cost = Cost(beta, sparsity=sparsity, groups=2)
    fits = [shifted_nmf(transposed_notes, 6, updates, cost, 0) for updates in range(15)]
    assert np.all(np.diff([cost(transposed_notes, *fit) for fit in fits]) < 0)


def test_shifted_nmf_tells_two_templates_apart_with_no_shift_count_given(transposed_notes):
    frequencies = np.linspace(0, 8000, 800)
    shares = group_by_shifts(transposed_notes, frequencies, 2, settings_for("shifted"))
    peaks = 55 * 2 ** (transposed_notes.argmax(axis=1) / 24)
    at_peaks = shares[:, range(10), np.searchsorted(frequencies, peaks)]
    assert at_peaks.argmax(axis=0).tolist() in ([0] * 5 + [1] * 5, [1] * 5 + [0] * 5)
    np.testing.assert_allclose(shares.sum(axis=0), 1, atol=1e-5)


def test_the_consensus_outvotes_noise_and_divides_a_component_in_doubt(rng):
    truth = np.arange(30) % 3
    odds = np.where(truth[:, None] == truth, 1.5, -1.5) + rng.standard_normal((30, 30))
    odds[0] = odds[:, 0] = np.where(truth == 2, -1.5, 0)
    shares = mean_field_shares((odds + odds.T) / 2, np.ones(30), 3, seed=0)
    shares = shares[best_order(np.eye(3)[truth].T @ shares.T)]
    assert np.array_equal(shares.argmax(axis=0)[1:], truth[1:])
    assert shares[:2, 0].min() > 0.15


def numbered_seconds(levels):
    return (np.full((100, 1), level, np.float32) for level in levels)


def test_a_long_recording_is_sampled_from_end_to_end():
    sample, whole = take_sample(numbered_seconds(range(1000, 5000)), 100)
    excerpts = sample[150::300, 0]
    assert not whole
    assert len(sample) == 100 * SAMPLE_SECONDS
    assert np.diff(np.r_[1000, excerpts, 5000]).max() < 600


def test_the_sample_passes_over_pauses():
    sample, _ = take_sample(numbered_seconds([1e-6] * 900 + [1] * 6 + [0] * 900), 100)
    assert set(sample[150::300, 0]) == {1}
