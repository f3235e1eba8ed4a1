"""Gaussian chains against dense algebra."""

import numpy as np
import pytest
from scipy import linalg

from movetrail import smc
from tests.smc.exact import assert_follows, chain_of, dense_chain, random_arrays


def assert_is(chain, law):
    count, d = chain.means.shape
    covariances = [root @ root.T for root in chain._root]
    own = dense_chain(np.zeros(d), covariances[0], chain._transition[1:], covariances[1:])
    np.testing.assert_allclose(chain.means.ravel(), law.mean, atol=1e-10)
    np.testing.assert_allclose(own.cov, law.cov, atol=1e-10)
    marginals = np.einsum("kikj->kij", law.cov.reshape(count, d, count, d))
    np.testing.assert_allclose(chain.marginal_covariances(), marginals, atol=1e-10)


@pytest.mark.parametrize(("steps", "rank"), [(1, None), (7, None), (7, 1)])
def test_a_chain_and_its_draws_have_the_law_of_its_arrays(steps, rank):
    arrays = random_arrays(steps, np.random.default_rng(1), rank=rank)
    assert_is(chain_of(arrays), dense_chain(*arrays))
    assert_follows(chain_of(arrays).sample(100_003, seed=1), dense_chain(*arrays))


@pytest.mark.parametrize("rank", [None, 1, 2])
@pytest.mark.parametrize("size", [1, 2, 4])
@pytest.mark.parametrize("steps", [[5, 0, 2, 5, 6], [3], [0]])
def test_conditioning_on_repeated_and_unsorted_steps(steps, size, rank):
    rng = np.random.default_rng(2)
    arrays = random_arrays(7, rng, d=3, rank=rank)
    designs, values = rng.standard_normal((len(steps), size, 3)), rng.standard_normal((len(steps), size))
    noise = rng.standard_normal((len(steps), size, size + 2))
    errors = noise @ noise.transpose(0, 2, 1)
    design = np.vstack([np.kron(np.eye(7)[step], one) for step, one in zip(steps, designs, strict=True)])

    chain = chain_of(arrays)
    found = chain.condition(steps, values, design=designs, error_cov=errors)
    assert_is(found, dense_chain(*arrays).given(design, values.ravel(), linalg.block_diag(*errors)))
    assert_is(chain, dense_chain(*arrays))


def test_conditioning_in_turns_on_plain_numbers():
    arrays = random_arrays(7, np.random.default_rng(3))
    found = chain_of(arrays).condition([1, 6], [2, -1], design=[0, 1], error_cov=[0.5, 2])
    found = found.condition(4, 3, design=[1, 0], error_cov=0.1).condition([], [], design=[1, 0], error_cov=1)
    assert_is(found, dense_chain(*arrays).given(np.eye(14)[[3, 13, 8]], [2, -1, 3], np.diag([0.5, 2, 0.1])))


def test_a_precise_observation_of_a_diffuse_start():
    chain = smc.GaussianChain([0, 0], np.diag([1e18, 1]), np.zeros((0, 2, 2)), np.zeros((0, 2, 2)))
    found = chain.condition([0], [[7e6 + 1, 7e6 - 1]], design=[[1, 1], [1, -1]], error_cov=2e-6 * np.eye(2))
    np.testing.assert_allclose(found.means[0], [7e6, 1 / (1 + 1e-6)], rtol=0, atol=1e-6)
    np.testing.assert_allclose(found.marginal_covariances()[0] * 1e6, np.eye(2), atol=1e-3)


@pytest.mark.parametrize("bad", [[[1, 2], [2, 1]], [[-1, 0], [0, 1]], [[1, 0.5], [0, 1]], [[0, 1], [1, 0]]])
def test_a_bad_covariance_is_named_by_its_step(bad):
    steps = np.tile(np.eye(2), (5, 1, 1))
    spoilt = np.where(np.arange(5)[:, None, None] == 2, bad, steps)
    with pytest.raises(ValueError, match="covariance of step 3 is not symmetric and positive"):
        smc.GaussianChain([0, 0], np.eye(2), steps, spoilt)
    with pytest.raises(ValueError, match="covariance of step 0 is not"):
        smc.GaussianChain([0, 0], bad, steps, steps)
    with pytest.raises(ValueError, match="error covariance at step 4 is not"):
        smc.GaussianChain([0, 0], np.eye(2), steps, steps).condition(
            [0, 1, 4, 5, 2], np.zeros((5, 2)), design=np.eye(2), error_cov=spoilt
        )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"error_cov": [1, 0]}, "at step 5 is not positive definite"),
        ({"steps": [1, 7]}, "integers from 0 to 6"),
        ({"steps": [0.5, 2.0]}, "integers from 0 to 6"),
        ({"values": [1, np.nan]}, r"values\[1\] is not finite"),
        ({"values": [1, 2, 3]}, "values has shape"),
        ({"design": [1, 0, 0]}, r"design has shape \(1, 3\), and should have shape \(1, 2\)"),
    ],
)
def test_bad_observations_are_explained(change, message):
    chain = chain_of(random_arrays(7, np.random.default_rng(1)))
    with pytest.raises(ValueError, match=message):
        chain.condition(**{"steps": [1, 5], "values": [0, 0], "design": [1, 0], "error_cov": 1} | change)
