"""What an overlay is made of, and the part of it that lies on a window: lines, an area or a raster of numbers."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar, TypeAlias

import numpy as np
import shapely
from pyproj import CRS

from movetrail.errors import InputError
from movetrail.files import with_shapefile_parts
from movetrail.maps.landcover import LandCover, barrier_margin, cell_size, paint_window, positions_at
from movetrail.maps.rasters.mosaic import RasterMap, finest_cell
from movetrail.maps.rasters.numbers import Raster, read_raster
from movetrail.maps.rasters.tiles import RASTER_SUFFIXES, Tile
from movetrail.maps.reader import read_landcover
from movetrail.maps.sources import map_paths
from movetrail.maps.vectors.classes import joined
from movetrail.maps.vectors.layers import Layer, file_layers, frame_layer
from movetrail.maps.vectors.polygon_map import Features, PolygonMap, projected_parts
from movetrail.terrain.effects import Kind
from movetrail.terrain.keys import classes_named
from movetrail.terrain.legends import plain_legend
from movetrail.terrain.margin import open_margin
from movetrail.terrain.window import Bounds, Window
from movetrail.wording import listing

_MOST_LISTED = 8


@dataclass(frozen=True, eq=False)
class LineSource:
    name: str
    features: Features
    crs: CRS
    kind: ClassVar[Kind] = "lines"

    def edges(self, crs: CRS, bounds: Bounds) -> np.ndarray:
        """Return the (n, 4) straight edges that lie within bounds. One that was drawn twice counts once."""
        xy, line = shapely.get_coordinates(
            projected_parts(self.features, self.crs, crs, bounds, 1)[1], return_index=True
        )
        ends = np.stack([xy[:-1], xy[1:]], axis=1)[line[:-1] == line[1:]] @ [1, 1j]
        ends = np.unique(np.sort(ends[ends[:, 0] != ends[:, 1]], axis=1), axis=0)
        return np.ascontiguousarray(ends).view(float)


@dataclass(frozen=True, eq=False)
class AreaSource:
    """Polygons, or some classes of a map. Its values are 1 inside and 0 elsewhere."""

    name: str
    cover: LandCover
    inside: np.ndarray
    """For each class of the map, and for no data."""
    kind: ClassVar[Kind] = "area"

    def values_at(self, crs: CRS, xy: np.ndarray, time: np.ndarray) -> np.ndarray:
        return self.inside[positions_at(self.cover, crs, xy)].astype(float)

    def slice_at(self, time: np.ndarray) -> np.ndarray:
        return np.zeros(len(time), np.int64)

    def cut(self, crs: CRS, lattice: Window, number: int, *, barrier: bool) -> np.ndarray:
        """Return the values on the cells of a window. Narrow parts of a barrier stay whole, and its margin opens."""
        barriers = np.flatnonzero(self.inside & barrier).tolist()
        window = paint_window(self.cover, crs, lattice, barriers)
        if barriers and (margin := barrier_margin(self.cover)):
            window = open_margin(window, barriers, margin)
        return self.inside.astype(np.uint8)[window.classes]

    def cell_size(self, crs: CRS, near: np.ndarray) -> float | None:
        return cell_size(self.cover, crs, near)

    @property
    def tiles(self) -> tuple[Tile, ...]:
        """The rasters whose own cells it has, if any."""
        source = self.cover._map
        return source.tiles if isinstance(source, RasterMap) and self.cover._resolution is None else ()


@dataclass(frozen=True, eq=False)
class NumberSource:
    name: str
    raster: Raster
    kind: ClassVar[Kind] = "numbers"

    def values_at(self, crs: CRS, xy: np.ndarray, time: np.ndarray) -> np.ndarray:
        return self.raster.values_at(crs, xy[None, :, 0], xy[None, :, 1], time)[0]

    def slice_at(self, time: np.ndarray) -> np.ndarray:
        return self.raster.nearest_slice(time)

    def cut(self, crs: CRS, lattice: Window, number: int, *, barrier: bool) -> np.ndarray:
        """Return the values of one slice of time on the cells of a window, and NaN where there are none."""
        return self.raster.values_on(crs, lattice, number)

    def cell_size(self, crs: CRS, near: np.ndarray) -> float | None:
        return finest_cell(self.tiles, crs, np.median(near, axis=0))

    @property
    def tiles(self) -> tuple[Tile, ...]:
        return tuple(self.raster.tiles(0))


Source: TypeAlias = LineSource | AreaSource | NumberSource


def open_source(source: Any, select: Any, layer: str | int | None) -> tuple[Source, list[Path]]:
    """Tell what kind of thing `source` is, and open it. Also return the files that it is read from."""
    if isinstance(source, LandCover):
        if layer is not None:
            raise InputError("This map has been read already. Give layer= to read_landcover with the map's file.")
        return _classes(source, select), list(map(Path, source._inputs))
    paths: list[Path] = []
    if hasattr(source, "dims") and hasattr(source, "coords"):
        found, paths = None, [Path(source.encoding["source"]).absolute()] if "source" in source.encoding else []
    elif (hasattr(source, "geom_type") and hasattr(source, "crs")) or hasattr(source, "set_geometry"):
        if layer is not None:
            raise InputError("layer= chooses a layer of a file, and a GeoDataFrame has only one. Leave it out.")
        found = frame_layer(source, f"the {type(source).__name__}", lines=True)
    elif isinstance(source, shapely.Geometry):
        raise InputError('A bare shape has no CRS. Give it one, as in geopandas.GeoSeries([shape], crs="EPSG:3035").')
    else:
        paths = map_paths(source)
        found = _layer_of(paths, layer)

    files = with_shapefile_parts(paths)
    if found is not None and (select is None or isinstance(select, Mapping) or found.dimension == 1):
        return _shapes(found, select), files
    if select is not None:
        return _classes(read_landcover(source, layer=layer), select), files
    raster = read_raster(source, layer, otherwise="For lines or polygons, give a GeoPackage or a whole shapefile.")
    return NumberSource(listing([path.name for path in paths], 1) or "the DataArray", raster), files


def _layer_of(paths: list[Path], wanted: str | int | None) -> Layer | None:
    """Return the shapes in some files as one layer, or None if the files are rasters."""
    layers = []
    for path in paths:
        found = None if path.suffix.lower() in (*RASTER_SUFFIXES, ".nc") else file_layers(path, wanted, lines=True)
        if found and len(found) > 1:
            names = listing([one.name for one in found], _MOST_LISTED)
            raise InputError(f'{path.name} has several layers: {names}. Say which, as in layer="{found[0].name}".')
        layers += found or []
    if 0 < len(layers) < len(paths):
        raise InputError("The overlay's files mix rasters with shapes. Make an Overlay of each kind.")
    return joined(layers, lines=True) if len(layers) > 1 else layers[0] if layers else None


def _shapes(layer: Layer, select: Any) -> LineSource | AreaSource:
    features = layer.features() if select is None else replace(layer.features(), chosen=_selected_rows(layer, select))
    if layer.dimension == 1:
        return LineSource(layer.label, features, layer.crs)
    polygons = PolygonMap(features, np.zeros(len(layer.table), np.int64), 1, layer.crs, plain_legend("land"))
    return AreaSource(layer.label, LandCover(polygons, None, 0.0, (), ()), np.array([True, False, False]))


def _selected_rows(layer: Layer, select: Any) -> np.ndarray:
    if not isinstance(select, Mapping):
        raise InputError(f'select={select!r} names no column. For shapes, write it as in select={{"type": ["fence"]}}.')
    chosen = np.ones(len(layer.table), dtype=bool)
    for column, values in select.items():
        if column not in layer.table:
            columns = listing(layer.table.columns, 2 * _MOST_LISTED) or "none"
            raise InputError(f"{layer.label} has no column {column!r} to select by. Its columns are: {columns}.")
        own, wanted = layer.table[column], _listed(values)
        # A value may come as text from the command line.
        chosen &= (own.isin(wanted) | own.astype(str).isin([str(one) for one in wanted])).to_numpy()
        if not chosen.any():
            raise InputError(
                f"select={dict(select)!r} leaves no feature of {layer.label}. Choose among the values of "
                f"{column!r}: {listing(own.dropna().unique(), _MOST_LISTED)}."
            )
    return chosen


def _classes(cover: LandCover, select: Any) -> AreaSource:
    if select is None or isinstance(select, Mapping):
        raise InputError('Say which classes of the map make the overlay, as in select=["water"].')
    inside, keys = np.zeros(len(cover.legend.classes) + 1, dtype=bool), _listed(select)
    for key in keys:
        inside[classes_named(key, cover.legend)] = True
    if not inside.any():
        names = listing([one.name for one in cover.legend.classes], _MOST_LISTED)
        raise InputError(f"select={select!r} names no class of the map. Choose among: {names}.")
    return AreaSource(f"{listing(keys, _MOST_LISTED)} on a land-cover map", cover, inside)


def _listed(values: Any) -> list[Any]:
    return [values] if isinstance(values, str) or not np.iterable(values) else list(values)
