"""No step touches a barrier, except in a listed crossing."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.stats import truncnorm

import movetrail
from tests import walks
from tests.barriers import trespasses
from tests.walks import FOREST, WATER

pytestmark = pytest.mark.filterwarnings("error")
MODEL = movetrail.CTCRW(2, 1200)


def smooth(tmp_path, water, xy, *, sd=20.0, hours=None, **options):
    """Smooth hourly fixes on a map whose water is a shape with edges on the cells', and check the promise."""
    cover = walks.paint(tmp_path / "map.tif", lambda x, y: np.where(shapely.contains_xy(water, x, y), WATER, FOREST))
    fixes = walks.track(np.arange(len(xy)) if hours is None else hours, xy, sd)
    paths = movetrail.smooth(
        fixes, cover, **{"model": MODEL, "seed": 1, "outliers": "keep", "progress": False} | options
    )
    assert trespasses(paths, shapely.affinity.translate(water, *walks.ORIGIN)) == 0
    return paths


def listed(paths):
    hours = (paths.conflicts[["start", "end"]] - walks.START) / pd.Timedelta("1h")
    return list(zip(paths.conflicts.kind, hours.start, hours.end, strict=True))


LAKE = shapely.box(-400, -400, 400, 400)
WALK = [[200, 0], [700, 0], [1100, 100], [1500, 0], [1900, 0]]


@pytest.mark.parametrize("last", [False, True])
def test_a_first_or_last_fix_deep_in_a_lake_is_widened_until_it_reaches_land(tmp_path, last):
    with pytest.warns(movetrail.MovetrailWarning, match="1 fix lies too deep") as caught:
        paths = smooth(tmp_path, LAKE, WALK[::-1] if last else WALK)
    assert len(caught) == 1
    assert listed(paths) == [("fix", 4 * last, 4 * last)]
    assert 400 < np.median(walks.positions(paths)[:, -last, 0]) < 480
    assert paths.diagnostics.mixed.all()


def test_a_fix_within_its_error_of_the_shore_is_no_conflict(tmp_path):
    paths = smooth(tmp_path, LAKE, [[325, 0], *WALK[1:]])
    assert paths.conflicts.empty
    assert paths.diagnostics.mixed.all()
    # A normal cut off 3.75 standard deviations out has its mean a further 0.24 beyond the cut.
    assert walks.positions(paths)[:, 0, 0].mean() - 400 == pytest.approx(0.24 * 20, abs=2.5)


@pytest.mark.parametrize("hours", [[0, 1, 2, 3, 4], [0, 1, 50, 100, 101]], ids=["joined", "alone"])
def test_a_precise_fix_just_inside_a_coarse_cell_stays_at_the_shore(tmp_path, hours):
    cover = walks.paint(tmp_path / "map.tif", lambda x, y: np.where(x > 0, WATER, FOREST), cell=100)
    fixes = walks.track(hours, [[-400, 0], [-200, 0], [19, 10], [-200, 50], [-400, 0]], 5.0)
    options = {"model": movetrail.CTCRW(1, 300), "max_gap": "5h", "outliers": "keep", "progress": False}
    runs = [movetrail.smooth(fixes, cover, seed=seed, **options) for seed in range(12)]
    means = np.array([walks.positions(one)[:, walks.hours_of(one) == hours[2]].mean(axis=(0, 1)) for one in runs])
    # Exact draws: put the fix's point on land, condition the rest on it, and keep the paths that stay there.
    own = fixes.fixes.get_coordinates().to_numpy() - walks.ORIGIN, np.array(hours, float)
    near, grid = np.abs(own[1] - hours[2]) < 5, walks.hours_of(runs[0])
    grid = grid[np.abs(grid - hours[2]) < 5]
    mean, cov = walks.blind_law(grid - grid[0], own[1][near] - grid[0], own[0][near], 5.0, 1, 300)
    rng, at = np.random.default_rng(0), np.searchsorted(grid, hours[2])
    x, sd = rng.multivariate_normal(mean[:, 0], cov, 200_000), np.sqrt(cov[at, at])
    on_land = truncnorm.rvs(-np.inf, -mean[at, 0] / sd, mean[at, 0], sd, size=len(x), random_state=rng)
    x += np.outer(on_land - x[:, at], cov[at] / sd**2)
    exact = [x[(x < 0).all(axis=1), at].mean(), mean[at, 1]]
    assert (np.abs(means.mean(axis=0) - exact) < 4.5 * means.std(axis=0, ddof=1) / np.sqrt(12)).all()
    assert means.std(axis=0).max() < 2


