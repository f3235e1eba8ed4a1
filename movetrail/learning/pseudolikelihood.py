"""The weights that best predict left-out fixes: the maximum of their summed log score, under a weak prior."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.stats import t as student

from movetrail.learning.design import Design
from movetrail.learning.path_features import HeldOutPaths
from movetrail.learning.scoring import score, variance_of_sum

_MOST_STEPS, _CLOSE_ENOUGH = 40, 1e-3
# The longest step in a log weight, over the time that one fix speaks for or for one crossing.
_LONGEST_STEP = 1.5
# The climb stops short of weights that leave the typical fix fewer effective paths, where noise makes false summits.
_LEAST_TYPICAL_ESS = 5.0
# An end of an interval is sought within this factor of its symmetric margin.
_MOST_SKEW = 4.0


class Objective(NamedTuple):
    """The objective at one value of the log weights."""

    theta: np.ndarray
    value: float
    gradients: np.ndarray
    """(n, len(theta)) of the gain of each fix."""
    curvature: np.ndarray
    """Minus the Hessian, with the prior. Directions in which the data curve the wrong way count as flat."""
    used: np.ndarray
    """(features,) their sums over the paths given the fixes."""
    ess: np.ndarray
    """(n,) the smaller effective number of paths of each fix."""


def maximise(design: Design, trials: list[HeldOutPaths], counted: list[np.ndarray], start: np.ndarray) -> Objective:
    """Climb by Newton's method. The objective is a difference of convex functions, so steps may need halving."""
    here = _evaluate(design, trials, counted, start)
    least = min(_LEAST_TYPICAL_ESS, _typical(here.ess) / 2)
    for _ in range(_MOST_STEPS):
        gradient = here.gradients.sum(axis=0) - design.precision @ here.theta
        step = np.linalg.solve(here.curvature, gradient)
        step /= max(np.abs(step * design.units).max() / _LONGEST_STEP, 1.0)
        while step @ gradient > _CLOSE_ENOUGH:
            there = _evaluate(design, trials, counted, here.theta + step)
            if there.value > here.value and _typical(there.ess) >= least:
                break
            step /= 2
        else:
            break
        here = there
    return here


def _typical(ess: np.ndarray) -> float:
    return float(np.median(ess)) if len(ess) else np.inf


def _evaluate(design: Design, trials: list[HeldOutPaths], counted: list[np.ndarray], theta: np.ndarray) -> Objective:
    basis = design.to_features
    gains, gradients, sizes = [], [], []
    curvature, used = np.zeros((len(theta), len(theta))), np.zeros(len(basis))
    for one, own in zip(trials, counted, strict=True):
        scores = score(one, design.log_weights(theta), own)
        gains.append(scores.gain[own])
        gradients.append((scores.used @ basis - scores.expected @ basis)[own])
        sizes.append(scores.ess[own].min(axis=1))
        curvature += basis.T @ scores.curvature @ basis
        used += scores.used.sum(axis=0)
    values, axes = np.linalg.eigh(curvature)
    curvature = axes * np.maximum(values, 0) @ axes.T + design.precision
    gain = np.concatenate(gains)
    value = float(gain.sum() - theta @ design.precision @ theta / 2)
    return Objective(theta, value, np.concatenate(gradients), curvature, used, np.concatenate(sizes))


def margins(
    design: Design, optimum: Objective, influence: np.ndarray, contrasts: np.ndarray, floored: np.ndarray
) -> np.ndarray:
    """Return the half-width of the 95% interval of each row of `contrasts` times theta.

    `influence` is (n, len(theta)): how far each fix, in order of time, moves theta. The prior's share is added to
    the variance, so that a class of which the fixes say nothing gets the prior's width. A class that is never
    entered has small influences however uncertain it is, so the width of the rows that are `floored` is at least
    what the curvature alone implies.
    """
    variance, freedom = variance_of_sum(influence @ contrasts.T)
    spread = np.linalg.solve(optimum.curvature, contrasts.T)
    variance += np.sum(spread * (design.precision_of_sizes @ spread), axis=0)
    return student.ppf(0.975, freedom) * np.sqrt(np.maximum(variance, floored * np.sum(contrasts.T * spread, axis=0)))


def skewed_ends(
    design: Design, trials: list[HeldOutPaths], counted: list[np.ndarray], optimum: Objective, at: int, margin: float
) -> np.ndarray:
    """Return the interval of theta[at] at whose ends the objective falls as far as a parabola does at `margin`.

    Crossings are rare events. The more a line is avoided the less the fixes say of it, so a symmetric interval is too
    short on that side, and most of all for a track that happens to cross often.
    """
    spread = np.linalg.inv(optimum.curvature)[at]
    level = optimum.value - margin**2 / (2 * spread[at])

    def excess(change: float) -> float:
        return _evaluate(design, trials, counted, optimum.theta + change * spread / spread[at]).value - level

    ends = [
        far if excess(far) >= 0 else brentq(excess, 0, far, xtol=margin / 100)
        for far in (-_MOST_SKEW * margin, _MOST_SKEW * margin)
    ]
    return optimum.theta[at] + np.array(ends)


def held_by_prior(design: Design, optimum: Objective) -> list[str]:
    """Name the common weights whose precision is mostly the prior's, or which it has moved by a standard error.

    Rare ones are marked as such already, unless there is no other kind.
    """
    contrasts = design.to_features[design.firsts].T
    spread = np.linalg.solve(optimum.curvature, contrasts)
    variance, pulled = np.sum(contrasts * spread, axis=0), design.precision @ spread
    held = (np.sum(spread * pulled, axis=0) > variance / 2) | ((optimum.theta @ pulled) ** 2 > variance)
    common = np.concatenate([~one.rare | one.rare.all() for one in design.blocks])
    names = [name for one in design.blocks for name in one.names]
    return [name for name, yes in zip(names, held & common, strict=True) if yes]
