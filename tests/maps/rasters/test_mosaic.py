import pickle
import zipfile
from concurrent.futures import ThreadPoolExecutor

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely
import xarray as xr
from pyproj import CRS, Transformer
from rasterio import Affine

from movetrail.errors import InputError
from movetrail.maps.landcover import cell_size, extent, read_window
from movetrail.maps.reader import read_landcover
from tests.maps.maps import LAEA, UTM, centres, stripes, window_codes, write_raster

CODES = np.random.default_rng(0).choice([112, 211, 312, 412, 512], (60, 90)).astype("uint16")
INNER = (4_400_001, 2_544_001, 4_408_999, 2_549_999)


def whole(landcover):
    return window_codes(read_window(landcover, CRS(3035), INNER, 100), landcover.legend)


def laea(lon, lat):
    return CRS(f"+proj=laea +lon_0={lon} +lat_0={lat} +datum=WGS84")


def as_array(values=CODES, **attrs):
    coords = {"y": 2_549_950 - 100 * np.arange(60), "x": 4_400_050 + 100 * np.arange(90)}
    return xr.DataArray(values, coords, ("y", "x"), attrs=attrs)


@pytest.mark.parametrize(
    ("dtype", "fill", "declared"),
    [
        ("uint16", 7, 7),
        ("uint16", 0, None),
        ("int16", -32768, None),
        ("uint16", 999, None),
        ("uint32", 2**32 - 1, 2**32 - 1),
        ("float32", np.nan, None),
        ("float32", -3.4e38, -3.4028e38),
        ("float64", -9999, -9999),
    ],
)
def test_types_and_kinds_of_no_data(dtype, fill, declared, tmp_path):
    values, expected = CODES.astype(dtype), CODES.astype(int)
    values[:5], expected[:5] = fill, -1
    landcover = read_landcover(write_raster(tmp_path / "map.tif", values, nodata=declared, **LAEA))
    np.testing.assert_array_equal(whole(landcover), expected)


def test_a_mask_marks_no_data(tmp_path):
    with rasterio.open(write_raster(tmp_path / "map.tif", CODES, **LAEA), "r+") as file:
        file.write_mask(CODES != 211)
    np.testing.assert_array_equal(whole(read_landcover(tmp_path / "map.tif")) == -1, CODES == 211)


def test_a_class_of_the_users_beats_the_files_no_data(tmp_path):
    path = write_raster(tmp_path / "mask.tif", (CODES == 512).astype("uint8"), nodata=0, **LAEA)
    landcover = read_landcover(path, legend={0: "land", 1: "water"})
    np.testing.assert_array_equal(whole(landcover), CODES == 512)
    assert "marks 0 as no data" in landcover.notes[-1]


def test_own_cells_are_kept_when_south_up_and_not_square(tmp_path):
    transform = Affine(30, 0, 4_400_007, 0, 50, 2_550_003)
    landcover = read_landcover(write_raster(tmp_path / "map.tif", CODES[::-1], crs="EPSG:3035", transform=transform))
    assert cell_size(landcover, landcover.crs, (4_400_000, 2_550_000)) == 30
    assert extent(landcover, landcover.crs) == (4_400_007, 2_550_003, 4_402_707, 2_553_003)
    window = read_window(landcover, landcover.crs, (4_400_000, 2_550_010, 4_402_700, 2_553_010), 30)
    assert (window.west, window.north, window.cell_width, window.cell_height) == (4_399_977, 2_553_053, 30, 50)
    expected = np.pad(CODES.astype(int), ((1, 0), (1, 0)), constant_values=-1)
    np.testing.assert_array_equal(window_codes(window, landcover.legend), expected)


def test_a_resolution_gives_cells_at_its_multiples(tmp_path):
    landcover = read_landcover(write_raster(tmp_path / "map.tif", CODES, **LAEA), resolution=300)
    assert cell_size(landcover, landcover.crs, INNER[:2]) == 300
    window = read_window(landcover, landcover.crs, (4_400_101, *INNER[1:]), 300)
    assert (window.west, window.north) == (4_400_100, 2_550_000)
    np.testing.assert_array_equal(window_codes(window, landcover.legend)[:, :29], CODES[1::3, 2::3][:, :29])


