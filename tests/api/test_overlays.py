"""Overlays from end to end: what is said of them, stored, shown and learnt."""

import json
import pickle
import warnings
from concurrent.futures import Executor, Future
from functools import cache

import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from click.testing import CliRunner

import movetrail
from movetrail import CTCRW, InputError, MovetrailWarning, Overlay, Preference
from movetrail.cli import main
from movetrail.study import limits
from tests import walks
from tests.learning.overlay_walks import Landscape
from tests.learning.terrain_walks import LEGEND, Scenario
from tests.walks import numbers, shapes

NAME = "<b>$fence</b>"
FENCE, FIELD = shapely.LineString([(150, 100), (150, 900)]), shapely.box(-400, 100, -100, 300)
XY = [[0, 0], [300, 0], [500, 200], [300, -200], [0, -100], [-300, 0]]
QUICK = {"model": CTCRW(2, 600), "draws": 40, "sampler": movetrail.Sampler(thin=1), "seed": 1, "progress": False}
LEARNING = {"model": CTCRW(1, 300), "step": "15min", "seed": 1}
HILLS = Landscape(crossing=0.3, rise=0.6, fixes=1500)


def three(weight=0.0):
    return {
        NAME: Overlay(shapes(FENCE), weight=weight),
        "field": Overlay(shapes(FIELD), weight=0.5, during=("04-01", "06-30")),
        "depth": Overlay(numbers(lambda x, y: y / 10), allowed=(-30, None), weight={-10: 1, 20: 0.5}),
    }


def smooth(overlays, **options):
    return movetrail.smooth(walks.track(range(6), XY), overlays=overlays, **QUICK | options)


@cache
def usual():
    return smooth(three())


def test_the_summary_says_what_each_overlay_does():
    said = " ".join(usual().notes)
    assert f'"{NAME}", lines in the GeoSeries: a barrier.' in said
    assert "a weight of 0.5 per hour inside, from 1 April to 30 June of every year" in said
    assert "a barrier below -30, weights per hour of 1 at -10, 0.5 at 20" in said
    assert "only the overlays act" in said and usual().preference is None


def test_overlays_are_stored_and_shown_with_no_need_of_their_files(tmp_path):
    paths = movetrail.open_ensemble(usual().to_netcdf(tmp_path / "paths.nc")).sel(animal="a")
    layer = gpd.read_file(paths.to_geopackage(tmp_path / "paths.gpkg", crs=4326), layer="overlays").to_crs(walks.CRS)
    shown = layer.set_geometry(layer.translate(*-walks.ORIGIN)).dissolve(["overlay", "value"], dropna=False).geometry
    assert shown[NAME].iloc[0].within(FENCE.buffer(0.01)) and shown[NAME].iloc[0].length > 200
    assert shown["field"].iloc[0].length == pytest.approx(FIELD.length, abs=0.1)
    np.testing.assert_allclose(shown["depth"].bounds[["miny", "maxy"]].T, [[-300, -100, 200]] * 2, atol=0.1)
    for kind in ("paths", "occurrence"):
        ax = paths.plot(kind=kind)
        ax.figure.canvas.draw()
        assert {NAME, "field", "depth (-30, -10, 20)"} <= {one.get_text() for one in ax.get_legend().get_texts()}
        assert sum(len(one.get_segments()) for one in ax.collections if one.get_gid() == "overlay") == len(layer)
    plt.close("all")
    page = paths.to_html(tmp_path / "report.html").read_text(encoding="utf-8")
    assert NAME not in page and "&lt;b&gt;$fence&lt;/b&gt;" in page and "a barrier below -30" in page


@pytest.mark.parametrize("kind", ["lines", "area", "numbers", "road"])
def test_smoothed_contours_stop_at_barriers_and_have_no_slit_at_a_road(kind):
    line, beyond = shapely.LineString([(60, -3000), (60, 3000)]), shapely.box(60, -3000, 3000, 3000)
    overlay = {
        "lines": Overlay(shapes(line), weight=0),
        "area": Overlay(shapes(beyond), weight=0),
        "numbers": Overlay(numbers(lambda x, y: x), allowed=(None, 60), weight=1),
        "road": Overlay(shapes(line), weight=1),
    }[kind]
    track = walks.track(range(3), [[0, 0], [0, 300], [0, 600]])
    paths = movetrail.smooth(track, overlays={kind: overlay}, **QUICK | {"model": CTCRW(2, 1500), "step": "10min"})
    (contour,) = paths.contours(levels=0.95).translate(*-walks.ORIGIN)
    if kind == "road":
        assert contour.contains(shapely.LineString([(-20, 300), (140, 300)]))
    else:
        assert 40 < contour.bounds[2] <= 100


