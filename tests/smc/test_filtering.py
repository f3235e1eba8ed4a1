"""The plain particle filter against the exact likelihood and posterior."""

import numpy as np
import pytest
from scipy import stats

from movetrail import smc
from movetrail.smc.resampling import SCHEMES
from tests.smc.exact import Z_MAX, observed_pair, solved_model


@pytest.mark.parametrize("resampling", SCHEMES)
@pytest.mark.parametrize("particles", [3, 20])
def test_the_likelihood_is_unbiased_and_so_is_the_path_that_it_weighs(particles, resampling):
    solved, rng = solved_model(4), np.random.default_rng(1)
    runs = [
        smc.particle_filter(solved.model, particles=particles, resampling=resampling, seed=rng) for _ in range(3000)
    ]
    ratios = np.exp([run.log_likelihood - solved.log_likelihood for run in runs])
    assert stats.sem(ratios) < 0.03
    assert abs(ratios.mean() - 1) < Z_MAX * stats.sem(ratios)
    weighted = ratios[:, None] * [run.path.ravel() - solved.posterior.mean for run in runs]
    assert (np.abs(weighted.mean(axis=0)) < Z_MAX * stats.sem(weighted)).all()


def test_many_particles_give_the_likelihood_closely():
    solved = solved_model(9)
    found = [smc.particle_filter(solved.model, particles=5000, seed=seed).log_likelihood for seed in range(40)]
    assert stats.sem(found) < 0.02
    assert abs(np.mean(found) - solved.log_likelihood) < Z_MAX * stats.sem(found)


@pytest.mark.parametrize("particles", [1, 11])
def test_the_weights_ancestors_and_path_belong_to_the_particles(particles):
    model = solved_model(9).model
    run = smc.particle_filter(model, particles=particles, seed=1)
    for k, n in np.ndindex(9, particles):
        parent = run.particles[k - 1, run.ancestors[k - 1, n]] if k else run.particles[0, n]
        assert run.log_weights[k, n] == pytest.approx(observed_pair(k, parent, run.particles[k, n], model.params))
    (slot,) = np.flatnonzero((run.particles[8] == run.path[8]).all(axis=1))
    for k in reversed(range(8)):
        slot = run.ancestors[k, slot]
        np.testing.assert_array_equal(run.path[k], run.particles[k, slot])
