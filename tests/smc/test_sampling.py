"""`smc.sample` on the paper's models, against exact answers."""

import math

import numpy as np
import pytest
from scipy import stats

from benchmarks.paper_models import Cox, cp_rbm, ctcrw_p, ctcrw_p_sde
from movetrail import smc
from movetrail.smc.resampling import SCHEMES
from tests.smc.exact import Z_MAX, assert_keeps, dense_sde, observed_pair, solved_model

STARTS = 2500


@pytest.fixture(scope="module")
def walk():
    """A short CTCRW-P, and its posterior."""
    model = ctcrw_p(1.0, eta=0.7, span=4, step=0.5)
    prior = dense_sde(ctcrw_p_sde(1.0), np.arange(9) / 2)
    return model, prior.given(np.eye(18)[1:16:2], np.zeros(8), 0.7**2 / 0.5 * np.eye(8))


def sweeps_of(model, **options):
    rng = np.random.default_rng(1)
    return lambda path: smc.sample(model, particles=4, draws=1, burn_in=5, initial=path, seed=rng, **options).last


@pytest.mark.parametrize("resampling", SCHEMES)
@pytest.mark.parametrize("method", ["bbs", "bs", "at"])
def test_every_method_and_resampler_keeps_the_posterior_of_ctcrw_p(walk, method, resampling):
    model, posterior = walk
    assert_keeps(sweeps_of(model, method=method, resampling=resampling, blocking=[0, 3, 4, 8]), posterior, STARTS)


def test_broken_samplers_fail_the_same_test(walk):
    model, posterior = walk
    rng = np.random.default_rng(1)
    with pytest.raises(AssertionError, match="covariance drifted"):  # It forgets the reference. Its means are right.
        assert_keeps(lambda path: smc.particle_filter(model, particles=4, seed=rng).path, posterior, STARTS)
    with pytest.raises(AssertionError, match="stuck"):
        assert_keeps(lambda path: path, posterior, STARTS)


def forward_backward(times, events, cox, cells):
    """Return the middles of the cells, and the posterior of each at each time."""
    width = cox.high - cox.low
    x = cox.low + (np.arange(cells) + 0.5) * width / cells
    images = np.concatenate([x, 2 * cox.low - x]) + 2 * width * np.arange(-3, 4)[:, None]

    def reflected(starts, sd):
        density = np.exp(-(((images.reshape(-1, cells) - starts[:, None, None]) / sd) ** 2) / 2).sum(axis=1)
        return density / density.sum(axis=1, keepdims=True)

    rate, lengths = cox.beta * np.exp(-cox.alpha * x), np.diff(times, append=times[-1])
    likelihood = np.exp(-lengths[:, None] * rate) * rate ** np.isin(times, events)[:, None]
    moves = {length: reflected(x, cox.sigma * math.sqrt(length)) for length in set(lengths[:-1])}
    forward, backward = [reflected(np.zeros(1), 1.0)[0] * likelihood[0]], [np.ones(cells)]
    for k in range(1, len(times)):
        forward.append(forward[-1] @ moves[lengths[k - 1]] * likelihood[k])
        backward.append(moves[lengths[-k - 1]] @ (backward[-1] * likelihood[-k]))
    posterior = np.array(forward) * backward[::-1]
    return x, posterior / posterior.sum(axis=1, keepdims=True)


@pytest.mark.parametrize(
    ("cox", "resampling"), [(Cox(), "systematic"), (Cox(sigma=1.5, low=-0.5, high=1.0, beta=2.0), "killing")]
)
def test_cp_rbm_matches_forward_backward_on_a_fine_grid(cox, resampling):
    events = np.array([0.7, 0.9, 1.33, 5.1])
    model = cp_rbm(events, cox, span=8, step=1 / 8)
    x, posterior = forward_backward(model.chain.times, events, cox, 400)
    paths = smc.sample(model, resampling=resampling, particles=8, draws=40_000, seed=1).paths[:, :, 0]
    assert cox.low < paths.min() and paths.max() < cox.high
    for measure in (lambda x: x, np.square, lambda x: x < cox.low + (cox.high - cox.low) / 10):
        batches = measure(paths).reshape(200, -1, paths.shape[1]).mean(axis=1)
        assert np.abs((batches.mean(axis=0) - posterior @ measure(x)) / stats.sem(batches)).max() < Z_MAX


def test_draws_on_a_fine_grid_do_not_depend_on_the_origin():
    times, paths = np.arange(257) / 2**12, []
    for origin in (0.0, 7e6):
        chain = smc.LinearSDE([[0, 1], [0, -1.3]], [[0], [900]], [origin, 0], np.diag([1e10, 3e5])).discretise(times)
        chain = chain.condition([0, 256], [origin, origin + 30], design=[1, 0], error_cov=400)
        now = np.tile([0.005, 0], (257, 1))
        model = smc.FeynmanKac(chain, observed_pair, (0 * now, now, np.full(257, 0.005 * origin)))
        run = smc.sample(model, blocking=[0, 100, 256], draws=20, burn_in=0, seed=1)
        paths.append(run.paths - [origin, 0])
    assert run.plu.min() > 0
    np.testing.assert_allclose(*paths, rtol=0, atol=1e-7)


def test_seed_thin_burn_in_and_keep_select_from_one_chain():
    model, options = solved_model(9).model, {"blocking": [0, 4, 8], "seed": 5}
    whole = smc.sample(model, draws=20, burn_in=0, **options)
    part = smc.sample(model, draws=5, burn_in=5, thin=3, keep=[8, 2], **options)
    np.testing.assert_array_equal(part.paths, whole.paths[7::3][:, [8, 2]])
    np.testing.assert_array_equal(part.last, whole.paths[-1])
    assert (smc.sample(model, draws=20, burn_in=0, blocking=[0, 4, 8], seed=6).paths != whole.paths).any()


