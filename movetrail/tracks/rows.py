"""One table's rows as arrays: position, time, animal, error and the reasons to leave each out."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from movetrail.projection import WGS84, reproject
from movetrail.tracks.checks.identity import hidden_id_column
from movetrail.tracks.checks.steps import Fixes
from movetrail.tracks.columns.animals import id_columns, name_animals, read_ids, undeployed
from movetrail.tracks.columns.error_models import GIVEN
from movetrail.tracks.columns.fix_errors import read_errors
from movetrail.tracks.columns.flags import read_flags, read_mortality
from movetrail.tracks.columns.positions import read_positions
from movetrail.tracks.columns.roles import Columns
from movetrail.tracks.columns.sensors import read_sensors
from movetrail.tracks.covariances import turned_errors
from movetrail.tracks.deployments import Deployments
from movetrail.tracks.questions import Questions
from movetrail.tracks.summary import REASONS, SourceReport
from movetrail.tracks.table import ABSENT, Table
from movetrail.tracks.times.instants import ask_for_zone, read_times
from movetrail.tracks.times.time_columns import choose_time
from movetrail.tracks.times.wall_times import TimeOptions
from movetrail.tracks.track import Track
from movetrail.units import to_nanoseconds


@dataclass(frozen=True)
class Options:
    """The options of `read_track`, checked."""

    crs: CRS | None
    columns: dict[str, str | int | None]
    times: TimeOptions
    error: float | None
    deployments: Deployments | None


@dataclass
class Rows:
    """What one table gave."""

    values: dict[str, Any]
    """Arrays for x, y and the columns of `Track.fixes` other than geometry and status.

    There are also "mortality" (the tag's signal), "detection" (the position is a receiver's), "unnamed" (the table
    has no id column), "doubted" (the user was already warned that it holds several animals) and "exact_id" (the user
    has vouched for the id as it is written).
    """
    reasons: dict[str, np.ndarray]
    crs: CRS
    reports: tuple[SourceReport, ...]
    unnamed_as: str | None = None
    """The name that all rows got for want of an id."""
    unknown_tags: tuple[str, ...] = ()
    """Ids that the deployments do not list."""

    def move_to_lonlat(self) -> None:
        """Turn positions and errors from the table's own CRS to longitude and latitude."""
        values = self.values
        known = np.isfinite(values["x"])
        if self.crs != WGS84 and known.any():
            lonlat = reproject(np.column_stack([values["x"], values["y"]])[known], self.crs, WGS84)
            values["x"][known], values["y"][known] = lonlat.T
            errors = np.column_stack([values[name][known] for name in ("sd_x", "sd_y", "rho")])
            turned = turned_errors(errors, lonlat, self.crs, WGS84).T
            values["sd_x"][known], values["sd_y"][known], values["rho"][known] = turned
        self.crs = WGS84


def read_rows(table: Table, options: Options) -> Rows:
    """Read one table. Nothing here depends on which other tables are read with it."""
    columns = Columns(table, options.columns)
    ids = {column: read_ids(table, column) for column in id_columns(columns)}
    # A step that is refused leaves a stand-in, so that the steps after it can put their own questions.
    questions = Questions(columns)
    xy, crs = np.zeros((len(table), 2)), WGS84
    with questions.gathering():
        xy, crs = read_positions(columns, options.crs)
    located = np.isfinite(xy[:, 0])
    times = _read_times(columns, options.times, located, ids, questions)
    usable = located & (times != ABSENT)
    with questions.gathering():
        sensors = read_sensors(columns, xy)
        errors, invalid = read_errors(columns, sensors, xy, crs, options.error)
    if options.deployments is None:
        outside = undeployed(columns, ids)
        with questions.gathering():
            animals = name_animals(columns, ids, usable, outside)
    questions.ask()

    reasons = {"no position": ~located, "no time": times == ABSENT, "flagged": read_flags(columns)}
    reasons["invalid class"] = invalid
    unknown_tags: tuple[str, ...] = ()
    doubted = False
    if options.deployments is None:
        reasons["outside deployment"], reasons["no animal"] = outside, (animals == "") & ~outside
        rows = np.flatnonzero(usable & ~reasons["flagged"] & ~invalid)
        fixes = Fixes.at(rows, times[rows], reproject(xy[rows], crs, WGS84), errors.sd_x[rows])
        doubted = _warn_of_hidden_ids(columns, list(ids), animals, fixes)
    else:
        names, tags = _tags(columns, ids, options.deployments)
        reasons["no animal"] = (names == "") & (tags == "")
        animals, reasons["outside deployment"], unknown_tags = _deploy(options.deployments, tags, times, names, usable)
    if sensors.acoustic.any():
        table.remark(
            "Positions are those of acoustic receivers; of a run of pings at one, the first, one an hour and the last "
            "are used, and the rest are duplicates"
        )

    values = {"animal": animals, "time": times, "x": xy[:, 0].copy(), "y": xy[:, 1].copy()}
    values |= {"source": np.full(len(table), table.name, dtype=object), "source_row": table.rows}
    values |= {"sd_x": errors.sd_x, "sd_y": errors.sd_y, "rho": errors.rho, "error_model": errors.model}
    values |= {"mortality": read_mortality(columns), "detection": sensors.acoustic}
    unnamed = not ids and "animal" not in columns.switched_off
    values |= {"unnamed": np.full(len(table), unnamed), "doubted": np.full(len(table), doubted)}
    values["exact_id"] = np.full(len(table), "animal" in columns.given or options.deployments is not None)
    unnamed_as = None if ids or options.deployments else table.stem or "animal"
    return Rows(values, reasons, crs, (_report(columns),), unnamed_as, unknown_tags)


