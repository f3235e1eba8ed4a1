"""Bridges against dense Gaussian conditioning."""

import numpy as np
import pytest

from movetrail import smc
from movetrail.smc.gaussian import bridges
from tests.smc.exact import chain_of, dense_chain, random_arrays
from tests.smc.precise import first_given_rest, floats, mp, walk_given

BETA, SIGMA, MILLISECOND = 1.3, 900.0, 1 / 3.6e6
UNEVEN = np.unique([0, MILLISECOND, 0.25, 0.25 + MILLISECOND, 0.5, 0.8, 1 - MILLISECOND, 1, 1.5, 2 - MILLISECOND, 2])


def bridge_errors(times, origin, observed):
    """Return the worst error of a bridge's mean, in its standard deviations, and of its whitened covariance.

    The sampler works in offsets from the chain's means, so bridges are judged in those, and the means in metres.
    """
    mean, cov = [origin, 200.0], [[1e10 if observed else 1e4, 0], [0, SIGMA**2 / (2 * BETA)]]
    fixes = [(time, origin + x, 400.0) for time, x in ((0.0, 30), (0.5, -250), (1.0, 100), (2.0, 900)) if observed]
    chain = smc.LinearSDE([[0, 1], [0, -BETA]], [[0], [SIGMA]], mean, cov).discretise(times)
    steps = np.searchsorted(times, [fix[0] for fix in fixes])
    chain = chain.condition(steps, [fix[1] for fix in fixes], design=[1, 0], error_cov=400.0)
    middle, last = np.searchsorted(times, 1.0), len(times) - 1
    tables = bridges(chain._transition, chain._root, np.array([0, middle, last]))
    offsets = chain.sample(1, seed=1)[0] - chain.means

    worst = np.zeros(2)
    for lower, upper in ((0, middle), (middle, last)):
        for k in {*([0] if lower == 0 else []), lower + 1, (lower + upper) // 2, upper - 1, upper}:
            # A block's end is given its start, step 0 is given that end, and the rest are given both neighbours.
            known = [lower] if k == upper else [upper] if k == 0 else [k - 1, upper]
            gains = [tables.pull[k]] if k == 0 else [tables.transition[k], tables.pull[k]]
            found = sum(gain @ offsets[j] for gain, j in zip(gains, known, strict=False))

            means, joint = walk_given(BETA, SIGMA, mean, cov, times[[k, *known]].tolist(), fixes)
            rest = means[2 : len(means), 0] + mp.matrix(offsets[known].ravel().tolist())
            exact_mean, exact_cov = first_given_rest(means, joint, rest)
            whiten = mp.cholesky(exact_cov) ** -1
            miss = floats(whiten * (mp.matrix(found.tolist()) - (exact_mean - means[0:2, 0])))
            white_root = floats(whiten * mp.matrix(tables.root[k].tolist()))
            worst = np.maximum(worst, [np.abs(miss).max(), np.abs(white_root @ white_root.T - np.eye(2)).max()])
            np.testing.assert_allclose(chain.means[k], floats(means)[:2, 0], rtol=0, atol=1e-6)
    return worst


@pytest.mark.parametrize("observed", [False, True], ids=["free", "given fixes"])
@pytest.mark.parametrize("origin", [0.0, 7e6])
@pytest.mark.parametrize(
    ("times", "tolerance"),
    # A millisecond's bridge is under 1e-7 m wide, and an offset of 500 m is itself rounded at 1e-6 of that.
    [(np.arange(17) / 8, 1e-12), (np.arange(2**13 + 1) / 2**12, 1e-8), (UNEVEN, 1e-4)],
    ids=["dt 2^-3", "dt 2^-12", "milliseconds"],
)
def test_bridges_against_120_digits(times, tolerance, origin, observed):
    mean_error, covariance_error = bridge_errors(times, origin, observed)
    assert mean_error < tolerance
    assert covariance_error < 1e-9


def covariance_by_bridges(chain):
    """Return the covariance of a path drawn as its start, its end, and the bridge between them."""
    count, d = chain.means.shape
    tables = bridges(chain._transition, chain._root, np.array([0, count - 1]))
    loading = np.zeros((count, d, count, d))
    loading[0, :, 0] = chain._root[0]
    loading[-1, :, 0], loading[-1, :, -1] = tables.transition[-1] @ chain._root[0], tables.root[-1]
    for k in range(1, count - 1):
        loading[k] = np.tensordot(tables.transition[k], loading[k - 1], 1) + np.tensordot(
            tables.pull[k], loading[-1], 1
        )
        loading[k, :, k] += tables.root[k]
    loading = loading.reshape(count * d, -1)
    return loading @ loading.T


@pytest.mark.parametrize("rank", [1, 2, 3])
def test_bridges_rebuild_the_law_of_a_chain_with_noise_of_any_rank(rank):
    arrays = random_arrays(8, np.random.default_rng(rank), d=3, rank=rank)
    np.testing.assert_allclose(covariance_by_bridges(chain_of(arrays)), dense_chain(*arrays).cov, atol=1e-9)


@pytest.mark.parametrize("rank", [1, 2])
def test_directions_that_no_noise_ever_reaches_may_lie_askew_to_the_axes(rank):
    """Rounding then makes such a direction look faintly noisy, and a bridge that believed it would explode."""
    rng, count = np.random.default_rng(1), 20
    for _ in range(150):
        axes = np.linalg.qr(rng.standard_normal((3, 3)))[0]
        steps = axes * rng.uniform(0.7, 1, 3) @ axes.T, axes[:, :rank] @ axes[:, :rank].T
        arrays = np.zeros(3), np.eye(3), *(np.tile(one, (count - 1, 1, 1)) for one in steps)
        chain, law, design = smc.GaussianChain(*arrays), dense_chain(*arrays), rng.standard_normal(3)
        np.testing.assert_allclose(covariance_by_bridges(chain), law.cov, atol=1e-8)
        seen = law.given(np.kron(np.eye(count)[[12]], design), [0], [[0.3]])
        np.testing.assert_allclose(
            covariance_by_bridges(chain.condition(12, 0, design=design, error_cov=0.3)), seen.cov, atol=1e-8
        )
