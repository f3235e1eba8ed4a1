"""From whatever the user has to a LandCover."""

import math
import numbers
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from movetrail.errors import InputError
from movetrail.files import with_shapefile_parts
from movetrail.maps.landcover import LandCover
from movetrail.maps.legends.given import LegendOption, legend_file, parse_legend, ungrouped_water
from movetrail.maps.rasters.arrays import array_tile
from movetrail.maps.rasters.classes import raster_map
from movetrail.maps.rasters.mosaic import RasterMap
from movetrail.maps.rasters.tiles import RASTER_SUFFIXES, Tile, open_tiles
from movetrail.maps.sources import map_paths
from movetrail.maps.vectors.polygon_map import PolygonMap
from movetrail.terrain.legends import Legend
from movetrail.units import describe_length


def read_landcover(
    source: Any,
    *,
    legend: LegendOption | None = None,
    column: str | None = None,
    layer: str | int | None = None,
    resolution: float | None = None,
    margin: float | None = None,
) -> LandCover:
    """Open a land-cover map and settle its legend. A large map is sampled here, never read whole.

    Args:
        source: A raster or polygon file; a list, folder or pattern of tiles; an xarray DataArray; or a GeoDataFrame.
        legend: "corine", "corine-grid", "corine-finland", "worldcover" or "nlcd"; `{code: name}`,
            `{code: (name, group)}` or a CSV file of `code, name[, group, colour]`; or, for plain polygons, what they
            are: "land" or "water". By default it is recognised from the map, and an InputError asks for it if the
            evidence is not enough.
        column: The column of classes, for polygons, or that of class names in a raster's .aux.xml file.
        layer: The layer, band or variable, in a file of several.
        resolution: The cell size in metres at which the map is used. By default it is a raster's own, and for
            polygons one that suits the errors of the fixes.
        margin: Metres by which paths may enter a barrier from its edge, for haul-outs, tides and coarse coasts. Every
            barrier keeps an unbroken core, so a river or a spit still bars. Summaries report the map's own classes.

    Returns:
        A LandCover. Print it to see which legend was chosen, and why.

    Example:
        >>> movetrail.read_landcover("data/lakes/landcover.tif").legend.name
        'corine'
    """
    if resolution is not None:
        if not _is_length(resolution) or resolution == 0:
            raise InputError(f"resolution={resolution!r} is not a cell size. Give metres, as in resolution=50.")
        resolution = float(resolution)
    if margin is not None and not _is_length(margin):
        raise InputError(f"margin={margin!r} is not a distance. Give metres, 0 or more, as in margin=200.")
    if isinstance(source, LandCover):
        if all(option is None for option in (legend, column, layer, resolution, margin)):
            return source
        raise InputError("This map has been read already. Give the options to read_landcover with the map's file.")

    given, labels = (None, {}) if legend is None else parse_legend(legend)
    paths: list[Path] = []
    opened: RasterMap | PolygonMap
    if hasattr(source, "dims") and hasattr(source, "coords"):
        tile, assumed = array_tile(source, layer)
        opened, notes = raster_map([tile], given, labels, column)
        notes += assumed
        paths = [Path(source.encoding["source"]).absolute()] if "source" in source.encoding else []
    elif (hasattr(source, "geom_type") and hasattr(source, "crs")) or hasattr(source, "set_geometry"):
        from movetrail.maps.vectors.classes import polygon_map
        from movetrail.maps.vectors.layers import frame_layer

        name = f"the {type(source).__name__}"
        if layer is not None:
            raise InputError(f"layer= chooses a layer of a file, and {name} has only one. Leave it out.")
        opened, notes = polygon_map([frame_layer(source, name)], given, labels, column)
    else:
        paths = map_paths(source)
        opened, notes = _open_files(paths, given, labels, column, layer)
    notes += ungrouped_water(opened.legend)
    if resolution is not None:
        notes.append(f"The map is used in cells of {describe_length(resolution)}, as asked.")
    if margin:
        notes.append(
            f"Paths may enter barriers by {describe_length(margin)} from their edge, as asked, short of an "
            "unbroken core. That ground weighs as the passable ground beside it, and is reported as its own class."
        )
    inputs = with_shapefile_parts(paths)
    table = legend_file(legend)
    return LandCover(
        opened, resolution, float(margin or 0), tuple(notes), tuple(map(str, inputs + ([table] if table else [])))
    )


def _is_length(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and 0 <= float(value) < math.inf


def _open_files(
    paths: Sequence[Path], legend: Legend | None, labels: Mapping[str, int], column: str | None, layer: str | int | None
) -> tuple[RasterMap | PolygonMap, list[str]]:
    tiles: list[Tile] = []
    sheets = []
    for path in paths:
        # A GeoPackage may hold both kinds, and GDAL takes any table of numbers for a raster.
        found = None if path.suffix.lower() in (".csv", ".txt", ".gpkg", ".gdb") else open_tiles(path, layer)
        if found is None and path.suffix.lower() not in RASTER_SUFFIXES:
            from movetrail.maps.vectors.layers import file_layers

            if layers := file_layers(path, layer):
                sheets.append(layers)
                continue
            found = None if path.suffix.lower() == ".csv" else open_tiles(path, layer)
        if found is None:
            raise InputError(
                f"{path.name} is not a map that can be read, or it is damaged. Give a raster such as a GeoTIFF, "
                "or polygons such as a GeoPackage or a shapefile with all its parts."
            )
        tiles += found
    if not sheets:
        return raster_map(tiles, legend, labels, column)
    if tiles:
        raise InputError("The map's files mix rasters with polygons. Give tiles of one kind.")
    from movetrail.maps.vectors.classes import joined, polygon_map

    if len(sheets) > 1 and any(len(layers) > 1 for layers in sheets):
        raise InputError("Some of the map's files have several polygon layers. Say which with layer=.")
    return polygon_map(sheets[0] if len(sheets) == 1 else [joined([s[0] for s in sheets])], legend, labels, column)
