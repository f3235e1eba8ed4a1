"""An invented coast of fjords and islands, and a seal with an Argos tag."""

from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from rasterio import Affine
from rasterio.features import shapes
from scipy import ndimage

from movetrail.demo.canvas import Canvas, curve, without_specks
from movetrail.demo.output import write_scene
from movetrail.files import PathLike
from movetrail.projection import WGS84, ground_to_grid, reproject

_EPSG = 32633
_SOUTH_WEST = (440_000, 7_400_000)
_COLUMNS, _ROWS, _CELL = 700, 560, 100
_START = pd.Timestamp("2024-08-05 06:00", tz="UTC")
_FIXES = 300
_WILD = (47, 121, 190, 262)

# In kilometres from the south-west corner, every six hours.
_SWIM = (
    (47, 14), (43, 16), (38, 14), (32, 12), (26, 14), (20, 13), (15, 16), (12, 21), (14, 25), (12, 28), (16, 31),
    (21, 29), (26, 31), (30, 27), (35, 28), (40, 26), (45, 28), (50, 27), (54, 29), (51, 27.6), (46, 28.4),
    (41, 29), (38, 33), (39, 38), (35, 42), (30, 41), (26, 44), (21, 43), (19, 39), (23, 36), (28, 36), (32, 33),
    (32, 27), (33, 22), (37, 19), (42, 18), (46, 15),
)  # fmt: skip
_MINUTES_PER_LEG = 360
_STEP_MINUTES = 5
# As (x, y, half-width).
_FJORDS = (
    ((40, 27, 2.2), (48, 27.5, 1.5), (55, 29, 1.1), (60, 27, 0.8), (65, 28, 0.4)),
    ((41, 16, 2.0), (48, 14, 1.4), (54, 11, 0.9), (61, 12, 0.5)),
    ((41, 41, 2.0), (49, 43, 1.2), (55, 41, 0.8), (62, 45, 0.4)),
    ((54, 29, 0.8), (56, 33, 0.6), (60, 35, 0.3)),
)
_ISLANDS = (
    ((19, 21, 2.2), (24, 22, 3.6), (28, 19, 2.2)),
    ((24, 40, 1.5), (29, 38.5, 1.5), (35, 37, 2.0)),
    ((36, 23.5, 1.7), (42, 22, 2.4)),
    ((16, 35, 1.2), (22, 33, 1.7)),
)
# Class, its share of the fixes, and its typical semi-major and semi-minor axes in metres.
_CLASSES = (
    ("3", 0.06, 350, 120),
    ("2", 0.11, 700, 200),
    ("1", 0.15, 1400, 350),
    ("0", 0.08, 3200, 800),
    ("A", 0.22, 2000, 450),
    ("B", 0.38, 3800, 900),
)

_README = """\
# A synthetic coast

Everything here is synthetic: neither the coast nor the seal is real, although the coordinates lie in Norway.

| File | Holds |
|---|---|
| `seal.csv` | 300 Argos fixes with classes and error ellipses, in Movebank's columns. Four are wild |
| `land.gpkg` | The land as polygons, in EPSG:32633 |
| `true_path.csv` | Where the seal really was, every five minutes. It never touches land |
"""


def write_coast(folder: PathLike) -> tuple[Path, Path]:
    """Write the coastal scene to `folder`, and return the paths of the track and the map."""
    target = write_scene(folder, _write)
    return target / "seal.csv", target / "land.gpkg"


