import numpy as np
import pytest

from rtsep.nmf.mixtures import Draw, MixtureBatch, MixtureSampler
from rtsep.nmf.training_set import _source_gains
from rtsep.training.recordings import Recordings
from tests.support.toy_sources import RATE, organ, snare, training_set_of


@pytest.fixture(scope="module")
def training_set():
    return training_set_of(organ(5), snare(5))


@pytest.mark.parametrize("hertz", [500, 6000])
def test_the_error_is_the_energy_of_the_samples_that_synthesis_keeps(hertz):
    tone = np.sin(2 * np.pi * hertz * np.arange(2 * RATE) / RATE)
    training_set = training_set_of(tone)
    grid, rows = training_set.grid, training_set.rows[0][None, 100:110]
    batch = MixtureBatch.of(training_set, Draw.unchanged(rows))
    errors = batch.errors(np.full((1, 10, training_set.bands), 0.5))
    window = grid.analysis_window[-grid.latency :] * grid.synthesis_window
    power = (
        0.5
        * _source_gains([Recordings("a", tone, RATE).sample(RATE, 9, 0, lambda _: None)])[0] ** 2
    )
    expected = 0.5**2 * power * np.sum(window**2) * grid.fft_size / 2
    np.testing.assert_allclose(errors, expected, rtol=0.03)


def test_what_is_held_out_is_drawn_only_when_asked_for():
    training_set = training_set_of(organ(5), snare(5))
    for asked in (False, True):
        sampler = MixtureSampler(training_set, 0, np.random.default_rng(0), include_held_out=asked)
        assert training_set.held_out[sampler.draw(500).rows].any() == asked


def test_only_sources_of_one_length_are_taken_to_be_in_time(training_set):
    np.testing.assert_array_equal(training_set.aligned_rows, training_set.rows)
    assert not training_set_of(organ(2), snare(3)).aligned_rows.size


@pytest.mark.parametrize("panning", [(1, 1), (2**0.5, 0), (1, -1)])
def test_a_stereo_source_keeps_its_spectrum_however_it_is_panned(panning):
    mono, stereo = training_set_of(organ(1)), training_set_of(organ(1)[:, None] * panning)
    np.testing.assert_allclose(stereo.values(mono.rows[0]), mono.values(mono.rows[0]), atol=1e-5)


def test_the_number_of_frames_is_bounded():
    assert len(training_set_of(organ(5), snare(5), limit=200).bins) <= 220
