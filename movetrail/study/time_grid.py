"""Cutting an animal's time into segments at long gaps, and each segment into a grid of steps."""

import datetime
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from movetrail.errors import InputError, warn
from movetrail.movement.animal import Movement
from movetrail.movement.models import MovementModel
from movetrail.movement.states.timeline import CELLS_PER_INTERVAL
from movetrail.observations import Observations
from movetrail.times import default_gap, subdivide, typical_interval
from movetrail.units import HOUR, Duration, parse_duration, to_nanoseconds

FEWEST_STEPS, MOST_STEPS, STEPS_WITH_NO_MAP = 4, 64, 8
"""Steps in a typical interval, by default."""
_MOST_CELLS_IN_A_STEP = 2.5
MOST_STEPS_WITH_STATES = 32
"""An animal's average speed is then mostly that of its travel, and more steps would be wasted on the rest."""
MOST_STEPS_WITH_NO_BARRIER = 16
"""Only a barrier needs every cell to be met. For weights, a sample of the path's points is enough."""


class Grid(NamedTuple):
    time: np.ndarray
    """(T,) int64 nanoseconds."""
    at: np.ndarray
    """The point of each fix."""
    kept: np.ndarray
    """The points that go into the result."""
    tallied: bool = False
    """Whether the summaries are to be taken as the paths are drawn, since they will not be kept whole."""


@dataclass(frozen=True)
class Timing:
    """The user's `step`, `times` and `max_gap`, in nanoseconds. `times` is a frequency or a rising array."""

    step: int | None
    times: int | np.ndarray | None
    max_gap: int | None


