"""Discretised linear SDEs against closed forms."""

import numpy as np
import pytest

from benchmarks.paper_models import ctcrw_p_sde
from movetrail import smc
from tests.smc.precise import floats, walk_step


def one_step(drift, noise, dt):
    d = len(np.atleast_2d(drift))
    chain = smc.LinearSDE(drift, noise, np.zeros(d), np.eye(d)).discretise([0, dt])
    return chain._transition[1], chain._root[1] @ chain._root[1].T


@pytest.mark.parametrize("dt", [1e-12, 1 / 3.6e6, 2.0**-12, 0.3, 24, 1e4])
@pytest.mark.parametrize("beta", [1e-9, 1.3, 1e5])
def test_the_integrated_ornstein_uhlenbeck_process_from_tiny_steps_to_stiff_ones(beta, dt):
    transition, covariance = one_step([[0, 1], [0, -beta]], [[0], [900]], dt)
    exact = walk_step(beta, 900, dt)
    np.testing.assert_allclose(transition, floats(exact[0]), rtol=1e-10, atol=1e-200)
    np.testing.assert_allclose(covariance, floats(exact[1]), rtol=1e-10)


@pytest.mark.parametrize("dt", [1e-6, 1, 50])
def test_twice_integrated_brownian_motion(dt):
    transition, covariance = one_step(np.eye(3, k=-1), [[1], [0], [0]], dt)
    powers, factorials = np.add.outer(range(3), range(3)) + 1, np.array([1, 1, 2])
    np.testing.assert_allclose(transition, [[1, 0, 0], [dt, 1, 0], [dt**2 / 2, dt, 1]], rtol=1e-13)
    np.testing.assert_allclose(covariance, float(dt) ** powers / powers / np.outer(factorials, factorials), rtol=1e-13)


@pytest.mark.parametrize("rate", [-0.2, 0.1])
def test_a_spiral_that_shrinks_or_grows(rate):
    transition, covariance = one_step([[rate, -5], [5, rate]], 2 * np.eye(2), 7)
    turn = np.array([[np.cos(35), -np.sin(35)], [np.sin(35), np.cos(35)]])
    np.testing.assert_allclose(transition, np.exp(7 * rate) * turn, rtol=1e-11)
    np.testing.assert_allclose(covariance, 2 * np.expm1(14 * rate) / rate * np.eye(2), atol=1e-10)


def test_an_irregular_grid_from_plain_numbers():
    times = 5 + np.array([0, 1e-7, 0.5, 1, 1.5, 40])
    chain, decay = smc.LinearSDE(-0.5, 2, 3, 0).discretise(times), np.exp(-0.5 * (times - 5))
    np.testing.assert_allclose(chain.means[:, 0], 3 * decay, rtol=1e-12)
    np.testing.assert_allclose(chain.marginal_covariances()[:, 0, 0], -4 * np.expm1(5 - times), rtol=1e-12)


@pytest.mark.parametrize("sigma", [0.125, 0.5, 2])
def test_ctcrw_p_is_stationary_with_unit_variances(sigma):
    covariances = ctcrw_p_sde(sigma).discretise([0, 0.01, 1, 500]).marginal_covariances()
    np.testing.assert_allclose(covariances, covariances[[0, 0, 0, 0]], rtol=1e-11)
    np.testing.assert_allclose(np.diag(covariances[-1]), 1, rtol=1e-11)


def test_bad_arguments_are_explained():
    with pytest.raises(ValueError, match="do not at step 2"):
        smc.LinearSDE(0, 1, 0, 1).discretise([0, 1, 1, 2])
    with pytest.raises(ValueError, match="covariance of step 0, is not symmetric and positive"):
        smc.LinearSDE(0, 1, 0, -1)
    with pytest.raises(ValueError, match=r"noise has shape \(1, 2\), and should have shape \(2, any\)"):
        smc.LinearSDE(np.eye(2), [1, 0], [0, 0], np.eye(2))
