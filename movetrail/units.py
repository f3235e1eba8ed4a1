"""Units. Lengths are metres, rates are per hour, and instants are integer nanoseconds in UTC."""

import datetime
from typing import TypeAlias

import numpy as np
import pandas as pd

from movetrail.errors import InputError

SECOND = 1_000_000_000
"""In nanoseconds, as are the two below."""
HOUR = 3600 * SECOND
DAY = 24 * HOUR

Duration: TypeAlias = str | datetime.timedelta | np.timedelta64


def parse_duration(value: Duration, name: str) -> pd.Timedelta:
    """Read the option `name` as a positive duration. A bare number is refused: it has no unit."""
    problem = InputError(
        f'{name}={value!r} is not a positive duration. Give a number and a unit, such as "15min", "2h" or "1D".'
    )
    if isinstance(value, str):
        text = value.strip()
        if not any(letter.isalpha() or letter == ":" for letter in text):
            raise problem
        # pandas accepts only one case for these units, and people write both.
        value = text[:-1] + {"d": "D", "H": "h", "S": "s", "w": "W"}.get(text[-1], text[-1])
    elif not isinstance(value, datetime.timedelta | np.timedelta64):
        raise problem
    try:
        duration = pd.Timedelta(value).as_unit("ns")
    except (ValueError, OverflowError, AttributeError):
        raise problem from None
    if pd.isna(duration) or duration.value <= 0:
        raise problem
    return duration


def to_nanoseconds(times: pd.Series | pd.Index | np.ndarray) -> np.ndarray:
    """Return instants as int64 nanoseconds since 1970. Times with no zone are UTC."""
    return pd.DatetimeIndex(times).as_unit("ns").asi8


def to_utc(nanoseconds: np.ndarray) -> pd.DatetimeIndex:
    """Return int64 nanoseconds since 1970 as times in UTC."""
    return pd.DatetimeIndex(np.asarray(nanoseconds, dtype="int64").view("datetime64[ns]"), tz="UTC")


def describe_duration(duration: pd.Timedelta) -> str:
    """Say a duration in the unit that suits it, such as "15 min" or "163 days"."""
    seconds = duration.total_seconds()
    for unit, size, least in (("days", 86400, 2), ("h", 3600, 1), ("min", 60, 1)):
        if seconds >= least * size:
            return f"{_three_digits(seconds / size)} {unit}"
    return f"{_three_digits(seconds)} s"


def describe_length(metres: float) -> str:
    """Say a length in metres or kilometres."""
    return f"{_three_digits(metres / 1000)} km" if metres >= 1000 else f"{_three_digits(metres)} m"


def counted(number: int, singular: str, plural: str | None = None) -> str:
    """Say "1 fix" or "1,200 fixes"."""
    return f"{number:,} {singular if number == 1 else plural or singular + 's'}"


def _three_digits(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
