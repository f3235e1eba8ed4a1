"""Integrated Ornstein-Uhlenbeck steps and dense Gaussian conditioning, in 120 digits."""

import mpmath
import numpy as np

mp = mpmath.mp.clone()
mp.dps = 120


def floats(matrix):
    return np.array(matrix.tolist(), dtype=float)


def walk_step(beta, sigma, dt):
    """Return the transition and covariance of (position, velocity) under dV = -beta V dt + sigma dB."""
    beta, sigma, dt = map(mp.mpf, (beta, sigma, dt))
    once, twice = 1 - mp.exp(-beta * dt), 1 - mp.exp(-2 * beta * dt)
    cross = once**2 / (2 * beta**2)
    covariance = [[(dt - 2 * once / beta + twice / (2 * beta)) / beta**2, cross], [cross, twice / (2 * beta)]]
    return mp.matrix([[1, once / beta], [0, 1 - once]]), sigma**2 * mp.matrix(covariance)


def walk_given(beta, sigma, mean, cov, times, fixes):
    """Return the joint mean and covariance of the states at `times`, given fixes of (time, position, variance)."""
    grid = sorted({*times, *(fix[0] for fix in fixes)})

    def between(early, late):
        transition, gained = walk_step(beta, sigma, early)
        own = transition * mp.matrix(cov) * transition.T + gained
        return own * walk_step(beta, sigma, mp.mpf(late) - mp.mpf(early))[0].T

    means, joint = mp.zeros(2 * len(grid), 1), mp.zeros(2 * len(grid))
    for i, early in enumerate(grid):
        means[2 * i : 2 * i + 2, 0] = walk_step(beta, sigma, early)[0] * mp.matrix(mean)
        for j in range(i, len(grid)):
            block = between(early, grid[j])
            joint[2 * i : 2 * i + 2, 2 * j : 2 * j + 2], joint[2 * j : 2 * j + 2, 2 * i : 2 * i + 2] = block, block.T
    for time, position, variance in fixes:
        at = 2 * grid.index(time)
        gain = joint[:, at] / (joint[at, at] + variance)
        means, joint = means + gain * (position - means[at]), joint - gain * joint[at, :]
    rows = [2 * grid.index(time) + i for time in times for i in range(2)]
    return mp.matrix([means[i] for i in rows]), mp.matrix([[joint[i, j] for j in rows] for i in rows])


def first_given_rest(mean, cov, rest):
    """Return the mean and covariance of the first state, given the values of the others."""
    size = len(mean)
    gain = cov[0:2, 2:size] * cov[2:size, 2:size] ** -1
    return mean[0:2, 0] + gain * (mp.matrix(list(rest)) - mean[2:size, 0]), cov[0:2, 0:2] - gain * cov[2:size, 0:2]
