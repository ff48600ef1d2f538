import numpy as np
import pytest

from rtsep.nmf.mixtures import MixtureSampler, Remix
from rtsep.nmf.training_set import _gains
from rtsep.training.recordings import Recordings
from tests.support.toy_sources import RATE, material_of, organ, snare


@pytest.fixture(scope="module")
def material():
    return material_of(organ(5), snare(5))


def test_the_slope_of_the_error_agrees_with_finite_differences(material):
    rng = np.random.default_rng(0)
    remix = MixtureSampler(material, 2.0, rng, everything=True).draw(8)
    masks = rng.random((2, 8, material.bands))
    slope = remix.errors(masks)[1]
    for bands in (slice(0, 40), slice(-8, None)):  # kept as bins, and as powers
        nudge = np.zeros_like(masks)
        nudge[..., bands] = 1e-3 * rng.standard_normal(nudge[..., bands].shape)
        up, down = (remix.errors(masks + sign * nudge)[0].sum() for sign in (1, -1))
        assert np.vdot(slope, nudge) == pytest.approx((up - down) / 2, rel=1e-3)


@pytest.mark.parametrize("hertz", [500, 6000])
def test_the_error_is_the_energy_of_the_samples_that_synthesis_keeps(hertz):
    tone = np.sin(2 * np.pi * hertz * np.arange(2 * RATE) / RATE)
    material = material_of(tone)
    grid, rows = material.grid, material.rows[0][None, 100:110]
    remix = Remix.of(material, rows, np.ones((1, 10, material.bands)), np.ones((1, 10)))
    errors, _ = remix.errors(np.full((1, 10, material.bands), 0.5))
    kept = grid.analysis_window[-grid.latency :] * grid.synthesis_window
    power = 0.5 * _gains([Recordings("a", tone, RATE).sample(RATE, 9, 0, lambda _: None)])[0] ** 2
    expected = 0.5**2 * power * np.sum(kept**2) * grid.fft_size / 2
    np.testing.assert_allclose(errors, expected, rtol=0.03)


def test_what_is_held_back_is_drawn_only_when_asked_for():
    material = material_of(organ(5), snare(5))
    material.views[material.held_back] = np.nan
    rng = np.random.default_rng(0)
    assert np.isfinite(MixtureSampler(material, 0, rng, everything=False).draw(500).views).all()
    assert np.isnan(MixtureSampler(material, 0, rng, everything=True).draw(500).views).any()


def test_only_sources_of_one_length_are_taken_to_be_in_time(material):
    np.testing.assert_array_equal(material.moments, material.rows)
    assert not material_of(organ(2), snare(3)).moments.size


@pytest.mark.parametrize("panning", [(1, 1), (2**0.5, 0), (1, -1)])
def test_a_stereo_source_keeps_its_spectrum_however_it_is_panned(panning):
    mono, stereo = material_of(organ(1)), material_of(organ(1)[:, None] * panning)
    np.testing.assert_allclose(stereo.values(mono.rows[0]), mono.values(mono.rows[0]), atol=1e-5)


def test_the_number_of_frames_is_bounded():
    assert len(material_of(organ(5), snare(5), limit=200).bins) <= 220
