"""`read_track`: from files or tables to a Track."""

import datetime
import numbers
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from movetrail.errors import InputError, warn
from movetrail.files import with_shapefile_parts
from movetrail.tracks.columns.positions import parse_crs
from movetrail.tracks.columns.roles import ColumnChoice, NotATrack, parse_columns
from movetrail.tracks.deployments import parse_limit, read_deployments
from movetrail.tracks.formats.sources import list_sources, read_tables
from movetrail.tracks.joining import join
from movetrail.tracks.rows import Options, Rows, read_rows, rows_of_track
from movetrail.tracks.summary import MOST_NAMES, write_notes
from movetrail.tracks.times.wall_times import TimeOptions
from movetrail.tracks.times.zones import parse_timezone
from movetrail.tracks.track import Track
from movetrail.units import to_utc
from movetrail.wording import listing


def read_track(
    source: Any,
    *,
    crs: Any = None,
    columns: ColumnChoice | None = None,
    timezone: str | datetime.tzinfo | None = None,
    time_format: str | None = None,
    error: float | None = None,
    start: str | datetime.date | np.datetime64 | None = None,
    end: str | datetime.date | np.datetime64 | None = None,
    deployments: Any = None,
) -> Track:
    """Read the fixes of one animal or many.

    Parameters
    ----------
    source
        A path, a list of paths, a DataFrame, a GeoDataFrame, or a MovingPandas trajectory or collection.
        Files may be delimited text, Excel, Parquet, Feather, R data, GPX, KML, a point layer, NMEA, Argos DIAG
        or DS, or PathTrack results, and may be compressed.
    crs
        The CRS that `x` and `y` are in, such as ``"EPSG:3035"``. Longitude and latitude need none, nor does
        UTM with a column of zones.
    columns
        Columns by role, where their names are not recognised: ``{"time": "Datum"}``. A number is a
        position from 0, and None means that no column plays that role.
    timezone
        The zone of all times that state none, those of `start`, `end` and `deployments` too. UTC by default.
    time_format
        How times are written, such as ``"%d/%m/%Y %H:%M"``, where the file alone does not settle it.
    error
        The standard deviation of every fix on each axis, in metres. It overrides the file's errors.
    start, end
        The first and last instant to use. A date alone is its midnight.
    deployments
        A table or file of `tag`, `animal`, `start` and `end`. Fixes are named after the animal that wore
        the tag, and left out if none did.

    Returns
    -------
    Track
        Print it to see what was read, left out and assumed.

    Raises
    ------
    InputError
        If a source cannot be read, or can be read in two ways. The message names the options that settle it.

    Examples
    --------
    A table in Italian clock time, whose time column has a name that is not recognised:

    >>> import movetrail, pandas as pd
    >>> table = pd.DataFrame({"Ora": ["21/05/2021 08:00", "21/05/2021 12:00"], "lon": [11.04, 11.05], "lat": 46.01})
    >>> track = movetrail.read_track(table, columns={"time": "Ora"}, timezone="Europe/Rome", error=15)
    >>> print(track.fixes["time"][0])
    2021-05-21 06:00:00+00:00
    """
    about_files = {"crs": crs, "columns": columns, "timezone": timezone, "time_format": time_format}
    if isinstance(source, Track):
        if all(option is None for option in (*about_files.values(), error, start, end, deployments)):
            return source
        if too_late := [name for name, option in about_files.items() if option is not None]:
            raise InputError(f"{too_late[0]}= cannot change a Track that is already read. Give it with the file.")
    sources = list_sources(source)
    times = TimeOptions(parse_timezone(timezone), _checked_format(time_format), one_of_many=len(sources) > 1)
    period = parse_limit(start, "start", times), parse_limit(end, "end", times)
    if period[0] is not None and period[1] is not None and period[0] > period[1]:
        raise InputError(f'start="{start}" is after end="{end}". Swap them.')
    register = [] if deployments is None else [_one_table(deployments)]
    worn = read_deployments(register[0], times) if register else None
    options = Options(parse_crs(crs), parse_columns(columns), times, _checked_error(error), worn)

    notes: list[str] = []
    parts = [part for item in sources for part in _read_source(item, options)]
    _refuse_namesakes(parts)
    notes += _describe_limits(parts, options, period)
    fixes, mortality = join(parts, period, notes)
    reports = tuple(report for part in parts for report in part.reports)
    inputs = with_shapefile_parts(item for item in sources + register if isinstance(item, Path))
    inputs += [file for item in sources if isinstance(item, Track) for file in item._inputs]
    zones = [times.zone, *(item._timezone for item in sources if isinstance(item, Track))]
    zone = next((zone for zone in zones if zone is not None), None)
    return Track(fixes, write_notes(fixes, reports, notes), tuple(dict.fromkeys(inputs)), reports, zone, mortality)


