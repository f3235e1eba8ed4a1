"""Candidate blockings, the estimator of PLU, and the choice between them."""

import itertools

import numpy as np
import pytest
from scipy import linalg, special, stats

from benchmarks.paper_models import ctcrw_p, ctcrw_p_sde
from movetrail import smc
from movetrail.smc.blocking import best_blocks, blocking_by_time
from tests.smc.exact import Z_MAX


def lists(blockings):
    return [one.tolist() for one in blockings]


def test_dyadic_blockings_by_size():
    assert lists(smc.dyadic_blockings(2)) == [[0, 1]]
    assert lists(smc.dyadic_blockings(5)) == [[0, 1, 2, 3, 4], [0, 2, 4], [0, 4]]
    assert lists(smc.dyadic_blockings(8)) == [list(range(8)), [0, 2, 4, 6, 7], [0, 4, 7]]


def test_dyadic_blockings_by_time():
    times = 10 + np.array([0, 0.25, 0.3, 0.5, 0.75, 1, 1.25, 2.1, 2.5])
    assert lists(smc.dyadic_blockings(times)) == [[0, 1, 3, 4, 5, 6, 7, 8], [0, 3, 5, 7, 8], [0, 5, 7, 8], [0, 7, 8]]


def test_an_offset_shortens_the_first_block():
    assert blocking_by_time(np.arange(11.0), 4, 0.25).tolist() == [0, 3, 7, 10]


def choice_by_the_paper(candidates, plu):
    left = {
        (lower, upper): value
        for one, values in zip(candidates, plu, strict=True)
        for lower, upper, value in zip(one, one[1:], values, strict=False)
    }
    chosen = [candidates[0][-1]]
    for one in reversed(candidates):
        for lower, upper in itertools.pairwise(one):
            rivals = {block: value for block, value in left.items() if block[0] == lower}
            if rivals and max(rivals, key=rivals.get) == (lower, upper):
                chosen.append(lower)
                left = {block: value for block, value in left.items() if not lower <= block[0] < upper}
    return sorted(chosen)


@pytest.mark.parametrize("steps", [2, 17, 23, 65])
def test_the_choice_is_the_paper_s(steps):
    candidates, rng = smc.dyadic_blockings(steps), np.random.default_rng(1)
    for _ in range(50):
        values = rng.random((steps, steps))
        plu = [values[one[:-1], one[1:]] for one in candidates]
        assert best_blocks(candidates, plu).tolist() == choice_by_the_paper(candidates, plu)


def test_blocks_stay_short_where_no_estimate_is_positive():
    candidates = smc.dyadic_blockings(9)
    assert best_blocks(candidates, [np.zeros(len(one) - 1) for one in candidates]).tolist() == list(range(9))


@pytest.mark.parametrize(("particles", "pilot"), [(6, 6), (2, 50), (6, 50)])
def test_the_estimator_is_the_paper_s_formula(particles, pilot):
    model, sde = ctcrw_p(1.0, eta=0.2, span=4, step=0.25), ctcrw_p_sde(1.0)
    run, blocking = smc.particle_filter(model, particles=pilot, seed=1), [0, 1, 4, 9, 16]
    rates = np.abs(special.softmax(run.log_weights, axis=1) - 1 / pilot).sum(axis=1) / 2
    expected = []
    for lower, upper in itertools.pairwise(blocking):
        transition = linalg.expm(sde.drift * (upper - lower) / 4)
        misses = run.path[upper] - run.particles[lower] @ transition.T
        precision = np.linalg.inv(sde.cov - transition @ sde.cov @ transition.T)
        density = np.exp(-np.einsum("ni,ij,nj->n", misses, precision, misses) / 2)
        own = (run.particles[lower] == run.path[lower]).all(axis=1)
        ratio = density[own][0] / density[~own].mean()
        factors = np.maximum(1 - rates[lower:upper] * particles / (particles - 1) ** 2, 0)
        expected.append(factors.prod() * (1 - ratio / (ratio + particles - 1)))
    found = smc.estimate_plu(model, blocking, particles=particles, pilot_particles=pilot, runs=1, seed=1)
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_the_estimate_is_exact_for_single_steps_with_no_potential():
    model, blocking, rng = gated([], 0.0), np.arange(65), np.random.default_rng(1)
    estimated = [smc.estimate_plu(model, blocking, particles=4, runs=20, seed=rng).mean() for _ in range(100)]
    observed = [smc.sample(model, method="bs", particles=4, draws=100, seed=rng).plu.mean() for _ in range(100)]
    assert abs(stats.ttest_ind(estimated, observed, equal_var=False).statistic) < Z_MAX