def test_a_list_of_blockings_gives_a_plu_for_each():
    model, blockings = solved_model(9).model, [[0, 2, 4, 8], [0, 5, 8]]
    together = smc.sample(model, blocking=blockings, particles=4, draws=40_000, burn_in=101, keep=[0], seed=1)
    for blocking, used, plu in zip(blockings, together.blocking, together.plu, strict=True):
        alone = smc.sample(model, blocking=blocking, particles=4, draws=20_000, keep=[0], seed=2).plu
        assert used.tolist() == blocking
        assert np.abs(plu - alone).max() < Z_MAX * np.sqrt(2 * 0.25 / 20_000)


@smc.potential
def flat(k, previous, current, params):
    return 0.0


def test_plu_is_one_less_one_in_n_where_all_particles_are_alike():
    chain = smc.GaussianChain(0, 1, np.zeros((6, 1, 1)), np.ones((6, 1, 1)))
    plu = smc.sample(smc.FeynmanKac(chain, flat), blocking=[0, 1, 4, 6], particles=5, draws=10_000, seed=1).plu
    assert np.abs(plu - 0.8).max() < Z_MAX * np.sqrt(0.8 * 0.2 / 10_000)


@pytest.mark.parametrize("method", ["bbs", "bs", "at"])
def test_a_single_step_needs_no_blocking(method):
    solved = solved_model(1)
    paths = smc.sample(solved.model, method=method, draws=4000, thin=5, seed=1).paths[:, 0]
    error = np.sqrt(np.diag(solved.posterior.cov) / 4000)
    assert (np.abs(paths.mean(axis=0) - solved.posterior.mean) < Z_MAX * error).all()


@smc.potential
def faulty(k, previous, current, params):
    step, above, value = params
    return value if k == step and current[0] > above else 0.0


def faulty_model(step, value, above=-np.inf):
    return smc.FeynmanKac(smc.LinearSDE(-1, np.sqrt(2), 0, 1).discretise(np.arange(9)), faulty, (step, above, value))


@pytest.mark.parametrize("step", [0, 4, 5, 8])
@pytest.mark.parametrize("method", ["bbs", "bs", "at"])
@pytest.mark.parametrize(("value", "name"), [(np.nan, "NaN"), (np.inf, "plus infinity")])
def test_a_rare_bad_value_of_the_potential_is_named_with_its_step(value, name, method, step):
    model = faulty_model(step, value, above=2.5)
    with pytest.raises(ValueError, match=f"returned {name} at step {step}\\."):
        smc.sample(model, method=method, blocking=[0, 4, 8], initial=np.zeros((9, 1)), seed=1)


@pytest.mark.parametrize("step", [0, 5, 8])
@pytest.mark.parametrize(("value", "message"), [(np.nan, "returned NaN"), (-np.inf, "No path of positive weight.*")])
@pytest.mark.parametrize("call", [smc.sample, smc.particle_filter])
def test_a_model_that_cannot_start_names_the_step(call, value, message, step):
    with pytest.raises(ValueError, match=f"{message} at step {step}\\."):
        call(faulty_model(step, value), seed=1)


def test_a_start_is_found_where_a_small_filter_dies():
    model = faulty_model(5, -np.inf, above=-3.0)
    with pytest.raises(ValueError, match="at step 5"):
        smc.particle_filter(model, particles=32, seed=1)
    assert smc.sample(model, draws=10, seed=1).paths[:, 5].max() <= -3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"blocking": [1, 8]}, "from 0 to 8, but this one runs from step 1 to step 8"),
        ({"blocking": [0, 4, 9]}, "runs from step 0 to step 9"),
        ({"blocking": [0, 5, 3, 8]}, "step 3 follows step 5"),
        ({"blocking": [[0, 8], [0, 4, 4, 8]]}, "step 4 follows step 4"),
        ({"blocking": [0, 2.5, 8]}, "given as integers"),
        ({"blocking": 4}, "rising list of steps"),
        ({"method": "ffbs"}, "'bbs', 'bs', 'at'"),
        ({"resampling": "stratified"}, "'systematic', 'killing', 'multinomial'"),
        ({"particles": 1}, "particles=1 must be a whole number, 2 or more"),
        ({"draws": 10.5}, "draws=10.5"),
        ({"keep": [9]}, "keep must be a list of steps from 0 to 8"),
        ({"initial": np.zeros((8, 1))}, r"should have shape \(9, 1\)"),
        ({"initial": np.full((9, 1), 3.0)}, "log G is -inf at step 5"),
    ],
)
def test_bad_options_are_explained(options, message):
    with pytest.raises(ValueError, match=message):
        smc.sample(faulty_model(5, -np.inf, above=2.0), **options)


def test_singular_noise_refuses_an_impossible_start_but_not_a_rounded_one():
    transitions, covariances = np.tile([[0.9, 0], [0.3, 1]], (8, 1, 1)), np.tile([[1e-6, 0], [0, 0]], (8, 1, 1))
    chain = smc.GaussianChain([0, 7e6], 1e-6 * np.eye(2), transitions, covariances)
    model, path = smc.FeynmanKac(chain, flat), chain.sample(1, seed=1)[0]
    for seed in range(20):  # With two particles, a first sweep often has to pass through the start.
        paths = smc.sample(model, method="bs", particles=2, draws=5, burn_in=0, initial=path, seed=seed).paths
        np.testing.assert_allclose(np.diff(paths[:, :, 1]), 0.3 * paths[:, :-1, 0], atol=1e-8, rtol=0)
    path[6:, 1] += 1e-3
    with pytest.raises(ValueError, match="cannot take step 6 of the initial path"):
        smc.sample(model, initial=path)