def _checked_error(error: Any) -> float | None:
    if error is None:
        return None
    if isinstance(error, bool) or not isinstance(error, numbers.Real) or not 0 < float(error) < 1e8:
        raise InputError(
            f"error={error!r} is not a standard deviation in metres. Give a number above 0, as in error=20."
        )
    return float(error)


def _checked_format(time_format: Any) -> str | None:
    if time_format is not None and not (isinstance(time_format, str) and "%" in time_format):
        raise InputError(f'time_format="{time_format}" has no % codes. Write it like time_format="%d/%m/%Y %H:%M".')
    return time_format


def _one_table(deployments: Any) -> Any:
    """Return the option `deployments` as a path or a DataFrame. A dict holds columns, and a list may hold rows."""
    problem = InputError("deployments= must be one table or file with the columns tag, animal, start and end.")
    sources = [] if isinstance(deployments, list) and not deployments else list_sources(deployments)
    if sources and all(isinstance(source, Path | pd.DataFrame) for source in sources):
        if len(sources) > 1:
            raise problem
        return sources[0]
    try:
        return pd.DataFrame(sources if isinstance(deployments, list | tuple) else deployments)
    except (ValueError, TypeError):
        raise problem from None


def _read_source(source: Any, options: Options) -> list[Rows]:
    """Read each table of one source. Of several sheets or archived files, some may be no track."""
    if isinstance(source, Track):
        return [rows_of_track(source, options)]
    parts, skipped = [], {}
    for table in read_tables(source, [name for name in options.columns.values() if isinstance(name, str)]):
        try:
            parts.append(read_rows(table, options))
        except NotATrack as problem:
            skipped[table.name] = InputError(str(problem))
            if not table.optional:
                raise skipped[table.name] from None
    if not parts:
        raise next(iter(skipped.values()))
    if skipped:
        first = parts[0].reports[0]
        remark = (
            "Sheets or archived files with no times or positions were skipped",
            listing(list(skipped), MOST_NAMES),
        )
        parts[0].reports = (replace(first, remarks=(*first.remarks, remark)),)
    return parts


def _refuse_namesakes(parts: list[Rows]) -> None:
    """Refuse to make one animal of different tables just because their files have the same name."""
    seen: dict[str, Rows] = {}
    for part in parts:
        if part.unnamed_as is not None:
            earlier = seen.setdefault(part.unnamed_as, part)
            if not all(np.array_equal(earlier.values[key], part.values[key], equal_nan=True) for key in ("x", "time")):
                raise InputError(
                    f'Two tables with no id column would both be the animal "{part.unnamed_as}" '
                    f"({earlier.reports[0].name} and {part.reports[0].name}). Rename a file, or add a column "
                    'called "animal" to each.'
                )


def _describe_limits(parts: list[Rows], options: Options, period: tuple[int | None, int | None]) -> list[str]:
    notes = []
    if options.deployments is not None:
        unknown = sorted({tag for part in parts for tag in part.unknown_tags})
        if unknown and all(part.reasons["outside deployment"].all() for part in parts):
            listed = listing(options.deployments.periods, MOST_NAMES)
            raise InputError(
                f"No fix is inside a deployment. The tracks have the tags {listing(unknown, MOST_NAMES)}, and "
                f'deployments= lists {listed}. Make the tags match, or name their column: columns={{"tag": ...}}.'
            )
        if unknown:
            notes.append(f"The deployments do not list {listing(unknown, MOST_NAMES)}, whose fixes are left out.")
            warn(notes[-1])
        if options.deployments.zone_assumed:
            notes.append(f"Deployment times have no zone, and were read as {options.times.zone or 'UTC'}.")
    limits = [
        f"{word} {to_utc(np.array([limit]))[0]:%Y-%m-%d %H:%M:%S}"
        for word, limit in zip(("before", "after"), period, strict=True)
        if limit is not None
    ]
    if limits:
        notes.append(f"Fixes {' or '.join(limits)} UTC count as outside deployment.")
    return notes
