import numpy as np
import pytest

from rtsep.dsp._analysis import analysis_for, band_values
from rtsep.dsp._stft import istft, stft

RATES = [8000, 22_050, 44_100, 192_000]


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("latency_ms", [3, 23, 50, 93])
def test_frames_add_up_to_the_input_within_the_latency_asked_for(rate, latency_ms):
    grid = analysis_for(latency_ms).at(rate)
    audio = np.random.default_rng(0).standard_normal((rate // 8, 1))
    np.testing.assert_allclose(istft(stft(audio, grid), grid, len(audio)), audio, atol=1e-5)
    assert 0 <= latency_ms * rate / 1000 - grid.latency + 1e-6 < 2
    assert grid.synthesis_window[0] < 0.1 * grid.synthesis_window.max()


@pytest.mark.parametrize("rate", RATES)
def test_a_tone_has_about_the_same_band_values_at_any_rate(rate):
    def values(rate):
        grid = analysis_for(23).at(rate)
        tone = np.sin(2 * np.pi * 3000 * np.arange(rate // 4) / rate)
        return band_values(stft(tone[:, None], grid), grid)[12]

    np.testing.assert_allclose(values(rate), values(48_000), atol=0.05 * values(48_000).max())
