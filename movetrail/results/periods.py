"""Sharing what happens along steps among periods of time. Times are int64 nanoseconds in UTC."""

import re

import numpy as np
import pandas as pd

from movetrail.errors import InputError
from movetrail.units import DAY, HOUR, Duration, parse_duration, to_nanoseconds

MOST_PERIODS = 200_000
_MONTHS_IN = {"MS": 1, "QS": 3, "YS": 12}


def sum_by_period(values: np.ndarray, starts: np.ndarray, ends: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Turn the (draw, step) `values` of steps from `starts` to `ends` into (draw, period) sums.

    A step over a period's edge is shared in proportion to its time on each side. A step of no length is an instant.
    What lies outside the edges counts for nothing.
    """
    step, period, share = _overlaps(starts, ends, edges)
    return _summed(values, step, period, share, len(edges) - 1)


def sum_by_hour_of_day(values: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Do as `sum_by_period` for the 24 hours of the day, in UTC."""
    step, hour, share = _overlaps(starts, ends, np.arange(starts[0] // DAY * DAY, ends[-1] + HOUR + 1, HOUR))
    return _summed(values, step, hour % 24, share, 24)


def midnights(first: int, last: int) -> np.ndarray:
    """Return the edges of the days that hold the times from `first` to `last`."""
    return np.arange(first // DAY, last // DAY + 2) * DAY


def period_edges(first: int, last: int, every: Duration) -> np.ndarray:
    """Return edges round the times from `first` to `last`, counted from the first day or calendar period."""
    calendar = re.fullmatch(r"([1-9]\d?)?(MS|QS|YS)", every.strip()) if isinstance(every, str) else None
    if calendar:
        unit = _MONTHS_IN[calendar[2]]
        months = unit * int(calendar[1] or 1)
        start, stop = (int(np.datetime64(pd.Timestamp(moment), "M").astype(np.int64)) for moment in (first, last))
        return to_nanoseconds(np.arange(start - start % unit, stop + months + 1, months).astype("datetime64[M]"))
    try:
        length = parse_duration(every, "every").value
    except InputError as error:
        raise InputError(f'{error} For calendar months, quarters or years give "MS", "QS" or "YS".') from None
    origin = first // DAY * DAY
    start, stop = (first - origin) // length, (last - origin) // length + 1
    if stop - start > MOST_PERIODS:
        raise InputError(
            f"every={every!r} would make {stop - start:,} periods, and the limit is {MOST_PERIODS:,}. "
            "Give a longer period, or take part of the track with sel(time=...)."
        )
    return origin + np.arange(start, stop + 1, dtype=np.int64) * length


def ranges(starts: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Lay ranges end to end. Return which range each entry is of, and the entries."""
    counts = np.maximum(stops - starts, 0)
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) + (starts - np.cumsum(counts) + counts)[owner]


def _overlaps(starts: np.ndarray, ends: np.ndarray, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each step and period that overlap, and the share of the step that lies in the period."""
    ends = np.maximum(ends, starts + 1)
    first = np.maximum(np.searchsorted(edges, starts, side="right") - 1, 0)
    step, period = ranges(first, np.minimum(np.searchsorted(edges, ends), len(edges) - 1))
    within = np.minimum(ends[step], edges[period + 1]) - np.maximum(starts[step], edges[period])
    return step, period, within / (ends - starts)[step]


def _summed(values: np.ndarray, step: np.ndarray, period: np.ndarray, share: np.ndarray, periods: int) -> np.ndarray:
    from scipy.sparse import csr_array

    return (csr_array((share, (period, step)), shape=(periods, values.shape[1])) @ values.T).T
