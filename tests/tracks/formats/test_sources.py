"""The same fixes from every kind of source."""

import bz2
import gzip
import lzma
import warnings
import zipfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rdata
import shapely
import xlwt

from movetrail import InputError
from movetrail.tracks.formats.excel import _refuse_endless_chains
from movetrail.tracks.reader import read_track

TIMES = pd.date_range("2021-10-29 06:30:15", periods=4, freq="19h", tz="UTC")
TABLE = pd.DataFrame({"animal": "007", "time": TIMES, "lon": [11.5, 11.25, 11.125, 11.0], "lat": 46.0625})
NAIVE = TABLE.assign(time=TIMES.tz_localize(None))
POINTS = gpd.GeoDataFrame(TABLE[["animal", "time"]], geometry=gpd.points_from_xy(TABLE.lon, TABLE.lat), crs=4326)
CSV = TABLE.to_csv(index=False).encode()
GPX = '<?xml version="1.0"?><gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1">{}</gpx>'.format(
    '<wpt lat="1" lon="2"><name>nest</name><time>2021-01-01T00:00:00Z</time></wpt>'
    + "".join(
        f'<trk><trkseg><trkpt lat="{row.lat}" lon="{row.lon}"><time>{row.time.tz_convert("Europe/Rome").isoformat()}'
        "</time></trkpt></trkseg></trk>"
        for row in TABLE.itertuples()
    )
)


def assert_same(track):
    assert track.animals == ["007"]
    assert str(track.fixes["time"].dtype) == "datetime64[ns, UTC]"
    assert list(track.fixes["time"]) == list(TIMES)
    assert track.fixes.get_coordinates().to_numpy().tolist() == TABLE[["lon", "lat"]].to_numpy().tolist()
    assert track.fixes.index.equals(pd.RangeIndex(4))


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def workbook(path):
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["Collared in March"]}).to_excel(book, sheet_name="Read me")
        split = NAIVE.assign(date=TIMES.date, time=[time.isoformat() for time in TIMES.time])
        split.to_excel(book, sheet_name="Fixes", startrow=2, startcol=1, index=False)


def zipped_shapefile(path):
    POINTS.assign(time=TIMES.astype(str)).to_file(path.with_name("part.shp"))
    for sidecar in ("part.qpj", "part.shp.xml"):
        path.with_name(sidecar).write_text("<metadata/>")
    zipped(path, {f"gis/{part.name}": part.read_bytes() for part in path.parent.glob("part.*")})


def old_workbook(path):
    book = xlwt.Workbook()
    book.add_sheet("Read me").write(0, 0, "Collared in March")
    sheet, dated = book.add_sheet("Fixes"), xlwt.easyxf(num_format_str="DD/MM/YY hh:mm")
    for row, cells in enumerate([NAIVE.columns, *NAIVE.itertuples(index=False)], start=1):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell, *([dated] if column == 1 else []))
    book.save(path)


WRITERS = {
    "old.xls": old_workbook,
    "a.feather": lambda path: TABLE.to_feather(path),
    "zstd.arrow": lambda path: TABLE.astype({"animal": "category"}).to_feather(path, compression="zstd"),
    "geo.feather": lambda path: POINTS.to_feather(path),
    "a.gml": lambda path: POINTS.to_file(path),
    "a.kml": lambda path: POINTS.to_file(path, driver="KML"),
    "a.csv.gz": lambda path: path.write_bytes(gzip.compress(CSV)),
    "a.csv.bz2": lambda path: path.write_bytes(bz2.compress(CSV)),
    "a.csv.xz": lambda path: path.write_bytes(lzma.compress(CSV)),
    "misnamed.xls": lambda path: path.write_bytes(CSV),
    "one.zip": lambda path: zipped(path, {"../../a.csv": CSV, "__MACOSX/._a.csv": b"\1"}),
    "several.zip": lambda path: zipped(
        path, {"a.csv": CSV, "readme.txt": "Deer\nof 2021\n", "dives.csv": "a,b\n1,2\n"}
    ),
    "typed.xlsx": lambda path: NAIVE.to_excel(path, index=False),
    "sheets.xlsx": workbook,
    "a.parquet": lambda path: TABLE.to_parquet(path),
    "geo.parquet": lambda path: POINTS.to_parquet(path),
    "a.gpkg": lambda path: POINTS.to_file(path),
    "a.geojson": lambda path: POINTS.to_file(path),
    "shapes.zip": zipped_shapefile,
    "007.gpx": lambda path: path.write_text(GPX),
    "007.GPX": lambda path: path.write_text(GPX, encoding="utf-16"),
}


