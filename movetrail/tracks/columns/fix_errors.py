"""The error of each fix, from the best that its row offers.

A file may mix sensors, and give an ellipse for some fixes and only a class for others. So the sources of error
are offered in turn, the most specific first, and each row takes the first that it has. Every source is converted
to the same thing: a Gaussian with a standard deviation in metres on each axis.
"""

import numpy as np
from pyproj import CRS

from movetrail.errors import warn
from movetrail.projection import WGS84, reproject
from movetrail.tracks.columns import error_models as models
from movetrail.tracks.columns.argos_classes import is_count, read_classes
from movetrail.tracks.columns.error_models import (
    CLASS_RADIUS,
    ELLIPSE,
    PLAIN,
    Errors,
    ellipse_covariance,
    sd_from_radius,
)
from movetrail.tracks.columns.names import plain
from movetrail.tracks.columns.numbers import read_degrees, read_metres, read_numbers
from movetrail.tracks.columns.roles import Columns
from movetrail.tracks.columns.sensors import Sensors
from movetrail.tracks.covariances import from_covariance, transformed, turn_to_grid
from movetrail.tracks.table import Table

_NO_ACCURACY = (9999, 9999.9, 9999.99, 9999.999, 99999, 65535)


def read_errors(
    columns: Columns, sensors: Sensors, xy: np.ndarray, crs: CRS, error: float | None
) -> tuple[Errors, np.ndarray]:
    """Return the error of each row with a position, and which rows have the invalid Argos class Z."""
    count = len(xy)
    sd_x, sd_y, rho = np.full((3, count), np.nan)
    errors = Errors(sd_x, sd_y, rho, np.full(count, "", dtype=object), np.isfinite(xy[:, 0]))
    classes = read_classes(columns, sensors.argos, sensors.gps)
    if error is not None:
        errors.offer(models.GIVEN, error)
        return errors, classes == "Z"

    _offer_plain(columns, errors)
    _offer_ellipses(columns, errors, xy, crs)
    _offer_argos(columns, errors, classes, sensors.argos)
    _offer_sigfox(columns, errors, sensors.sigfox)
    errors.offer("Sigfox, assumed", sd_from_radius(models.SIGFOX_RADIUS, 0.68), sensors.sigfox)
    _offer_fastloc(columns, errors, classes, sensors.fastloc)
    _offer_gps(columns, errors)
    errors.offer("Argos class", sd_from_radius(CLASS_RADIUS["G"], 0.68), classes == "G")
    errors.offer("Fastloc, assumed", models.FASTLOC_DEFAULT_SD, sensors.fastloc)
    _offer_sigfox(columns, errors, ~sensors.gps)
    errors.offer("detection range", sd_from_radius(models.DETECTION_RANGE, 0.68), sensors.acoustic)
    _offer_light_levels(columns.table, errors, sensors.light | (classes == "GL"), sensors.geolocator_tag)
    _offer_satellite_counts(columns, errors)
    errors.offer(models.ASSUMED, models.DEFAULT_SD)
    return errors, classes == "Z"


def _offer_plain(columns: Columns, errors: Errors) -> None:
    table = columns.table
    values = {}
    for role in ("sd", "sd_x", "sd_y", "rho"):
        column = columns.first(role)
        if column is None or (role == "rho" and "sd_x" not in values):
            continue
        values[role] = (read_numbers if role == "rho" else read_metres)(table, columns.use(role, column))
        among = errors.open & table.filled(column)
        table.check_readable(
            column, np.isnan(values[role]), among, "numbers", f'Ignore it with columns={{"{role}": None}}.'
        )
        wrong = among & (np.abs(values[role]) >= 1 if role == "rho" else values[role] <= 0)
        if wrong.any():
            rule = "a correlation, between -1 and 1" if role == "rho" else "a standard deviation in metres, above 0"
            raise table.problem(
                f"{table.title(column)} must be {rule}, but {table.quote(column, int(np.argmax(wrong)))}. "
                "Mend it, leave it blank, or give one error for all fixes with error=."
            )
    if ("sd_x" in values) != ("sd_y" in values):
        raise table.problem("it has only one of sd_x and sd_y. Give both, or one column called sd for both axes.")
    if "sd_x" in values:
        errors.offer_ellipse(PLAIN, values["sd_x"], values["sd_y"], np.nan_to_num(values.get("rho", 0.0)), True)
    if "sd" in values:
        errors.offer(PLAIN, values["sd"])


def _offer_ellipses(columns: Columns, errors: Errors, xy: np.ndarray, crs: CRS) -> None:
    table = columns.table
    found = {role: columns.first(role) for role in ("semi_major", "semi_minor", "orientation")}
    if None in found.values():
        return
    chosen = [columns.use(role, column) for role, column in found.items() if column is not None]
    major, minor, bearing = (
        read_metres(table, chosen[0]),
        read_metres(table, chosen[1]),
        read_degrees(table, chosen[2], "NS"),
    )
    # An ellipse that is flat, or all but flat, would pin the animal to a line.
    rows = errors.open & (major > 0) & (major < 1e8) & (minor > major * 1e-6) & (np.abs(bearing) <= 360)
    if not rows.any():
        return
    if np.median(major[rows]) < 30:
        raise table.problem(
            f"the Argos ellipses in {table.title(chosen[0])} are too small to be in metres. If they are in "
            f'kilometres, add "(km)" to the names of both axes, or use the classes with columns={{"semi_major": None}}.'
        )
    cov = np.full((len(xy), 2, 2), np.nan)
    turns = turn_to_grid(reproject(xy[rows], crs, WGS84), crs)
    cov[rows] = transformed(ellipse_covariance(major[rows], minor[rows], bearing[rows]), turns)
    errors.offer_ellipse(ELLIPSE, *from_covariance(cov), rows)