def test_segments_that_an_overlay_does_not_reach_and_summaries_at_chosen_times():
    track = walks.track([0, 1, 2, 2000, 2001], [[0, 0], [300, 0], [500, 200], [40_000, 0], [40_300, 0]])
    overlays = three() | {"depth": Overlay(numbers(np.add), weight={0: 1, 500: 0.5})}
    options = QUICK | {"overlays": overlays, "step": "15min", "outliers": "keep"}
    whole, thin = (movetrail.smooth(track, times=times, **options) for times in (None, "1h"))
    assert '"depth" has no data at 40% of the fixes' in " ".join(whole.notes)
    xr.testing.assert_allclose(thin.occurrence(), whole.occurrence())


class Pickling(Executor):
    """Does what a cluster does to a unit of work."""

    units = 0

    def submit(self, *call):
        self.units += 1
        (function, *arguments), future = pickle.loads(pickle.dumps(call)), Future()
        future.set_result(function(*arguments))
        return future


def test_executors_and_checkpoints_give_the_same_draws_and_notice_a_change(tmp_path):
    for overlays, fresh, same in ((three(), True, True), (three(), False, True), (three(0.9), True, False)):
        executor = Pickling()
        paths = smooth(overlays, executor=executor, checkpoint=tmp_path)
        assert (executor.units > 0, paths.data.x.equals(usual().data.x)) == (fresh, same)


def daily(*days):
    return numbers(
        lambda x, y: np.ones((len(days), *x.shape)), cell=200, times=walks.START + pd.to_timedelta(days, "D")
    )


@pytest.mark.parametrize(
    ("overlay", "message"),
    [
        (Overlay(shapes(FENCE).translate(2e5)), r'"it" misses the track: none of it lies within 10 km.*longitude 27'),
        (Overlay(shapes(FIELD).translate(2e5)), "misses the track.*check the CRS"),
        (Overlay(numbers(np.add).assign_coords(x=lambda a: a.x + 1e5)), "misses the track: it has no data at any fix"),
        (Overlay(daily(-4, -3, -2, -0.9)), r"no slice for 1 fix.*2021-05-01 05:00.*during="),
        (Overlay(daily(-6, -5, -4, 4, 5, 6)), "no slice for 6 fixes"),
        (
            Overlay(numbers(np.add), allowed=(2000, 3000)),
            r"bars the place of most fixes of a \(100%\).*sign of allowed=",
        ),
        (Overlay(shapes(shapely.box(-50, -900, 900, 900)), weight=0), "most fixes.*positive weight"),
        ("fences.gpkg", "takes Overlays by name"),
    ],
)
def test_an_overlay_that_does_not_suit_the_track_is_refused(overlay, message):
    with pytest.raises(InputError, match=message):
        smooth({"it": overlay})


def test_too_many_slices_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "MOST_CELLS", 4000)
    with pytest.raises(InputError, match=r"overlays round a would take.*fewer slices"):
        smooth({"ice": Overlay(daily(*np.arange(30) / 100), weight=1)})


def test_a_weight_that_cannot_be_learnt_is_left_out_with_a_warning():
    with pytest.warns(MovetrailWarning, match="could not be learnt.*too few fixes"):
        paths = smooth({"fence": Overlay(shapes(FENCE))})
    assert "no weight, as none could be learnt" in " ".join(paths.notes)


def test_the_command_line_takes_each_kind(tmp_path):
    walks.frame(range(6), XY).to_csv(tmp_path / "track.csv", index=False)
    gpd.GeoDataFrame({"type": ["fence", "road"]}, geometry=shapes(FENCE, FIELD.exterior)).to_file(tmp_path / "a.gpkg")
    numbers(lambda x, y: y / 10).to_netcdf(tmp_path / "depth.nc")
    walks.paint(tmp_path / "map.tif", lambda x, y: np.where(y > 400, walks.WATER, walks.FOREST))
    arguments = (
        f"smooth {tmp_path}/track.csv --crs 3067 --model 2,600 --draws 4 --thin 1 --no-progress -o {tmp_path}/out"
    )
    arguments += f" --landcover {tmp_path}/map.tif --legend 1=forest,3=water --preference water=1"
    overlays = [
        f"wall={tmp_path}/a.gpkg,weight=0,select=type:fence,wall",
        f"{tmp_path}/depth.nc,allowed=-30,,weight=-10:1,20:0.5",
        "thaw=landcover,select=water,weight=0,during=05-01,11-30",
    ]
    run = CliRunner().invoke(main, [*arguments.split(), *(f"--overlay={one}" for one in overlays)])
    said = " ".join(run.output.split())
    assert run.exit_code == 0, said
    assert '"wall", lines in a.gpkg: a barrier' in said and "from 1 May to 30 November" in said
    assert '"depth", depth.nc: a barrier below -30, weights per hour of 1 at -10, 0.5 at 20' in said
    run = CliRunner().invoke(main, [*arguments.split(), "--overlay=a.gpkg,wait=0"])
    assert run.exit_code and "no option 'wait'" in run.output


