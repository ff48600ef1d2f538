"""The compiled updates that `factorise` uses for large data."""

import numpy as np
import pytest
from sklearn.decomposition import non_negative_factorization

from rtsep.nmf.beta import Cost, factorise, random_start


def problem(frames, bands, rank):
    rng = np.random.default_rng(3)
    data = rng.gamma(0.3, size=(frames, 12)) @ rng.gamma(0.3, size=(12, bands)) + 0.01
    data = np.float32(data * rng.gamma(4, size=data.shape))
    return data, random_start(data, rank, rng)


@pytest.mark.parametrize("shape", [(60, 40, 6), (1, 3, 1), (127, 500, 5), (161, 160, 11)])
def test_the_factors_are_those_of_the_plain_updates(monkeypatch, shape):
    arguments = *problem(*shape), 6, Cost(continuity=5)
    plain = factorise(*arguments)
    monkeypatch.setattr("rtsep.nmf.beta._FUSED_SIZE", 0)
    for fused, expected in zip(factorise(*arguments), plain, strict=True):
        np.testing.assert_allclose(fused, expected, rtol=1e-4)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_they_reach_the_cost_that_scikit_learn_does_in_as_many_updates():
    data, start = problem(217, 2049, 8)
    ours = factorise(data, start, 100, Cost())
    *theirs, _ = non_negative_factorization(
        data, *start, init="custom", solver="mu", beta_loss=1, max_iter=100, tol=0
    )
    assert Cost()(data, *ours) == pytest.approx(Cost()(data, *theirs), rel=3e-4)


def test_the_number_of_cores_changes_no_result(monkeypatch):
    arguments, results = (*problem(300, 1100, 7), 20, Cost(continuity=5)), []
    for cores in (1, 3):
        monkeypatch.setattr("rtsep.nmf.fused.usable_cores", lambda cores=cores: cores)
        results.append(factorise(*arguments))
    np.testing.assert_equal(*results)
