import numpy as np
import pytest

from rtsep.dsp.fft import plan_fft, transform
from rtsep.native.complex_vectors import POINTS


def as_complex(vectors):
    parts = vectors.reshape(-1, 2, POINTS).astype(float)
    return (parts[:, 0] + 1j * parts[:, 1]).ravel()


@pytest.mark.parametrize("size", [2**power for power in range(6, 18)])
def test_the_wanted_points_agree_with_numpy(size):
    given = np.random.default_rng(size).standard_normal(2 * size, np.float32)
    expected, plan = np.fft.fft(as_complex(given)), plan_fft(size)
    for wanted in (size, size // 4 + 1, size // 4):
        plan.state.source[: 2 * size] = given
        transform(plan.address, wanted)
        result = as_complex(plan.state.result[: 2 * size])
        np.testing.assert_allclose(result[-wanted:], expected[-wanted:], atol=2e-6 * np.sqrt(size))