@dataclass(frozen=True)
class Segment:
    """Fixes with no long gap between them."""

    fixes: Observations
    number: int
    model: MovementModel
    step: int
    times: int | np.ndarray | None

    @property
    def tallied(self) -> bool:
        """A run for one instant is asked where the animals were then, so its summaries are of that instant."""
        return self.times is not None and (isinstance(self.times, int) or len(self.times) > 1)

    def size(self) -> tuple[float, float]:
        """Return bounds on the number of grid points and of kept points, without making the grid."""
        return grid_size(self.fixes, self.step, self.times)

    def grid(self) -> Grid:
        """Cut each interval into the fewest equal steps no longer than `step`, and add the times asked for."""
        knots = np.unique(self.fixes.time)
        time = subdivide(knots, -(-np.diff(knots) // self.step), fine=self.step % 1000 != 0)
        if self.times is None:
            return Grid(time, np.searchsorted(time, self.fixes.time), np.arange(len(time)))
        asked = _asked(self.fixes, self.times)
        time = np.union1d(time, asked)
        return Grid(time, np.searchsorted(time, self.fixes.time), np.searchsorted(time, asked), self.tallied)


def grid_size(fixes: Observations, step: int, times: int | np.ndarray | None) -> tuple[float, float]:
    points = 1 + float(np.ceil(fixes.intervals / step).sum())
    if times is None:
        return points, points
    first, last = int(fixes.time[0]), int(fixes.time[-1])
    asked = last // times - (first - 1) // times if isinstance(times, int) else len(_asked(fixes, times))
    return points + asked, float(asked)


def _asked(fixes: Observations, times: int | np.ndarray) -> np.ndarray:
    first, last = int(fixes.time[0]), int(fixes.time[-1])
    if isinstance(times, np.ndarray):
        return times[np.searchsorted(times, first) : np.searchsorted(times, last, side="right")]
    return np.arange(-(-first // times), last // times + 1, dtype=np.int64) * times


def read_timing(step: Duration | None, times: Any, max_gap: Duration | None) -> Timing:
    """Check the options that shape the grid."""
    return Timing(
        None if step is None else parse_duration(step, "step").value,
        None if times is None else _read_times(times),
        None if max_gap is None else parse_duration(max_gap, "max_gap").value,
    )


def warn_of_times_with_no_zone(times: Any, zone: datetime.tzinfo | None) -> None:
    """Times asked for are UTC unless they say otherwise, which surprises one who read the track in local time."""
    if zone is None or times is None or isinstance(_read_times(times), int):
        return
    listed = map(pd.Timestamp, _listed(times))
    local = next(
        (time for time in listed if time.tz is None and time.tz_localize("UTC").tz_convert(zone).utcoffset()), None
    )
    if local is not None:
        example = local.to_pydatetime(warn=False).replace(tzinfo=zone).isoformat(" ", "minutes")
        warn(
            f"The times asked for state no zone, so they are taken as UTC, although the track was read in {zone}. "
            f'For local time write them with their offset, as in "{example}". For UTC, end them in "Z".'
        )


def _listed(times: Any) -> pd.Index:
    times = times.split(",") if isinstance(times, str) else times
    times = np.atleast_1d(times.values) if hasattr(times, "dims") else times  # xarray
    return pd.Index(list(times) if isinstance(times, Iterable) else [times])


def _read_times(times: Any) -> int | np.ndarray:
    is_date = isinstance(times, str) and re.match(r"\s*\d{4}-\d", times)
    if isinstance(times, str | datetime.timedelta | np.timedelta64) and not is_date:
        return parse_duration(times, "times").value
    problem = InputError('times= must be a frequency such as "1h", or a list of times such as ["2021-05-01 12:00"].')
    values = _listed(times)
    if len(values) == 0 or pd.api.types.is_numeric_dtype(values):
        raise problem
    try:
        instants = pd.to_datetime(values, utc=True, format="ISO8601")
        if instants.hasnans:
            raise problem
        return np.unique(to_nanoseconds(instants))
    except (ValueError, TypeError, OverflowError):
        raise problem from None


def longest_gap(fixes: Observations, timing: Timing) -> int:
    """Return the longest time between fixes that paths are drawn through."""
    return timing.max_gap or default_gap(fixes.intervals)


def default_step(movement: Movement, cell: float | None, barriers: bool) -> int:
    """Return the step in which the animal, at its one average speed, bends by about a cell, or covers a few."""
    typical, count = typical_interval(movement.fixes.intervals), STEPS_WITH_NO_MAP
    if cell is not None:
        most = MOST_STEPS if barriers else MOST_STEPS_WITH_NO_BARRIER
        counts = np.arange(FEWEST_STEPS, most + 1)
        if movement.model.switches:  # Steps that fit the cells of the states are cheaper.
            counts = counts[(counts % CELLS_PER_INTERVAL == 0) & (counts <= MOST_STEPS_WITH_STATES)]
        spread, hours = movement.at_one_speed().spread, typical / HOUR / counts
        lengths = np.sqrt(np.pi / 2 * spread(hours))
        # Twice how far the path strays from the middle of a straight step. For Brownian motion it is the step's length.
        bends = np.sqrt(np.pi / 2 * (4 * spread(hours / 2) - spread(hours)))
        count = counts[np.argmin(np.abs(np.log(np.maximum(bends, lengths / _MOST_CELLS_IN_A_STEP) / cell)))]
    return step_for(movement.fixes, count)


def step_for(fixes: Observations, count: int) -> int:
    """Return the step that cuts a typical interval into so many."""
    # A little over, so that a fix a few seconds late does not earn its interval another step.
    return max(int(typical_interval(fixes.intervals) / (count - 0.2)) // 1000 * 1000, 1000)


def cut_at_gaps(fixes: Observations, timing: Timing, breaks: np.ndarray | None = None) -> list[Observations]:
    """Cut fixes at their long gaps, and before those that are marked in `breaks`."""
    cuts = 1 + np.flatnonzero(
        (np.diff(fixes.time) > longest_gap(fixes, timing)) | (False if breaks is None else breaks[1:])
    )
    return [fixes.take(part) for part in map(slice, [0, *cuts], [*cuts, len(fixes)])]


def split(movement: Movement, timing: Timing, cell: float | None, barriers: bool) -> list[Segment]:
    """Cut a track at its long gaps, and at the jumps that its fit left out."""
    fixes, model = movement.fixes, movement.model
    step = timing.step or default_step(movement, cell, barriers)
    parts = cut_at_gaps(fixes, timing, movement.breaks)
    return [
        Segment(part, number, model.during(part.time[0], part.time[-1]), step, timing.times)
        for number, part in enumerate(parts)
    ]
