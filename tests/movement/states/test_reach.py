"""The law by which the map is read must hold every plausible path, whatever the states."""

import numpy as np
import pytest
import shapely

import movetrail
from movetrail.movement.models import Switching
from movetrail.movement.states.parameters import Parameters
from movetrail.smc.engine import leading_covariances
from tests import walks
from tests.barriers import trespasses
from tests.movement.states.switching_walks import given_fit
from tests.walks import FOREST, WATER

pytestmark = pytest.mark.filterwarnings("error")
STRAIGHT = (0.003, 1500.0, 0.0, 0.0)
FEEDING, ASLEEP = (4.0, 0.0, 10.0, 90_000.0), (4.0, 0.0, 1.0, 1.0)
BRIEF = {"outliers": "keep", "draws": 40, "sampler": movetrail.Sampler(thin=2, burn_in=8), "seed": 1, "progress": False}


def traveller(slow):
    """Return the fit of an animal that travels very straight, and otherwise moves in the `slow` way."""
    return given_fit([slow, STRAIGHT], [[0, 0.2], [0.2, 0]], [0.5, 0.5])


def beside_water(tmp_path, xy, box):
    """Return paths of an animal that feeds, and how many of them touch a box of water."""

    def classify(x, y):
        return np.where((x > box[0]) & (y > box[1]) & (x < box[2]) & (y < box[3]), WATER, FOREST)

    paths = movetrail.smooth(
        walks.track(np.arange(len(xy)), xy, 10.0),
        walks.paint(tmp_path / "map.tif", classify, half=8000),
        model=traveller(FEEDING),
        preference={},
        **BRIEF,
    )
    return paths, trespasses(paths, walks.shapes(shapely.box(*box)).item())


def test_feeding_keeps_out_of_water_that_straight_travel_could_not_reach(tmp_path):
    xy = np.c_[[0, 300, 100, -200, 100, -100], np.zeros(6)]
    paths, touching = beside_water(tmp_path, xy, (-8000, 200, 8000, 8000))
    assert touching == 0
    assert walks.positions(paths)[..., 1].min() < -300


def test_feeding_goes_round_a_pond_that_straight_travel_would_have_to_cross(tmp_path):
    xy = np.c_[[-200, -400, -150, 150, 400, 200], np.zeros(6)]
    paths, touching = beside_water(tmp_path, xy, (-20, -160, 20, 160))
    assert paths.conflicts.empty
    assert touching == 0


def test_a_corner_that_is_turned_at_rest_is_within_reach():
    xy = np.array([(-3600.0, 0), (-2100, 0), (-600, 0), (0, 600), (0, 2100), (0, 3600)])
    fit = traveller(ASLEEP)
    paths = movetrail.smooth(walks.track(np.arange(6), xy, 10.0), model=fit, **BRIEF)
    time = paths.data.time.values.astype("datetime64[ns]").astype(np.int64)
    model = Switching(Parameters.from_table(fit._draws), time[:1], np.zeros(1, np.int8))
    law = model.chain(time, np.flatnonzero(walks.hours_of(paths) % 1 == 0), xy, np.tile(100 * np.eye(2), (6, 1, 1)))
    sd = np.sqrt(np.einsum("kii->ki", leading_covariances(law, 2)))
    assert np.abs((walks.positions(paths) - law.means[:, :2]) / sd).max() < 6
