from itertools import product

import numpy as np
import pytest

from rtsep.dsp.fft import plan_fft, run_passes
from rtsep.native.complex_vectors import POINTS


def as_complex(vectors):
    parts = vectors.reshape(-1, 2, POINTS).astype(float)
    return (parts[:, 0] + 1j * parts[:, 1]).ravel()


@pytest.mark.parametrize("size", [2**power for power in range(6, 16)] + [2**17])
def test_the_wanted_points_agree_with_numpy(size):
    source = np.random.default_rng(size).standard_normal(2 * size, np.float32)
    plan, lengths = plan_fft(size), {size, size // 2 + 16, size // 4 + 16, size // 4, 48, 16}
    for given, wanted in product(lengths, repeat=2):
        plan.state.source[: 2 * size], plan.state.result[:] = source, np.nan
        run_passes(plan.address, given, wanted)
        result, expected = (
            as_complex(plan.state.result[: 2 * size]),
            np.fft.fft(as_complex(source)[:given], size),
        )
        np.testing.assert_allclose(result[-wanted:], expected[-wanted:], atol=2e-6 * np.sqrt(size))
