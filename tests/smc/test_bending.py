"""A bend must be the shift that its tilt causes, come near its goal, and help."""

import numpy as np

from movetrail import smc
from movetrail.smc.bending import bend_towards
from movetrail.smc.random import new_stream
from movetrail.smc.resampling import SYSTEMATIC
from movetrail.smc.sweeper import Sweeper
from tests.smc.exact import assert_keeps, dense_sde, observed_pair

SDE = smc.LinearSDE([[-1, 1], [0, -1]], [[0], [2]], [3, 0], [[1, 1], [1, 2]])
TIMES = np.arange(17) / 2
PRECISION = np.ones((17, 1, 1))


def pulled_aside():
    """Return a model whose posterior lies about seven standard deviations out at two steps, and that posterior."""
    now, values = np.zeros((17, 2)), np.zeros(17)
    now[[5, 12], 0], values[[5, 12]] = 2, [18, -18]
    posterior = dense_sde(SDE, TIMES).given(2 * np.eye(34)[[10, 24]], values[[5, 12]], np.eye(2))
    model = smc.FeynmanKac(SDE.discretise(TIMES), observed_pair, (np.zeros((17, 2)), now, values))
    return model, posterior, (posterior.mean.reshape(17, 2) - model.chain.means)[:, :1]


def test_the_shift_is_the_covariance_times_the_tilt_and_comes_near_the_goal():
    model, _, goal = pulled_aside()
    bend = bend_towards(model.chain, goal, PRECISION)
    np.testing.assert_allclose(bend.shift.ravel(), dense_sde(SDE, TIMES).cov @ bend.tilt.ravel(), atol=1e-10)
    assert np.abs(goal).max() > 6
    assert np.abs(goal - bend.shift[:, :1]).max() < 2


def test_a_goal_nearby_needs_no_bend():
    assert bend_towards(SDE.discretise(TIMES), np.full((17, 1), 1.9), PRECISION) is None


def test_a_bend_keeps_a_far_posterior_and_frees_the_boundaries_that_it_had_frozen():
    model, posterior, goal = pulled_aside()
    blockings, stream, least_plu = [np.array([0, 5, 8, 12, 16])], new_stream(1), []
    for bend in (None, bend_towards(model.chain, goal, PRECISION)):
        sweeper = Sweeper(model, blockings, particles=8, scheme=SYSTEMATIC, bend=bend)
        sweeper.run(posterior.mean.reshape(17, 2) - sweeper.target.centre, 2000, stream)
        least_plu.append(sweeper.plan.updates[:-1].min() / 2000)
    assert least_plu[0] < 0.01 and least_plu[1] > 0.1

    def update(path):
        offsets = path - sweeper.target.centre
        sweeper.run(offsets, 4, stream)
        return offsets + sweeper.target.centre

    assert_keeps(update, posterior, 8000)
