"""Taking some animals or some times out of an ensemble."""

import dataclasses
import datetime
import difflib
from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from movetrail.errors import InputError, warn
from movetrail.results.animal_paths import animal_spans, has_lines, list_names, runs
from movetrail.results.map_windows import Maps
from movetrail.results.on_demand import OnDemand
from movetrail.results.result import Result
from movetrail.units import to_nanoseconds, to_utc

SELECTION_NOTE = "This is a selection from a larger result. The notes above describe the whole run."
MOST_LOADED = 20_000_000
"""A selection in several stretches is read at once up to this many positions. Past that it stays on disk."""

AnyResult = TypeVar("AnyResult", bound=Result)

_EARLIEST, _LATEST = pd.Timestamp.min.value, pd.Timestamp.max.value


def select(result: AnyResult, animal: str | Iterable[str] | None, time: Any) -> AnyResult:
    """Return the ensemble with its draws and its tables cut down alike."""
    spans = animal_spans(result)
    names = list(spans) if animal is None else _known_animals(animal, list(spans))
    keep = np.zeros(result.data.sizes["point"], dtype=bool)
    for name in names:
        keep[spans[name]] = True
    first, last, attrs = _EARLIEST, _LATEST, dict(result.data.attrs)
    if time is not None:
        times = to_nanoseconds(result.data["time"].values)
        if pd.api.types.is_list_like(time) and np.ndim(time) > 0:
            instants = [_instant(moment).value for moment in np.asarray(time, dtype=_list_dtype(time))]
            for instant in set(instants or [None]).difference(times[keep].tolist()):
                raise _nothing_at(time if instant is None else str(pd.Timestamp(instant)), instant, times[keep])
            first, last = min(instants), max(instants)
            keep &= np.isin(times, instants)
            attrs["points"] = "times"  # the lines between them are not paths
        else:
            first, last = _period(time)
            within = (times >= first) & (times <= last)
            if not (keep & within).any():
                raise _nothing_at(time, first, times[keep])
            keep &= within
        if animal is not None and (absent := [name for name in names if not keep[spans[name]].any()]):
            warn(f"There is no point of {list_names(absent)} at that time, so only the other animals are selected.")
        names = [name for name in names if keep[spans[name]].any()]

    def cut(table: pd.DataFrame, start: str, end: str) -> pd.DataFrame:
        chosen = table["animal"].isin(names).to_numpy() | (animal is None and time is None)
        if time is not None:
            starts, ends = to_nanoseconds(table[start]), to_nanoseconds(table[end])
            # An interval that only touches the period at one instant is not in it.
            inside = (starts >= first) & (ends <= last)
            chosen &= inside | ((starts < last) & (ends > first) & table[start].notna().to_numpy())
        return table[chosen].reset_index(drop=True)

    gaps = cut(result.gaps, "start", "end")
    if time is not None:
        gaps = gaps.assign(**{end: to_utc(to_nanoseconds(gaps[end]).clip(first, last)) for end in ("start", "end")})
    # A tally is of the whole track, and so of no use to a part of it.
    tallied = [name for name in names if name in result._tallies]
    if time is not None:
        whole = (name for name in tallied if _is_within(result._tallies[name].spans, first, last))
        tallied = [name for name in whole if keep[spans[name]].all()]
    if time is not None and first < last and not pd.api.types.is_list_like(time):
        _warn_of_lone_points(result, keep, [name for name in names if name not in tallied])

    fit, maps = result.fit, result._maps
    return dataclasses.replace(
        result,
        data=_take(result.data, keep).assign_attrs(attrs),
        fixes=cut(result.fixes, "time", "time"),
        fit=dataclasses.replace(
            fit,
            table=fit.table[fit.table.index.isin(names)],
            _draws=fit._draws[fit._draws["animal"].isin(names)] if len(fit._draws) else fit._draws,
            residuals=cut(fit.residuals, "time", "time"),
            states=fit.states[fit.states.index.get_level_values(0).isin(names)] if len(fit.states) else fit.states,
        ),
        diagnostics=cut(result.diagnostics, "start", "end"),
        conflicts=cut(result.conflicts, "start", "end"),
        gaps=gaps,
        notes=result.notes if keep.all() or SELECTION_NOTE in result.notes else (*result.notes, SELECTION_NOTE),
        _maps=None if maps is None else Maps(maps.legend, OnDemand(names, maps.windows.__getitem__)),
        _tallies=OnDemand(tallied, result._tallies.__getitem__),
    )