@pytest.mark.parametrize("sd", [100.0, 30.0])
def test_a_single_step_that_can_miss_a_pond_is_no_crossing(tmp_path, sd):
    paths = smooth(tmp_path, shapely.box(-40, -40, 40, 40), [[-200, 10], [200, 10]], sd=sd, step="1h")
    assert paths.conflicts.empty


def test_a_fix_on_an_island_makes_a_crossing_there_and_back(tmp_path):
    water = shapely.box(-600, -600, 600, 600) - shapely.box(-100, -100, 100, 100)
    with pytest.warns(movetrail.MovetrailWarning, match="2 intervals have no plausible route"):
        paths = smooth(tmp_path, water, [[-1300, 0], [-700, 0], [0, 0], [700, 0], [1300, 0]])
    assert listed(paths) == [("crossing", 1, 2), ("crossing", 2, 3)]
    assert np.abs(walks.positions(paths)[:, walks.hours_of(paths) == 2]).max() < 100


@pytest.mark.parametrize(("bridge", "crossing"), [(400, False), (1600, True)])
def test_a_river_is_crossed_only_if_its_bridge_is_too_far(tmp_path, bridge, crossing):
    water = shapely.box(0, -3000, 20, 3000) - shapely.box(0, bridge, 20, bridge + 60)
    xy = [[-900, 0], [-300, 0], [300, 0], [900, 0]]
    if crossing:
        with pytest.warns(movetrail.MovetrailWarning, match="1 interval has"):
            assert listed(smooth(tmp_path, water, xy)) == [("crossing", 1, 2)]
        with pytest.raises(movetrail.InputError, match=r"2021-05-01 01:00:00 and 2021-05-01 02:00:00.*relax"):
            smooth(tmp_path, water, xy, on_conflict="error")
    else:
        paths = smooth(tmp_path, water, xy, on_conflict="error")
        assert paths.conflicts.empty
        assert paths.diagnostics.mixed.all()


def test_a_river_of_cells_that_meet_only_at_corners_is_a_barrier(tmp_path):
    steps = np.arange(-3000, 3000, 20)
    with pytest.warns(movetrail.MovetrailWarning, match="1 interval has"):
        paths = smooth(
            tmp_path,
            shapely.union_all(shapely.box(steps, steps, steps + 20, steps + 20)),
            [[-700, 0], [-300, 0], [300, 0]],
        )
    assert listed(paths) == [("crossing", 1, 2)]


@pytest.mark.parametrize("legend", ["water", "land"])
@pytest.mark.parametrize("pools", [False, True])
def test_a_polygon_river_narrower_than_a_cell_is_unbroken(tmp_path, legend, pools):
    course = shapely.LineString([(-9000, -13_000), (9000, 13_000)])
    river = course.buffer(4)
    if pools:
        river |= shapely.MultiPoint(course.segmentize(200).coords).buffer(70)
    shape = river if legend == "water" else shapely.box(-9000, -9000, 9000, 9000) - river
    gpd.GeoSeries([shape], crs=walks.CRS).translate(*walks.ORIGIN).to_file(tmp_path / "map.gpkg")
    cover = movetrail.read_landcover(tmp_path / "map.gpkg", legend=legend, resolution=40)
    with pytest.warns(movetrail.MovetrailWarning, match="1 interval has"):
        paths = movetrail.smooth(
            walks.track(range(3), [[-900, 0], [-400, 0], [400, 0]]), cover, model=MODEL, seed=1, progress=False
        )
    assert listed(paths) == [("crossing", 1, 2)]


