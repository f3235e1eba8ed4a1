"""DataFrames, whose cells have types, to Tables of text."""

import datetime
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from movetrail.tracks.table import Table, as_text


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
        return as_text([cell_text(cell) for cell in column.to_numpy(dtype=object)])
    if isinstance(values, pa.ChunkedArray):
        values = values.combine_chunks()
    if pa.types.is_timestamp(values.type) and values.type.tz is not None:
        wall = column.dropna().dt.tz_localize(None)
        if (wall == wall.dt.normalize()).all():  # dates, which in UTC might fall on the day before
            return as_text([cell_text(cell) for cell in column.to_numpy(dtype=object)])
        utc = values.cast(pa.timestamp(values.type.unit)).cast(pa.large_string())
        return pc.binary_join_element_wise(utc, *as_text(["Z", ""]))
    if pa.types.is_floating(values.type):
        try:
            values = values.cast(pa.int64())  # ids with a blank among them arrive as floats
        except pa.ArrowException:
            values = values.cast(pa.float64())
    return values.cast(pa.large_string())


def cell_text(cell: Any) -> str:
    """Spell one cell of any type."""
    if cell is None or cell is pd.NaT or cell is pd.NA:
        return ""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, datetime.timedelta) and datetime.timedelta(0) <= cell < datetime.timedelta(days=1):
        return (datetime.datetime.min + cell).time().isoformat()
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    return str(cell).encode(errors="replace").decode()
