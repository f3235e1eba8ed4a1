"""An invented Finnish lake district, and an animal that walks round its lakes."""

from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
from pyproj import CRS
from scipy import ndimage

from movetrail.demo.canvas import Canvas, curve, without_specks
from movetrail.demo.output import write_scene
from movetrail.files import PathLike
from movetrail.projection import WGS84, reproject

_EPSG = 3067
_SOUTH_WEST = (560_000, 6_900_000)
_COLUMNS, _ROWS, _CELL = 400, 320, 20
_START = pd.Timestamp("2024-06-12 03:00", tz="UTC")
_SD = 50
_STEPS_PER_HOUR = 60

# In kilometres from the south-west corner. Each row is the position on the hour, and then how far to the left of
# the straight line the animal is at half past.
_WALK = (
    (3.30, 1.00, 0.05),
    (2.50, 1.30, 0.29),
    (2.10, 2.10, -0.02),
    (1.35, 2.65, 0.30),
    (1.20, 3.60, -0.06),
    (1.65, 4.30, 0.31),
    (2.20, 5.15, 0.10),
    (3.10, 5.05, 0.03),
    (3.70, 4.40, -0.28),
    (4.55, 4.80, 0.29),
    (5.50, 4.80, 0.05),
    (5.95, 4.05, -0.02),
    (6.15, 3.15, 0.02),
    (6.75, 2.50, 0.31),
    (6.40, 1.60, -0.03),
    (5.55, 1.45, 0.25),
    (4.70, 0.95, 0.00),
)
# Lakes and their arms, as (x, y, half-width).
_LAKES = (
    ((2.05, 4.35, 0.15), (2.35, 3.70, 0.42), (2.85, 2.95, 0.50), (3.15, 2.20, 0.30), (3.50, 1.65, 0.14)),
    ((2.30, 3.50, 0.25), (1.80, 3.20, 0.20), (1.13, 3.11, 0.15)),
    ((3.00, 2.30, 0.20), (2.65, 1.85, 0.18), (2.25, 1.65, 0.13)),
    ((2.60, 4.00, 0.20), (2.35, 4.50, 0.20), (1.90, 4.76, 0.14)),
    ((2.80, 3.40, 0.20), (3.05, 4.00, 0.13), (2.90, 4.55, 0.10)),
    ((5.00, 4.94, 0.15), (5.00, 4.20, 0.32), (5.40, 3.65, 0.47), (5.35, 3.00, 0.22)),
    ((5.00, 3.80, 0.22), (4.55, 3.60, 0.20), (4.20, 3.80, 0.11)),
    ((4.55, 2.55, 0.14), (5.10, 2.05, 0.27), (5.80, 2.15, 0.27), (6.75, 2.01, 0.17)),
    ((5.10, 2.00, 0.18), (5.00, 1.60, 0.13), (5.13, 1.23, 0.11)),
    ((6.55, 5.10, 0.14), (6.50, 4.30, 0.28), (6.55, 3.65, 0.42), (7.40, 3.30, 0.35), (8.10, 2.60, 0.45)),
    ((3.55, 6.50, 0.35), (3.85, 5.70, 0.30), (4.00, 5.05, 0.21), (4.14, 4.60, 0.13)),
    ((-0.10, 2.20, 0.35), (0.55, 1.55, 0.38), (1.15, 0.80, 0.25), (1.30, 0.25, 0.10)),
    ((0.70, 1.50, 0.20), (1.20, 1.80, 0.16), (1.52, 2.08, 0.12)),
)
_ISLANDS = (
    ((2.38, 3.72, 0.07), (2.52, 3.48, 0.10)),
    ((2.98, 2.85, 0.05), (3.04, 2.72, 0.06)),
    ((5.30, 3.82, 0.07), (5.42, 3.60, 0.08)),
    ((6.70, 3.75, 0.06), (6.84, 3.58, 0.07)),
)
# They leave by the gap between the walk's two ends, since a stream is a barrier too.
_STREAMS = (
    ((5.30, 3.05), (4.95, 2.95), (4.60, 2.55)),
    ((4.70, 2.35), (4.25, 2.05), (3.98, 1.55), (4.05, 0.90), (3.85, 0.40), (4.05, -0.10)),
    ((3.45, 1.75), (3.72, 1.50), (3.99, 1.40)),
)
_ROADS = (
    ((4.90, -0.1), (5.75, 0.55), (6.85, 0.95), (7.45, 1.35), (8.10, 1.55)),
    ((-0.1, 4.35), (0.65, 4.85), (1.45, 5.55), (2.35, 5.85), (2.85, 6.50)),
    ((6.60, 0.85), (6.85, 0.40), (7.35, -0.1)),
)
_VILLAGE = (6.55, 0.85)
_FARMS = ((6.40, 0.90), (5.60, 0.85), (7.30, 1.40), (1.25, 5.20), (1.90, 5.55), (0.75, 4.50))

_README = """\
# A synthetic lake district

Everything here is synthetic: neither the landscape nor the animal is real, although the coordinates lie in Finland.
`movetrail demo FOLDER` writes these files.

| File | Holds |
|---|---|
| `track.csv` | 17 hourly fixes: `animal`, `time` (UTC), `lon`, `lat` and `sd`, the error in metres |
| `landcover.tif` | 8 by 6.4 km in three-digit Corine codes, with 20 m cells, in EPSG:3067 |
| `true_path.csv` | Where the animal really was, each minute. It never touches water |

    movetrail smooth track.csv --landcover landcover.tif -o paths
"""


