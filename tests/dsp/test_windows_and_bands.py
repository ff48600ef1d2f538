import numpy as np
import pytest

from rtsep.dsp.analysis import analysis_for, band_values
from rtsep.dsp.stft import stft
from tests.support.resynthesis import istft

RATES = [8000, 22_050, 44_100, 192_000]


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("latency_ms", [3, 23, 50, 93])
def test_frames_add_up_to_the_input_within_the_latency_asked_for(rate, latency_ms):
    grid = analysis_for(latency_ms).at(rate)
    audio = np.random.default_rng(0).standard_normal((rate // 8, 1))
    np.testing.assert_allclose(istft(stft(audio, grid), grid, len(audio)), audio, atol=1e-5)
    asked = latency_ms * rate / 1000 + 1e-6
    assert (asked / 1.1 if grid.hop.bit_count() == 1 else asked) - 2 < grid.latency <= asked
    assert grid.synthesis_window[0] < 0.1 * grid.synthesis_window.max()


@pytest.mark.parametrize(
    ("latency_ms", "rate", "hop"),
    [
        (23, 48_000, 512),
        (23, 96_000, 1024),
        (23, 44_100, 507),
        (23.3, 44_100, 512),
        (6, 48_000, 144),
    ],
)
def test_a_hop_just_above_a_power_of_two_is_cut_to_it(latency_ms, rate, hop):
    assert analysis_for(latency_ms).at(rate).hop == hop


@pytest.mark.parametrize("rate", RATES)
def test_a_tone_has_about_the_same_band_values_at_any_rate(rate):
    def values(rate):
        grid = analysis_for(23).at(rate)
        tone = np.sin(2 * np.pi * 3000 * np.arange(rate // 4) / rate)
        return band_values(stft(tone[:, None], grid), grid)[12]

    np.testing.assert_allclose(values(rate), values(48_000), atol=0.05 * values(48_000).max())
