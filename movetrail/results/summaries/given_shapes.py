"""The lines or polygons that a question is about, from a GIS file or a GeoDataFrame, brought to the paths' CRS."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyproj import CRS

from movetrail.errors import InputError, warn
from movetrail.files import PathLike, refuse_unreadable_layer_path
from movetrail.maps.crs import plane_crs, same_crs
from movetrail.maps.vectors.polygon_map import footprint
from movetrail.maps.vectors.shapes import clipped, repaired, run_on_over_180, single_parts
from movetrail.offline import local_layers
from movetrail.projection import reproject
from movetrail.results.animal_paths import each_animal, enclose
from movetrail.results.result import Result
from movetrail.terrain.window import Bounds
from movetrail.units import counted
from movetrail.wording import listing

LONGEST_EDGE = 20_000.0
"""Metres. An edge is straight in its own CRS and a curve in ours, so longer ones get more vertices."""

Kind = Literal["lines", "polygons"]
_DIMENSIONS = {"lines": 1, "polygons": 2}
_FILE = "movetrail_file"
"""The key in `attrs` under which a frame that was read here keeps the name of its file, for messages."""


@dataclass(frozen=True)
class Shapes:
    """Features, and those of their parts that lie near the paths."""

    labels: pd.Index
    """Of every feature, near or not. Rows that share a label are one feature."""
    parts: np.ndarray
    """Single lines or polygons in the working CRS."""
    feature: np.ndarray
    """The position in `labels` of each part's feature."""


def read_shapes(result: Result, source: Any, kind: Kind) -> Shapes:
    """Read lines, for which the outlines of polygons serve too, or polygons."""
    frame = read_frame(source, kind)
    name = frame.attrs.get(_FILE, f"The {type(frame).__name__}")
    crs = plane_crs(frame.crs, name, "Assign one in a GIS or with set_crs(); a shapefile needs its .prj file.")
    parts, rows = _checked_parts(np.array(frame.geometry.array, dtype=object), name, kind, crs)
    west, south, east, north = enclose([paths.bounds for paths in each_animal(result)])
    near = (west - LONGEST_EDGE, south - LONGEST_EDGE, east + LONGEST_EDGE, north + LONGEST_EDGE)
    moved, which = single_parts(*_moved(parts, crs, result.crs, near), _DIMENSIONS[kind])
    if not len(moved):
        warn(f"{name} has no {kind} anywhere near the paths. If that is unexpected, check its CRS.")
    codes, labels = pd.factorize(frame.index.to_flat_index(), use_na_sentinel=False)
    return Shapes(pd.Index(labels, tupleize_cols=False).rename("feature"), moved, codes[rows[which]])


def read_frame(source: Any, kind: Kind, layer: str | None = None, flag: str = "") -> gpd.GeoDataFrame | gpd.GeoSeries:
    """Return the user's own frame, or that layer of a file, or else its one layer of that kind.

    `flag` is how the command line names a layer.
    """
    if isinstance(source, gpd.GeoSeries) or getattr(source, "active_geometry_name", None) is not None:
        return source
    if isinstance(source, gpd.GeoDataFrame):
        raise InputError(f"The GeoDataFrame has no active geometry. Choose its column of {kind} with set_geometry().")
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"Give the {kind} as a GIS file or a GeoDataFrame, not as {type(source).__name__}. Bare shapes need a "
            "CRS, as in geopandas.GeoSeries([shape], crs=paths.crs)."
        )
    frame = _read_file(source, kind, layer, flag)
    frame.attrs[_FILE] = str(source)
    return frame


