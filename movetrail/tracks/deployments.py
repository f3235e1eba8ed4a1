"""Which animal wore which tag when, and the period that the user asked for."""

import datetime
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from movetrail.errors import InputError
from movetrail.tracks.columns import movebank
from movetrail.tracks.columns.animals import read_ids
from movetrail.tracks.columns.names import zone_of
from movetrail.tracks.columns.roles import Columns
from movetrail.tracks.formats.sources import read_tables
from movetrail.tracks.table import ABSENT, Table, as_text
from movetrail.tracks.times.date_order import AmbiguousDates
from movetrail.tracks.times.wall_times import TimeOptions, WallTimes, parse_times
from movetrail.tracks.times.zones import both_readings
from movetrail.units import SECOND

_FOREVER = np.iinfo(np.int64).max
_ISO_CURE = 'Write the year first, as in "2021-03-04 12:00".'


@dataclass(frozen=True)
class Deployments:
    """For each tag, its periods as (start, end, animal) in order. Both ends are inside."""

    periods: dict[str, list[tuple[int, int, str]]]
    zone_assumed: bool

    def find(self, name: str) -> str | None:
        """Return the tag that an id stands for. Spreadsheets drop leading zeros, so 7 may be 007."""
        if name in self.periods:
            return name
        alike = [tag for tag in self.periods if name and tag.casefold().lstrip("0") == name.casefold().lstrip("0")]
        return alike[0] if len(alike) == 1 else None

    def find_in(self, file_stem: str) -> str | None:
        """Return the one tag that is a file's name, or a word in it."""
        inside = [tag for tag in self.periods if re.search(rf"(?<![^\W_]){re.escape(tag)}(?![^\W_])", file_stem)]
        return self.find(file_stem) or (inside[0] if len(inside) == 1 else None)

    def tags_of(self, ids: np.ndarray) -> np.ndarray:
        """Return the tag of each id, or "". Where there is only one id, blanks are taken to be that one."""
        codes, names = pd.factorize(ids)
        tags = np.array([self.find(name) or "" for name in names], dtype=object)
        if (names != "").sum() == 1:
            tags[:] = max(tags)
        return tags[codes]

    def assign(self, tags: np.ndarray, times: np.ndarray, names: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each row's animal, and whether it is inside a deployment. Unlisted tags keep their `names`."""
        animals, inside = names.copy(), np.zeros(len(tags), bool)
        for tag, rows in pd.Series(tags).groupby(tags).indices.items():
            periods = self.periods.get(str(tag), [])
            if wearers := {animal for _, _, animal in periods}:
                animals[rows] = wearers.pop() if len(wearers) == 1 else ""
            for start, end, animal in periods:
                worn = rows[(times[rows] >= start) & (times[rows] <= end) & (times[rows] != ABSENT)]
                animals[worn], inside[worn] = animal, True
        return animals, inside


def read_deployments(source: Any, options: TimeOptions) -> Deployments:
    """Read a table or file of tag, animal, start and end. A blank start or end leaves that side open."""
    table = read_tables(source, ("tag", "animal", "start", "end"))[0]
    if table.stem is None:
        table.name = "deployments"
    columns = Columns(table, {})
    found = {role: columns.candidates(role) for role in ("tag", "animal", "start", "end")}
    if missing := [role for role, candidates in found.items() if not candidates]:
        raise table.problem(
            f"deployments= needs the columns tag, animal, start and end, but has no {' or '.join(missing)}. "
            + columns.listing()
        )
    for role in ("start", "end"):
        if len(columns.with_data(role)) > 1:
            raise table.problem(f"several columns could be the {role}. Keep one, with both the date and the time.")
    tags, animals = read_ids(table, found["tag"][0]), read_ids(table, found["animal"][0])
    starts, ends, assumed = _read_limits(table, found["start"][0], found["end"][0], options)
    periods: dict[str, list[tuple[int, int, str]]] = {}
    for position in np.argsort(starts, kind="stable"):
        tag, animal, start, end = tags[position], animals[position], int(starts[position]), int(ends[position])
        row = f"row {table.rows[position]}"
        if not tag or not animal:
            raise table.problem(f"{row} has no {'animal' if tag else 'tag'}. Fill it in, or remove the row.")
        if end < start:
            raise table.problem(f"{row} ends before it starts. Check its dates.")
        for _, earlier_end, other in periods.setdefault(tag, []):
            if start < earlier_end and other != animal:
                raise table.problem(
                    f"tag {tag} is on {other} and {animal} at once ({row}). End one deployment before the next starts."
                )
        periods[tag].append((start, end, animal))
    return Deployments(periods, assumed)


def _read_limits(table: Table, start: int, end: int, options: TimeOptions) -> tuple[np.ndarray, np.ndarray, bool]:
    count = len(table)
    text = pa.concat_arrays([table.cells(start), table.cells(end)])

    def quote(position: int) -> str:
        return table.quote(start if position < count else end, position % count)

    try:
        wall = parse_times(text, table, TimeOptions(options.zone, options.format, one_of_many=True))
    except AmbiguousDates as doubt:
        raise doubt.explained(text, f"{table.name}: the dates", quote, _ISO_CURE) from None
    for column, half in ((start, slice(count)), (end, slice(count, None))):
        if isinstance(minutes := 0 if movebank.is_reference_data(table) else zone_of(table.headers[column]), int):
            wall.offset[half] = np.where(wall.offset[half] == ABSENT, minutes * 60 * SECOND, wall.offset[half])
    times = _instants(wall, options.zone)
    unread = (times == ABSENT) & np.r_[table.filled(start), table.filled(end)]
    if unread.any():
        raise table.problem(f"{quote(int(np.argmax(unread)))}, which cannot be read as a time. {_ISO_CURE}")
    assumed = bool(((times != ABSENT) & (wall.offset == ABSENT)).any())
    return times[:count], np.where(times[count:] == ABSENT, _FOREVER, times[count:]), assumed


def _instants(wall: WallTimes, zone: datetime.tzinfo | None) -> np.ndarray:
    times = wall.nanoseconds
    stated = (wall.offset != ABSENT) & (times != ABSENT)
    local = both_readings(times, zone or datetime.UTC)[0]
    local[wall.unknown_zone & (zone is None)] = ABSENT
    return np.where(stated, times - np.where(stated, wall.offset, 0), local)


def parse_limit(value: Any, name: str, options: TimeOptions) -> int | None:
    """Read the option `start` or `end` as an instant. A time with no zone is in that of timezone=, or in UTC."""
    if value is None:
        return None
    instant = ABSENT
    if isinstance(value, str | datetime.date | np.datetime64):
        text = as_text([str(value).strip() + ("-01" if re.fullmatch(r"\d{4}-\d\d", str(value)) else "")])
        table = Table(name, [name], np.zeros(1, int), lambda _: text)
        try:
            wall = parse_times(text, table, TimeOptions(options.zone, options.format, one_of_many=True))
            instant = int(_instants(wall, options.zone)[0])
        except AmbiguousDates:
            raise InputError(f'{name}="{value}" can be read in more than one way. {_ISO_CURE}') from None
    if instant == ABSENT:
        raise InputError(f'{name}="{value}" cannot be read as a time. {_ISO_CURE}')
    return instant
