"""The whole ensemble as one compressed CF NetCDF-4 file. docs/outputs.md describes the layout."""

import json
import os
import re
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import pandas as pd
from pyproj import CRS

from movetrail.files import PathLike
from movetrail.projection import unbound
from movetrail.results.animal_paths import animal_spans
from movetrail.results.files.netcdf_outlines import write_outlines
from movetrail.results.files.netcdf_tables import DEFLATE, write_table, write_text, write_times
from movetrail.results.files.netcdf_tallies import write_tallies
from movetrail.results.files.netcdf_variables import attributes_to_json, write_added, write_draws
from movetrail.results.files.writing import FORMAT_VERSION, output_path, plainly_named, writing
from movetrail.results.map_windows import Maps
from movetrail.results.result import Result
from movetrail.terrain.legends import cell_dtype, legend_to_json
from movetrail.terrain.preference import preference_to_json
from movetrail.units import to_nanoseconds


def write_netcdf(result: Result, path: PathLike) -> Path:
    """Write everything that `read_netcdf` needs to restore the ensemble."""
    target = output_path(path)
    with writing(target, result._inputs, RuntimeError) as beside, plainly_named(beside, _can_be_created) as scratch:
        file = netCDF4.Dataset(scratch, "w")
        try:
            _write_attributes(file, result)
            _write_coordinates(file, result)
            _write_tables(file, result, target)
            if result._maps is not None:
                _write_maps(file.createGroup("landcover"), result._maps, list(animal_spans(result)))
            if result._overlays:
                write_outlines(file.createGroup("overlays"), result._overlays)
            if result._tallies:
                write_tallies(file.createGroup("tallies"), result._tallies)
            written = write_draws(file, result)
            file.close()
        except BaseException:
            _abandon(file, scratch)
            raise
        write_added(scratch, result.data, written)
    return target


def _can_be_created(path: Path) -> bool:
    """On Windows, some builds of the NetCDF library cannot find a folder whose name is not ASCII."""
    try:
        if not str(path).isascii():
            netCDF4.Dataset(path, "w").close()
    except (OSError, UnicodeError):
        return False
    return True


def _abandon(file: netCDF4.Dataset, scratch: Path) -> None:
    # HDF5 holds on to a file that it cannot flush, and so to its space on the disk. Emptying it gives the room back.
    for _ in range(2):
        with suppress(OSError):
            os.truncate(scratch, 0)
        with suppress(RuntimeError, OSError):
            if file.isopen():
                file.close()


def _write_attributes(file: netCDF4.Dataset, result: Result) -> None:
    file.setncatts(
        {
            "Conventions": "CF-1.10",
            "title": "Possible paths of tracked animals between their fixes",
            "history": "Written by movetrail",
            "comment": "Every draw is equally likely. Points are joined only within one segment of one animal.",
            "movetrail_format": FORMAT_VERSION,
        }
    )
    settings = {
        name: int(value) if isinstance(value, bool) else value
        for name, value in result.data.attrs.items()
        if value is not None
    }
    file.setncatts(settings)
    file.movetrail_settings = json.dumps(list(settings))


def _write_coordinates(file: netCDF4.Dataset, result: Result) -> None:
    data, spans = result.data, animal_spans(result)
    draws, points = data.sizes["draw"], data.sizes["point"]
    file.createDimension("draw", draws)
    file.createDimension("point", points)
    file.createVariable("crs", "i4").setncatts(_grid_mapping(result.crs))

    for name, dimension, meaning in (
        ("draw", "draw", "number of the draw"),
        ("chain", "draw", "Markov chain that made the draw"),
        ("segment", "point", "stretch of the animal's track between long gaps"),
    ):
        variable = file.createVariable(name, data[name].dtype, (dimension,), **DEFLATE)
        variable.long_name = meaning
        variable[:] = data[name].values
    time = write_times(file, "time", "point", to_nanoseconds(data["time"].values))
    time.setncatts({"standard_name": "time", "long_name": "time in UTC"})
    codes = np.repeat(np.arange(len(spans), dtype="i4"), [span.stop - span.start for span in spans.values()])
    write_text(file, "animal", "point", list(spans), codes).long_name = "name of the animal"


def _grid_mapping(crs: CRS) -> dict[str, Any]:
    # pyproj warns of parameters that CF has no name for. They are all in the WKT, which goes in too.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        mapping = crs.to_cf()
    if "grid_mapping_name" in mapping:
        return mapping
    # CF's nearest projection would put the paths in the wrong place, so this one goes by its own name, as in GDAL.
    operation = unbound(crs).coordinate_operation
    method = "unknown" if operation is None else operation.method_name
    return mapping | {
        "grid_mapping_name": "_".join(re.findall("[a-z0-9]+", method.lower())),
        "comment": "This projection is not among those of the CF conventions. It is defined by crs_wkt.",
    }


def _write_tables(file: netCDF4.Dataset, result: Result, target: Path) -> None:
    fixes = result.fixes
    geometry = fixes.geometry
    located = pd.DataFrame(fixes).drop(columns=geometry.name).assign(geometry_x=geometry.x, geometry_y=geometry.y)
    write_table(file, "fixes", located)
    file["fixes"].geometry_position = fixes.columns.get_loc(geometry.name)
    write_table(file, "fit", result.fit.table.rename_axis("animal").reset_index())
    write_table(file, "residuals", result.fit.residuals)
    if len(result.fit.states):
        write_table(file, "states", result.fit.states.rename_axis(["animal", "state"]).reset_index())
    if len(result.fit._draws):
        write_table(file, "parameters", result.fit._draws)
    for name in ("diagnostics", "conflicts", "gaps"):
        write_table(file, name, getattr(result, name))
    about = file.createGroup("about")
    about.notes = json.dumps(result.notes)
    about.fit_notes = json.dumps(result.fit.notes)
    about.inputs = json.dumps([_relative(source, target.parent) for source in result._inputs])
    about.speed_known = json.dumps({name: bool(known) for name, known in result.fit._speed_known.items()})
    about.variable_attributes = attributes_to_json(result.data)
    if result.preference is not None:
        about.preference = preference_to_json(result.preference)


def _relative(source: PathLike, folder: Path) -> str:
    """A relative name still guards the input after the project has moved, and tells less of its owner's disk."""
    try:
        return Path(os.path.relpath(os.path.realpath(source), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return os.path.realpath(source)


def _write_maps(group: netCDF4.Dataset, maps: Maps, animals: list[str]) -> None:
    """Store the windows end to end. A group for each would make a file of many animals slow to open."""
    group.legend = legend_to_json(maps.legend)
    group.createDimension("cell", None)
    cells = group.createVariable(
        "classes", cell_dtype(maps.legend), ("cell",), chunksizes=(2**18,), fill_value=False, zlib=True, complevel=1
    )
    cells.long_name = "position in the legend, row by row from the north-west corner of each window"
    rows, first = [], 0
    for animal in animals:
        window = maps.windows[animal]
        cells[first : first + window.classes.size] = window.classes.ravel()
        place = window.west, window.north, window.cell_width, window.cell_height
        rows.append((animal, first, *window.classes.shape, window.nodata, *map(float, place)))
        first += window.classes.size
    columns = ["animal", "first_cell", "rows", "columns", "nodata", "west", "north", "cell_width", "cell_height"]
    write_table(group, "windows", pd.DataFrame(rows, columns=columns))
