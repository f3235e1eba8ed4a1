"""The working CRS: a plane on which metres are true enough round the track."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np
from pyproj import CRS, Geod, Transformer

WGS84 = CRS.from_epsg(4326)
MAX_SCALE_ERROR = 0.05
_GEOD = Geod(ellps="WGS84")


@lru_cache(maxsize=64)
def _transformer(source: str, target: str) -> Transformer:
    return Transformer.from_crs(source, target, always_xy=True)


def reproject(xy: np.ndarray, source: CRS, target: CRS) -> np.ndarray:
    """Return (n, 2) points, east first, in another CRS. Points that it cannot hold are infinite."""
    if source == target:
        return np.array(xy, dtype=float)
    x, y = xy[:, 0], xy[:, 1]
    if len(xy) == 1:  # pyproj would take an array of one for a scalar, which NumPy deprecates
        x, y = x.tolist(), y.tolist()
    return np.column_stack(_transformer(source.to_wkt(), target.to_wkt()).transform(x, y))


def ground_to_grid(lonlat: np.ndarray, crs: CRS) -> np.ndarray:
    """Return (n, 2, 2) Jacobians that turn metres east and north on the ground into x and y of `crs`."""
    reach = 10.0
    here = reproject(lonlat, WGS84, crs)
    columns = []
    for bearing in (90.0, 0.0):
        count = len(lonlat)
        lon, lat, _ = _GEOD.fwd(lonlat[:, 0].tolist(), lonlat[:, 1].tolist(), [bearing] * count, [reach] * count)
        with np.errstate(invalid="ignore"):
            columns.append((reproject(np.column_stack([lon, lat]), WGS84, crs) - here) / reach)
    return np.stack(columns, axis=2)


def grid_to_ground(xy: np.ndarray, crs: CRS) -> np.ndarray:
    """Return (n, 2, 2) Jacobians that turn x and y of `crs`, near each point, into metres east and north."""
    # The scale of a projection changes slowly, so points within the same square kilometre share it.
    places, which = np.unique(np.round(xy / 1000) @ [1, 1j], return_inverse=True)
    jacobians = ground_to_grid(reproject(1000 * np.column_stack([places.real, places.imag]), crs, WGS84), crs)
    jacobians[~np.isfinite(jacobians).all(axis=(1, 2))] = np.eye(2)
    return np.linalg.inv(jacobians)[which]


def is_metric(crs: CRS) -> bool:
    """Tell whether `crs` is projected, in metres."""
    return crs.is_projected and all(abs(axis.unit_conversion_factor - 1) < 1e-9 for axis in crs.axis_info[:2])


def scale_error(lonlat: np.ndarray, crs: CRS, *, share: float = 0.98) -> float:
    """Return how far lengths in `crs` are from true round the points, as a fraction.

    Only the best `share` of points counts, so that a few wild fixes do not decide.
    """
    jacobians = ground_to_grid(lonlat[:: max(1, len(lonlat) // 500)], crs)
    errors = np.full(len(jacobians), np.inf)
    finite = np.isfinite(jacobians).all(axis=(1, 2))
    errors[finite] = np.abs(np.linalg.svd(jacobians[finite], compute_uv=False) - 1).max(axis=1)
    return float(np.quantile(errors, share, method="higher"))


def working_crs(lonlat: np.ndarray, candidates: Iterable[CRS | None]) -> CRS:
    """Return the first candidate that is metric and true to scale, or else a projection centred on the points."""
    for crs in candidates:
        if crs is not None and is_metric(crs) and scale_error(lonlat, crs) <= MAX_SCALE_ERROR:
            return crs
    # The centre is found on the sphere, so that it is right across 180 degrees and round a pole.
    lon, lat = np.radians(lonlat).T
    x, y, z = np.median([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=1)
    lon_0, lat_0 = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]).round(1)
    local = CRS.from_dict({"proj": "laea", "lat_0": lat_0, "lon_0": lon_0, "datum": "WGS84", "units": "m"})
    return CRS.from_json_dict(local.to_json_dict() | {"name": f"Equal-area at latitude {lat_0}, longitude {lon_0}"})


def unbound(crs: CRS) -> CRS:
    """Return a CRS without the shift to WGS 84 that older files tie to it."""
    return crs.source_crs or crs if crs.is_bound else crs


def describe_crs(crs: CRS) -> str:
    """Name a CRS in a few words."""
    crs = unbound(crs)
    authority = crs.to_authority(min_confidence=100)
    if authority is not None:
        return ":".join(authority)
    if crs.name != "unknown" or crs.coordinate_operation is None:
        return crs.name
    return f"a local {crs.coordinate_operation.method_name} projection"
