import mpmath
import numpy as np
import pytest

import movetrail
from movetrail.movement.ctcrw import CTCRW, conditioned_chain, displacement_variance
from tests.walks import blind_law


@pytest.mark.parametrize("dt", [1e-10, 2.8e-7, 1e-3, 0.0499, 0.0501, 1.0, 4000.0])
def test_a_step_matches_the_closed_form_in_high_precision(dt):
    beta, sigma = 1.0, 700.0
    vague = np.array([np.eye(2)])
    chain = conditioned_chain(CTCRW(beta, sigma), np.array([dt]), np.array([0]), np.zeros((1, 2)), vague)
    with mpmath.workdps(80):
        a = mpmath.exp(-beta * mpmath.mpf(dt))
        cross = (1 - a) ** 2 / (2 * beta**2)
        exact = [
            [(dt - 2 * (1 - a) / beta + (1 - a * a) / (2 * beta)) / beta**2, cross],
            [cross, (1 - a * a) / 2 / beta],
        ]
    root = chain._root[1][np.ix_([0, 2], [0, 2])]
    np.testing.assert_allclose(root @ root.T, sigma**2 * np.array(exact, dtype=float), rtol=1e-11)
    np.testing.assert_allclose(chain._transition[1][0, 2], float((1 - a) / beta), rtol=1e-13)


def test_the_conditioned_chain_matches_dense_conditioning_at_map_coordinates():
    hours = np.array([0, 0.3, 0.3 + 3e-7, 1, 1.7, 2, 3.5])
    at, sd = np.array([0, 3, 3, 6]), np.array([30.0, 10, 50, 200])
    xy = np.array([[0.0, 0], [300, -100], [330, -60], [900, 400]])
    chain = conditioned_chain(CTCRW(0.7, 400), np.diff(hours), at, xy + 7e6, sd[:, None, None] ** 2 * np.eye(2))
    mean, cov = blind_law(hours, hours[at], xy, sd, 0.7, 400)
    np.testing.assert_allclose(chain.means[:, :2] - 7e6, mean, atol=1e-5)
    np.testing.assert_allclose(chain.marginal_covariances()[:, 1, 1], np.diag(cov), rtol=1e-7)


def test_displacement_runs_from_straight_lines_to_brownian_motion():
    model = CTCRW(2.0, 100.0)
    assert displacement_variance(model, 1e-7) == pytest.approx(100**2 / 4 * 1e-14)
    assert displacement_variance(model, 1e6) == pytest.approx(50**2 * 1e6, rel=1e-5)


@pytest.mark.parametrize("values", [(0, 1), (1, -1), (np.inf, 1), (1, np.nan), ("1", 1)])
def test_parameters_must_be_positive_numbers(values):
    with pytest.raises(movetrail.InputError, match="positive, finite"):
        CTCRW(*values)
