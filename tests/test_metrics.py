import numpy as np
import pytest

from rtsep import RtsepError, metrics

RATE = 8000


@pytest.fixture
def tones():
    """Two tones of equal power, far apart and orthogonal, as (2, RATE, 1)."""
    time = np.arange(RATE) / RATE
    return np.sin(2 * np.pi * np.outer([400, 2000], time))[..., None]


@pytest.fixture
def noises():
    return np.random.default_rng(0).standard_normal((3, 2 * RATE, 1))


def test_sdr_counts_a_wrong_level_and_si_sdr_forgives_it(tones):
    source, other = tones
    assert metrics.sdr(source, source + 0.1 * other) == pytest.approx(20)
    assert metrics.sdr(source, 0.5 * source) == pytest.approx(6.0206, abs=1e-3)
    assert metrics.si_sdr(source, 0.5 * (source + 0.1 * other)) == pytest.approx(20)


def test_ser_sees_magnitudes_and_not_phase(noises):
    source = noises[0]
    assert metrics.ser(source, -0.9 * source, RATE) == pytest.approx(20, abs=1e-3)
    assert metrics.sdr(source, -0.9 * source) < 0


def test_the_mixture_improves_ser_by_nothing_and_less_leakage_by_its_decibels(tones):
    estimates = np.stack([tones.sum(axis=0), tones[1] + 0.1 * tones[0]])
    untouched, cleaned = metrics.evaluate(tones, estimates, RATE, bss=False)
    assert untouched["ser_improvement"] == pytest.approx(0, abs=1e-6)
    assert cleaned["ser_improvement"] == pytest.approx(20, abs=0.1)
    assert cleaned["smr_source"] == pytest.approx(-3.01, abs=0.01)
    assert untouched["smr"] == pytest.approx(0)


def test_smr_averages_decibels_over_windows_and_passes_over_silence(noises):
    mixture = np.concatenate([noises[0], np.zeros((RATE, 1))])
    signal = mixture.copy()
    signal[:RATE] *= 0.1
    assert metrics.smr(signal, mixture, RATE) == pytest.approx(-10)


def test_bss_eval_tells_interference_from_artefacts(noises):
    first, second, foreign = noises
    estimates = np.stack([first + 0.1 * second, second + 0.1 * foreign])
    sdr, sir, sar = metrics.bss_eval(noises[:2], estimates)
    assert sdr == pytest.approx([20, 20], abs=0.4)
    assert sir[0] == pytest.approx(20, abs=0.4) and sar[0] > 60
    assert sar[1] == pytest.approx(20, abs=0.4) and sir[1] > 30


def test_silence_gives_nan_for_its_source_alone(noises):
    sources, estimates = noises.copy(), noises + 0.1 * noises[::-1]
    sources[1] = estimates[2] = 0
    heard, silent, missed = metrics.evaluate(sources, estimates, RATE)
    assert heard["bss_sir"] == pytest.approx(20, abs=0.4)
    assert np.isnan([silent["sdr"], silent["si_sdr"], silent["ser"], silent["bss_sdr"]]).all()
    assert missed["sdr"] == 0 and np.isnan(missed["bss_sdr"])


@pytest.mark.parametrize("mask", ["wiener", "binary"])
def test_ideal_masks_part_two_tones(tones, mask):
    stems = metrics.ideal_stems(tones, RATE, mask=mask)
    assert min(map(metrics.sdr, tones, stems, strict=True)) > 30


@pytest.mark.parametrize("mask", ["wiener", "binary"])
@pytest.mark.parametrize("shape", [(2, 1), (2, 750), (3, 100_001, 2)])
def test_ideal_stems_add_up_to_the_mixture(mask, shape):
    sources = np.random.default_rng(1).standard_normal(shape).astype(np.float32)
    stems = metrics.ideal_stems(sources, RATE, mask=mask)
    assert stems.shape == shape
    np.testing.assert_allclose(stems.sum(axis=0), sources.sum(axis=0), atol=1e-5)


def test_integer_audio_does_not_overflow():
    source = np.full(100, 30_000, np.int16)
    assert metrics.sdr(source, -source) == pytest.approx(-6.0206, abs=1e-3)


@pytest.mark.parametrize(
    ("estimate", "cause"), [(np.ones(9), "shapes"), (np.full(10, np.nan), "NaN")]
)
def test_audio_that_cannot_be_compared_is_refused(estimate, cause):
    with pytest.raises(RtsepError, match=cause):
        metrics.sdr(np.ones(10), estimate)
