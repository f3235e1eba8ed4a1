"""The time of each row, as nanoseconds in UTC."""

import datetime
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from movetrail.errors import InputError, warn
from movetrail.tracks.columns import movebank
from movetrail.tracks.columns.names import plain, zone_of
from movetrail.tracks.columns.numbers import parse_plain
from movetrail.tracks.columns.roles import Columns
from movetrail.tracks.table import ABSENT, Table, as_mask, as_text
from movetrail.tracks.times.date_order import AmbiguousDates
from movetrail.tracks.times.stamps import days_since_1970, month_number, parse_stamps
from movetrail.tracks.times.wall_times import TimeOptions, WallTimes, parse_by_format, parse_times
from movetrail.tracks.times.zones import to_instants
from movetrail.units import HOUR, SECOND

_FORMAT_CURE = "Say how they are written with time_format=, in strptime codes, or name another column with columns=."


def read_times(
    columns: Columns, chosen: dict[str, int], options: TimeOptions, located: np.ndarray, ids: np.ndarray
) -> np.ndarray:
    """Return each row's instant, or ABSENT. `ids` are integer codes that tell the animals apart."""
    table = columns.table
    for column in chosen.values():
        columns.refuse_twins("time", columns.use("time", column))
    lead = chosen.get("date", chosen.get("day", chosen.get("day_of_year", -1)))
    wall, has_clock = _read_calendar(table, chosen, options)
    written = located & table.filled(lead)
    table.check_readable(lead, wall.day == ABSENT, written, "dates", _FORMAT_CURE)

    last = chosen.get("clock", chosen.get("hour"))
    if last is not None:
        if not has_clock:
            wall.clock = _read_clock(table, last, wall) if "clock" in chosen else _clock_from_parts(table, chosen)
        table.check_readable(last, wall.clock == ABSENT, written & table.filled(last), "times of day", _FORMAT_CURE)
        wall.day[wall.clock == ABSENT] = ABSENT
    else:
        _check_dates_alone(table, lead, wall, located, ids)
    if (half := columns.first("half_day")) is not None:
        for letter, hours in (("a", 0), ("p", 12)):
            rows = as_mask(pc.starts_with(table.cells(columns.use("time", half)), letter, ignore_case=True))
            rows &= (wall.clock != ABSENT) & (wall.clock < 13 * HOUR)
            wall.clock[rows] = wall.clock[rows] % (12 * HOUR) + hours * HOUR
    return _apply_zone(columns, list(chosen.values()), wall, options.zone, ids)


def _read_calendar(table: Table, chosen: dict[str, int], options: TimeOptions) -> tuple[WallTimes, bool]:
    """Return the dates, and whether time_format= has read a separate clock column along with them."""
    if "date" not in chosen:
        year, month, day = (
            _whole_numbers(table, chosen[role]) if role in chosen else np.ones(len(table), np.int64)
            for role in ("year", "month", "day")
        )
        days = days_since_1970(year, month, day)
        if "day_of_year" in chosen:
            count = _whole_numbers(table, chosen["day_of_year"])
            real = (days != ABSENT) & (count >= 1) & (days + count - 1 <= days_since_1970(year, month * 12, day * 31))
            days = np.where(real, days + count - 1, ABSENT)
        return replace(WallTimes.blank(len(table)), day=days), False

    column = chosen["date"]
    text = table.cells(column)
    if "clock" in chosen and options.format and re.search("%[HI]", options.format):
        joined = pc.binary_join_element_wise(text, table.cells(chosen["clock"]), as_text([" "])[0])
        wall = parse_by_format(joined, options.format)
        if ((wall.day != ABSENT) | ~table.filled(column) | ~table.filled(chosen["clock"])).all():
            return wall, True
    try:
        return parse_times(text, table, options, table.headers[column]), False
    except AmbiguousDates as doubt:
        where = f"{table.name}: the dates in {table.title(column)}"
        if "clock" in chosen:
            text = pc.binary_join_element_wise(text, table.cells(chosen["clock"]), as_text([" "])[0])
        raise doubt.explained(text, where, lambda position: table.quote(column, position)) from None