@pytest.mark.parametrize("name", WRITERS)
def test_files(tmp_path, name):
    WRITERS[name](tmp_path / name)
    assert_same(read_track(str(tmp_path / name)))


@pytest.mark.parametrize(
    "frame",
    [
        TABLE,
        NAIVE.set_index(["animal", "time"]),
        TABLE.assign(time=TIMES.tz_convert("Asia/Kolkata"), animal=pd.Categorical(TABLE["animal"])),
        TABLE.astype(object),
        TABLE.convert_dtypes(dtype_backend="pyarrow"),
        TABLE.drop(columns="time").set_axis(TIMES),
        POINTS.assign(lon=0.0, lat=1.0).set_axis([9, 9, 3, 1]),
    ],
)
def test_frames_are_read_and_left_unchanged(frame):
    before = frame.copy(deep=True)
    assert_same(read_track(frame))
    pd.testing.assert_frame_equal(frame, before)


def test_movingpandas_keeps_its_zone_and_ids():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        movingpandas = pytest.importorskip("movingpandas")
        local = POINTS.assign(time=TIMES.tz_convert("Europe/Rome")).rename(columns={"animal": "who"})
        collection = movingpandas.TrajectoryCollection(local, "who", t="time")
    assert_same(read_track(collection))
    assert_same(read_track(collection.trajectories[0]))


def test_points_written_as_text():
    assert_same(read_track(pd.DataFrame(POINTS.to_wkt()), crs=4326))


def test_a_track_is_returned_as_it_is_or_cut_without_being_changed():
    track = read_track(TABLE)
    assert read_track(track) is track
    cut = read_track(track, end=TIMES[1], error=5)
    assert list(cut.fixes["status"] == "used") == [True, True, False, False]
    assert (set(cut.fixes["sd_x"]), set(track.fixes["sd_x"]), set(track.fixes["status"])) == ({5}, {20}, {"used"})
    with pytest.raises(InputError, match="timezone= cannot change"):
        read_track(track, timezone="UTC+1")


def test_sheets_with_no_id_are_different_animals(tmp_path):
    with pd.ExcelWriter(tmp_path / "deer.xlsx") as book:
        for sheet in ("Ada", "Bo"):
            NAIVE.drop(columns="animal").to_excel(book, sheet_name=sheet, index=False)
    assert read_track(tmp_path / "deer.xlsx").animals == ["deer Ada", "deer Bo"]


def test_what_is_no_track_is_refused(tmp_path):
    for layer in ("raw", "clean"):
        POINTS.to_file(tmp_path / "two.gpkg", layer=layer)
    line = POINTS[:1].set_geometry([shapely.LineString([(0, 0), (1, 1)])], crs=4326)
    for source, options, message in (
        (tmp_path / "two.gpkg", {}, "several layers of points: raw, clean"),
        (tmp_path / "none.csv", {}, "no file"),
        (tmp_path, {}, "is a folder"),
        ([], {}, "list of tracks is empty"),
        (12, {}, "Cannot read"),
        (TABLE[:0], {}, "no rows"),
        (line, {}, "LineString, not a point"),
        (POINTS, {"crs": 3035}, "says otherwise"),
        (TABLE, {"timezone": "Mars/Olympus"}, "not a known time zone"),
        (TABLE, {"start": "03/04/2021"}, "more than one way"),
        (TABLE, {"start": "2022-01-01", "end": "2021-01-01"}, "is after"),
    ):
        with pytest.raises(InputError, match=message):
            read_track(source, **options)


def test_a_gzip_file_is_abandoned_where_it_passes_the_limit(tmp_path):
    """Its damaged end, 5 GB in, would give another message."""
    (tmp_path / "bomb.csv.gz").write_bytes(gzip.compress(b"0" * 10_000_000, 9) * 500 + b"damaged")
    with pytest.raises(InputError, match="expands to more than 100 MB"):
        read_track(tmp_path / "bomb.csv.gz")


