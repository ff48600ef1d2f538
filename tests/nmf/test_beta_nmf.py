import numpy as np
import pytest
from sklearn.decomposition import non_negative_factorization

from rtsep.nmf.beta import Cost, factorise, fit_activations, random_start, svd_start


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    return (rng.gamma(1, size=(60, 4)) @ rng.gamma(1, size=(4, 40)) + 0.1).astype(np.float32)


@pytest.fixture
def start(data):
    return random_start(data, 6, np.random.default_rng(1))


@pytest.mark.parametrize("beta", [0, 0.5, 1, 1.5, 2])
@pytest.mark.parametrize("penalty", [{}, {"continuity": 20}, {"sparsity": 0.1, "groups": 2}])
def test_each_cost_falls_at_every_update(data, start, beta, penalty):
    cost, factors = Cost(beta, **penalty), start
    values = [cost(data, *factors)]
    for _ in range(30):
        factors = factorise(data, factors, 1, cost)
        values.append(cost(data, *factors))
    assert np.all(np.diff(values) < 0)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("beta", [0, 0.5, 1, 2])
def test_plain_nmf_agrees_with_scikit_learn_from_the_same_start(data, start, beta):
    activations, bases = factorise(data, start, 40, Cost(beta))
    their_activations, their_bases, _ = non_negative_factorization(
        data, *start, init="custom", solver="mu", beta_loss=beta, max_iter=40, tol=0
    )
    ours = np.einsum("tk,kf->ktf", activations, bases)
    np.testing.assert_allclose(
        ours, np.einsum("tk,kf->ktf", their_activations, their_bases), atol=2e-3
    )


def test_each_spectrum_and_its_envelope_end_with_equal_energy(data, start):
    activations, bases = factorise(data, start, 5, Cost())
    np.testing.assert_allclose(np.sum(activations**2, axis=0), np.sum(bases**2, axis=1), rtol=1e-4)


def test_continuity_smooths_the_activations(data, start):
    def roughness(continuity):
        activations, _ = factorise(data, start, 100, Cost(continuity=continuity))
        return np.sum(np.diff(activations, axis=0) ** 2) / np.sum(activations**2)

    assert roughness(1000) < roughness(0) / 4


def test_group_sparsity_leaves_fewer_groups_on_at_once(data, start):
    def quieter_share(sparsity):
        activations, bases = factorise(data, start, 100, Cost(sparsity=sparsity, groups=2))
        levels = (activations * bases.sum(axis=1)).reshape(-1, 2, 3).sum(axis=2)
        return np.mean(levels.min(axis=1) / levels.sum(axis=1))

    assert quieter_share(0.2) < quieter_share(0) / 2


def test_activations_are_recovered_for_known_bases():
    rng = np.random.default_rng(2)
    activations, bases = np.float32(0.2 + rng.random((30, 3))), np.float32(rng.random((3, 50)) ** 4)
    np.testing.assert_allclose(
        fit_activations(activations @ bases, bases, 300, Cost()), activations, atol=0.01
    )


def test_the_svd_start_is_positive_and_nearer_than_a_random_one(data, start):
    factors = svd_start(data, 6)
    assert min(factor.min() for factor in factors) > 0
    assert Cost()(data, *factors) < Cost()(data, *start) / 4


@pytest.mark.parametrize("beta", [0, 1, 2])
def test_silent_frames_and_bands_leave_the_factors_finite(data, start, beta):
    data[:20], data[:, :10] = 0, 0
    assert all(np.isfinite(factor).all() for factor in factorise(data, start, 200, Cost(beta)))
