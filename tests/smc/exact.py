"""Gaussian models whose posterior is known exactly, by dense algebra, and the test that a sweep keeps one."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, stats

from movetrail import smc

# The tests of the sampler compare some 20,000 moments in all, so chance would exceed this about once in 100 seeds.
Z_MAX = 5.0


@dataclass(frozen=True)
class Dense:
    """The law of a whole path, flattened."""

    mean: np.ndarray
    cov: np.ndarray

    def given(self, design, values, error_cov):
        """Return the law given values ~ N(design @ path, error_cov)."""
        gain = np.linalg.solve(design @ self.cov @ design.T + error_cov, design @ self.cov).T
        return Dense(self.mean + gain @ (values - design @ self.mean), self.cov - gain @ design @ self.cov)

    def axes(self):
        """Return the standard deviations and the directions in which the path varies, and those in which it cannot."""
        variances, directions = np.linalg.eigh(self.cov)
        free = variances > 1e-12 * variances.max()
        return np.sqrt(variances[free]), directions[:, free], directions[:, ~free]

    def draw(self, count, rng):
        deviations, directions, _ = self.axes()
        return self.mean + rng.standard_normal((count, len(deviations))) * deviations @ directions.T


def dense_chain(mean, cov, transitions, covariances, offsets=None):
    """Return the law of the GaussianChain with the same arguments."""
    count, d = len(transitions) + 1, len(mean)
    recursion = np.eye(count * d)
    for k, transition in enumerate(transitions):
        recursion[(k + 1) * d : (k + 2) * d, k * d : (k + 1) * d] = -transition
    spread = np.linalg.inv(recursion)
    constants = np.concatenate([mean, np.zeros((count - 1) * d) if offsets is None else np.ravel(offsets)])
    return Dense(spread @ constants, spread @ linalg.block_diag(cov, *covariances) @ spread.T)


def dense_sde(sde, times):
    """Return the law of a stable LinearSDE at those times, from SciPy's solvers."""
    stationary = linalg.solve_continuous_lyapunov(sde.drift, -sde.noise @ sde.noise.T)
    transitions = [linalg.expm(sde.drift * step) for step in np.diff(times)]
    return dense_chain(sde.mean, sde.cov, transitions, [stationary - one @ stationary @ one.T for one in transitions])


def random_arrays(steps, rng, *, d=2, rank=None):
    """Return the arguments of a chain that changes from step to step, with noise of that rank."""
    transitions = 0.8 * np.eye(d) + 0.25 * rng.standard_normal((steps - 1, d, d))
    noise, start = 0.5 * rng.standard_normal((steps - 1, d, rank or d + 1)), rng.standard_normal((d, d + 1))
    covariances = noise @ noise.transpose(0, 2, 1)
    return 3 * rng.standard_normal(d), start @ start.T, transitions, covariances, rng.standard_normal((steps - 1, d))


def chain_of(arrays):
    return smc.GaussianChain(*arrays[:4], offsets=arrays[4])


@smc.potential
def observed_pair(k, previous, current, params):
    before, now, values = params
    miss = -values[k]
    for i in range(len(current)):
        miss += before[k, i] * previous[i] + now[k, i] * current[i]
    return -(miss**2) / 2


@dataclass(frozen=True)
class Solved:
    model: smc.FeynmanKac
    prior: Dense
    posterior: Dense
    log_likelihood: float


def solved_model(steps, *, rank=None):
    """Return a model whose chain has a mean, and whose potential reads both the previous and the current state."""
    rng = np.random.default_rng(steps)
    arrays = random_arrays(steps, rng, rank=rank)
    prior, (before, now) = dense_chain(*arrays), 0.35 * rng.standard_normal((2, steps, 2))
    design = np.zeros((steps, steps, 2))
    for k in range(steps):
        design[k, max(k - 1, 0)] += before[k]
        design[k, k] += now[k]
    design = design.reshape(steps, -1)
    values = design @ prior.mean + rng.standard_normal(steps)
    evidence = stats.multivariate_normal(design @ prior.mean, design @ prior.cov @ design.T + np.eye(steps))
    return Solved(
        smc.FeynmanKac(chain_of(arrays), observed_pair, (before, now, values)),
        prior,
        prior.given(design, values, np.eye(steps)),
        evidence.logpdf(values) + steps * np.log(2 * np.pi) / 2,
    )


def assert_follows(paths, law):
    """Independent paths must have the means and covariances of `law`, one by one and taken together."""
    deviations, directions, fixed = law.axes()
    offsets, count = paths.reshape(len(paths), -1) - law.mean, len(paths)
    assert np.abs(offsets @ fixed).max(initial=0) < 1e-6, "a path left the support"
    white, identity = offsets @ directions / deviations, np.eye(len(deviations))
    second = (white.T @ white / count - identity) / np.sqrt((1 + identity) / count)
    for name, z in (
        ("mean", white.mean(axis=0) * np.sqrt(count)),
        ("covariance", second[np.triu_indices_from(second)]),
    ):
        assert np.abs(z).max() < Z_MAX, f"the {name} drifted by {np.abs(z).max():.1f} standard errors"
        assert stats.chi2.sf(z @ z, len(z)) > 1e-6, f"the {name} drifted as a whole"


def assert_keeps(update, law, count, *, moving=slice(None)):
    """`update(path)` must keep `law` from exact independent starts, change the `moving` steps, and change no others."""
    before = law.draw(count, np.random.default_rng(7)).reshape(count, -1, 2)
    after = np.array([update(path.copy()) for path in before])
    assert_follows(after, law)
    changed = (np.abs(after - before) > 1e-9).any(axis=2).mean(axis=0)
    assert changed[moving].min() > 0.05, "part of the path is stuck"
    changed[moving] = 0
    assert not changed.any(), "a pinned step moved"
