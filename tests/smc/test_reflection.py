import numpy as np
import pytest

from movetrail import smc
from movetrail.smc.reflection import Reflection

STEPS, COUNT = 6, 6000


@smc.potential
def lean_and_spring(k, previous, current, params):
    return 0.3 * k * current[0] - (current[1] - 0.5 * previous[0]) ** 2 / 4


def exact_law(transition, cov):
    """Return the mean and covariance of the whole path, from its dense precision."""
    differences = np.eye(2 * STEPS) - np.kron(np.eye(STEPS, k=-1), transition)
    springs = np.kron(np.eye(STEPS), [0, 1]) - 0.5 * np.kron(np.eye(STEPS)[np.maximum(np.arange(STEPS) - 1, 0)], [1, 0])
    whole = np.linalg.inv(
        differences.T @ np.kron(np.eye(STEPS), np.linalg.inv(cov)) @ differences + springs.T @ springs / 2
    )
    return whole @ np.kron(0.3 * np.arange(STEPS), [1, 0]), whole


@pytest.mark.parametrize(("first", "last"), [(0, 5), (0, 3), (2, 5), (1, 4)])
def test_a_reflection_keeps_the_posterior_where_the_chain_is_not_symmetric(first, last):
    transition, cov = np.array([[0.6, 0.1], [-0.05, 0.5]]), np.array([[1.0, 0.15], [0.15, 0.5]])
    chain = smc.GaussianChain([0, 0], cov, [transition] * (STEPS - 1), [cov] * (STEPS - 1))
    move = Reflection(smc.FeynmanKac(chain, lean_and_spring), first, last, np.diag([1.0, -1.0]))
    (mean, whole), rng = exact_law(transition, cov), np.random.default_rng(1)
    before = rng.multivariate_normal(mean, whole, COUNT).reshape(COUNT, STEPS, 2)
    after = before.copy()
    for path in after:
        move.attempt(path[first : last + 1], rng)
    white = np.linalg.solve(np.linalg.cholesky(whole), (after.reshape(COUNT, -1) - mean).T)
    assert np.abs(white.mean(axis=1)).max() < 4.5 / np.sqrt(COUNT)
    assert np.abs(white @ white.T / COUNT - np.eye(2 * STEPS)).max() < 4.5 * np.sqrt(2 / COUNT)
    moved = (after != before).any(axis=2).mean(axis=0) > 0.02
    assert np.flatnonzero(moved).tolist() == list(range(first + (first > 0), last + (last == STEPS - 1)))
