"""Taking written dates and clock times apart, a whole column at once.

Cells are grouped by their shape, which is the text with every digit turned to 0. A pattern is matched
once for each shape, and tells where the digits of each field stand in all the cells of that shape.
"""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from movetrail.tracks.columns.numbers import ascii_digits
from movetrail.tracks.table import ABSENT
from movetrail.units import DAY, SECOND

_MONTH_NAMES = (
    "january januar janvier janv enero ene gennaio gen januari",
    "february februar février fevrier févr fév fev febrero febbraio februari",
    "march märz mär mrz mars marzo maart mrt",
    "april avril avr abril abr aprile",
    "may mai mayo maggio mag mei maj",
    "june juni juin junio giugno giu",
    "july juli juillet juil julio luglio lug",
    "august août aout agosto ago augustus augusti",
    "september sept septembre septiembre settembre set",
    "october oktober okt octobre octubre ottobre ott out",
    "november novembre noviembre",
    "december dezember dez décembre déc diciembre dic dicembre des",
)
_MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, start=1) for name in (names[:3], *names.split())}
# Older versions of Arrow leave accents decomposed when they normalise.
_MONTHS |= {unicodedata.normalize("NFD", name): number for name, number in _MONTHS.items()}
# Only abbreviations with one common meaning: CST, IST and BST each have several.
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "ut": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2}
_ZONE_HOURS |= {"eet": 2, "eest": 3, "edt": -4, "mst": -7, "mdt": -6, "pdt": -7, "akst": -9, "akdt": -8}

_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_MONTH = r"(?P<name>[a-z\xe0-\xff\u0300-\u036f]{3,10})\.?"
_DATES = (
    r"(?P<a>0{4}|00?)(?:[-/ 年]|\. ?)(?P<b>00?)(?:[-/ 月]|\. ?)(?P<c>0{4}|00?)[.日]?",
    r"(?P<a>0{4}):(?P<b>00):(?P<c>00)",
    r"(?P<a>0{4})(?P<b>00)(?P<c>00)",
    rf"(?P<a>0{{4}}|00?)(?:st|nd|rd|th|\.)?[-/ ]?{_MONTH}[-/, ]{{0,2}}(?P<c>0{{4}}|00?)",
    rf"{_MONTH}[-/ ]?(?P<day>00?)(?:st|nd|rd|th)?[-/, ]{{1,2}}(?P<c>0{{4}}|00)",
)
_HALF = r"(?: ?(?P<half>[ap])\.?m\.?)?"
_CLOCK = r"(?P<hour>00?)%s(?P<minute>00?)(?:%s(?P<second>00?)(?:[.,](?P<fraction>0+))?)?" + _HALF
_CLOCKS = (
    _CLOCK % ("[:h]", ":"),
    _CLOCK.replace("00?", "00").replace("<hour>00", "<hour>00?") % ("[.-]", "[.-]"),
    r"(?P<hour>00)(?P<minute>00)(?:(?P<second>00)(?:\.(?P<fraction>0+))?)?",
    r"(?P<hour>00?) ?(?P<half>[ap])\.?m\.?",
)
_ZONE = (
    r"(?: ?\(?(?:(?:utc|gmt)? ?(?P<sign>[-+])(?P<zone_hours>00?)(?::?(?P<zone_minutes>00))?(?: [a-z]{3,4})?"
    r"|(?P<zone>z|ut|utc|mes?z|[a-z]{2,4}t))\)?)?"
)
_LAYOUTS = (
    *(f"{_WEEKDAY}{date}(?:t|[ ,_;:-]+| at ){clock}{_ZONE}" for clock in _CLOCKS for date in _DATES),
    _DATES[2] + _CLOCKS[2] + _ZONE,
    *(f"{_CLOCKS[0]}{_ZONE}[ ,]+{date}" for date in _DATES),
    *(f"{_CLOCKS[0]}[ ,]+{date}{_ZONE}" for date in _DATES),
    f"{_WEEKDAY}{_MONTH} +(?P<day>00?) {_CLOCKS[0]}{_ZONE} (?P<c>0{{4}})",
    *(f"{_WEEKDAY}{date}(?: ?(?P<zone>z|utc|gmt))?" for date in _DATES),
    _CLOCKS[0] + _ZONE,
    _CLOCKS[3] + _ZONE,
)
_TO_SHAPE = np.arange(256, dtype=np.uint8)
_TO_SHAPE[ord("0") : ord("9") + 1] = ord("0")
_LONGEST = 64


@dataclass(frozen=True)
class Stamps:
    """The fields of each cell. The order of day, month and year is still open where the cell leaves it so."""

    fields: np.ndarray
    """(3, n) the three numbers of the date, or -1."""
    orders: np.ndarray
    """For each cell, the sum of the `ORDERS` that its shape allows. 0 where there is no date."""
    clock: np.ndarray
    """Nanoseconds since midnight, or ABSENT."""
    offset: np.ndarray
    """Nanoseconds east of UTC, or ABSENT."""
    unknown_zone: np.ndarray
    """Whether the cell names a zone by an abbreviation with no single meaning."""