@cache
def hills():
    fixes, roads, heights = HILLS.draw(1)
    return movetrail.read_track(fixes, crs=3035), {"road": Overlay(roads), "height": Overlay(heights)}


@cache
def learnt():
    return movetrail.estimate_preference(hills()[0], overlays=hills()[1], **LEARNING)


def test_a_crossing_weight_and_a_curve_are_recovered():
    logs = np.log(learnt().table[["weight", "low", "high"]])
    heights, errors = np.array([float(name.split("=")[1]) for name in logs.index[1:]]), (logs.high - logs.low) / 4
    truth = np.r_[np.log(HILLS.crossing), HILLS.log_weight(heights - heights[np.argmin(errors[1:])])]
    assert np.all(np.abs(logs.weight - truth) <= 3.5 * errors + 1e-12)
    assert logs.high["road"] < 0 and logs.high.iloc[2] < 0, "no weights at all would pass too"


def test_the_interval_of_a_crossing_reaches_further_towards_a_barrier():
    weight, low, high = np.log(learnt().table.loc["road"].iloc[:3].astype(float))
    assert weight - low > 1.1 * (high - weight)


def test_a_raster_of_few_values_gets_a_weight_for_each_and_none_between():
    track = walks.track(*walks.noisy_walk(80, seed=1))
    steps = Overlay(numbers(lambda x, y: 1_000_000 + (x // 200 % 2), half=9000, cell=100))
    with warnings.catch_warnings(action="ignore", category=MovetrailWarning):
        table = movetrail.estimate_preference(track, overlays={"a": steps}, **LEARNING).table
    assert table.index.tolist() == ["a = 1000000", "a = 1000001"]


def test_an_area_is_learnt_beside_known_weights_and_only_while_it_holds():
    fixes, raster = Scenario(weights=(1, 0.2, 0.2), fixes=900, lake=None).draw(1)
    cover = movetrail.read_landcover(raster, legend=LEGEND)
    overlays = {
        "town": Overlay(cover, select="town", weight=0.2),
        "field": Overlay(cover, select="field", during=("01-01", "01-24")),
        "summer": Overlay(cover, select="forest", during=("06-01", "08-31")),
    }
    with pytest.warns(MovetrailWarning, match="does not hold at any fix|held near neutral"):
        table = movetrail.estimate_preference(
            movetrail.read_track(fixes, crs=3035), overlays=overlays, **LEARNING
        ).table
    weight, low, high = np.log(table.loc["field"].iloc[:3].astype(float))
    assert abs(weight - np.log(0.2)) < 3.5 * (high - low) / 4 and high < 0
    assert table.index.tolist() == ["field", "summer"]
    assert table.weight["summer"] == pytest.approx(1) and table.rare["summer"]


def test_learnt_weights_are_saved_plotted_and_used_by_name(tmp_path):
    learnt().save(tmp_path / "weights.json")
    loaded, (track, overlays) = Preference.load(tmp_path / "weights.json"), hills()
    assert loaded == learnt() != Preference({}) and repr(loaded) == repr(learnt())
    assert [one.get_xlabel() for one in loaded.plot().figure.axes] == [
        "Weight per crossing, with 95% intervals",
        "height",
    ]
    short = movetrail.read_track(track.fixes[:10][["time", "geometry"]])
    with pytest.warns(MovetrailWarning, match='overlay "height", which is not in overlays='):
        paths = movetrail.smooth(short, overlays={"road": overlays["road"]}, preference=loaded, **QUICK)
    assert f"a weight of {loaded.table.weight['road']:.3g} per crossing (learnt)" in " ".join(paths.notes)
    assert movetrail.open_ensemble(paths.to_netcdf(tmp_path / "paths.nc")).preference.table.index.tolist() == ["road"]
    with pytest.raises(InputError, match="are for lines, and that overlay is of numbers"):
        movetrail.smooth(short, overlays=dict.fromkeys(overlays, overlays["height"]), preference=loaded)

    content = json.loads((tmp_path / "weights.json").read_text())
    content["overlays"]["height"]["weights"].pop()
    (tmp_path / "weights.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match="damaged"):
        Preference.load(tmp_path / "weights.json")


def test_cross_validation_learns_by_folds_and_tells_right_from_wrong():
    track, overlays = hills()
    _, roads, heights = HILLS.draw(1)
    wrong = {"road": Overlay(roads, weight=3), "height": Overlay(heights, weight={-100: 2, 100: 0.5})}
    right, wrong = (movetrail.cross_validate(track, overlays=one, **LEARNING).iloc[0] for one in (overlays, wrong))
    assert right.gain > 2 * right.se and wrong.gain < -2 * wrong.se