def _read_file(source: PathLike, kind: Kind, layer: str | None, flag: str) -> gpd.GeoDataFrame:
    path = Path(source).expanduser().absolute()
    if not path.exists():
        raise InputError(f"There is no file {source}. Check the name and the folder.")
    try:
        if path.suffix.lower() in (".parquet", ".geoparquet"):
            return gpd.read_parquet(path)
        refuse_unreadable_layer_path(path)
        with local_layers(path):
            return pyogrio.read_dataframe(path, layer=_chosen_layer(path, kind, layer, flag), force_2d=True)
    except InputError:
        raise
    except (RuntimeError, ValueError, OSError, shapely.errors.ShapelyError) as error:
        raise InputError(
            f"Could not read {kind} from {path.name} ({error}). Give a GeoPackage, a GeoJSON or KML file, or a "
            "shapefile with all its parts."
        ) from None


def _chosen_layer(path: Path, kind: Kind, wanted: str | None, flag: str) -> str:
    types = {str(name): shape for name, shape in pyogrio.list_layers(path) if shape is not None}
    if not types:
        raise InputError(f"{path.name} holds no shapes. Give a GIS file of {kind}.")
    if wanted is not None:
        if wanted not in types:
            raise InputError(f"{path.name} has no layer {wanted!r}. It has {listing(types, 12)}.")
        return wanted
    pattern = "Line|Curve$|Unknown|Collection" if kind == "lines" else "Polygon|Surface|Unknown|Collection"
    names = [name for name, shape in types.items() if re.search(pattern, shape)] or list(types)
    if len(names) > 1:
        example = f'{flag} "{names[0]}"' if flag else f'geopandas.read_file("{path.name}", layer="{names[0]}")'
        raise InputError(f"{path.name} has several layers: {listing(names, 12)}. Say which, as in {example}.")
    return names[0]


def _checked_parts(shapes: np.ndarray, name: str, kind: Kind, crs: CRS) -> tuple[np.ndarray, np.ndarray]:
    """Return the single lines or polygons in their own CRS, and the row of each."""
    parts, rows = single_parts(shapely.force_2d(shapes), np.arange(len(shapes)))
    if not len(parts):
        raise InputError(f"{name} holds no shapes. Give at least one of the {kind} that the question is about.")
    if (shapely.get_dimensions(parts) < _DIMENSIONS[kind]).any():
        what = "points, which cannot be crossed" if kind == "lines" else "points or lines, which have no inside"
        raise InputError(f"{name} holds {what}. Remove those, or buffer them to polygons.")
    xy = shapely.get_coordinates(parts)
    if not np.isfinite(xy).all() or (crs.is_geographic and np.abs(xy[:, 1]).max() > 90.001):
        raise InputError(f"{name} has coordinates that are not possible in its CRS. Assign its true CRS.")
    if blank := len(shapes) - len(np.unique(rows)):
        warn(f"{name} has {counted(blank, 'row')} with no shape, which no path can meet.")
    if crs.is_geographic:
        parts = run_on_over_180(parts)
    if kind == "polygons":
        return repaired(parts), rows
    return np.where(shapely.get_dimensions(parts) == 2, shapely.boundary(parts), parts), rows


def _moved(parts: np.ndarray, source: CRS, target: CRS, near: Bounds) -> tuple[np.ndarray, np.ndarray]:
    """Return what lies `near`, in the target CRS, and which of the parts each is. That CRS may not hold the rest."""
    tree = shapely.STRtree(parts)
    if same_crs(source, target):
        which = np.sort(tree.query(shapely.box(*near)))
        return parts[which], which
    metres_per_unit = source.axis_info[0].unit_conversion_factor
    if source.is_geographic and source.ellipsoid is not None:  # so far it is in radians
        metres_per_unit *= source.ellipsoid.semi_major_metre
    found, pieces = [np.empty(0, dtype=int)], [parts[:0]]
    for box in footprint(near, target, source):
        found.append(np.sort(tree.query(shapely.box(*box))))
        pieces.append(shapely.segmentize(clipped(parts[found[-1]], box), LONGEST_EDGE / metres_per_unit))
    moved = shapely.transform(np.concatenate(pieces), lambda xy: reproject(xy, source, target))
    if not np.isfinite(shapely.get_coordinates(moved)).all():
        raise InputError("The shapes cannot be projected round the paths. Check their CRS.")
    return moved, np.concatenate(found)
