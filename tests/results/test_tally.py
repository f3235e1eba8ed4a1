import dataclasses

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from movetrail import InputError, MovetrailWarning, open_ensemble
from movetrail.results import tally
from tests.results.scenes import NORTH, WEST, active_lakeside, build, lakeside, thinned, window, with_states

pytestmark = pytest.mark.filterwarnings("error::movetrail.MovetrailWarning")

SUMMARIES = [
    lambda paths: paths.habitat_use(),
    lambda paths: paths.habitat_use(by="group", state="rest"),
    lambda paths: paths.distance(),
    lambda paths: paths.distance(every="1D"),
    lambda paths: paths.activity(),
    lambda paths: paths.activity(by="hour"),
    lambda paths: paths.activity(by="day"),
]


@pytest.mark.parametrize("stored", [False, True])
def test_thinned_paths_give_the_summaries_of_the_whole_ones(tmp_path, monkeypatch, stored):
    monkeypatch.setattr(tally, "_AT_ONCE", 50)
    whole = active_lakeside(draws=41)
    thin = open_ensemble(thinned(whole).to_netcdf(tmp_path / "paths.nc")) if stored else thinned(whole)
    assert thin.data.sizes["point"] == 14
    for summary in SUMMARIES:
        pd.testing.assert_frame_equal(summary(thin), summary(whole), rtol=1e-9)
    for state in (None, "travel"):
        xr.testing.assert_allclose(thin.occurrence(state=state), whole.occurrence(state=state))
    np.testing.assert_allclose(thin.contours()["area"], whole.contours()["area"], rtol=0.02)
    for part in (thin.sel(animal="Bo"), thin.sel(animal="Bo", time="2021")):
        pd.testing.assert_frame_equal(part.habitat_use(), whole.sel(animal="Bo").habitat_use(), rtol=1e-9)


def test_with_no_map_batches_of_different_spread_end_on_the_cells_of_the_whole_paths():
    sd, segment = np.repeat([3, 300], [100, 300]), np.repeat([0, 1], [100, 300])
    x, y = np.random.default_rng(1).normal(0, 1, (2, 42, 400)) * sd
    whole = with_states(build({"a": (np.arange(400), x, y, segment)}), 2)
    xr.testing.assert_allclose(thinned(whole).occurrence(), whole.occurrence())


@pytest.mark.parametrize(("width", "height"), [(30, 30), (30, 40), (7, 7), (130, 130)])
def test_tallies_on_the_cells_of_overlays_stay_in_place_with_no_land_cover(width, height):
    x, y = np.random.default_rng(1).normal(0, 150, (2, 42, 200))
    bare = dataclasses.replace(window(np.zeros((2, 2))), cell_width=width, cell_height=height)
    whole = with_states(build({"a": (np.arange(200), x, y)}, land=bare), 2)
    thin = dataclasses.replace(thinned(whole), _maps=None, preference=None)
    shares = thin.occurrence().sel(animal="a")
    half = {"x": shares.cell_width / 2, "y": shares.cell_height / 2}
    edges = [np.append(np.sort(shares[axis]) - half[axis], shares[axis].max() + half[axis]) for axis in "yx"]
    counts = np.histogram2d(NORTH + y[:, :-1].ravel(), WEST + x[:, :-1].ravel(), edges)[0]
    np.testing.assert_allclose(shares, counts[::-1] / x[:, :-1].size, atol=1e-12)


@pytest.mark.parametrize(
    "points",
    [
        lambda: thinned(active_lakeside(draws=40)).sel(time="2021-05-01"),
        lambda: lakeside(draws=40).sel(time=["2021-05-01 00:00", "2021-05-01 03:00"]),
        lambda: lakeside(draws=40, attrs={"points": "times"}),
    ],
    ids=["part of a thinned result", "a list of times", "thinned with no tally"],
)
def test_shares_of_mere_instants_warn_and_distance_refuses(points, tmp_path):
    paths = points()
    for call in (paths.habitat_use, paths.occurrence, paths.contours, lambda: paths.to_geotiff(tmp_path / "a.tif")):
        with pytest.warns(MovetrailWarning, match="shares are of those instants.*without times="):
            call()
    with pytest.raises(InputError, match="without times="):
        paths.distance()


def test_instants_count_equally_and_one_alone_needs_no_warning():
    paths = lakeside(draws=40)
    assert paths.sel(time=["2021-05-01 00:00"]).habitat_use().loc[("Bo", "pine"), "mean"] == 1
    with pytest.warns(MovetrailWarning):
        use = paths.sel(time=["2021-05-01 00:00", "2021-05-01 04:00"]).habitat_use()
    assert use.loc[("Bo", "pine"), "mean"] == 0.5


def test_periods_that_are_not_whole_days_are_refused():
    with pytest.raises(InputError, match="whole days"):
        thinned(active_lakeside()).distance(every="6h")


def test_an_animal_with_no_tally_does_not_block_the_distance_of_the_others():
    whole = active_lakeside()
    thin = thinned(whole)
    thin = dataclasses.replace(thin, _tallies={"Bo": thin._tallies["Bo"]})
    for every in (None, "1D"):
        with pytest.warns(MovetrailWarning, match="Only points remain of Åsa"):
            pd.testing.assert_frame_equal(thin.distance(every=every), whole.distance(every=every).loc[["Bo"]])
    assert "whole paths, except for Åsa." in " ".join(repr(thin).split())
