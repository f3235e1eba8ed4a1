"""The fit is told of a detour, whatever kind of barrier forces it."""

import numpy as np
import pytest
import shapely

import movetrail
from movetrail import Overlay
from movetrail.execution.runner import local_runner
from movetrail.study.animal_fits import FitOptions
from movetrail.study.detours import find_waypoints
from movetrail.study.inputs import open_study, read_inputs
from tests import walks

# It lies across the second of five steady steps, and its nearer end is 600 m to the north.
WALL = shapely.box(-80, -2500, 80, 600)
FIXES = np.column_stack([np.arange(-1500, 4000, 1000), np.zeros(6)])


def waypoints(overlay):
    inputs = read_inputs(walks.track(range(6), FIXES), None, {"wall": overlay})
    with local_runner() as runner:
        (movement,) = open_study(inputs, FitOptions(movetrail.CTCRW(1, 300)), runner, None).fitted.movements.values()
    return find_waypoints(None, None, [overlay], inputs.crs, movement).xy - walks.ORIGIN


def wall(kind, **options):
    if kind == "numbers":
        heights = walks.numbers(lambda x, y: 9.0 * shapely.contains_xy(WALL, x, y), half=5000)
        return Overlay(heights, allowed=(None, 1), weight=1, **options)
    return Overlay(walks.shapes(WALL if kind == "area" else WALL.exterior), **{"weight": 0} | options)


@pytest.mark.parametrize("kind", ["lines", "area", "numbers"])
def test_waypoints_lead_round_an_overlay_only_while_it_bars(kind):
    x, y = waypoints(wall(kind)).T
    assert np.abs(x).max() < 500 and y.min() > 0 and 450 < y.max() < 700
    assert not len(waypoints(wall(kind, during=("2021-05-01T03:00", "2021-05-02"))))


def test_only_a_barrier_changes_the_fit():
    for weight in (0, 0.5):
        inputs = read_inputs(walks.track(range(6), FIXES), None, {"wall": wall("lines", weight=weight)})
        with local_runner() as runner:
            notes = " ".join(open_study(inputs, FitOptions(), runner, None).notes)
        assert ("force detours on a" in notes) == (weight == 0)
