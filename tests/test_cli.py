import shutil
import subprocess
import sys

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import rasterio.features
import shapely
from click.testing import CliRunner

import movetrail
from movetrail.cli import main
from tests import walks


def run(*words):
    return CliRunner().invoke(main, [str(word) for word in words], catch_exceptions=False)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    assert run("demo", folder).exit_code == 0
    return folder


@pytest.fixture(scope="module")
def scene(demo):
    return demo / "track.csv", "--landcover", demo / "landcover.tif"


@pytest.fixture(scope="module")
def output(demo, scene):
    result = run("smooth", *scene, "--seed", 1, "-o", demo / "out")
    assert result.exit_code == 0
    assert "--preference" in result.stdout
    assert "100%" in result.stderr
    return demo / "out"


def test_no_exported_step_of_the_demo_touches_water(demo, output):
    with rasterio.open(demo / "landcover.tif") as source:
        water = source.read(1) >= 500
        shapes = rasterio.features.shapes(water.astype(np.uint8), water, transform=source.transform)
        lakes = shapely.union_all([shapely.geometry.shape(shape) for shape, _ in shapes])
    paths = gpd.read_file(output / "paths.gpkg", layer="paths")
    assert len(paths) == 100
    assert not paths.intersects(lakes).any()
    blind = movetrail.smooth(demo / "track.csv", seed=1, progress=False).to_geodataframe(crs=paths.crs)
    assert blind.intersects(lakes).mean() > 0.9


@pytest.mark.skipif(not shutil.which("ogrinfo"), reason="needs GDAL's ogrinfo")
def test_gdal_reads_the_geopackage(output):
    text = subprocess.run(
        ["ogrinfo", "-al", "-geom=NO", output / "paths.gpkg"], capture_output=True, text=True, check=True
    ).stdout
    assert 'ID["EPSG",3067]' in text
    assert "start (DateTime) = 2024/06/12 03:00:00+00" in text


def test_the_command_gives_what_python_gives(demo, scene, output, tmp_path):
    assert (output / "report.html").exists()
    flags = "--preference forest=1,211=0.5 --per 2h --model 0.6,800 --draws 5 --times 2h --particles 8 --seed 2"
    assert run("smooth", *scene, *flags.split(), "-o", tmp_path).exit_code == 0
    options = {"model": movetrail.CTCRW(0.6, 800), "draws": 5, "times": "2h", "sampler": movetrail.Sampler(particles=8)}
    preference = movetrail.Preference({"forest": 1, 211: 0.5}, per="2h")
    paths = movetrail.smooth(scene[0], scene[2], preference=preference, seed=2, progress=False, **options)
    np.testing.assert_array_equal(movetrail.open_ensemble(tmp_path / "paths.nc").data.x, paths.data.x)


@pytest.mark.parametrize("states", [1, 2])
def test_states_that_are_asked_for_are_fitted_with_the_map(tmp_path, states):
    along = np.linspace(-500, 9500, 1001)
    river = shapely.LineString(np.column_stack([along, 600 * np.sin(along * np.pi / 750)]) + walks.ORIGIN).buffer(70)
    gpd.GeoDataFrame(geometry=[river], crs=walks.CRS).to_file(tmp_path / "river.gpkg")
    walks.frame(np.arange(7) * 3.0, np.arange(7)[:, None] * [1500, 0], sd=40.0).to_csv(tmp_path / "fish.csv")
    scene = tmp_path / "fish.csv", "--crs", walks.CRS, "--landcover", tmp_path / "river.gpkg", "--legend", "water"
    flags = f"--preference land=0 --states {states} --draws 4 --thin 1 --burn-in 4 --seed 1"
    assert run("smooth", *scene, *flags.split(), "-o", tmp_path).exit_code == 0
    paths = movetrail.open_ensemble(tmp_path / "paths.nc")
    assert len(paths.fit.states) == states
    assert paths.conflicts.empty
    assert "force detours" in " ".join(paths.notes)


def test_other_runs_units_are_pruned_only_from_the_commands_own_folder(scene, tmp_path):
    def units(folder, *flags):
        assert run("smooth", scene[0], "--model", "0.6,800", "--draws", 4, "-o", tmp_path, *flags).exit_code == 0
        return {file.name: file.stat().st_mtime_ns for file in (tmp_path / folder).glob("*.npz")}

    named = "--checkpoint", tmp_path / "named"
    first = units("named", *named, "--seed", 1)
    assert first.items() < units("named", *named, "--seed", 2).items()
    own = (tmp_path / "named").rename(tmp_path / "checkpoint")
    (own / "mine.npz").touch()
    left = units("checkpoint", "--seed", 1)
    assert left.pop("mine.npz") and left == first
    assert len(list(own.glob("*.units"))) == 1


