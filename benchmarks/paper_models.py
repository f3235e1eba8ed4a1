"""CTCRW-P and CP-RBM, two models of Karppinen, Singh and Vihola, written with the public names of `movetrail.smc`."""

import math
from typing import NamedTuple

import numpy as np

from movetrail import smc


def regular_times(span, step):
    return np.arange(round(span / step) + 1) * step


def ctcrw_p_sde(sigma):
    """Return dV = -beta_v V dt + sigma dB, dL = (V - beta_x L) dt, stationary with unit variances. X is (V, L)."""
    beta_v = sigma**2 / 2
    # At stationarity Cov(V, L) = 1 / (beta_v + beta_x), and Var(L) = Cov(V, L) / beta_x, which is to be 1.
    beta_x = (math.sqrt(beta_v**2 + 4) - beta_v) / 2
    return smc.LinearSDE([[-beta_v, 0], [1, -beta_x]], [[sigma], [0]], [0, 0], [[1, beta_x], [beta_x, 1]])


@smc.potential
def stay_near_zero(k, previous, current, precision):
    return -precision[k] * current[1] ** 2 / 2


def ctcrw_p(sigma=0.5, *, eta=1.0, span=64.0, step=2.0**-7):
    """Return that walk, weighted by exp(-integral of L^2 / (2 eta^2)). Its posterior is Gaussian."""
    times = regular_times(span, step)
    precision = np.diff(times, append=times[-1]) / eta**2
    return smc.FeynmanKac(ctcrw_p_sde(sigma).discretise(times), stay_near_zero, precision)


class Cox(NamedTuple):
    """Events come at rate beta exp(-alpha X), where X is a Brownian motion reflected at `low` and `high`."""

    sigma: float = 0.3
    low: float = 0.0
    high: float = 3.0
    alpha: float = 1.0
    beta: float = 0.5


@smc.potential
def reflect_and_count(k, previous, current, params):
    cox, variance, length, events = params
    x, start = current[0], previous[0] if k > 0 else 0.0
    if not (cox.low < x < cox.high and cox.low < previous[0] < cox.high):
        return -np.inf
    # A reflected step's density sums the free step's over all mirror images of x. The chain holds the free one.
    images, below, above = 0.0, x, x
    for _ in range(10):
        below, above = 2 * cox.low - above, 2 * cox.high - below
        left = ((x - start) ** 2 - (below - start) ** 2) / (2 * variance[k])
        right = ((x - start) ** 2 - (above - start) ** 2) / (2 * variance[k])
        if max(left, right) < -40:
            break
        images += math.exp(left) + math.exp(right)
    value = -length[k] * cox.beta * math.exp(-cox.alpha * x)
    if events[k]:
        value += events[k] * (math.log(cox.beta) - cox.alpha * x)
    return value + math.log1p(images) if images else value


def cp_rbm(events, cox, *, span=256.0, step=2.0**-6):
    """Return the law of X given the times of the events, on a regular grid to which those times are added."""
    times = np.union1d(regular_times(span, step), events)
    chain = smc.LinearSDE(0, cox.sigma, 0, 1).discretise(times)
    variance = np.concatenate([[1.0], cox.sigma**2 * np.diff(times)])
    counts = np.bincount(np.searchsorted(times, events), minlength=len(times))
    return smc.FeynmanKac(chain, reflect_and_count, (cox, variance, np.diff(times, append=times[-1]), counts))


def simulate_cp_rbm(cox, *, span=256.0, step=2.0**-6, seed=1):
    """Return a regular grid, X on it, and the times of the events."""
    rng, times = np.random.default_rng(seed), regular_times(span, step)
    free = rng.normal() + np.concatenate([[0], np.cumsum(rng.normal(0, cox.sigma * step**0.5, len(times) - 1))])
    width = cox.high - cox.low
    state = cox.high - np.abs((free - cox.low) % (2 * width) - width)
    starts = np.repeat(times[:-1], rng.poisson(step * cox.beta * np.exp(-cox.alpha * state[:-1])))
    return times, state, np.sort(starts + step * rng.random(len(starts)))