def _whole_numbers(table: Table, column: int) -> np.ndarray:
    """Return a column of years, months or days, with -1 where there is none."""
    values = parse_plain(table.cells(column))
    words = np.flatnonzero(np.isnan(values) & table.filled(column))
    values[words] = [month_number(word) or np.nan for word in table.cells(column).take(words).to_pylist()]
    return np.where((values % 1 == 0) & (np.abs(values) < 10_000), values, -1).astype(np.int64)


def _clock_from_parts(table: Table, chosen: dict[str, int]) -> np.ndarray:
    if len(chosen.keys() & {"minute", "second"}) == 0:
        return _read_clock(table, chosen["hour"], None)
    seconds = np.zeros(len(table))
    for role, size, limit in (("hour", 3600, 24), ("minute", 60, 59.999), ("second", 1, 60.999)):
        if role in chosen:
            values = parse_plain(table.cells(chosen[role]))
            seconds += np.where((values >= 0) & (values <= limit), values, np.nan) * size
    return _nanoseconds(seconds)


def _nanoseconds(seconds: np.ndarray) -> np.ndarray:
    real = (seconds >= 0) & (seconds <= 86_400)
    return np.where(real, (np.where(real, seconds, 0) * 1e6).round().astype(np.int64) * 1000, ABSENT)


