"""Sources whose cells have types (DataFrames, workbooks, Parquet and GIS layers), to Tables."""

import datetime
import json
import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from movetrail.errors import InputError
from movetrail.files import refuse_unreadable_layer_path
from movetrail.tracks.archives import check_expansion
from movetrail.tracks.names import roles_of
from movetrail.tracks.table import HEADER_SEARCH, Table, as_text, find_header, table_of_cells, with_units


def read_frame(frame: pd.DataFrame, name: str) -> Table:
    """Return a DataFrame or GeoDataFrame as a Table. A named index, or one of times, counts as columns."""
    headers = [" ".join(map(str, label)) if isinstance(label, tuple) else str(label) for label in frame.columns]
    columns = [frame.iloc[:, index] for index in range(len(headers))]
    if list(frame.columns) == list(range(len(headers))):
        headers = [""] * len(headers)
    for level, label in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        label = "time" if label is None and isinstance(values, pd.DatetimeIndex) else label
        if label is not None and str(label) not in headers:
            headers.append(str(label))
            columns.append(pd.Series(values))
    table = Table(name, headers, np.arange(len(frame)), lambda index: _column_text(columns[index]))
    table.native_times = any(column.dtype.kind == "M" for column in columns)
    if isinstance(frame, gpd.GeoDataFrame) and frame.active_geometry_name in frame.columns:
        table.points, table.crs = _points(frame.geometry.to_numpy(), table), frame.crs
    return table


def _points(shapes: np.ndarray, table: Table) -> np.ndarray:
    counts = shapely.get_num_coordinates(shapes)
    if (counts > 1).any():
        position = int(np.argmax(counts > 1))
        raise table.problem(
            f"row {position} is a {shapes[position].geom_type}, not a point. A track needs a point with a time for "
            "each fix: export the fixes, not the line through them."
        )
    points = np.full((len(shapes), 2), np.nan)
    points[counts == 1] = shapely.get_coordinates(shapes)
    return points


