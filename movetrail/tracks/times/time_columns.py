"""Finding the column or columns that hold the time of the fix.

Names say which columns could be times, and their cells say of what kind: a date, a clock time or both. Every way
to put a whole time together from them is listed, and the most complete one in a known zone is taken.
"""

import re

import numpy as np

from movetrail.tracks.columns.names import NOT_OF_THE_FIX, plain, time_qualifier, zone_of
from movetrail.tracks.columns.numbers import parse_plain
from movetrail.tracks.columns.roles import TIME_PARTS, Columns, NotATrack
from movetrail.tracks.table import ABSENT, Table, as_text
from movetrail.tracks.times.stamps import parse_stamps
from movetrail.units import HOUR, SECOND

SERIAL_DAYS = (20_000, 80_000)
"""The spreadsheet day numbers of 1954 to 2119."""

_PARTS_OF_CLOCK = ("hour", "minute", "second")
_WHOLE = ("both", "serial", "epoch")


def choose_time(columns: Columns) -> dict[str, int]:
    """Return the time's columns by role: "date" (perhaps with its clock) or its parts, and "clock" or its parts."""
    table, given = columns.table, columns.given
    # "Day" is mostly the day of the month, but some makers put the whole date there.
    days = [column for column in Columns(table, {}).with_data("day") if _looks_dated(table, column)]
    days = [column for column in days if given.get("day") != column and "time" not in columns.switched_off]
    named = columns.with_data("time") + days
    if "time" in given or "date" in given:
        # The other half of a date or a clock time that the user named may still be found by its name.
        others = [column for column in Columns(table, {}).with_data("time") + days if column not in given.values()]
        named = [given[role] for role in ("date", "time") if role in given] + others
    kinds = {column: _kind(table, column) for column in named}
    if "date" in given and "time" in given:
        return {"date": given["date"], "clock": given["time"]}
    if "date" in given and kinds[given["date"]] not in _WHOLE:
        kinds[given["date"]] = "date"
    for column in named:
        # Durations and seconds since midnight can be as large as day numbers, so the name must bear the kind out.
        name = plain(table.headers[column])
        if kinds[column] == "serial" and "date" not in name and "date" in kinds.values():
            kinds[column] = "number"
        if kinds[column] in ("serial", "number") and not re.search("date|time|utc|gmt", name):
            kinds[column] = kinds[column] if column in given.values() else "other"
    parts = {role: part for role in (*TIME_PARTS, "day_of_year") if (part := columns.first(role)) is not None}
    parts = {role: part for role, part in parts.items() if part not in days}
    clock_parts = {role: parts[role] for role in _PARTS_OF_CLOCK if role in parts and "hour" in parts}
    dates = [column for column in named if kinds[column] == "date"]
    clocks = [column for column in named if kinds[column] in ("clock", "number")]

    options = [{"date": column} for column in named if kinds[column] in _WHOLE]
    for date in dates:
        clock = _partner(table, date, dates, clocks, kinds, given.get("time"))
        options.append({"date": date} | (clock_parts if clock is None else {"clock": clock}))
    if "year" in parts and ("day" in parts or "day_of_year" in parts):
        roles = ("month", "day") if {"month", "day"} <= parts.keys() else ("day_of_year",)
        calendar = {role: parts.get(role, parts.get("day", -1)) for role in ("year", *roles)}
        written = [column for column in clocks if kinds[column] == "clock"]
        # A "day" with no month counts through the year only if it goes past 31.
        if "day_of_year" in parts or "month" in calendar or (parse_plain(table.cells(parts["day"])) > 31).any():
            options.append(calendar | ({"clock": written[0]} if written else clock_parts))

    required = {given[role] for role in ("time", "date", *TIME_PARTS, "day_of_year") if role in given}
    options = [option for option in options if required <= set(option.values())]
    if options:
        best = min(options, key=lambda option: _demerit(table, option, kinds))
        if not required and len(best) == 1 and kinds[best["date"]] == "both":
            _refuse_stand_in_clock(table, best["date"], [column for column in clocks if kinds[column] == "clock"])
        return best
    # Nothing reads as a date. Reading the likeliest column gives the user the reason, or time_format= the way.
    likely = [column for column in named + columns.candidates("time") if not required or column in required]
    if likely:
        date = next((column for column in likely if kinds.get(column) != "clock"), likely[0])
        clock = next((column for column in clocks if column != date and _is_partner(table, date, column)), None)
        return {"date": date} | ({} if clock is None else {"clock": clock})
    raise _no_time(columns)


def _refuse_stand_in_clock(table: Table, date: int, clocks: list[int]) -> None:
    """Refuse dates that only carry a noon, or another zone's midnight, beside the true times of day.

    Such a midnight may lie on the day before, so the two columns are not safe to join.
    """

    def times_of_day(column: int) -> np.ndarray:
        clock = parse_stamps(as_text(table.sample(column))).clock
        return np.unique(clock[clock != ABSENT])

    for clock in clocks if "time" not in plain(table.headers[date]) else ():
        own = times_of_day(date)
        unchanging = len(own) <= 2 and np.ptp(own) in (0, HOUR)  # summer time moves it by an hour
        if unchanging and _is_partner(table, date, clock) and len(times_of_day(clock)) > 2:
            raise table.problem(
                f"the time of day in {table.title(date)} stays the same, while that in {table.title(clock)} changes "
                f"({table.quote(date, int(np.argmax(table.filled(date))))}). Write the dates with no time of day. "
                f'Or if those are the times of the fixes, give columns={{"time": {table.option(date)}}}.'
            )