def write_demo(folder: PathLike) -> tuple[Path, Path]:
    """Write the lake scene to `folder`, and return the paths of the track and the map."""
    target = write_scene(folder, _write)
    return target / "track.csv", target / "landcover.tif"


def _write(folder: Path) -> None:
    path = _true_path()
    errors = _SD * np.random.default_rng(3).standard_normal((len(_WALK), 2))
    metres = 1000 * path + _SOUTH_WEST
    fixes = _table(metres[::_STEPS_PER_HOUR] + errors, "1h").assign(sd=_SD)
    fixes.to_csv(folder / "track.csv", index=False, float_format="%.6f", lineterminator="\n")
    _table(metres, "1min").to_csv(folder / "true_path.csv", index=False, float_format="%.6f", lineterminator="\n")
    (folder / "README.md").write_text(_README, encoding="utf-8")

    transform = rasterio.Affine(_CELL, 0, _SOUTH_WEST[0], 0, -_CELL, _SOUTH_WEST[1] + _ROWS * _CELL)
    grid = {"width": _COLUMNS, "height": _ROWS, "crs": f"EPSG:{_EPSG}", "transform": transform}
    with rasterio.open(folder / "landcover.tif", "w", count=1, dtype="uint16", compress="deflate", **grid) as file:
        file.write(_landscape(path), 1)
        file.set_band_description(1, "Synthetic land cover in Corine codes")


def _table(xy: np.ndarray, every: str) -> pd.DataFrame:
    lon, lat = reproject(xy, CRS.from_epsg(_EPSG), WGS84).T
    times = pd.date_range(_START, periods=len(xy), freq=every).strftime("%Y-%m-%dT%H:%M:%SZ")
    return pd.DataFrame({"animal": "demo", "time": times, "lon": lon, "lat": lat})


def _true_path() -> np.ndarray:
    walk = np.array(_WALK)
    step = np.diff(walk[:, :2], axis=0)
    left = step[:, ::-1] * (-1, 1) / np.linalg.norm(step, axis=1, keepdims=True)
    points = np.empty((2 * len(walk) - 1, 2))
    points[::2], points[1::2] = walk[:, :2], walk[:-1, :2] + step / 2 + left * walk[:-1, 2:]
    return curve(points, _STEPS_PER_HOUR // 2)


def _landscape(path: np.ndarray) -> np.ndarray:
    canvas = Canvas(_COLUMNS, _ROWS, _CELL / 1000, np.random.default_rng(1))
    from_path = canvas.distance(path)

    # Height above the water, in kilometres of shore: drawn basins, roughened along the grain of the land.
    height = np.maximum(canvas.basin(_LAKES), -canvas.basin(_ISLANDS))
    height += (0.03 + 0.055 * np.minimum(from_path / 0.5, 1)) * canvas.noise(0.6, roughness=2.3, stretch=2.2)
    from_road = canvas.distance(np.concatenate([curve(road, 200) for road in _ROADS]))
    ponds = (canvas.noise(0.7, roughness=2.6, stretch=1.8) > 2.15) & (from_path > 0.25) & (from_road > 0.15)
    lakes = without_specks(((height < 0) & (from_path > 0.07)) | ponds, 12)
    meander = 0.022 * np.stack([canvas.noise(0.3, roughness=3), canvas.noise(0.3, roughness=3)], axis=-1)
    from_stream = canvas.distance(np.concatenate([curve(s, 200) for s in _STREAMS]), canvas.xy + meander)
    from_water = np.minimum(ndimage.distance_transform_edt(~lakes) * canvas.cell, from_stream)

    # Forest comes in stands, with birch on the damp ground by the shores.
    stands = canvas.patches(900, 0.025)
    fertility = 0.65 * canvas.noise(1.5, roughness=2) + 2.2 * (stands - 0.5) + 0.9 * np.exp(-from_water / 0.12)
    codes = np.select([stands * 100 % 1 < 0.11, fertility > 1.65, fertility > 0.55], [324, 311, 313], 312)

    # Corine paints bogs blue, so a path over one would look as if it swam.
    wetness = canvas.noise(1.3, roughness=2.2, stretch=2) - 2 * np.exp(-((from_path / 0.35) ** 2))
    codes[without_specks(wetness > 1.3, 30)] = 324
    codes[without_specks(wetness > 1.55, 30)] = 412
    codes[without_specks((from_water < 0.07) & (canvas.noise(0.6, roughness=2.4) > 1.15), 10)] = 411

    plots = canvas.patches(1300, 0.006)
    farmed = without_specks(canvas.distance(_FARMS) + 0.55 * plots + 0.1 * canvas.noise(1, roughness=3) < 0.68, 25)
    codes[farmed] = np.where(plots * 100 % 1 < 0.72, 211, 231)[farmed]
    village = 0.55 * canvas.distance([_VILLAGE]) + from_road + 0.05 * canvas.noise(0.25, roughness=2) < 0.29
    yards = farmed & (from_road < 0.1) & (canvas.noise(0.2, roughness=3) > 1.2)
    codes[without_specks(village | yards, 6)] = 112
    codes[from_road < 0.015] = 122
    codes[from_stream < 0.02] = 511
    codes[lakes] = 512
    return codes.astype(np.uint16)
