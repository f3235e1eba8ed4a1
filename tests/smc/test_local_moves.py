"""Billiards and switches, against paths drawn exactly by rejection."""

from functools import cache

import numpy as np
import pytest

from movetrail import smc
from movetrail.smc.billiards import Billiards
from movetrail.smc.random import new_stream
from movetrail.smc.switching import Switch

STEPS, COUNT = 6, 3000
TRANSITION, COV = np.array([[0.9, 0.1], [-0.05, 0.8]]), np.array([[0.4, 0.1], [0.1, 0.3]])
ENDS = [(0, 5), (0, 3), (2, 5), (1, 4)]


@smc.potential
def spit_and_wall(k, previous, current, params):
    if (k == 3 and -0.9 < current[0] < 0.5) or current[1] + previous[1] - 0.5 * current[0] < -0.4:
        return -np.inf
    return -0.3 * (current[1] > 1.0)


@cache
def model_and_paths():
    chain = smc.GaussianChain([0, 0], COV, [TRANSITION] * (STEPS - 1), [COV] * (STEPS - 1))
    rng = np.random.default_rng(0)
    paths = chain.sample(300_000, seed=rng)
    x, y = np.moveaxis(paths, 2, 0)
    passable = (y + np.hstack([y[:, :1], y[:, :-1]]) - 0.5 * x >= -0.4).all(axis=1) & (np.abs(x[:, 3] + 0.2) >= 0.7)
    kept = passable & (rng.random(len(x)) < np.exp(-0.3 * (y > 1.0).sum(axis=1)))
    return smc.FeynmanKac(chain, spit_and_wall), paths[kept]


def moved_by(move, first, last):
    """Check that exact paths stay exact, and return them before and after."""
    before = model_and_paths()[1][:COUNT]
    after = before.copy()
    for path in after:
        move(path[first : last + 1])
    free = slice(first + (first > 0), last + (last == STEPS - 1))
    assert np.flatnonzero((after != before).any(axis=(0, 2))).tolist() == list(range(STEPS))[free]
    for feature in (np.asarray, np.square, np.sign):
        change = (feature(after) - feature(before))[:, free]
        assert (np.abs(change.mean(axis=0)) <= 4.5 * change.std(axis=0) / np.sqrt(COUNT)).all()
    return before, after


@pytest.mark.parametrize(("first", "last"), ENDS)
def test_billiards_keep_the_posterior_and_go_far(first, last):
    model, paths = model_and_paths()
    move, rng = Billiards(model, first, last), np.random.default_rng(1)
    move.run(paths[-1, first : last + 1].copy(), 2000, rng, tune=True)
    before, after = moved_by(lambda part: move.run(part, 60, rng), first, last)
    assert np.corrcoef(before[:, 2, 1] - before[:, 3, 1], after[:, 2, 1] - after[:, 3, 1])[0, 1] < 0.6


@pytest.mark.parametrize(("first", "last"), ENDS)
def test_switches_keep_the_posterior_and_change_sides(first, last):
    tilts, step = np.zeros((3, STEPS, 2)), 3 if last > 3 else 2
    tilts[:, step, 0], tilts[2, 2, 1] = (-1.5, 0.6, 2.0), 1.0
    move = Switch(model_and_paths()[0], first, last, tilts[:, first : last + 1], 4)
    rng, stream = np.random.default_rng(1), new_stream(1)
    before, after = moved_by(lambda part: move.run(part, 3, rng, stream), first, last)
    assert np.mean(before[:, step, 0] * after[:, step, 0] < 0) > 0.03