def test_inspect_takes_columns_and_says_what_it_left_out(tmp_path):
    (tmp_path / "a.csv").write_text("Datum,lon,lat\n2021-01-01 10:00,25,62\n2021-01-01 11:00,,\n")
    result = run("inspect", tmp_path / "a.csv", "--columns", "time=Datum")
    assert "Datum" in result.stdout
    assert "no position" in result.stdout


def test_estimated_weights_feed_the_other_commands(tmp_path):
    walks.paint(tmp_path / "map.tif", lambda x, y: np.where(np.sin(x / 100) > 0, walks.TOWN, walks.FOREST), half=8000)
    walks.frame(*walks.noisy_walk(150, 1)).to_csv(tmp_path / "a.csv")
    scene = tmp_path / "a.csv", "--crs", "EPSG:3067", "--landcover", tmp_path / "map.tif", "--legend", "1=forest,2=town"
    assert run("estimate-preference", *scene, "--seed", 1, "-o", tmp_path / "weights.json").exit_code == 0
    assert {"forest", "town"} <= set(movetrail.Preference.load(tmp_path / "weights.json").table.index)
    scores = run("cross-validate", *scene, "--preference", tmp_path / "weights.json").stdout
    assert all(words in scores for words in ("coverage", "- Read 150 rows", "give --seed "))


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        ("", [], "empty"),
        ("lon,lat\n25,62\n", [], "--columns time="),
        ("time,x,y\n2021-01-01 10:00,500000,7000000\n", [], "--crs"),
        ("time,lon,lat\n2021-01-01 10:00,25,62\n", [], "too few fixes"),
        (None, ["--legend", "corinne"], "corinne"),
        (None, ["--preference", "forest=-1"], "not negative"),
        (None, ["--preference", "forest=much"], "needs a number"),
        (None, ["--model", "1"], "beta and sigma"),
        (None, ["--step", "1ms"], "longer --step"),
    ],
)
def test_a_mistake_gives_one_message_and_no_output(scene, tmp_path, content, flags, message):
    if content is not None:
        scene = [tmp_path / "bad.csv"]
        scene[0].write_text(content)
    result = run("smooth", *scene, *flags, "-o", tmp_path / "out")
    assert result.exit_code == 2
    assert result.stderr.count("Error:") == 1
    assert message in result.stderr
    assert not (tmp_path / "out").exists()


def test_an_input_in_the_output_folder_is_never_overwritten(demo, tmp_path):
    rows = pd.read_csv(demo / "track.csv")
    gpd.GeoDataFrame(rows[["time"]], geometry=gpd.points_from_xy(rows.lon, rows.lat), crs=4326).to_file(
        tmp_path / "paths.gpkg"
    )
    before = (tmp_path / "paths.gpkg").read_bytes()
    assert "one of the inputs" in run("smooth", tmp_path / "paths.gpkg", "-o", tmp_path).stderr
    assert (tmp_path / "paths.gpkg").read_bytes() == before


@pytest.mark.parametrize(
    ("command", "output", "message"),
    [
        ("smooth", "file/out", "Could not write"),
        ("smooth", "folder", "is a folder"),
        ("estimate-preference", "file/weights.json", "Could not write"),
        ("estimate-preference", "folder", "is a folder"),
    ],
)
def test_an_output_that_cannot_be_written_is_refused_first(scene, tmp_path, monkeypatch, command, output, message):
    (tmp_path / "file").touch()
    (tmp_path / "folder" / "report.html").mkdir(parents=True)
    monkeypatch.setitem(vars(movetrail), command.replace("-", "_"), lambda *_, **__: pytest.fail("the work began"))
    result = run(command, *scene, "-o", tmp_path / output)
    assert result.exit_code == 2 and message in result.stderr
    assert len(list(tmp_path.rglob("*"))) == 3


@pytest.mark.parametrize("charset", ["cp1252", "cp437"])
def test_a_name_that_the_console_lacks_is_still_printed(tmp_path, charset):
    (tmp_path / "a.csv").write_text("animal,time,lon,lat\nÅsa Ł,2021-01-01 10:00,25,62\n", encoding="utf-8")
    assert "Åsa \\u0141" in CliRunner(charset=charset).invoke(main, ["inspect", str(tmp_path / "a.csv")]).stdout


def test_help_imports_nothing_heavy():
    words = [sys.executable, "-X", "importtime", "-m", "movetrail", "smooth", "--help"]
    result = subprocess.run(words, capture_output=True, text=True, check=True)
    assert "--landcover" in result.stdout
    assert not any(name in result.stderr for name in ("numba", "pandas", "numpy"))


def test_the_margin_reaches_the_map(scene, tmp_path):
    result = run("smooth", *scene, "--margin", -5, "-o", tmp_path)
    assert result.exit_code == 2 and "--margin 200" in result.stderr
