import geopandas as gpd
import numpy as np
import pytest
import shapely
from shapely import LineString, box

from movetrail import InputError, MovetrailWarning, read_landcover
from movetrail.results.summaries.given_shapes import read_frame
from tests.results.scenes import build, placed, wanderers

FIELDS = placed([box(900, -1100, 1200, -950), box(700, -1000, 1000, -700)])
ALEUTIANS = {"crs": "+proj=laea +lat_0=52 +lon_0=180 +datum=WGS84 +units=m", "origin": (0, 0)}


@pytest.mark.parametrize(
    ("name", "crs"), [("a.gpkg", 3035), ("a.shp", 32635), ("a.geojson", 4326), ("a.kml", 4326), ("a.parquet", 3857)]
)
def test_any_file_in_any_crs_gives_the_same_answers(tmp_path, name, crs):
    paths, moved = wanderers(), FIELDS.to_crs(crs)
    (moved.to_parquet if name.endswith("parquet") else moved.to_file)(tmp_path / name)
    for ask in (paths.time_in, paths.crossings):
        assert ask(tmp_path / name).equals(ask(FIELDS))


def test_a_long_edge_is_straight_in_its_own_crs_and_the_far_side_of_the_world_does_not_matter():
    # One animal stays 100 m north of the 52nd parallel, and one crosses it.
    paths = build({"north": ([0, 1], [-50, 50], [100, 5000]), "over": ([0, 1], [50, 50], [-100, 100])}, **ALEUTIANS)
    line = gpd.GeoSeries([LineString([(-180, 52), (180, 52)])], crs=4326)
    assert paths.crossings(line)["mean"].tolist() == [0, 1]
    assert paths.time_in(gpd.GeoSeries([box(-180, -90, 180, 52)], crs=4326))["mean"].tolist() == [0, 1]


def test_shapes_may_step_over_180_degrees():
    paths = build({"a": ([0, 1, 2], [-500, 500, 500], [0, 0, 20_000])}, **ALEUTIANS)
    reserve = gpd.GeoSeries([shapely.Polygon([(179, 51), (-179, 51), (-179, 52.1), (179, 52.1)])], crs=4326)
    assert (paths.time_in(reserve)["mean"].item(), paths.crossings(reserve)["mean"].item()) == (1, 1)


def test_rows_that_share_a_name_are_one_feature_and_the_frame_is_not_changed():
    paths, both = wanderers(), FIELDS.set_axis(["farm", "farm"])
    before = both.to_wkb()
    assert paths.time_in(both).equals(paths.time_in(gpd.GeoSeries([both.union_all()], ["farm"], crs=3067)))
    assert both.to_wkb().equals(before) and not shapely.is_prepared(np.array(both.geometry)).any()


def test_a_polygon_that_crosses_itself_is_repaired():
    paths, corners = wanderers(), [(800, -1200), (1200, -800), (1200, -1200), (800, -800)]
    bow = placed([shapely.Polygon(corners)])
    assert paths.time_in(bow).equals(paths.time_in(bow.make_valid()))


def test_the_layer_of_the_right_kind_is_taken_and_several_are_refused(tmp_path):
    paths, file = wanderers(), tmp_path / "study.gpkg"
    FIELDS.to_file(file, layer="fields"), FIELDS.boundary[:1].to_file(file, layer="roads")
    assert (len(paths.time_in(file)), len(paths.crossings(file))) == (4, 2)
    FIELDS.to_file(file, layer="parks")
    with pytest.raises(InputError, match=r'several layers: fields, parks.*layer="fields"'):
        paths.time_in(file)


def test_rows_with_no_shape_and_shapes_far_away_are_kept_and_warned_of():
    with pytest.warns(MovetrailWarning, match="1 row with no shape"):
        assert wanderers("a").time_in(placed([None, box(0, -2000, 2000, 0)]))["probability"].tolist() == [0, 1]
    with pytest.warns(MovetrailWarning, match=r"anywhere near.*CRS"):
        assert wanderers("a").time_in(gpd.GeoSeries([box(0, 0, 1, 1)], crs=4326))["mean"].tolist() == [0]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (box(0, 0, 1, 1), r"crs=paths\.crs"),
        (gpd.GeoSeries([box(0, 0, 1, 1)]), "set_crs"),
        (FIELDS.set_crs(4326, allow_override=True), "true CRS"),
        (FIELDS.boundary, "no inside.*buffer"),
        (FIELDS[:0], "no shapes"),
        ("absent.gpkg", "no file"),
        (__file__, "Could not read polygons"),
    ],
)
def test_refusals_name_the_cure(source, message):
    with pytest.raises(InputError, match=message):
        wanderers().time_in(source)


def test_messages_call_the_shapes_what_the_user_gave(tmp_path):
    points = placed([shapely.Point(0, 0)]).assign(name="well")
    points.to_file(tmp_path / "wells.gpkg")
    labelled = read_frame(tmp_path / "wells.gpkg", "lines").set_index("name")  # as the command line does
    for source, words in (
        (points.geometry, "The GeoSeries holds points"),
        (labelled, r"wells\.gpkg holds points"),
        (gpd.GeoDataFrame({"name": ["well"]}), "no active geometry"),
    ):
        with pytest.raises(InputError, match=words):
            wanderers().crossings(source)
    with pytest.raises(InputError, match="the GeoSeries holds no polygons"):
        read_landcover(points.geometry)