def _write(folder: Path) -> None:
    import geopandas

    rng = np.random.default_rng(2)
    path = curve(_SWIM, _MINUTES_PER_LEG // _STEP_MINUTES)
    wander = ndimage.gaussian_filter1d(rng.standard_normal(path.shape), 14, axis=0)
    path += 0.3 * wander / wander.std()
    land = geopandas.GeoDataFrame(geometry=_land(path), crs=_EPSG)
    land.to_file(folder / "land.gpkg", layer="land", dataset_options={"VERSION": "1.2"})

    metres = 1000 * path + _SOUTH_WEST
    times = pd.date_range(_START, periods=len(path), freq=f"{_STEP_MINUTES}min").strftime("%Y-%m-%dT%H:%M:%SZ")
    lon, lat = reproject(metres, CRS.from_epsg(_EPSG), WGS84).T
    truth = pd.DataFrame({"animal": "seal", "time": times, "lon": lon, "lat": lat})
    for name, table in (("true_path.csv", truth), ("seal.csv", _argos_fixes(truth, metres, rng))):
        table.to_csv(folder / name, index=False, float_format="%.5f", lineterminator="\n")
    (folder / "README.md").write_text(_README, encoding="utf-8")


def _land(path: np.ndarray) -> np.ndarray:
    canvas = Canvas(_COLUMNS, _ROWS, _CELL / 1000, np.random.default_rng(4))
    x, y = canvas.xy.transpose(2, 0, 1)
    mainland = np.clip((x - 42 - 0.08 * (y - 28)) * 0.4, -1.1, 4) - np.clip((13 - x) * 0.3, 0, None)
    height = np.minimum(np.maximum(mainland, -canvas.basin(_ISLANDS)), canvas.basin(_FJORDS))
    height += np.clip(0.95 - 0.03 * (x - 38), 0.35, 0.95) * canvas.noise(7, roughness=1.9, stretch=1.7, angle=25)
    # The sea reaches wherever the seal swims, through sounds of varying width.
    from_path = canvas.distance(path[::2])
    height = np.minimum(height, from_path - 0.3 - 0.35 * np.abs(canvas.noise(3, roughness=2)))
    is_land = without_specks(height > 0, 8)
    waters, _ = ndimage.label(~is_land)
    is_land = waters != waters[_ROWS // 2, 0]

    transform = Affine(_CELL, 0, _SOUTH_WEST[0], 0, -_CELL, _SOUTH_WEST[1] + _ROWS * _CELL)
    outlines = shapes(is_land.astype(np.uint8), mask=is_land, transform=transform)
    polygons = []
    for outline, _ in outlines:
        # Joining the middles of the cells' edges takes the stair steps off the shore.
        ring = shapely.get_coordinates(shapely.segmentize(shapely.LineString(outline["coordinates"][0]), _CELL))
        polygons.append(shapely.Polygon((ring[:-1] + ring[1:]) / 2))
    return shapely.simplify(polygons, 0.1)


def _argos_fixes(truth: pd.DataFrame, metres: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    rows = np.sort(np.argsort(rng.random(len(truth)))[:_FIXES])
    names, shares, majors, minors = (np.array(column) for column in zip(*_CLASSES, strict=True))
    kind = np.searchsorted(np.cumsum(shares)[:-1], rng.random(_FIXES))
    size = np.exp(0.35 * rng.standard_normal(_FIXES))
    major, minor = np.rint(majors[kind] * size), np.rint(minors[kind] * size)
    bearing = np.rint(90 + 25 * rng.standard_normal(_FIXES)) % 180

    # A semi-axis is sqrt(2) standard deviations, and its bearing is from true north.
    along, across = rng.standard_normal((2, _FIXES)) * (major, minor) / np.sqrt(2)
    sin, cos = np.sin(np.radians(bearing)), np.cos(np.radians(bearing))
    error = np.column_stack([along * sin + across * cos, along * cos - across * sin])
    error[list(_WILD)] = (-9_000, 17_000), (14_000, -16_000), (-6_000, -21_000), (12_000, 15_000)
    crs, seen = CRS.from_epsg(_EPSG), truth.iloc[rows]
    on_grid = np.einsum("nij,nj->ni", ground_to_grid(seen[["lon", "lat"]].to_numpy(), crs), error)
    lon, lat = reproject(metres[rows] + on_grid, crs, WGS84).T
    return pd.DataFrame(
        {
            "individual-local-identifier": "seal",
            "timestamp": seen["time"].to_numpy(),
            "location-long": lon,
            "location-lat": lat,
            "argos:lc": names[kind],
            "argos:semi-major": major.astype(int),
            "argos:semi-minor": minor.astype(int),
            "argos:orientation": bearing.astype(int),
        }
    )