def _offer_argos(columns: Columns, errors: Errors, classes: np.ndarray, argos: np.ndarray) -> None:
    for name in "3210AB":
        errors.offer("Argos class", sd_from_radius(CLASS_RADIUS[name], 0.68), classes == name)
    for column in columns.with_data("error_radius"):
        # The radius is that of a circle with the ellipse's area, and so sqrt(2) standard deviations too.
        if errors.offer("error radius", read_metres(columns.table, column) / np.sqrt(2)):
            columns.use("error_radius", column)
    unclassed = (argos & (classes != "G")) | (classes == "Z")
    errors.offer("Argos, assumed", sd_from_radius(CLASS_RADIUS["B"], 0.68), unclassed)


def _offer_sigfox(columns: Columns, errors: Errors, where: np.ndarray) -> None:
    for column in columns.with_data("sigfox_radius"):
        if errors.offer("Sigfox radius", sd_from_radius(read_metres(columns.table, column), 0.68), where):
            columns.use("error_radius", column)


def _offer_fastloc(columns: Columns, errors: Errors, classes: np.ndarray, fastloc: np.ndarray) -> None:
    satellites = np.zeros(len(classes))
    counted = is_count(classes) & (fastloc | ("argos_class" in columns.used))
    satellites[counted] = classes[counted].astype(float)
    if fastloc.any() and (column := columns.first("satellites")) is not None:
        counts = np.nan_to_num(read_numbers(columns.table, columns.use("satellites", column)))
        satellites = np.where(fastloc & ~counted, counts, satellites)
    errors.offer("Fastloc", _fastloc_sd(satellites), satellites >= 4)


def _fastloc_sd(satellites: np.ndarray) -> np.ndarray:
    return np.array(models.FASTLOC_SD)[satellites.clip(4, 11).astype(int) - 4]


def _offer_satellite_counts(columns: Columns, errors: Errors) -> None:
    """Use the counts of fixes that have nothing else. From four on they say much about a snapshot, and little else."""
    if not errors.open.any() or (column := columns.first("satellites")) is None:
        return
    table = columns.table
    counts = np.nan_to_num(read_numbers(table, column))
    if errors.offer("3 satellites, assumed", models.THREE_SATELLITES_SD, counts == 3):
        columns.use("satellites", column)
    if "satellites" in columns.given and "sensor" not in columns.used:
        columns.use("satellites", column)
        errors.offer("Fastloc", _fastloc_sd(counts), counts >= 4)
    elif "sensor" not in columns.used and (counts[errors.open] >= 4).any():
        table.remark(
            "The fixes were taken as ordinary GPS; if they are Fastloc, whose errors follow the number of satellites, "
            f'give columns={{"satellites": {table.option(column)}}}'
        )


def _offer_gps(columns: Columns, errors: Errors) -> None:
    table = columns.table
    for column in columns.with_data("accuracy"):
        sd = _accuracy_in_metres(table, column)
        if (percentile := columns.first("percentile")) is not None and "location" in table.headers[column].lower():
            share = read_numbers(table, columns.use("accuracy", percentile)) / 100
            stated = (share > 0) & (share < 1)
            sd[stated] = sd_from_radius(sd[stated], share[stated])
        if errors.offer("accuracy", sd):
            columns.use("accuracy", column)
    for column in columns.with_data("dop"):
        dop = read_numbers(table, column)
        if errors.offer("DOP", dop * models.METRES_PER_DOP / np.sqrt(2), dop < 999):
            columns.use("dop", column)


def _accuracy_in_metres(table: Table, column: int) -> np.ndarray:
    accuracy = read_metres(table, column)
    if (unread := np.isnan(accuracy) & table.filled(column)).any():
        example = table.quote(column, int(np.argmax(unread)))
        table.remark("Accuracies that could not be read as lengths were taken as blank", example)
    accuracy[np.isin(accuracy, _NO_ACCURACY)] = np.nan
    stated = accuracy[accuracy > 0]
    # i-gotU loggers count EHPE in steps of 16 cm. Their own software writes centimetres, and others write metres.
    if plain(table.headers[column]) == "ehpe" and len(stated) and not (stated % 1).any() and np.median(stated) > 100:
        table.remark('EHPE was read as centimetres, as i-gotU writes it; if it is in metres, call it "EHPE (m)"')
        return accuracy / 100
    return accuracy


def _offer_light_levels(table: Table, errors: Errors, light: np.ndarray, geolocator_tag: np.ndarray) -> None:
    """Positions from daylight are out by 100 km or so, and must not get the error assumed for GPS."""
    cure = "Give such rows theirs in metres in a column called sd, or remove them."
    if (errors.open & light).any():
        row = table.rows[np.argmax(errors.open & light)]
        raise table.problem(f"row {row} is a position from light levels, with no error. {cure}")
    if errors.offer("light level, assumed", models.LIGHT_LEVEL_SD, geolocator_tag):
        warn(f"{table.name}: some fixes are from light-level geolocators, and their error is only a guess. {cure}")