def _read_times(
    columns: Columns, options: TimeOptions, located: np.ndarray, ids: dict[int, np.ndarray], questions: Questions
) -> np.ndarray:
    codes = pd.factorize(next(iter(ids.values())))[0] if ids else np.zeros(len(located), int)
    with questions.gathering():
        chosen = choose_time(columns)
        with questions.gathering():
            return read_times(columns, chosen, options, located, codes)
        ask_for_zone(columns, chosen, options)
    return np.zeros(len(located), np.int64)


def _warn_of_hidden_ids(columns: Columns, ids: list[int], animals: np.ndarray, fixes: Fixes) -> bool:
    """Warn if some other column splits the commonest animal into several. Tell whether one does."""
    if len(fixes) == 0 or "animal" in columns.switched_off or "animal" in columns.given:
        return False
    codes = pd.factorize(animals[fixes.rows])[0]
    column = hidden_id_column(columns, ids, fixes.take(codes == np.bincount(codes).argmax()))
    if column is not None:
        table = columns.table
        table.warn(
            f"The rows seem to be several animals, told apart by {table.title(column)}. "
            f'If so, give columns={{"animal": {table.option(column)}}}'
        )
    return column is not None


def rows_of_track(track: Track, options: Options) -> Rows:
    """Return the rows of a Track that is read again, to be cut, combined or given another error."""
    fixes = track.fixes
    shapes = np.asarray(fixes.geometry.array)
    values = {name: fixes[name].to_numpy(dtype=object, copy=True) for name in ("animal", "source", "error_model")}
    values |= {name: fixes[name].to_numpy(copy=True) for name in ("source_row", "sd_x", "sd_y", "rho")}
    values |= {"time": to_nanoseconds(fixes["time"]), "x": shapely.get_x(shapes), "y": shapely.get_y(shapes)}
    signals = track._mortality
    known = signals is not None and len(signals) == len(fixes)
    values["mortality"] = signals if known else np.full(len(fixes), np.nan)
    values |= {name: np.zeros(len(fixes), bool) for name in ("detection", "unnamed", "doubted")}
    values["exact_id"] = np.ones(len(fixes), bool)
    reasons = {reason: (fixes["status"] == reason).to_numpy(dtype=bool) for reason in REASONS}
    located = np.isfinite(values["x"])
    if options.error is not None:
        for name, value in (("sd_x", options.error), ("sd_y", options.error), ("rho", 0.0), ("error_model", GIVEN)):
            values[name][located] = value
    unknown_tags: tuple[str, ...] = ()
    if options.deployments is not None:
        names = values["animal"]
        tags = options.deployments.tags_of(names)
        values["animal"], outside, unknown_tags = _deploy(options.deployments, tags, values["time"], names, located)
        reasons["outside deployment"] = reasons["outside deployment"] | outside
    return Rows(values, reasons, track.crs, track._sources, None, unknown_tags)


def _tags(columns: Columns, ids: dict[int, np.ndarray], deployments: Deployments) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's id, and its tag in the deployments or "": from an id column, else from the file's name."""
    table = columns.table
    # The tag's own column comes before the animal's, which may hold a name of some other kind.
    order = sorted(ids, key=lambda column: column not in columns.candidates("tag"))
    for column in order:
        tags = deployments.tags_of(ids[column])
        if (tags != "").any():
            return ids[columns.use("tag", column)], tags
    names = ids[order[0]] if ids else np.full(len(table), table.stem or "animal", dtype=object)
    only_one = all(len(set(pd.unique(column)) - {""}) == 1 for column in ids.values())
    tag = deployments.find_in(table.stem) if table.stem and only_one else None
    return names, np.full(len(table), tag or "", dtype=object)


def _deploy(
    deployments: Deployments, tags: np.ndarray, times: np.ndarray, names: np.ndarray, usable: np.ndarray
) -> tuple[np.ndarray, np.ndarray, tuple[str, ...]]:
    """Return the animals, which rows are outside every deployment, and the ids that have none."""
    animals, inside = deployments.assign(tags, times, names)
    return animals, ~inside, tuple(name for name in pd.unique(names[usable & (tags == "")]) if name)


def _report(columns: Columns) -> SourceReport:
    table = columns.table
    order = ["time", "position", "lon", "lat", "x", "y", "animal", "tag"]
    roles = sorted(columns.used, key=lambda role: order.index(role) if role in order else len(order))
    chosen = {
        role: " + ".join(table.title(column).removeprefix("column ") for column in columns.used[role]) or "the geometry"
        for role in roles
    }
    return SourceReport(table.name, len(table), chosen, tuple(table.remarks))