def test_the_parquet_files_in_a_zip_file_share_one_limit(tmp_path):
    rows = pd.DataFrame({"time": ["2021-05-01 12:00"] * 100_000, "lon": 6.5, "lat": 46.5})
    path = zipped(tmp_path / "many.zip", {f"{number}.parquet": rows.to_parquet() for number in range(4)})
    with pytest.raises(InputError, match=r"many\.zip expands to more than 100 MB"):
        read_track(path)


@pytest.mark.parametrize("member", ["a.csv", "xl/workbook.xml"])
def test_a_zip_file_or_workbook_is_refused_by_the_size_that_it_declares(tmp_path, member):
    path = zipped(tmp_path / "bomb.zip", {member: CSV})
    data = bytearray(path.read_bytes())
    entry = data.index(b"PK\x01\x02")
    data[entry + 24 : entry + 28] = (150_000_000).to_bytes(4, "little")
    path.write_bytes(data)
    with pytest.raises(InputError, match="expands to more than 100 MB"):
        read_track(path)


def test_the_sidecars_of_a_zipped_shapefile_are_not_said_to_be_skipped(tmp_path):
    zipped_shapefile(tmp_path / "shapes.zip")
    assert "skipped" not in repr(read_track(tmp_path / "shapes.zip"))


@pytest.mark.parametrize("suffix", ["parquet", "feather"])
@pytest.mark.parametrize(("rows", "letters"), [(2_000_000, 1), (20_000, 100_000)], ids=["many rows", "long texts"])
def test_a_table_that_stores_repeats_once_is_refused_by_its_full_size(tmp_path, suffix, rows, letters):
    remark = pd.Categorical.from_codes(np.zeros(rows, int), ["x" * letters])
    table = pd.DataFrame({"time": np.full(rows, np.datetime64("2021-01-01", "s")), "lon": 1, "remark": remark})
    getattr(table, f"to_{suffix}")(tmp_path / "bomb", compression="zstd")
    with pytest.raises(InputError, match="expands to more than"):
        read_track(tmp_path / "bomb")


def test_a_feather_file_is_refused_by_the_sizes_that_it_declares_before_it_is_unpacked(tmp_path):
    """Unpacking it would find that the size is false, and give another message."""
    TABLE.to_feather(tmp_path / "a.feather", compression="zstd")
    data = bytearray((tmp_path / "a.feather").read_bytes())
    frame = data.index(b"\x28\xb5\x2f\xfd")
    data[frame - 8 : frame] = (300_000_000).to_bytes(8, "little")
    (tmp_path / "a.feather").write_bytes(data)
    with pytest.raises(InputError, match="expands to more than 100 MB"):
        read_track(tmp_path / "a.feather")


def test_a_workbook_that_shares_one_long_text_is_refused_by_its_full_size(tmp_path):
    book = xlwt.Workbook()
    sheet, text = book.add_sheet("Fixes"), "x" * 30_000
    for row in range(4_000):
        sheet.write(row, 0, text)
    book.save(tmp_path / "bomb.xls")
    with pytest.raises(InputError, match="expands to more than 100 MB"):
        read_track(tmp_path / "bomb.xls")


@pytest.mark.parametrize("suffix", ["kml", "gpx", "rds"])
def test_a_name_that_is_stored_once_counts_in_each_of_its_rows(tmp_path, suffix):
    path, name, rows, time = tmp_path / f"a.{suffix}", "x" * 60_000, 2_000, "2021-01-01T00:00:00Z"
    if suffix == "kml":
        points = f"<when>{time}</when><gx:coord>1 1 0</gx:coord>" * rows
        path.write_text(f"<kml><Placemark><name>{name}</name><gx:Track>{points}</gx:Track></Placemark></kml>")
    elif suffix == "gpx":
        points = f'<trkpt lat="1" lon="1"><time>{time}</time></trkpt>' * rows
        path.write_text(f'<?xml version="1.0"?><gpx><trk><name>{name}</name><trkseg>{points}</trkseg></trk></gpx>')
    else:
        animal = pd.Categorical.from_codes(np.zeros(rows, int), pd.Index([name], dtype=object))
        rdata.write_rds(path, pd.DataFrame({"animal": animal, "lon": 1.0, "lat": 1.0}))
    with pytest.raises(InputError, match="expands to more than 100 MB"):
        read_track(path)


def test_an_old_workbook_whose_small_sectors_run_in_a_circle_is_refused():
    _refuse_endless_chains([1, 2, -2, -1])
    with pytest.raises(ValueError, match="circle"):
        _refuse_endless_chains([1, 2, 0, -1])