@pytest.mark.parametrize(
    ("crs", "transform", "target", "middle", "reach"),
    [
        ("EPSG:3035", Affine(80, 60, -100, 60, -80, 0), CRS(3035), (5000, 0), 6000),
        ("EPSG:3042", Affine(100, 0, 450_000, 0, -100, 4_090_000), laea(-3.5, 36.93), (0, 0), 6000),
        ("EPSG:3857", Affine(200, 0, 2_780_000, 0, -200, 8_410_000), laea(25.05, 60), (0, 0), 6000),
        ("EPSG:4326", Affine(0.002, 0, 179.9, 0, -0.001, 60.03), laea(180, 60), (0, 0), 6000),
        ("EPSG:4326", Affine(4, 0, -180, 0, -0.1, 63), laea(180, 60), (0, 0), 500_000),
        ("EPSG:4326", Affine(4, 0, 0, 0, -0.1, 63), laea(-1, 60), (0, 0), 500_000),
        ("EPSG:4326", Affine(4, 0, -180, 0, -0.05, 90), laea(20, 89), (0, 0), 500_000),
    ],
    ids=["rotated", "northing first", "mercator", "past 180", "across 180", "0 to 360", "pole"],
)
def test_warping_matches_projecting_every_cell(crs, transform, target, middle, reach, tmp_path):
    landcover = read_landcover(write_raster(tmp_path / "map.tif", CODES, crs=crs, transform=transform))
    bounds = (middle[0] - reach, middle[1] - reach, middle[0] + reach, middle[1] + reach)
    window = read_window(landcover, target, bounds, reach / 281.3)
    x, y = Transformer.from_crs(target, crs, always_xy=True).transform(*centres(window))
    if crs == "EPSG:4326":
        x = (x - transform.c) % 360 + transform.c
    a, b, c, d, e, f = (~transform)[:6]
    column, row = np.floor([a * x + b * y + c, d * x + e * y + f]).astype(int)
    inside = (column >= 0) & (column < 90) & (row >= 0) & (row < 60)
    assert 0.2 < inside.mean() < 0.9
    expected = np.where(inside, CODES.astype(int)[row.clip(0, 59), column.clip(0, 89)], -1)
    np.testing.assert_array_equal(window_codes(window, landcover.legend), expected)
    west, south, east, north = extent(landcover, target)
    x, y = (v[inside] for v in centres(window))
    assert west <= x.min() and x.max() <= east and south <= y.min() and y.max() <= north


def test_cell_size_is_measured_on_the_ground(tmp_path):
    mercator = {"crs": "EPSG:3857", "transform": Affine(200, 0, 2_780_000, 0, -200, 8_410_000)}
    assert cell_size(read_landcover(write_raster(tmp_path / "m.tif", CODES, **mercator)), laea(25, 60), (0, 0)) == 100
    degrees = {"crs": "EPSG:4326", "transform": Affine(0.001, 0, 180, 0, -0.001, 90)}
    landcover = read_landcover(write_raster(tmp_path / "d.tif", CODES, **degrees))
    assert cell_size(landcover, laea(180, 60), (0, 0)) == 55.8
    assert cell_size(landcover, laea(180, 89.99), (0, 0)) == 37.2


def test_tiles_as_a_list_a_folder_a_pattern_or_an_archive(tmp_path):
    west = CODES[:, :50].copy()
    west[:, 45:] = 0
    shifted = {**LAEA, "transform": Affine(100, 0, 4_404_000, 0, -100, 2_550_000)}
    paths = [write_raster(tmp_path / "a.tif", west, **LAEA), write_raster(tmp_path / "b.tif", CODES[:, 40:], **shifted)]
    with zipfile.ZipFile(tmp_path / "tiles.zip", "w") as archive:
        for path in paths:
            archive.write(path, f"data/{path.name}")
    for source in (paths, tmp_path, str(tmp_path / "*.tif"), tmp_path / "tiles.zip"):
        np.testing.assert_array_equal(whole(read_landcover(source)), CODES)


def test_different_maps_are_not_taken_for_tiles(tmp_path):
    paths = [
        write_raster(tmp_path / "corine.tif", stripes([18, 23, 25]), **LAEA),
        write_raster(tmp_path / "nlcd.tif", stripes([41, 42]), **UTM),
    ]
    with pytest.raises(InputError, match="one map only"):
        read_landcover(paths)
    with pytest.raises(InputError, match="same ground"):
        read_landcover([write_raster(tmp_path / f"{year}.tif", CODES, **LAEA) for year in (2012, 2018)])


