"""The position of each row, and the CRS that it is in."""

import re
from typing import Any

import numpy as np
import pyarrow.compute as pc
from pyproj import CRS
from pyproj.exceptions import ProjError

from movetrail.errors import InputError
from movetrail.projection import WGS84, describe_crs, reproject
from movetrail.tracks.columns.names import last_word, plain
from movetrail.tracks.columns.numbers import (
    DEGREE_WORDS,
    EAST_OR_WEST,
    parse_plain,
    read_degrees,
    read_metres,
    read_numbers,
)
from movetrail.tracks.columns.roles import Columns, NotATrack
from movetrail.tracks.columns.utm import in_zones, zone_column
from movetrail.tracks.table import Table, as_mask, too_many

_POINT = r"(?i)^(?:srid=\d+;)?(?:point ?z?m?|c)? ?\(? ?(?P<x>[-+.\de]+)[ ,|]+(?P<y>[-+.\de]+)"
_NAME_BOTH = 'columns={"lon": ..., "lat": ...}'
_NAME_THE_CRS = 'give the EPSG code of their projection, as crs="EPSG:<code>"'
_FAR = 100_000


def parse_crs(crs: Any) -> CRS | None:
    """Read the option `crs`."""
    if crs is None:
        return None
    try:
        parsed = CRS.from_user_input(crs)
    except (ProjError, TypeError, ValueError):
        raise InputError(f'crs="{crs}" is not a known CRS. Give its code, as crs="EPSG:<code>".') from None
    if not (parsed.is_projected or parsed.is_geographic):
        raise InputError(f'crs="{crs}" is neither a map projection nor lon/lat. Give the CRS that x and y are in.')
    return parsed


def read_positions(columns: Columns, crs: CRS | None) -> tuple[np.ndarray, CRS]:
    """Return (n, 2) positions, east first and NaN where the fix failed, and their CRS."""
    table, given = columns.table, columns.given
    chosen = {"lon", "lat", "x", "y"} & given.keys()
    angles, grid = _pair(columns, "lon", "lat"), _pair(columns, "x", "y")
    for pair, (east, north) in ((angles, ("lon", "lat")), (grid, ("x", "y"))):
        if pair is None and chosen & {east, north}:
            raise table.problem(f"columns= names only one of {east} and {north}. Name both. {columns.listing()}")
    if table.points is not None and not chosen and (table.crs or crs or not angles):
        columns.used["position"] = []
        return _checked(table, table.points.copy(), _crs_of_geometry(table, crs), None)
    if angles and grid:
        empty = not table.filled(angles[0]).any() and table.filled(grid[0]).any()
        if {"x", "y"} & chosen or (not chosen and (empty or _agree(table, angles, grid, crs))):
            angles = None

    if angles:
        _use(columns, ("lon", "lat"), angles)
        xy = np.column_stack([_signed_degrees(columns, angles[0], "EW"), _signed_degrees(columns, angles[1], "NS")])
        if (column := columns.first("arc_minutes")) is not None and not (np.nan_to_num(xy) % 1).any():
            raise table.problem(
                f"its positions are whole degrees, with minutes in {table.title(column)}. Convert to decimal degrees."
            )
        if crs is not None and crs.is_projected and _in_degrees(xy):
            table.remark("Longitudes and latitudes were read as WGS 84: crs= applies only to x and y")
            crs = None
        return _checked(table, xy, crs or WGS84, angles)
    if grid:
        _use(columns, ("x", "y"), grid)
        crs = crs or table.crs
        xy = _read_grid(table, grid, crs)
        if (zones := zone_column(columns, grid, xy)) is not None:
            _check_coordinates(table, xy, grid)
            return _checked(table, *in_zones(columns, zones, xy, crs), None)
        return _checked(table, xy, crs or _missing_crs(table, xy, "x and y"), grid)
    if (column := columns.first("geometry")) is not None:
        parts = pc.extract_regex(table.cells(columns.use("position", column)), _POINT)
        xy = np.column_stack([parse_plain(part.fill_null("")) for part in parts.flatten()])
        return _checked(table, xy, crs or _missing_crs(table, xy, "the points"), (column, column))
    raise NotATrack(
        f"{table.name}: found no pair of columns for the position (lon and lat, or x and y). {_offer_columns(table)}"
    )


