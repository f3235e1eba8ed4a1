"""IACT against an autoregression, and ESS and R-hat against ArviZ."""

import warnings

import numpy as np
import pytest
from scipy import signal, stats

from movetrail import smc
from movetrail.smc.diagnostics import judge, moments
from tests.smc.exact import Z_MAX

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)
    import arviz


def autoregression(rho, shape, seed=1):
    """Return series along the last axis, whose IACT is (1 + rho) / (1 - rho)."""
    noise = np.random.default_rng(seed).standard_normal(shape)
    noise[..., 0] /= np.sqrt(1 - rho**2)
    return signal.lfilter([1], [1, -rho], noise)


@pytest.mark.parametrize("rho", [-0.5, 0, 0.5, 0.9])
def test_iact_of_an_autoregression(rho):
    found = smc.iact(autoregression(rho, (100, 40_000)).T)
    # Batches of 200 miss the correlation across their ends.
    expected = (1 + rho) / (1 - rho) - 2 * rho / (1 - rho) ** 2 / 200
    assert abs(found.mean() - expected) < Z_MAX * stats.sem(found)


@pytest.mark.parametrize("apart", [0, 2])
@pytest.mark.parametrize("shape", [(4, 1000), (4, 101), (2, 12), (1, 500)])
@pytest.mark.parametrize("rho", [-0.7, 0, 0.6, 0.99])
def test_ess_and_rhat_are_arviz_s(rho, shape, apart):
    for seed in range(10):
        values = autoregression(rho, shape, seed) + apart * np.arange(shape[0])[:, None]
        # Ours get map coordinates. ArviZ does not, since its variances lose their digits there.
        assert smc.ess(7e6 + values) == pytest.approx(arviz.ess(values, method="mean"), rel=1e-6)
        if shape[0] > 1:  # ArviZ declines to split a lone chain.
            assert smc.rhat(7e6 + values) == pytest.approx(arviz.rhat(values, method="split"), rel=1e-6)


def test_further_axes_are_judged_apart_and_chains_can_be_added_one_by_one():
    values = autoregression(0.8, (3, 2, 4, 200)).transpose(2, 3, 0, 1)
    size, ratio = judge(moments(values[:1]).joined(moments(values[1:])))
    for i, j in np.ndindex(3, 2):
        assert size[i, j] == pytest.approx(smc.ess(values[:, :, i, j]))
        assert ratio[i, j] == pytest.approx(smc.rhat(values[:, :, i, j]))


@pytest.mark.parametrize("levels", [[0.1, 0.1], [0.1, 7e6]])
def test_chains_that_never_moved_do_not_pass_for_mixed(levels):
    values = np.repeat(levels, 50).reshape(2, 50)
    assert (smc.ess(values), smc.rhat(values), smc.iact(values[0])) == (0, np.inf, np.inf)


@pytest.mark.parametrize("call", [smc.iact, smc.ess, smc.rhat])
def test_too_few_draws_are_refused(call):
    with pytest.raises(ValueError, match="at least 4 draws"):
        call(np.eye(3))