def test_data_arrays():
    mapping = xr.DataArray(0, attrs={"crs_wkt": CRS(3035).to_wkt()})
    for source in (
        as_array(crs="EPSG:3035"),
        as_array(CODES.astype(float)).assign_coords(spatial_ref=mapping).expand_dims(band=[1]),
        as_array(crs=3035).sortby("y").T,
        xr.Dataset({"cover": as_array(grid_mapping="projection"), "projection": mapping}),
    ):
        np.testing.assert_array_equal(whole(read_landcover(source)), CODES)
    with pytest.raises(InputError, match="no usable coordinate"):
        read_landcover(as_array())
    with pytest.raises(InputError, match="regular grid"):
        read_landcover(as_array(crs=3035).isel(x=[0, 1, 5]))


def test_bands_and_pictures(tmp_path):
    path = write_raster(tmp_path / "years.tif", np.stack([CODES[::-1], CODES]), **LAEA)
    with pytest.raises(InputError, match="layer="):
        read_landcover(path)
    np.testing.assert_array_equal(whole(read_landcover(path, layer="2")), CODES)
    with pytest.raises(InputError, match="is a picture"):
        read_landcover(write_raster(tmp_path / "rgb.tif", np.ones((3, 8, 8), "uint8"), **LAEA), legend="corine-grid")


def test_a_code_that_the_sample_missed_is_an_error_when_it_is_met(tmp_path):
    values = np.ones((2100, 2100), "uint8")
    values[0, 0] = 9
    landcover = read_landcover(write_raster(tmp_path / "map.tif", values, **LAEA), legend={1: "forest"})
    with pytest.raises(InputError, match="the code 9"):
        whole(landcover)


def test_classes_at_keeps_the_index_and_marks_what_is_missing(tmp_path):
    landcover = read_landcover(write_raster(tmp_path / "map.tif", stripes([112, 312, 512]), **LAEA))
    shapes = [shapely.Point(4_400_850, 2_549_950), shapely.Point(4_399_990, 2_549_950), None]
    points = gpd.GeoSeries(shapes, index=list("abb"), crs=3035).to_crs(4326)
    table = landcover.classes_at(points)
    assert table.loc["a"].tolist() == [512, "Water bodies", "water"]
    assert table.loc["b"].isna().all(axis=None)
    assert landcover.classes_at(points[:0]).empty
    with pytest.raises(InputError, match="with a CRS"):
        landcover.classes_at(gpd.GeoSeries(shapes))


def test_a_map_survives_pickling_a_change_of_folder_and_threads(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    landcover = read_landcover(write_raster("map.tif", CODES, **LAEA))
    monkeypatch.chdir(tmp_path.parent)
    assert read_landcover(landcover) is landcover
    with ThreadPoolExecutor(4) as pool:
        for codes in pool.map(whole, [pickle.loads(pickle.dumps(landcover))] * 8):
            np.testing.assert_array_equal(codes, CODES)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("missing.tif", {}, "does not exist"),
        ("map.tif.ovr", {}, r"previews.*map\.tif\."),
        ("empty.tif", {}, "not a map"),
        ("nowhere.tif", {}, "no usable coordinate"),
        ("map.tif", {"resolution": 0}, "not a cell size"),
        ("map.tif", {"legend": "land"}, "is for polygons"),
        ("map.tif", {"column": "code"}, "is for polygons"),
        ("map.tif", {"legend": {"forest": "a"}}, "whole numbers"),
    ],
)
def test_bad_input(name, options, message, tmp_path):
    write_raster(tmp_path / "map.tif", CODES, **LAEA)
    write_raster(tmp_path / "map.tif.ovr", CODES, **LAEA)
    write_raster(tmp_path / "nowhere.tif", CODES, transform=LAEA["transform"])
    (tmp_path / "empty.tif").touch()
    with pytest.raises(InputError, match=message):
        read_landcover(tmp_path / name, **options)


def test_a_file_cut_short_gives_an_input_error(tmp_path):
    content = write_raster(tmp_path / "map.tif", CODES, compress="deflate", **LAEA).read_bytes()
    for length in range(3, len(content) - 20, 97):
        (tmp_path / "cut.tif").write_bytes(content[:length])
        with pytest.raises(InputError):
            read_landcover(tmp_path / "cut.tif")


def test_a_damaged_tile_in_an_archive_is_refused(tmp_path):
    write_raster(tmp_path / "west.tif", stripes([311, 512]), **LAEA)
    with zipfile.ZipFile(tmp_path / "tiles.zip", "w") as archive:
        archive.write(tmp_path / "west.tif", "west.tif")
        archive.writestr("east.tif", "cut short")
    with pytest.raises(InputError, match=r"east\.tif in tiles\.zip is damaged"):
        read_landcover(tmp_path / "tiles.zip")