def _offer_columns(table: Table) -> str:
    """Say how to name the coordinates, with the columns that could be them. A swap goes unseen, so never guess."""
    sizes = {}
    for column in range(min(len(table.headers), 100)):
        cells = [cell for cell in table.sample(column, 20) if re.fullmatch(r"[-+]?\d{1,3}[.,]\d{3,}", cell)]
        if len(cells) > len(table.sample(column, 20)) / 2:
            sizes[column] = np.median([abs(float(cell.replace(",", "."))) for cell in cells])
    likely = sorted((column for column in sizes if sizes[column] <= 360), key=lambda column: sizes[column])
    if len(likely) != 2:
        return f"Say which they are: {_NAME_BOTH}, or the same with x and y."
    lat, lon = map(table.option, likely)
    if sizes[likely[0]] <= 90 < sizes[likely[1]]:
        return f'If they are the columns that look like degrees, give columns={{"lon": {lon}, "lat": {lat}}}.'
    first, second = map(table.option, sorted(likely))
    return f"Columns {first} and {second} look like degrees. Say which is which: {_NAME_BOTH}."


def _pair(columns: Columns, east: str, north: str) -> tuple[int, int] | None:
    """Return the best two columns, from one source of positions if there are several."""
    first, second = columns.candidates(east), columns.candidates(north)
    if not first or not second:
        return None
    headers = columns.table.headers
    family = plain(headers[first[0]]).replace("longitude", "latitude").replace("long", "lat").replace("lon", "lat")
    return first[0], next((column for column in second if plain(headers[column]) == family), second[0])


def _use(columns: Columns, roles: tuple[str, str], pair: tuple[int, int]) -> None:
    if pair[0] == pair[1]:
        raise columns.table.problem(f"columns= gives {roles[0]} and {roles[1]} the same column. Name one for each.")
    for role, column in zip(roles, pair, strict=True):
        columns.refuse_twins(role, columns.use(role, column))


def _read_grid(table: Table, grid: tuple[int, int], crs: CRS | None) -> np.ndarray:
    if crs is not None and crs.is_geographic:
        return np.column_stack([read_degrees(table, grid[0], "EW"), read_degrees(table, grid[1], "NS")])
    in_metres = crs is not None and crs.axis_info[0].unit_conversion_factor == 1
    return np.column_stack([(read_metres if in_metres else read_numbers)(table, column) for column in grid])


