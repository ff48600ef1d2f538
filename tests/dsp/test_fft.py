import numpy as np
import pytest

from rtsep.dsp.fft import plan_fft, transform


@pytest.mark.parametrize("size", [2**power for power in range(6, 18)])
def test_the_transform_agrees_with_numpy(size):
    real, imag = np.random.default_rng(size).standard_normal((2, size), np.float32)
    plan = plan_fft(size)
    plan.state.source[:, :size] = real, imag
    transform(plan.address)
    result = plan.state.result[0, :size] + 1j * plan.state.result[1, :size]
    expected = np.fft.fft((real + 1j * imag).astype(complex))
    np.testing.assert_allclose(result, expected, atol=2e-6 * np.sqrt(size))