@pytest.mark.parametrize("bent", [False, True])
def test_paths_go_through_a_channel_one_cell_wide(tmp_path, bent):
    line = shapely.LineString([(-310, 10), (10, 10), (10, 10 + 100 * bent), (310, 10 + 100 * bent)])
    water = shapely.box(-300, -3000, 300, 3000) - line.buffer(10, cap_style="square", join_style="mitre")
    paths = smooth(tmp_path, water, [[-1100, 0], [-450, 0], [450, 0], [1100, 0]])
    assert paths.conflicts.empty
    assert paths.diagnostics.mixed.all()


def test_a_lone_fix_between_gaps_is_drawn_on_land(tmp_path):
    with pytest.warns(movetrail.MovetrailWarning, match="1 fix lies"):
        paths = smooth(
            tmp_path, LAKE, [[700, 0], [900, 0], [250, 0], [700, 0], [900, 0]], hours=[0, 1, 50, 100, 101], max_gap="5h"
        )
    assert (walks.positions(paths)[:, paths.data.segment == 1, 0] > 400).mean() > 0.9


def test_most_fixes_in_barriers_suggests_the_cause(tmp_path):
    with pytest.raises(movetrail.InputError, match=r'marine animal.*"land": 0.*legend='):
        smooth(tmp_path, LAKE, [[0, 0], [100, 0], [200, 0], [600, 0]])


def test_chains_on_routes_that_they_cannot_leave_are_marked_unmixed(tmp_path):
    sampler = movetrail.Sampler(blocking="2min", thin=1, particles=4)
    paths = smooth(tmp_path, LAKE, [[-700, 0], [700, 0]], sampler=sampler, draws=400)
    sides = np.sign(walks.positions(paths)[:, paths.data.sizes["point"] // 2, 1]).reshape(4, 100).mean(axis=1)
    assert sorted(sides) == [-1, -1, 1, 1]
    assert paths.diagnostics.rhat[0] > 2
    assert not paths.diagnostics.mixed[0]
    assert "has not mixed in 1 of 1" in " ".join(repr(paths).split())


@pytest.mark.parametrize(
    ("lon", "lat"), [([179.9, 179.95, -179.97, -179.9, -179.85], [52] * 5), ([0, 60, 120, 180, -120], [89.97] * 5)]
)
def test_tracks_over_180_degrees_and_round_a_pole(tmp_path, lon, lat):
    time = pd.date_range(walks.START, periods=5, freq="1h")
    island = shapely.union(shapely.box(179.98, 51.99, 180, 52.01), shapely.box(-180, 51.99, -179.99, 52.01))
    cap = shapely.segmentize(shapely.box(-180, 89.975, 180, 90), 1)
    gpd.GeoSeries([island, cap], crs=4326).to_file(tmp_path / "land.gpkg")
    cover = movetrail.read_landcover(tmp_path / "land.gpkg", legend="land", resolution=50)
    fixes = pd.DataFrame({"time": time, "lon": lon, "lat": lat, "sd": 100})
    paths = movetrail.smooth(
        fixes, cover, preference={"land": 0}, model=movetrail.CTCRW(1, 4000), draws=20, seed=1, progress=False
    )
    land = gpd.GeoSeries([island, cap], crs=4326).to_crs(paths.crs).make_valid().buffer(0).iloc[int(lat[0] > 80)]
    assert land.area > 1e6
    assert trespasses(paths, land.buffer(-50)) == 0
    parts = paths.to_geodataframe(crs=4326).explode().geometry
    assert max(np.abs(np.diff(shapely.get_coordinates(part)[:, 0])).max() for part in parts) < 90


def test_fixes_on_a_spit_put_the_animal_on_each_side_equally(tmp_path):
    hours = [0, 1, 2, 2.1, 2.2, 3.2, 4.2]
    xy = [[0, -1500], [0, -900], [0, 0], [0, 0], [0, 0], [0, -900], [0, -1500]]
    paths = smooth(tmp_path, shapely.box(-80, -300, 80, 3000), xy, sd=30.0, hours=hours, step="3min")
    east = walks.positions(paths)[:, np.abs(walks.hours_of(paths) - 2.1).argmin(), 0] > 0
    assert paths.diagnostics.mixed.all()
    assert all(0 < chain.mean() < 1 for chain in east.reshape(4, -1))
    assert east.mean() == pytest.approx(0.5, abs=0.2)