def _agree(table: Table, angles: tuple[int, int], grid: tuple[int, int], crs: CRS | None) -> bool:
    """Tell whether x and y in `crs` are the same places as lon and lat. Collars write x and y in grids of their own."""
    if crs is None or not crs.is_projected:
        return False
    lonlat = np.column_stack([read_degrees(table, angles[0], "EW"), read_degrees(table, angles[1], "NS")])
    xy = _read_grid(table, grid, crs)
    both = np.flatnonzero(np.isfinite(lonlat + xy).all(axis=1))
    both = both[:: len(both) // 200 + 1]
    return len(both) > 0 and np.median(np.hypot(*(reproject(lonlat[both], WGS84, crs) - xy[both]).T)) < 300


def _signed_degrees(columns: Columns, column: int, hemispheres: str) -> np.ndarray:
    """Read degrees whose hemisphere may stand in the header, or in a column of its own."""
    table = columns.table
    values = read_degrees(table, column, hemispheres)
    role, negative = ("east_west", "west") if hemispheres == "EW" else ("north_south", "south")
    if (letters := columns.first(role)) is not None:
        if hemispheres == "EW" and (lettered_o := table.matches(letters, "^o(uest|este?|vest|st)?$")).any():
            example = table.quote(letters, int(np.argmax(lettered_o)))
            raise table.problem(f"in {table.title(letters)}, {example}. {EAST_OR_WEST}")
        flip = as_mask(pc.starts_with(table.cells(columns.use("hemisphere", letters)), negative[0], ignore_case=True))
        return np.where(flip, -np.abs(values), values)
    header = table.headers[column]
    both_named = re.search(r"(?i)(?<![a-z])(e|east|n|north)\W+(w|west|s|south)\b", header)
    side = last_word(header, ignoring=(*DEGREE_WORDS, "dec", "decimal", "wgs"))
    if side in (negative, negative[0]) and not both_named and not (values < 0).any():
        table.remark(f"Degrees were taken as {negative}, as the header says", table.title(column))
        return -values
    return values


def _in_degrees(xy: np.ndarray) -> bool:
    known = xy[np.isfinite(xy).all(axis=1) & (xy[:, 0] != xy[:, 1])]
    return len(known) == 0 or bool((np.median(np.abs(known), axis=0) <= 360).all())


def _crs_of_geometry(table: Table, crs: CRS | None) -> CRS:
    own = table.crs if table.crs is not None and (table.crs.is_projected or table.crs.is_geographic) else None
    if own is not None and crs is not None and not own.equals(crs, ignore_axis_order=True):
        raise table.problem(
            f'its points are in {describe_crs(own)}, but crs="{describe_crs(crs)}" says otherwise. Leave crs= out: '
            "it states what CRS the coordinates are in, and reprojection is automatic."
        )
    assert table.points is not None
    return own or crs or _missing_crs(table, table.points, "the points")


def _missing_crs(table: Table, xy: np.ndarray, what: str) -> CRS:
    if _in_degrees(xy):
        cure = 'If they are longitude and latitude, give crs="EPSG:4326". Otherwise give the code of their projection.'
    else:
        cure = f"They look projected, and the numbers alone cannot tell how: {_NAME_THE_CRS}."
    raise table.problem(f"{what} have no CRS. {cure}")


def _check_coordinates(table: Table, xy: np.ndarray, pair: tuple[int, int]) -> None:
    for axis, column in enumerate(pair):
        # Words such as "no fix" mark a failure. Digits that cannot be read are a position that is lost.
        digits = as_mask(pc.match_substring_regex(table.cells(column), r"\pN"))
        among = digits if digits.any() else table.filled(column)
        cure = f"Mend them, or name other columns: {_NAME_BOTH}."
        table.check_readable(column, np.isnan(xy[:, axis]), among, "coordinates", cure)


def _checked(table: Table, xy: np.ndarray, crs: CRS, pair: tuple[int, int] | None) -> tuple[np.ndarray, CRS]:
    """Blank the failed fixes, and refuse positions that cannot be what they are said to be."""
    if pair and pair[0] != pair[1]:
        _check_coordinates(table, xy, pair)
    xy[~np.isfinite(xy).all(axis=1)] = np.nan
    try:
        impossible = _blank_failed_degrees(xy) if crs.is_geographic else _blank_failed_grid(table, xy, crs)
    except ProjError:
        raise table.problem(
            f"{describe_crs(crs)} cannot be related to longitude and latitude. Give the CRS by its EPSG code, "
            'as crs="EPSG:<code>".'
        ) from None
    count, known = int(impossible.sum()), int(np.isfinite(xy[:, 0]).sum())
    if count:
        first = int(np.argmax(impossible))
        example = f"row {table.rows[first]} has {xy[first, 0]:.10g}, {xy[first, 1]:.10g}"
        if too_many(count, known):
            raise table.problem(
                f"{count:,} of {known:,} positions are impossible in {describe_crs(crs)} ({example}). "
                + _likely_cause(xy[impossible], crs)
            )
        table.remark("Impossible coordinates were taken as no position", example)
        xy[impossible] = np.nan
    if crs.is_geographic:
        xy[:, 0] -= 360 * (np.sign(xy[:, 0]) * (np.abs(xy[:, 0]) > 180))
    return xy, crs


def _blank_failed_degrees(xy: np.ndarray) -> np.ndarray:
    """Blank 0/0, 200/200, -999 and the like. Return which of the other positions are impossible."""
    lon, lat = np.abs(xy).T
    marks = [999, 999.9, 999.99, 999.999, 9999, 99999, 999999]
    failed = ((lon == lat) & ((lat == 0) | (lat > 90))) | np.isin(lon, marks) | np.isin(lat, marks)
    xy[failed | ((lon == 181) & (lat == 91))] = np.nan
    return (np.abs(xy[:, 0]) > 360) | (np.abs(xy[:, 1]) > 90)


def _blank_failed_grid(table: Table, xy: np.ndarray, crs: CRS) -> np.ndarray:
    """Blank 0/0 and -9999/-9999, unless the track really passes there. Return which positions are off the Earth."""
    for mark in (0, -999, -9999, -99999, 9999, 99999, 999999):
        marked = (xy == mark).all(axis=1)
        if marked.any() and not (np.hypot(*(xy[~marked] - mark).T) < _FAR).any():
            xy[marked] = np.nan
    known = np.isfinite(xy[:, 0])
    places = xy[known]
    # Metres this close to a projection's origin, and this close together, are all but unheard of.
    small = len(places) > 1 and (np.abs(places) <= (360, 90)).all() and (places % 1).any()
    if small and (np.ptp(places, axis=0) < np.abs(places).max() / 5).all():
        raise table.problem(
            f"the coordinates look like degrees, but {describe_crs(crs)} is projected. "
            'If they are longitude and latitude, give crs="EPSG:4326".'
        )
    impossible = np.zeros(len(xy), bool)
    if known.any():
        impossible[known] = ~np.isfinite(reproject(xy[known], crs, WGS84)).all(axis=1)
    return impossible


def _likely_cause(xy: np.ndarray, crs: CRS) -> str:
    lon, lat = np.median(np.abs(xy), axis=0)
    if not crs.is_geographic:
        return "Check crs=, and that x is the easting and y the northing."
    if lon <= 90 and lat <= 360:
        return f"Longitude and latitude may be swapped. Name each: {_NAME_BOTH}."
    return f"If they are projected, {_NAME_THE_CRS}. Otherwise write them as decimal degrees."
