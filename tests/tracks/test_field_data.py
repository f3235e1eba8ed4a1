"""Real files against the counts, times and bounds in their manifest."""

import pandas as pd
import pytest

from movetrail.tracks.reader import read_track

OPTIONS = {
    "technosmart.txt": {"columns": {"time": 0, "lat": 1, "lon": 2}},
    "deer.csv": {"crs": "EPSG:3035"},
    "harbor_seal.csv": {"crs": "EPSG:3338"},
}

pytestmark = pytest.mark.filterwarnings("error::movetrail.MovetrailWarning")


def test_every_track_matches_the_manifest(field_data):
    manifest = pd.read_csv(field_data / "MANIFEST.tsv", sep="\t").query("kind == 'track'")
    assert len(manifest) >= 23
    for expected in manifest.itertuples():
        path = field_data / expected.file
        track = read_track(path, **OPTIONS.get(path.name, {}))
        # The manifest counts repeats and class Z among the usable fixes.
        fixes = track.fixes[track.fixes["status"].isin(["used", "duplicate", "invalid class"])]
        counts = len(track.fixes), len(track.animals), len(fixes)
        assert counts == (expected.rows, expected.animals, expected.usable_fixes), path.name
        span = fixes["time"].min(), fixes["time"].max()
        assert span == (pd.Timestamp(expected.first_time, tz="UTC"), pd.Timestamp(expected.last_time, tz="UTC"))
        bounds = [float(edge) for edge in expected.bbox_lonlat.split(",")]
        assert fixes.to_crs(4326).total_bounds == pytest.approx(bounds, abs=1e-5), path.name


def test_roe_deer_within_their_deployments(field_data):
    folder = field_data / "pairs" / "roe_deer_corine"
    fixes = read_track(sorted(folder.glob("GSM*.csv")), deployments=folder / "deployments.csv").fixes
    assert fixes["animal"][fixes["status"] == "used"].value_counts().to_dict() == {
        "M03": 2196,
        "M06": 1828,
        "F10": 2642,
    }


def test_a_seal_with_mixed_sensors(field_data):
    (path,) = (field_data / "pairs" / "aleutian_seal_coast").glob("*.csv")
    models = read_track(path).fixes["error_model"].value_counts().to_dict()
    assert models == {"Argos ellipse": 2768, "Fastloc, assumed": 1059, "assumed": 1}