@pytest.mark.parametrize(("pilot", "tolerance"), [(None, 0.1), (64, 0.15)])
def test_the_estimate_is_near_the_observed_plu_up_to_the_best_block_time(pilot, tolerance):
    """The paper's formula is an approximation. These bounds hold its bias, which docs/paper.md gives, not noise."""
    model = ctcrw_p(0.5, span=32, step=2.0**-5)
    blockings = smc.dyadic_blockings(model.chain.times)
    observed = [
        one.mean() for one in smc.sample(model, blocking=blockings, particles=8, draws=4400, keep=[0], seed=1).plu
    ]
    estimated = [
        one.mean() for one in smc.estimate_plu(model, blockings, particles=8, pilot_particles=pilot, runs=400, seed=1)
    ]
    best = np.argmax(observed)
    assert np.argmax(estimated) == best
    np.testing.assert_allclose(estimated[: best + 1], observed[: best + 1], atol=tolerance)


@pytest.mark.parametrize(
    ("sigma", "particles", "resampling", "block_time", "published"),
    [
        (0.5, 8, "systematic", 1 / 4, 0.11),
        (0.5, 8, "systematic", 4, 0.79),
        (0.5, 8, "killing", 4, 0.74),
        (0.5, 8, "multinomial", 1 / 32, 0.34),
        (2.0, 4, "systematic", 2, 0.64),
    ],
)
def test_the_observed_plu_is_the_paper_s(sigma, particles, resampling, block_time, published):
    options = {"blocking": np.arange(0, 8193, int(block_time * 128)), "particles": particles, "resampling": resampling}
    run = smc.sample(ctcrw_p(sigma), draws=int(100 * block_time) + 20, burn_in=10, keep=[0], seed=1, **options)
    assert run.plu.mean() == pytest.approx(published, abs=0.03)


def test_the_chosen_blocks_are_short_where_the_potential_is_strong():
    model = ctcrw_p(2.0, span=64, step=2.0**-4)
    model.params[512:] *= 100
    blocking = smc.choose_blocking(model, particles=8, seed=1)
    lengths = np.diff(blocking)
    assert (blocking[0], blocking[-1]) == (0, 1024)
    assert np.median(lengths[blocking[:-1] < 512]) >= 2 * np.median(lengths[blocking[:-1] >= 512]) > 2


@smc.potential
def gate(k, previous, current, params):
    steps, closed = params
    return closed if steps[k] and current[0] < 6 else 0.0


def gated(steps, closed):
    chain = smc.LinearSDE(-1, np.sqrt(2), 0, 1).discretise(np.arange(65) / 8)
    return smc.FeynmanKac(chain, gate, (np.isin(np.arange(65), steps), closed))


@pytest.mark.parametrize("steps", [[0], [20, 21], [64]])
def test_pilots_that_die_do_not_end_the_run(steps):
    model, initial = gated(steps, -np.inf), np.full((65, 1), 6.5)
    with pytest.raises(ValueError, match="No path"):
        smc.particle_filter(model, particles=16, seed=1)
    plu = smc.estimate_plu(model, np.arange(0, 65, 8), seed=1)
    assert (plu > 0).all() and (plu < 1).all()
    assert plu[5] == pytest.approx(smc.estimate_plu(gated([], -np.inf), np.arange(0, 65, 8), seed=2)[5], abs=0.03)
    run = smc.sample(model, initial=initial, draws=50, seed=1)
    assert run.paths[:, steps].min() >= 6
    assert (np.diff(run.paths[:, 40, 0]) != 0).mean() > 0.3


def test_a_nan_does_end_it():
    with pytest.raises(ValueError, match="NaN at step 20"):
        smc.choose_blocking(gated([20], np.nan), seed=1)