def _warn_of_lone_points(result: Result, keep: np.ndarray, names: list[str]) -> None:
    """A period that leaves an animal no step would pass off instants as the whole of that time."""
    spans, segment = animal_spans(result), result.data["segment"].values

    def is_lone(span: slice) -> bool:
        kept = segment[span][keep[span]]
        return not (np.diff(kept) == 0).any() if has_lines(result) else len(kept) == 1

    if lone := [name for name in names if is_lone(spans[name])]:
        warn(
            f"The period holds only lone points of {list_names(lone)}, and no step between two. Summaries are then "
            "of those instants, and not of the period. Select a longer one."
        )


def _is_within(times: np.ndarray, first: int, last: int) -> bool:
    return bool(first <= times.min() and times.max() <= last)


def _take(data: xr.Dataset, keep: np.ndarray) -> xr.Dataset:
    stretches = [stretch for stretch in runs(keep) if keep[stretch.start]]
    if len(stretches) == 1:
        return data.isel(point=stretches[0])
    taken = data.isel(point=np.flatnonzero(keep))
    if keep.sum() * data.sizes["draw"] <= MOST_LOADED:
        # A file gives up slices quickly, and scattered points slowly.
        for name in [name for name, variable in data.data_vars.items() if variable.dims == ("draw", "point")]:
            values = np.concatenate([data.variables[name][:, stretch].values for stretch in stretches], axis=1)
            taken[name] = (("draw", "point"), values, data[name].attrs)
    return taken


def _known_animals(animal: Any, known: list[str]) -> list[str]:
    asked = [str(name) for name in (animal if pd.api.types.is_list_like(animal) else [animal])]
    if not asked:
        raise InputError(f"animal= is empty. Name at least one of {list_names(known)}.")
    for name in asked:
        if name not in known:
            close = difflib.get_close_matches(name, known, n=1)
            hint = f"Did you mean {close[0]!r}? " if close else ""
            raise InputError(f"There are no paths of an animal {name!r}. {hint}There are paths of {list_names(known)}.")
    return [name for name in known if name in asked]


def _list_dtype(times: Any) -> type | None:
    """NumPy would turn its own nanosecond times into bare numbers if they were made objects."""
    return None if isinstance(times, np.ndarray | xr.DataArray) else object


def _period(time: Any) -> tuple[int, int]:
    """Return the first and last nanosecond that `time` takes in. "2021-05" is all May, as in pandas."""
    if isinstance(time, slice):
        if time.step is not None:
            raise InputError("A slice of time cannot have a step. For paths at regular times, give smooth() times=.")
        return (
            _EARLIEST if time.start is None else _period(time.start)[0],
            _LATEST if time.stop is None else _period(time.stop)[1],
        )
    instant = _instant(time)
    if isinstance(time, str) and ":" not in time and instant.tz is None:
        period = pd.Period(time)
        return instant.value, (period + 1).start_time.value - 1
    if type(time) is datetime.date:
        return instant.value, (instant + pd.Timedelta(days=1)).value - 1
    return instant.value, instant.value


def _instant(time: Any) -> pd.Timestamp:
    if isinstance(time, xr.DataArray | np.ndarray):
        time = np.asarray(time)[()]
    problem = InputError(f'time={time!r} is not a time. Give one as "2021-05-03 12:00", with the year first.')
    # Day-first and month-first dates cannot be told apart, so neither is guessed at.
    if not (time.strip()[:4].isdigit() if isinstance(time, str) else isinstance(time, datetime.date | np.datetime64)):
        raise problem
    try:
        instant = pd.Timestamp(str(time) if isinstance(time, str) else time)
        if pd.isna(instant):
            raise problem
        return instant.as_unit("ns")
    except (ValueError, OverflowError):
        raise problem from None


def _nothing_at(asked: Any, near: int | None, times: np.ndarray) -> InputError:
    first, last = to_utc(np.array([times.min(), times.max()])).strftime("%Y-%m-%d %H:%M")
    message = f"The paths have no point at time={asked!r}. They run from {first} to {last} UTC."
    if near is not None and times.min() <= near <= times.max():
        nearest = pd.Timestamp(times[np.abs(times - near).argmin()])
        message += f" The nearest point is at {nearest}. Select a slice, or give smooth() the times wanted in times=."
    return InputError(message)
