"""With the bonus, a walk whose steps onto a barrier are discarded is still spread evenly up to the shore."""

import numpy as np
import pytest

import movetrail
from movetrail.terrain.turning_back import bonus
from tests import walks
from tests.movement.states.switching_walks import exact_step, given_fit


def in_a_strip(turns, width, weigh):
    """Return the growth of a long walk's weight in each step, and its density by thirds of the way to the middle.

    The walk is a Markov chain on a lattice of places and headings, in units of its own step.
    """
    transition, noise = exact_step((turns, 1.0, 0, 0), 1.0)
    scale = np.array([1 / np.sqrt(transition[0, 1] ** 2 + noise[0, 0]), 1])
    transition, noise = transition * scale[:, None] / scale, noise * np.outer(scale, scale)
    places, headings = (np.arange(60) + 0.5) * width / 60, np.linspace(-3.9, 3.9, 19)
    lattice = np.stack(np.meshgrid(places, headings, indexing="ij"), axis=-1).reshape(-1, 2)
    misses = lattice - (lattice @ transition.T)[:, None]
    kernel = np.exp(-np.sum(misses @ np.linalg.inv(noise) * misses, axis=2) / 2)
    kernel *= (places[1] - places[0]) * (headings[1] - headings[0]) / (2 * np.pi * np.sqrt(np.linalg.det(noise)))
    weight, onward = np.exp(weigh(lattice[:, 0], turns) + weigh(width - lattice[:, 0], turns)), np.ones(len(lattice))
    for _ in range(300):
        onward = kernel @ (weight * onward / onward.max())
    onward = onward.reshape(len(places), -1)
    density = (weight.reshape(onward.shape) * onward * onward[:, ::-1]) @ np.exp(-(headings**2) / 2)
    return np.log(onward.max()), density[:30].reshape(3, -1).mean(axis=1) / density.mean()


@pytest.mark.parametrize("width", [3, 10])
@pytest.mark.parametrize("turns", [0.4, 2, 12])
def test_the_bonus_evens_out_a_strip_and_does_not_trap(turns, width):
    growth, density = in_a_strip(turns, width, bonus)
    lost, repelled = in_a_strip(turns, width, lambda steps, turns: 0 * steps)
    assert np.abs(density - 1).max() < 0.1
    assert abs(growth) < 0.2 * -lost
    assert repelled[0] < 0.7


@pytest.mark.parametrize("angle", [0, np.pi / 4])
def test_only_the_default_model_keeps_paths_at_the_shore(tmp_path, angle):
    def across(x, y):
        return x * np.cos(angle) + y * np.sin(angle)

    cover = walks.paint(tmp_path / "map.tif", lambda x, y: np.where(abs(across(x, y)) < 300, 1, 3), half=6000, cell=10)
    # Fixes this vague say nothing of where in the strip the animal is.
    track, options = walks.track([0, 8, 16], np.zeros((3, 2)), sd=1000.0), {"outliers": "keep", "step": "15min"}

    def near_the_shore(model):
        paths = movetrail.smooth(track, cover, preference={}, model=model, seed=1, progress=False, **options)
        return np.mean(abs(across(*np.moveaxis(walks.positions(paths)[:, 8:-8], 2, 0))) > 200)

    assert near_the_shore(given_fit([(3, 400, 0, 0)], [[0]], [1.0])) == pytest.approx(1 / 3, rel=0.2)
    assert near_the_shore(movetrail.CTCRW(3, 400 * np.sqrt(6))) < 0.2


def in_a_wide_strip(tmp_path, walk, step):
    """Return how far from the shore the paths are, for fixes that say nothing of that. The middle is at 1,000 m."""
    cover = walks.paint(tmp_path / "map.tif", lambda x, y: np.where(abs(x) < 1000, 1, 3), half=12_000, cell=100)
    track = walks.track(np.arange(0, 25, 4), np.zeros((7, 2)), sd=10_000.0)
    options = {"preference": {}, "outliers": "keep", "step": step, "draws": 600, "seed": 1, "progress": False}
    paths = movetrail.smooth(track, cover, model=given_fit([walk], [[0]], [1.0]), **options)
    assert paths.diagnostics.mixed.all()
    return 1000 - abs(walks.positions(paths)[:, :, 0])


@pytest.mark.parametrize("step", ["15min", "4min"])
def test_an_animal_that_wanders_round_a_centre_is_neither_drawn_to_the_shore_nor_kept_from_it(tmp_path, step):
    assert np.mean(in_a_wide_strip(tmp_path, (3, 0, 150, 300), step) < 400) == pytest.approx(0.4, rel=0.3)


def test_a_resting_animal_is_not_trapped_at_the_very_edge(tmp_path):
    assert np.mean(in_a_wide_strip(tmp_path, (3, 0, 5, 1), "15min") < 50) == pytest.approx(0.05, abs=0.035)
