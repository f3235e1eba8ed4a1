import datetime
import warnings

import numpy as np
import pytest
import xarray as xr

from movetrail import InputError, MovetrailWarning
from movetrail.results import selection
from movetrail.results.ensemble import open_ensemble
from tests.results.scenes import at, build, lakeside


def test_an_animal_takes_its_own_rows_of_every_table():
    paths = lakeside()
    bo = paths.sel(animal="Bo")
    np.testing.assert_array_equal(bo.data.x, paths.data.x[:, 26:])
    for table in (bo.fixes, bo.diagnostics, bo.gaps, bo.fit.residuals, bo.fit.table.reset_index()):
        assert set(table["animal"]) == {"Bo"}
    assert bo.conflicts.empty
    assert "selection" in bo.notes[-1]
    assert bo.habitat_use().loc["Bo"].equals(paths.habitat_use().loc["Bo"])


def test_a_slice_includes_its_ends_and_keeps_the_intervals_inside_it():
    part = lakeside().sel(animal="Åsa", time=slice("2021-05-01 02:00", "2021-05-01 10:00"))
    assert part.data.time.values.tolist() == at(np.arange(8, 17) / 4).asi8.tolist()
    assert part.diagnostics["start"].tolist() == at([2, 3]).tolist()
    assert part.conflicts["kind"].tolist() == ["crossing"]
    assert part.distance().loc["Åsa", ["hours", "gap_hours"]].tolist() == [2, 6]


@pytest.mark.parametrize(
    ("time", "points"),
    [
        ("2021-05", 26),
        ("2021-05-02", 8),
        (datetime.date(2021, 5, 2), 8),
        (slice(None, "2021-05-02"), 25),
        ("2021-05-01 06:00+03:00", 1),
        (np.datetime64("2021-05-01T00:15"), 1),
        (at([1, 2]), 2),
    ],
)
def test_ways_to_say_a_time(time, points):
    assert lakeside().sel(animal="Bo", time=time).data.sizes["point"] == points


def test_a_list_of_times_gives_points_since_lines_between_them_could_cut_the_lake():
    paths = lakeside()
    chosen = paths.sel(time=paths.data.time[[0, 16]])
    assert set(chosen.to_geodataframe().geom_type) == {"Point"}
    assert paths.data.attrs["points"] == "grid"


@pytest.mark.parametrize("most_loaded", [0, 10**6])
def test_a_selection_from_disk_equals_one_from_memory(tmp_path, monkeypatch, most_loaded):
    monkeypatch.setattr(selection, "MOST_LOADED", most_loaded)
    paths = lakeside(names=("a", "b", "c"))
    part = open_ensemble(paths.to_netcdf(tmp_path / "paths.nc")).sel(animal=["c", "a"], time="2021-05-01")
    xr.testing.assert_identical(part.data, paths.data.isel(point=np.r_[0:17, 52:69]))
    assert part.distance()["hours"].to_dict() == {"a": 4, "c": 4}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"animal": "Boo"}, "Did you mean 'Bo'"),
        ({"animal": []}, "at least one"),
        ({"time": "2020"}, "They run from 2021-05-01 00:00"),
        ({"time": "2021-05-01 00:20"}, "nearest point is at 2021-05-01 00:15"),
        ({"time": ["2021-05-01 00:15", "2021-05-01 00:20"]}, "no point at time='2021-05-01 00:20"),
        ({"time": []}, "no point"),
        ({"time": "01/05/2021"}, "year first"),
        ({"time": 3}, "not a time"),
        ({"time": slice("2021", "2022", "1h")}, "cannot have a step"),
    ],
)
def test_refusals_name_the_cure(options, message):
    with pytest.raises(InputError, match=message):
        lakeside().sel(**options)


def test_a_period_with_no_step_warns_and_so_does_a_named_animal_that_is_not_in_it():
    paths = lakeside()
    with pytest.warns(MovetrailWarning, match="only lone points of Åsa and Bo"):
        assert paths.sel(time="2021-05-05").data.sizes["point"] == 2
    with pytest.warns(MovetrailWarning, match="only lone points of Bo"):
        paths.sel(animal="Bo", time=slice(*at([4, 40])))
    with warnings.catch_warnings(action="error"):
        paths.sel(time=at([1])[0])
        paths.sel(time=slice(*at([1, 1.25])))
    apart = build({"a": ([0, 1], [0, 1], 0), "b": ([30, 31], [0, 1], 0)})
    with pytest.warns(MovetrailWarning, match="no point of b at that time"):
        apart.sel(animal=["a", "b"], time="2021-05-01")