def _read_clock(table: Table, column: int, wall: WallTimes | None) -> np.ndarray:
    """Return the nanoseconds since midnight in a column of its own. Zones written there go into `wall`."""
    text = table.cells(column)
    values = parse_plain(text)
    if np.isfinite(values).sum() * 2 <= table.filled(column).sum():
        stamps = parse_stamps(pc.replace_substring_regex(text, r"^(\d\d?)[.-](\d\d)[.-](\d\d)", r"\1:\2:\3"))
        if wall is not None:
            wall.offset, wall.unknown_zone = stamps.offset, stamps.unknown_zone
        return stamps.clock
    top = np.nanmax(values)
    if top < 1 and wall is not None:
        return _nanoseconds((values * 86_400).round(3))
    if top <= 24:
        if as_mask(pc.match_substring_regex(text, r"^\d\d?[.,][0-5]\d$|^$")).all() and wall is not None:
            table.remark("Times of day such as 12.30 were read as hours and minutes", table.title(column))
            return _nanoseconds(values // 1 * 3600 + (values % 1 * 100).round() * 60)
        if wall is not None:
            table.remark("Times of day that are plain numbers were read as hours", table.title(column))
        return _nanoseconds(values * 3600)
    with_seconds = bool(top > 2400) or max(map(len, table.sample(column))) == 6
    table.remark(f"Times of day that are plain numbers were read as HHMM{'SS' * with_seconds}", table.title(column))
    hours, rest = np.divmod(values * (1 if with_seconds else 100), 10_000)
    minutes, seconds = np.divmod(rest, 100)
    return _nanoseconds(np.where((minutes < 60) & (seconds < 60), hours * 3600 + minutes * 60 + seconds, np.nan))


def _check_dates_alone(table: Table, column: int, wall: WallTimes, located: np.ndarray, ids: np.ndarray) -> None:
    """Refuse dates with no time of day where an animal has several fixes a day."""
    dated = located & (wall.day != ABSENT)
    if not dated.any() or (wall.clock[dated] > 0).any():
        return
    bare = (wall.clock[dated] == ABSENT).all()
    # A source with typed cells stores a date as its midnight.
    suspect = bare or (table.native_times and "date" in plain(table.headers[column]))
    if suspect and pd.DataFrame({"id": ids[dated], "day": wall.day[dated]}).duplicated().mean() > 0.25:
        date, clock = (f'"{table.headers[column]}"', '"Zeit"') if table.headers[column] else (column, column + 1)
        raise table.problem(
            f"{table.title(column)} has dates with no time of day, and there are several fixes a day. Name the "
            f'column with the time of day too, such as columns={{"date": {date}, "time": {clock}}}.'
        )
    if bare:
        table.remark("Dates have no time of day, so midnight is assumed")


def _apply_zone(
    columns: Columns, chosen: list[int], wall: WallTimes, zone: datetime.tzinfo | None, ids: np.ndarray
) -> np.ndarray:
    """Take the zone from the cell, else from the header, else from timezone=, else assume UTC."""
    table = columns.table
    times = wall.nanoseconds
    known = times != ABSENT
    stated = {zone_of(table.headers[column]) for column in chosen} - {None}
    minutes = next((item for item in stated if isinstance(item, int)), None)
    if minutes is not None or _is_movebank_time(table, chosen):
        wall.offset[(wall.offset == ABSENT) & ~wall.unknown_zone] = (minutes or 0) * 60 * SECOND
    unstated = known & (wall.offset == ABSENT)
    instants = np.where(known & ~unstated, times - np.where(wall.offset == ABSENT, 0, wall.offset), times)
    if not unstated.any():
        if zone not in (None, datetime.UTC) and known.any():
            whose = (
                "Movebank's times, which are UTC"
                if _is_movebank_time(table, chosen)
                else "times that state their own zone"
            )
            table.remark(f"timezone= was not applied to {whose}")
            if minutes is not None:
                warn(f"{table.name}: timezone= was not applied, because {table.title(chosen[-1])} states its zone.")
        return instants
    if zone := table.zone or zone:
        if table.zone is None:
            table.remark(f"Times with no zone were read as {zone}")
        local = to_instants(np.where(unstated, times, ABSENT), zone, table, chosen[0], ids)
        return np.where(unstated, local, instants)

    unknown = table.quote(chosen[-1], int(np.argmax(wall.unknown_zone))) if wall.unknown_zone.any() else ""
    _refuse_local_times(columns, chosen, unknown)
    table.remark("No time zone is stated, so UTC is assumed; if the times are local, give timezone=")
    return instants


def ask_for_zone(columns: Columns, chosen: dict[str, int], options: TimeOptions) -> None:
    """Ask for the zone of times that could not be read, if that would be the next question."""
    table, named = columns.table, list(chosen.values())
    stated = any(isinstance(zone_of(table.headers[column]), int) for column in named)
    stated |= any((parse_stamps(as_text(table.sample(column))).offset != ABSENT).any() for column in named)
    if not (stated or options.zone or table.zone or _is_movebank_time(table, named)):
        _refuse_local_times(columns, named, "")


def _is_movebank_time(table: Table, chosen: list[int]) -> bool:
    return [plain(table.headers[column]) for column in chosen] == ["timestamp"] and movebank.is_export(table)


def _refuse_local_times(columns: Columns, chosen: list[int], sign: str) -> None:
    table = columns.table
    if not sign and "local" in {zone_of(table.headers[column]) for column in chosen}:
        sign = f"they are in {table.title(chosen[-1])}"
    if sign := sign or _sign_of_local_time(columns):
        raise InputError(
            f'{table.name}: the times seem to be local ({sign}). Say which zone: timezone="<Region/City>" for a clock '
            'that changes in summer, timezone="UTC+<hours>" for one that does not, or timezone="UTC".'
        )


def _sign_of_local_time(columns: Columns) -> str:
    """Return where a column or the lines above the header name a zone other than UTC."""
    table = columns.table
    utc = re.compile(r"(?i)(etc/)?(utc|gmt|z)?\s*([-+]?0+([:.]?0+)?)?\)?")
    if (column := columns.first("zone")) is not None:
        for cell in table.sample(column):
            if not utc.fullmatch(cell):
                return f'{table.title(column)} has "{cell[:40]}"'
    line = re.search(r"(?im)(?:time ?zone|(?:utc|gmt) (?:offset|correction))[\s:=,;\"]+([^,;\t\n\"]*)", table.preamble)
    if line and not utc.fullmatch(line[1].strip()):
        return f'above the header stands "{line[0][:60]}"'
    return ""
