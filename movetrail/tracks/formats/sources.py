"""Whatever the user passes, to Tables. Files are told apart by their content."""

import os
import re
import tempfile
import unicodedata
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from movetrail.errors import InputError
from movetrail.files import SHAPEFILE_PARTS
from movetrail.tracks.columns.names import roles_of
from movetrail.tracks.formats import (
    archives,
    argos_diag,
    argos_ds,
    arrow,
    delimited,
    excel,
    frames,
    kml,
    nmea,
    pathtrack,
    point_layers,
    r_data,
)
from movetrail.tracks.formats.track_file import Format, TrackFile
from movetrail.tracks.table import Table
from movetrail.wording import listing

FORMATS: tuple[Format, ...] = (
    *(excel, arrow, r_data, kml, point_layers),
    *(nmea, argos_diag, argos_ds, pathtrack, delimited),
)
"""The first that recognises a file reads it."""

_DEEPEST = 2


def list_sources(source: Any) -> list[Any]:
    """Return one source or a list of them as a list, with paths made absolute and checked."""
    many = isinstance(source, list | tuple | Iterator | set)
    items = sorted(source, key=str) if isinstance(source, set) else list(source) if many else [source]
    if not items:
        raise InputError("The list of tracks is empty. Check the folder and the pattern that it was made from.")
    return [_existing(item) if isinstance(item, str | os.PathLike) else item for item in items]


def _existing(name: str | os.PathLike[str]) -> Path:
    path = Path(os.path.abspath(os.path.expanduser(name)))
    if not os.path.exists(path):
        raise InputError(f"There is no file {os.fspath(name)}. Check the name, and the folder that you are working in.")
    if path.is_dir() and path.suffix.lower() != ".gdb":
        raise InputError(f"{os.fspath(name)} is a folder. Give the track files in it, as a list.")
    return path


def read_tables(source: Any, wanted: Collection[str] = ()) -> list[Table]:
    """Return the tables in one item of `list_sources`. `wanted` are column names that the user gave."""
    if isinstance(source, Path):
        tables = _read_file(source, wanted, depth=0)
    elif isinstance(source, pd.DataFrame):
        tables = [frames.read_frame(source, "DataFrame")]
    elif hasattr(source, "trajectories") or hasattr(source, "to_point_gdf"):
        tables = [_read_trajectory(trajectory) for trajectory in getattr(source, "trajectories", [source])]
    else:
        raise InputError(
            f"Cannot read a table from a {type(source).__name__}. Give a path, a list of paths, a DataFrame, "
            "a GeoDataFrame or a MovingPandas trajectory or collection."
        )
    if not any(len(table) for table in tables):
        name = source.name if isinstance(source, Path) else f"The {type(source).__name__}"
        raise InputError(f"{name} has no rows of data. Check that the download, export or selection worked.")
    return [table for table in tables if len(table)]


def _read_trajectory(trajectory: Any) -> Table:
    frame = trajectory.df
    frame = frame.drop(columns=[name for name in frame.columns if "time" in roles_of(str(name))]).rename_axis("time")
    if "animal" not in frame.columns:
        frame = frame.assign(animal=str(trajectory.id))
    table = frames.read_frame(frame, "MovingPandas")
    table.zone = getattr(trajectory, "df_orig_tz", None)  # MovingPandas strips the zone from its index
    return table


def _read_file(path: Path, wanted: Collection[str], depth: int) -> list[Table]:
    try:
        tables = _read_by_content(TrackFile(path, wanted), depth)
    except (InputError, MemoryError):
        raise
    except PermissionError as error:
        raise InputError(f"{path.name} cannot be opened. Close it in other programs and check its rights.") from error
    except Exception as error:  # the libraries for these formats raise errors of every kind on damaged files
        reason = str(error).split(";")[0].strip(". ")[:200] or type(error).__name__
        raise InputError(
            f"{path.name} is damaged, or not in a format that can be read ({reason}). "
            "Download it again, or export the fixes as CSV."
        ) from error
    for table in tables:
        # macOS writes an accent in a file's name as a character of its own, unlike a keyboard.
        table.stem = unicodedata.normalize("NFC", table.stem or path.stem)
    return tables


def _read_by_content(file: TrackFile, depth: int) -> list[Table]:
    if archives.is_archive(file.start) and not excel.recognises(file) and file.suffix != ".ods":
        return _read_archive(file.path, file.start, file.wanted, depth)
    if file.start.startswith((b"II*\0", b"MM\0*", b"II+\0")):
        raise InputError(f"{file.name} is a raster, not a track. Give the track first and the map second.")
    if re.match(rb"(?i)\s*<(!doctype html|html)", file.start):
        raise InputError(f"{file.name} is a web page, such as a login form saved by mistake. Download it again.")
    return next(candidate for candidate in FORMATS if candidate.recognises(file)).read(file)


def _without_companions(files: list[Path], archive: Path) -> list[Path]:
    """Leave out the files that only serve another: the sidecars of a shapefile, and the icons of a KMZ."""
    if archive.suffix.lower() == ".kmz":
        return [file for file in files if file.suffix.lower() == ".kml"] or files
    # Metadata is called after the whole name, as in fixes.shp.xml.
    owners = {name for file in files if file.suffix.lower() == ".shp" for name in (file, file.with_suffix(""))}
    return [file for file in files if file.suffix.lower() not in SHAPEFILE_PARTS or file.with_suffix("") not in owners]


def _read_archive(path: Path, start: bytes, wanted: Collection[str], depth: int) -> list[Table]:
    if depth == _DEEPEST:
        raise InputError(f"{path.name} is an archive inside archives. Unpack it, and read the tracks in it.")
    tables: list[Table] = []
    with tempfile.TemporaryDirectory(prefix="movetrail-") as folder:
        files = _without_companions(archives.unpack(path, start, Path(folder)), path)
        if len(files) == 1:
            tables = _read_file(files[0], wanted, depth + 1)
            for table in tables:
                table.name = table.name.replace(files[0].name, path.name, 1)
                table.stem = None if path.suffix.lower() == ".kmz" else table.stem  # its document is always doc.kml
            return tables
        skipped = []
        for file in files:
            try:
                with open(file, "rb") as member:
                    # Each of many inner archives could expand to the limit again.
                    if archives.is_archive(member.read(8)) and file.suffix.lower() != ".xlsx":
                        raise InputError(f"{file.name} is an archive inside an archive. Unpack it first.")
                tables += _read_file(file, wanted, _DEEPEST)
            except InputError as error:
                skipped.append(str(error))
            # Formats such as Parquet expand again, and each file could do so up to the limit.
            cells = sum(len(table) * len(table.headers) for table in tables)
            archives.check_expansion(path, cells, rows=sum(map(len, tables)))
    if skipped and not tables:
        raise InputError(f"{path.name} holds no track. {skipped[0]}")
    for table in tables:
        table.name, table.optional = f"{path.name}/{table.name}", True
    if skipped:
        reasons = listing((reason.split(". ")[0] for reason in skipped), 3, "; ")
        tables[0].remark("Archived files that could not be read were skipped", reasons)
    return tables
