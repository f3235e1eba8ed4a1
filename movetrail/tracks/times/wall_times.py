"""Cells of dates and times, read as a clock on the wall shows them. `instants` then gives them their zone."""

import datetime
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from movetrail.errors import InputError
from movetrail.tracks.columns.names import plain
from movetrail.tracks.columns.numbers import parse_plain
from movetrail.tracks.table import ABSENT, Table, as_mask, as_text
from movetrail.tracks.times.date_order import order_in, settle_days
from movetrail.tracks.times.stamps import ORDERS, parse_stamps
from movetrail.tracks.times.time_columns import SERIAL_DAYS
from movetrail.units import DAY, SECOND

_SERIAL_OF_1970 = 25_569
_EPOCH_SECONDS = (1e8, 4.2e9)


@dataclass(frozen=True)
class TimeOptions:
    """What the user said about times."""

    zone: datetime.tzinfo | None = None
    format: str | None = None
    one_of_many: bool = False
    """Whether `format` may be meant for other files than this one."""


@dataclass
class WallTimes:
    """Times as written, before any zone is applied. Each array has ABSENT where it knows nothing."""

    day: np.ndarray
    clock: np.ndarray
    offset: np.ndarray
    unknown_zone: np.ndarray

    @classmethod
    def blank(cls, count: int) -> "WallTimes":
        """Return times of which nothing is known yet."""
        return cls(np.full(count, ABSENT), np.full(count, ABSENT), np.full(count, ABSENT), np.zeros(count, bool))

    @property
    def nanoseconds(self) -> np.ndarray:
        """The time on the wall. A date with no clock is its midnight."""
        known = self.day != ABSENT
        return np.where(known, np.where(known, self.day, 0) * DAY + np.maximum(self.clock, 0), ABSENT)

    def put(self, rows: np.ndarray, nanoseconds: np.ndarray) -> None:
        """Set the day and the clock of some rows."""
        self.day[rows], self.clock[rows] = np.divmod(nanoseconds, DAY)


def parse_times(text: pa.Array, table: Table, options: TimeOptions, header: str = "date") -> WallTimes:
    """Read cells that hold a date, perhaps with a clock time and a zone, or a number that stands for one."""
    stamps = parse_stamps(text)
    order = order_in(options.format)
    if options.format is None:
        wall = WallTimes(settle_days(stamps), stamps.clock, stamps.offset, stamps.unknown_zone)
    else:
        wall = parse_by_format(text, options.format)
        rest = wall.day == ABSENT
        # The format may fit all but the seconds of some cells. Its order of day and month still holds for them.
        if not (table.native_times or options.one_of_many):
            rest &= stamps.orders & ORDERS.get(order or "", 0) > 0
        if (rest & (stamps.orders > 0)).any():
            wall.day[rest], wall.clock[rest] = settle_days(stamps, order)[rest], stamps.clock[rest]
            wall.offset[rest], wall.unknown_zone[rest] = stamps.offset[rest], stamps.unknown_zone[rest]
    rest = np.flatnonzero((wall.day == ABSENT) & as_mask(pc.not_equal(text, "")))
    if len(rest) and (options.format is None or options.one_of_many):
        _read_numeric(text.take(rest), rest, wall, table, header)
    return wall


def parse_by_format(text: pa.Array, time_format: str) -> WallTimes:
    try:
        times = pd.to_datetime(text.to_numpy(zero_copy_only=False), format=time_format, errors="coerce", utc=True)
    except (ValueError, re.error) as error:
        raise InputError(
            f'time_format="{time_format}" is not a valid format ({error}). Write it like time_format="%d.%m.%Y %H:%M".'
        ) from None
    good = np.asarray((times.year > 1900) & (times.year < 2200))
    wall = WallTimes.blank(len(text))
    wall.put(good, times[good].as_unit("ns").asi8)
    literal = re.sub("%-?.", "%", time_format)
    shifted = re.search(r"(UTC|GMT) ?[-+] ?\d|[-+]\d\d:?\d\d$", literal) is not None
    if re.search("%[zZ]", time_format) or (re.search(r"(?<![A-Z])Z|UTC|GMT", literal) and not shifted):
        wall.offset[good] = 0
    elif shifted or re.search("[A-Z]{3}", literal):  # strptime skips a zone that the format spells out
        stamps = parse_stamps(text)
        wall.offset[good] = stamps.offset[good]
        wall.unknown_zone[good] = (stamps.unknown_zone | (shifted & (stamps.offset == ABSENT)))[good]
    if not re.search("%[HITXc]", time_format):
        wall.clock[:] = ABSENT
    return wall


def _read_numeric(text: pa.Array, rows: np.ndarray, wall: WallTimes, table: Table, header: str) -> None:
    """Read spreadsheet day numbers and Unix times, whose sizes for the years of telemetry do not overlap."""
    values = parse_plain(text)
    finite = np.isfinite(values)
    if finite.sum() * 2 <= len(values) or (wall.day != ABSENT).sum() > 10 * len(values):
        return
    serial = (values > SERIAL_DAYS[0]) & (values < SERIAL_DAYS[1])
    # Seconds since midnight, or since the start, fall in this range too: but not all within it, and not by fractions.
    if serial.sum() >= 0.9 * finite.sum() and ((values[serial] % 1).any() or "date" in plain(header)):
        days = values[serial] - _SERIAL_OF_1970
        # A day written to 7 decimals or fewer does not hold milliseconds.
        unit = SECOND if (np.abs(days - days.round(7)) < 2e-11).all() else SECOND // 1000
        wall.put(rows[serial], (days * (DAY // unit)).round().astype(np.int64) * unit)
        table.remark("Times are spreadsheet day numbers, counted from 30 December 1899")
        return
    for unit, name in ((SECOND, "seconds"), (10**6, "milliseconds"), (10**3, "microseconds"), (1, "nanoseconds")):
        fits = (values > _EPOCH_SECONDS[0] * SECOND / unit) & (values < _EPOCH_SECONDS[1] * SECOND / unit)
        if fits.sum() * 2 <= finite.sum():
            continue
        digits = as_mask(pc.match_substring_regex(text, r"^\d+$"))[fits].all()
        hourly = (
            digits
            and unit == SECOND
            and (settle_days(parse_stamps(_with_minutes(text.filter(pa.array(fits))))) != ABSENT)
        )
        if np.all(hourly):
            return  # 2021030412 is more likely noon on 4 March than a second in 2034: the user is asked
        if digits:
            nanoseconds = text.filter(pa.array(fits)).cast(pa.int64()).to_numpy() * unit
        else:
            nanoseconds = (values[fits] * (unit / 1000)).round().astype(np.int64) * 1000
        wall.put(rows[fits], nanoseconds)
        wall.offset[rows[fits]] = 0
        table.remark(f"Times are Unix times, in {name} since 1970")


def _with_minutes(text: pa.Array) -> pa.Array:
    return pc.binary_join_element_wise(text, *as_text(["00", ""]))