def _column_text(column: pd.Series) -> pa.Array:
    """Spell a column so that nothing is lost: floats with all their digits, and times in ISO 8601."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    try:
        values = pa.array(column, from_pandas=True) if column.dtype.kind in "iufbM" else None
        if values is None and pd.api.types.infer_dtype(column) == "string":
            values = pa.array(column, pa.large_string(), from_pandas=True)
    except (pa.ArrowException, ValueError, TypeError):
        values = None
    if values is None:
        return as_text([_cell_text(cell) for cell in column.to_numpy(dtype=object)])
    if isinstance(values, pa.ChunkedArray):
        values = values.combine_chunks()
    if pa.types.is_timestamp(values.type) and values.type.tz is not None:
        utc = values.cast(pa.timestamp(values.type.unit)).cast(pa.large_string())
        return pc.binary_join_element_wise(utc, *as_text(["Z", ""]))
    if pa.types.is_floating(values.type):
        try:
            values = values.cast(pa.int64())  # ids with a blank among them arrive as floats
        except pa.ArrowException:
            values = values.cast(pa.float64())
    return values.cast(pa.large_string())


def _cell_text(cell: Any) -> str:
    if cell is None or cell is pd.NaT or cell is pd.NA:
        return ""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, datetime.timedelta) and datetime.timedelta(0) <= cell < datetime.timedelta(days=1):
        return (datetime.datetime.min + cell).time().isoformat()
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    return str(cell).encode(errors="replace").decode()


def read_workbook(path: Path, wanted: Collection[str]) -> list[Table]:
    """Return the sheets of an Excel workbook that hold a table."""
    import openpyxl

    with open(path, "rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which do not touch the cells
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        sheets = {}
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # other programs declare them wrongly
            rows = enumerate(sheet.iter_rows(values_only=True), start=1)
            sheets[sheet.title] = {
                number: [_cell_text(cell) for cell in row] for number, row in rows if row.count(None) < len(row)
            }
    found = {title: _sheet_table(path.name, rows, wanted) for title, rows in sheets.items() if rows}
    best = max((score for _, score in found.values()), default=0)
    tables = {title: table for title, (table, score) in found.items() if score >= min(best, 3)}
    for title, table in tables.items():
        if len(tables) > 1:
            table.name, table.stem, table.optional = f"{path.name} [{title}]", f"{path.stem} {title}", True
    return list(tables.values())


def _sheet_table(name: str, sheet: dict[int, list[str]], wanted: Collection[str]) -> tuple[Table, int]:
    rows = list(sheet.values())
    header_at, score, first = find_header(rows[:HEADER_SEARCH], wanted)
    headers = [] if header_at is None else rows[header_at]
    if headers and first < len(rows) and (joined := with_units(headers, rows[first])):
        headers, first = joined, first + 1
    width = len(headers) or max(map(len, rows))
    columns = [as_text([row[index] if index < len(row) else "" for row in rows[first:]]) for index in range(width)]
    table = table_of_cells(name, headers, columns, np.array(list(sheet)[first:], dtype=int))
    table.preamble = "\n".join(" ".join(row) for row in rows[: header_at or 0])
    table.native_times = True
    return table, score


def read_parquet(path: Path) -> Table:
    """Return a Parquet or GeoParquet file as a Table."""
    import pyarrow.parquet

    about = pyarrow.parquet.read_metadata(path)
    stored = sum(about.row_group(index).total_byte_size for index in range(about.num_row_groups))
    check_expansion(path, max(stored, 8 * about.num_rows))
    has_geometry = "columns" in json.loads((about.metadata or {}).get(b"geo", "{}"))
    return read_frame(gpd.read_parquet(path) if has_geometry else pd.read_parquet(path), path.name)


def read_layer(path: Path) -> Table:
    """Return the layer of fixes in a file that GDAL reads."""
    import pyogrio

    refuse_unreadable_layer_path(path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about measures and field types that a track does not use
        kinds = dict(pyogrio.list_layers(path).tolist())
        points = [layer for layer, kind in kinds.items() if kind and ("Point" in kind or kind == "Unknown")]
        frames = {layer: _layer_frame(path, layer) for layer in points or list(kinds)[:1]}
        frames = {layer: frame for layer, frame in frames.items() if len(frame)}
        if "track_points" in frames and "tracks" in kinds:
            # In GPX the name of a track is not on its points, and waypoints beside a track are landmarks.
            names = pyogrio.read_dataframe(path, layer="tracks", read_geometry=False)["name"]
            fixes = frames["track_points"].drop(columns="name")
            table = read_frame(fixes.assign(track=fixes["track_fid"].map(names)), path.name)
            if names.nunique() > 1:
                table.remark('The named tracks of a GPX file are one animal, unless columns={"animal": "track"}')
            return table
    timed = {layer: frame for layer, frame in frames.items() if any("time" in roles_of(name) for name in frame)}
    frames = timed or frames
    if not frames:
        raise InputError(f"{path.name} has no points. Check that the download or export finished.")
    if len(frames) > 1:
        raise InputError(
            f"{path.name} has several layers of points: {', '.join(frames)}. Save the one with the fixes as a file "
            "of its own, or pass what geopandas.read_file reads from that layer."
        )
    return read_frame(next(iter(frames.values())), path.name)


def _layer_frame(path: Path, layer: str) -> pd.DataFrame:
    from pyogrio import raw

    # As text, times keep their own offsets, and those with none are not taken for UTC.
    about, _, shapes, fields = raw.read(path, layer=layer, datetime_as_string=True, force_2d=True)
    frame = pd.DataFrame(dict(zip(about["fields"], fields, strict=True)))
    if shapes is None:
        return frame
    frame = frame.drop(columns="geometry", errors="ignore")
    return gpd.GeoDataFrame(frame, geometry=shapely.from_wkb(shapes), crs=about["crs"])