def _kind(table: Table, column: int) -> str:
    """Tell what a column holds.

    That is a "date", a "clock", "both", a spreadsheet "serial", a Unix "epoch", a "number" that could be a clock,
    or something "other".
    """
    text = as_text(table.sample(column))
    stamps = parse_stamps(text)
    # Spreadsheets put a clock time on their day 0, and a date at midnight.
    dated = (stamps.orders > 0) & ~np.isin(stamps.fields[0], (1899, 1900))
    if dated.sum() * 2 > len(text):
        return "both" if (stamps.clock[dated] > 0).any() else "date"
    if (stamps.clock != ABSENT).sum() * 2 > len(text):
        return "clock"
    numbers = parse_plain(text)
    numbers = numbers[np.isfinite(numbers)]
    if len(numbers) * 2 <= len(text):
        return "other"
    middle = np.median(numbers)
    if middle > 1e8:
        return "epoch"
    if SERIAL_DAYS[0] < middle < SERIAL_DAYS[1] and (numbers % 1).any():
        return "serial"
    if "date" in plain(table.headers[column]):
        return "date" if SERIAL_DAYS[0] < middle < SERIAL_DAYS[1] else "other"
    return "number" if middle < 240_000 else "other"


def _is_partner(table: Table, date: int, clock: int) -> bool:
    first, second = table.headers[date], table.headers[clock]
    return (time_qualifier(first) or "") == (time_qualifier(second) or "") and zone_of(first) in (None, zone_of(second))


def _partner(
    table: Table, date: int, dates: list[int], clocks: list[int], kinds: dict[int, str], given: int | None
) -> int | None:
    """Return the clock column that goes with a date column: UTC_TIME with UTC_DATE, never with LMT_DATE."""
    if given in clocks and (len(dates) == 1 or _is_partner(table, date, given)):
        return given
    alike = [clock for clock in clocks if _is_partner(table, date, clock)]
    alike.sort(key=lambda clock: zone_of(table.headers[clock]) != zone_of(table.headers[date]))
    # A number under another name, such as "FixTime", is the seconds that the fix took.
    spare = [
        clock
        for clock in clocks
        if kinds[clock] == "clock"
        and not any(_is_partner(table, other, clock) for other in dates)
        and len({zone_of(table.headers[date]), zone_of(table.headers[clock])} - {None}) < 2
    ]
    return next(iter(alike + spare), None)


def _demerit(table: Table, option: dict[str, int], kinds: dict[int, str]) -> tuple[int, ...]:
    """Rank ways to get the time: with a clock, complete, in a known zone, to the second, then from the left."""
    last = option.get("clock", option.get("hour", option.get("date", -1)))
    if last == -1 or (last == option.get("date") and kinds[last] not in _WHOLE):
        return (1,)
    stamps = parse_stamps(as_text(table.sample(last)))
    zones = {zone_of(table.headers[column]) for column in option.values()}
    stated = (stamps.offset != ABSENT).any() or any(isinstance(zone, int) for zone in zones)
    if "hour" in option:
        coarseness = 3 - sum(role in option for role in _PARTS_OF_CLOCK)
    else:
        clock = stamps.clock[stamps.clock != ABSENT]
        coarseness = int(len(clock) > 0 and not (clock % (60 * SECOND)).any())
    exact = plain(table.headers[last]) in ("time", "timestamp") and len(option) == 1
    of_the_fix = re.search("gps|fix|loc(?!al)", plain(table.headers[last])) is not None
    sparse = table.filled(last).mean() < 0.5 and not of_the_fix
    zone_rank = 0 if stated or kinds.get(last) == "epoch" else 2 if "local" in zones else 1
    return (
        0,
        int(sparse),
        zone_rank,
        coarseness,
        int(not exact),
        int(not of_the_fix),
        int("year" not in option),
        len(option),
        last,
    )


def _no_time(columns: Columns) -> NotATrack:
    """Offer the columns that could be the time of the fix: those with times that change from row to row."""
    table = columns.table
    kinds = {
        column: _kind(table, column)
        for column in range(min(len(table.headers), 100))
        if not NOT_OF_THE_FIX.search(plain(table.headers[column])) and table.filled(column).any()
    }
    whole = [
        f'columns={{"time": {table.option(column)}}}'
        for column, kind in kinds.items()
        if kind == "both" and len(set(table.sample(column))) > len(table.sample(column)) / 4
    ]
    dates, clocks = ([column for column, kind in kinds.items() if kind == part] for part in ("date", "clock"))
    if len(dates) == len(clocks) == 1:
        whole.append(f'columns={{"date": {table.option(dates[0])}, "time": {table.option(clocks[0])}}}')
    elif len(dates) == 1 and not whole and len(set(table.sample(dates[0]))) > len(table.sample(dates[0])) / 2:
        whole.append(f'columns={{"time": {table.option(dates[0])}}}')
    cure = (
        f"Name the one that has the time of the fix, such as {' or '.join(whole[:3])}."
        if whole
        else 'Name it: columns={"time": ...}.'
    )
    return NotATrack(f"{table.name}: found no time column. {cure}")


def _looks_dated(table: Table, column: int) -> bool:
    return bool(parse_stamps(as_text(table.sample(column, 10))).orders.any())