ORDERS = {"dmy": 1, "mdy": 2, "ymd": 4}


def shape_of(cell: str) -> str:
    """Return one cell in lower case, with single spaces and every digit turned to 0."""
    return re.sub(r"\d", "0", re.sub(" +", " ", cell.lower()))


@lru_cache(maxsize=1024)
def layout_of(shape: str) -> re.Match[str] | None:
    """Return the first layout that fits a shape in lower case."""
    if len(shape) > _LONGEST or "0" not in shape:
        return None
    for layout in _LAYOUTS:
        match = re.fullmatch(layout, shape)
        if match and ("name" not in match.groupdict() or match["name"] in _MONTHS):
            return match
    return None


def month_number(name: str) -> int | None:
    """Return the number of a month from its name."""
    return _MONTHS.get(name.lower().rstrip("."))


def parse_stamps(text: pa.Array) -> Stamps:
    """Take each cell apart. A cell that fits no layout has neither date nor clock."""
    count = len(text)
    clock, offset = np.full((2, count), ABSENT)
    stamps = Stamps(np.full((3, count), -1), np.zeros(count, np.int8), clock, offset, np.zeros(count, bool))
    text = pc.utf8_lower(ascii_digits(text)).cast(pa.large_string())
    if pc.any(pc.match_substring(text, "  ")).as_py():
        text = pc.replace_substring_regex(text, " +", " ")
    _, offsets, data = text.buffers()
    if count == 0 or data is None or data.size == 0:
        return stamps
    starts = np.frombuffer(offsets, np.int64)[text.offset : text.offset + count]
    letters = np.frombuffer(data, np.uint8)
    blanked = pa.py_buffer(_TO_SHAPE[letters])
    shapes = pa.Array.from_buffers(text.type, count, [None, offsets, blanked], offset=text.offset).dictionary_encode()
    codes = shapes.indices.to_numpy()
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    for shape, rows in zip(shapes.dictionary.to_pylist(), groups, strict=True):
        if layout := layout_of(shape):
            _fill(stamps, rows, layout, letters, starts[rows])
    return stamps


def _fill(stamps: Stamps, rows: np.ndarray, layout: re.Match[str], letters: np.ndarray, starts: np.ndarray) -> None:
    found = {name: part for name, part in layout.groupdict().items() if part is not None}

    def number(name: str) -> np.ndarray:
        value = np.zeros(len(rows), np.int64)
        if name in found:
            first = len(layout.string[: layout.start(name)].encode())
            for place in range(min(len(found[name]), 9)):
                value = 10 * value + letters[starts + first + place] - ord("0")
        return value

    sound = np.ones(len(rows), bool)
    if "hour" in found:
        hour, minute, second = number("hour"), number("minute"), number("second")
        if "half" in found:
            sound &= (hour <= 12) | (found["half"] == "p")
            hour = np.where(hour < 24, hour % 12 + 12 * (found["half"] == "p"), hour)
        clock = ((hour * 60 + minute) * 60 + second) * SECOND
        clock += number("fraction") * 10 ** max(0, 9 - len(found.get("fraction", "")))
        sound &= (minute < 60) & (second <= 60) & (clock <= DAY)
        stamps.clock[rows[sound]] = clock[sound]
    if "sign" in found:
        minutes = 60 * number("zone_hours") + number("zone_minutes")
        sound &= minutes <= 14 * 60
        stamps.offset[rows] = int(found["sign"] + "60") * minutes * SECOND
    elif found.get("zone") in _ZONE_HOURS:
        stamps.offset[rows] = _ZONE_HOURS[found["zone"]] * 3600 * SECOND
    elif "zone" in found:
        stamps.unknown_zone[rows] = True
    if "c" in found:
        middle = np.full(len(rows), _MONTHS[found["name"]]) if "name" in found else number("b")
        stamps.fields[:, rows] = number("day" if "day" in found else "a"), middle, number("c")
        stamps.orders[rows[sound]] = _possible_orders(found)


def _possible_orders(found: dict[str, str]) -> int:
    first, last = len(found.get("a", "")), len(found["c"])
    if first == 4:
        return ORDERS["ymd"] if last < 4 else 0
    year_last = ORDERS["dmy"] if "name" in found else ORDERS["dmy"] + ORDERS["mdy"]
    return (year_last if last > 1 else 0) + (ORDERS["ymd"] if first == 2 and last < 4 else 0)


def days_since_1970(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    """Return day numbers, or ABSENT where there is no such date. Years 69 to 99 are 19xx, and 0 to 68 are 20xx."""
    year = np.where((year >= 0) & (year < 100), year + np.where(year < 69, 2000, 1900), year)
    real = (year > 1900) & (year < 2200) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(real, (year - 1970) * 12 + month - 1, 0) + 840
    firsts = np.arange(-840, 2762).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
    days = firsts[months] + day - 1
    return np.where(real & (days < firsts[months + 1]), days, ABSENT)
