"""Sweeps keep an exact Gaussian target: with pinned ends, mirror moves and a bent proposal, alone and together."""

import numpy as np
import pytest

from movetrail import smc
from movetrail.smc.backward import Recorder
from movetrail.smc.model import Bend
from movetrail.smc.random import new_stream
from movetrail.smc.resampling import SCHEMES, SYSTEMATIC
from movetrail.smc.sweeper import Sweeper
from tests.smc.exact import Z_MAX, assert_keeps, solved_model

STARTS, SWEEPS = 8000, 4
ENDS = {"open": (0, 0), "pinned start": (2, 0), "pinned end": (0, 2), "both pinned": (1, 1)}


def some_bend(solved):
    """Return a bend that leads nowhere useful, with tilts at all steps. The posterior must not care."""
    tilt = 0.2 * np.random.default_rng(3).standard_normal(len(solved.prior.mean))
    return Bend((solved.prior.cov @ tilt).reshape(-1, 2), tilt.reshape(-1, 2))


def sweeper_for(solved, *, ends="open", mirror=False, bend=False, particles=5, scheme=SYSTEMATIC, blockings=None):
    first, last = ENDS[ends][0], len(solved.model.chain) - 1 - ENDS[ends][1]
    span = last - first
    if blockings is None:
        blockings = [np.unique([*range(start, span, size), 0, span]) for start, size in ((0, 3), (1, 2), (0, 99))]
    return Sweeper(
        solved.model,
        blockings,
        particles=particles,
        scheme=scheme,
        first=first,
        last=last,
        mirrored=[mirror] * len(blockings),
        bend=some_bend(solved) if bend else None,
    )


def assert_sweeps_keep(solved, sweeper):
    stream, centre, first = new_stream(1), sweeper.target.centre, sweeper.target.first

    def update(path):
        offsets = path[first : first + len(centre)] - centre
        sweeper.run(offsets, SWEEPS, stream)
        path[first : first + len(centre)] = offsets + centre
        return path

    moving = slice(first + sweeper.plan.pinned_start, first + len(centre) - sweeper.plan.pinned_end)
    assert_keeps(update, solved.posterior, STARTS, moving=moving)


@pytest.mark.parametrize("rank", [None, 1], ids=["full noise", "singular noise"])
@pytest.mark.parametrize("bend", [False, True], ids=["unbent", "bent"])
@pytest.mark.parametrize("mirror", [False, True], ids=["plain", "mirrored"])
@pytest.mark.parametrize("ends", ENDS)
def test_every_combination_keeps_the_target(ends, mirror, bend, rank):
    solved = solved_model(9, rank=rank)
    assert_sweeps_keep(solved, sweeper_for(solved, ends=ends, mirror=mirror, bend=bend))


@pytest.mark.parametrize("scheme", range(3), ids=SCHEMES)
@pytest.mark.parametrize("particles", [2, 8, 11])
@pytest.mark.parametrize("ends", ["open", "both pinned"])
def test_any_resampler_and_number_of_particles(ends, particles, scheme):
    solved = solved_model(9)
    assert_sweeps_keep(
        solved, sweeper_for(solved, ends=ends, mirror=True, bend=True, particles=particles, scheme=scheme)
    )


@pytest.mark.parametrize("rank", [None, 1], ids=["full noise", "singular noise"])
@pytest.mark.parametrize("blockings", [[], [np.arange(9)]], ids=["ancestor tracing", "backward sampling"])
def test_the_simpler_methods(blockings, rank):
    solved = solved_model(9, rank=rank)
    assert_sweeps_keep(solved, sweeper_for(solved, blockings=blockings, bend=True, particles=11))


@pytest.mark.parametrize("extras", [False, True], ids=["plain", "mirrored and bent"])
@pytest.mark.parametrize(
    ("steps", "ends"), [(1, "open"), (2, "open"), (4, "pinned start"), (4, "pinned end"), (5, "both pinned")]
)
def test_the_shortest_stretches(steps, ends, extras):
    solved = solved_model(steps)
    assert_sweeps_keep(solved, sweeper_for(solved, ends=ends, mirror=extras, bend=extras, particles=2))


def widen_the_bridges(sweeper):
    sweeper.plan.tables[:, 1] *= 1.05


def forget_the_tilt(sweeper):
    sweeper.target.tilt[:] = 0


def mirror_through_the_bent_mean(sweeper):
    sweeper.target.bend[:] = 0


def free_the_pinned_end(sweeper):
    sweeper.plan = sweeper.plan._replace(pinned_end=False)


@pytest.mark.parametrize(
    "damage", [widen_the_bridges, forget_the_tilt, mirror_through_the_bent_mean, free_the_pinned_end]
)
def test_a_broken_sampler_fails_the_same_test(damage):
    solved = solved_model(9)
    sweeper = sweeper_for(solved, ends="pinned end", mirror=True, bend=True)
    damage(sweeper)
    with pytest.raises(AssertionError, match="drifted"):
        assert_sweeps_keep(solved, sweeper)


@smc.potential
def wall(k, previous, current, params):
    step, bonus = params
    if k != step:
        return 0.0
    return -np.inf if abs(current[1]) < 6 else bonus * (current[1] > 0)


@pytest.mark.parametrize(("step", "first", "last"), [(0, 0, 8), (4, 0, 8), (8, 0, 8), (4, 1, 7)])
def test_only_mirror_moves_cross_a_wall_and_they_weigh_its_sides_rightly(step, first, last):
    chain = smc.LinearSDE(-np.eye(2), np.sqrt(2) * np.eye(2), [0, 0], np.eye(2)).discretise(np.arange(9) / 4)
    model, count = smc.FeynmanKac(chain, wall, (step, np.log(3))), 1000

    def share_above(mirror):
        blocking, stream, above = np.array([0, last - first]), new_stream(1), 0
        sweeper = Sweeper(model, [blocking], particles=4, scheme=SYSTEMATIC, first=first, last=last, mirrored=[mirror])
        for _ in range(count):
            path = np.zeros((last - first + 1, 2))
            path[step - first, 1] = -6.1
            sweeper.run(path, 15, stream)
            above += path[step - first, 1] > 0
        return above / count

    assert share_above(False) == 0
    assert abs(share_above(True) - 3 / 4) < Z_MAX * np.sqrt(3 / 16 / count)


def test_blockings_take_turns_across_calls_and_recorders_see_each_sweep():
    solved = solved_model(9)
    at_once, one_by_one, seen = sweeper_for(solved, bend=True), sweeper_for(solved, bend=True), np.zeros((7, 2, 2))
    points = np.array([2, 8])
    at_once.run(np.zeros((9, 2)), 7, new_stream(1), [Recorder(points, np.arange(7), seen)])
    path, stream = np.zeros((9, 2)), new_stream(1)
    for sweep in seen:
        one_by_one.run(path, 1, stream)
        np.testing.assert_array_equal(sweep, (path + one_by_one.target.centre)[points])
