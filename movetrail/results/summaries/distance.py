"""How far each animal went and how fast, in all or period by period.

The sampler records the metres `travelled` along each step, from the velocities, so they do not depend on the step.
Files of format 1 lack them. There the straight steps are measured, which miss the turns within a step.
"""

import numpy as np
import pandas as pd

from movetrail.errors import InputError, warn
from movetrail.results.animal_paths import AnimalPaths, animal_spans, each_animal, has_lines, list_names
from movetrail.results.periods import period_edges, sum_by_period
from movetrail.results.result import Result
from movetrail.results.summaries.cautions import WHOLE_PATHS, need_lines
from movetrail.results.summaries.ground import step_lengths
from movetrail.results.summaries.intervals import over_draws
from movetrail.results.summaries.minimum_distance import minimum_distance
from movetrail.units import DAY, HOUR, Duration, to_nanoseconds, to_utc

SMALL_SHORTFALL = 0.15
"""About what steps of 1 / beta miss."""


def distance(result: Result, every: Duration | None) -> pd.DataFrame:
    """Return metres and metres per hour by animal, or by animal and the start of each period."""
    if not has_distance(result):
        need_lines(result, "they are shorter, and may cut through barriers")
    edges, absent = None if every is None else _edges(result, every), unmeasured(result)
    if absent:
        warn(f"Only points remain of {list_names(absent)}, so only the other animals are measured. {WHOLE_PATHS}")
    tables = {paths.name: animal_distance(paths, edges) for paths in each_animal(result) if is_measured(paths)}
    unknown = [name for name in tables if not is_identified(result, name)]
    if unknown:
        warn(
            f"Distance and speed are not identified for {list_names(unknown)}, and are given as NaN. The fixes do "
            "not show how winding the path between them is. The column minimum has what they do prove."
        )
    short = {paths.name: missed for paths in each_animal(result) if is_measured(paths) and (missed := shortfall(paths))}
    if short:
        warn(
            f"The steps are too long to show all the turns of {list_names(list(short))}, so distance and speed are "
            f"too low, by up to about {max(short.values()):.0%}. "
            "Run smooth() again, for a result that has the lengths within steps."
        )
    table = pd.concat(tables, names=["animal", "start"])
    return table.droplevel("start") if every is None else table


def has_distance(result: Result) -> bool:
    """Tell whether any animal `is_measured`."""
    return len(unmeasured(result)) < len(animal_spans(result))


def is_measured(paths: AnimalPaths) -> bool:
    """Tell whether the paths are whole, or were measured before they were thinned."""
    return has_lines(paths.result) or paths.name in paths.result._tallies


def unmeasured(result: Result) -> list[str]:
    """Return the animals of which only points remain."""
    return [paths.name for paths in each_animal(result) if not is_measured(paths)]


def is_identified(result: Result, animal: str) -> bool:
    """Tell whether the fixes show the animal's speed."""
    fit = result.fit
    return bool(fit._speed_known.get(animal, not fit.table["brownian"].get(animal, False)))


def mean_speed(paths: AnimalPaths) -> float:
    """Return the `speed_mean` of the animal's row, in metres per hour, or NaN if there is none."""
    if not (is_measured(paths) and is_identified(paths.result, paths.name) and paths.total_hours):
        return np.nan
    return float(_total_metres(paths).mean()) / paths.total_hours


def shortfall(paths: AnimalPaths) -> float:
    """Return the share of a path's length that is missed by measuring straight steps, or 0 if that is small.

    With u = beta dt, a step is on average sqrt(2 (u - 1 + exp(-u))) / u times as long as the path that it spans.
    """
    if "travelled" in paths.result.data or not is_identified(paths.result, paths.name) or not paths.hours.any():
        return 0.0
    # The floor keeps the difference from cancelling. Such short steps miss nothing anyway.
    u = np.maximum(paths.result.fit.table.at[paths.name, "beta"] * paths.hours, 1e-4)
    missed = 1 - float(np.sqrt(2 * (u + np.expm1(-u))) / u @ paths.time_shares)
    return missed if missed > SMALL_SHORTFALL else 0.0


def animal_distance(paths: AnimalPaths, edges: np.ndarray | None = None) -> pd.DataFrame:
    """Return a row per period in which the animal has a path, or with no `edges` one row in all."""
    gaps = np.column_stack([to_nanoseconds(paths.rows("gaps")[end]) for end in ("start", "end")])
    first, last, in_all = paths.spans.min(), paths.spans.max(), edges is None
    if edges is None:
        edges = np.array([gaps.min(initial=first), gaps.max(initial=last)])
    else:
        start = int(np.searchsorted(edges, first, side="right")) - 1
        edges = edges[start : max(start + 1, int(np.searchsorted(edges, last))) + 1]
    hours, identified = _hours_within(edges, paths.spans), is_identified(paths.result, paths.name)
    if not identified:
        metres = np.full((1, len(hours)), np.nan)
    else:
        metres = _total_metres(paths) if in_all else _metres(paths, edges)
    lengths = over_draws(metres)
    with np.errstate(invalid="ignore", divide="ignore"):
        speeds = {f"speed_{name}": values / hours for name, values in lengths.items()}
    columns = {**lengths, **speeds, "hours": hours, "gap_hours": _hours_within(edges, gaps), "identified": identified}
    # Where the model trusts a fix less than its stated error does, it may find a shorter way, and then it knows best.
    columns["minimum"] = np.fmin(minimum_distance(paths, edges), lengths["low"])
    table = pd.DataFrame(columns, index=to_utc(edges[:-1]))
    return table if in_all else table[hours > 0]


def _edges(result: Result, every: Duration) -> np.ndarray:
    spans = np.concatenate([paths.spans for paths in each_animal(result)])
    edges = period_edges(int(spans.min()), int(spans.max()), every)
    if not has_lines(result) and (edges % DAY).any():
        raise InputError(
            f"These paths were thinned to chosen times, and their lengths were kept by the day, so every={every!r} "
            'must be whole days, such as "1D" or "MS". The metres from each kept time to the next are in '
            'data["travelled"]. For other periods, run smooth() without times=.'
        )
    return edges


def _hours_within(edges: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """Return how much of each period the (span, 2) runs of time cover."""
    covered = np.zeros(len(edges), dtype=np.int64)
    for start, end in spans:
        covered += np.clip(edges, start, end) - start
    return np.diff(covered) / HOUR


def _total_metres(paths: AnimalPaths) -> np.ndarray:
    key = ("metres", paths.name)
    if key not in paths.result._memo:
        paths.result._memo[key] = _metres(paths, np.array([paths.spans.min() - DAY, paths.spans.max() + DAY]))
    return paths.result._memo[key]


def _metres(paths: AnimalPaths, edges: np.ndarray) -> np.ndarray:
    """Return (draw, period) lengths."""
    if paths.tally is not None:
        return sum_by_period(paths.tally.day_metres, paths.tally.days, paths.tally.days + DAY, edges)
    metres = np.zeros((paths.draws, len(edges) - 1))
    for points in paths.slices(overlap=1):
        steps = slice(points.start, points.stop - 1)
        if steps.stop == steps.start:
            continue
        if "travelled" in paths.result.data:
            lengths = paths.values("travelled", steps)
        else:
            lengths = step_lengths(*paths.read(points), paths.result.crs)
        metres += sum_by_period(lengths * paths.joined[steps], paths.time[steps], paths.ends[steps], edges)
    return metres
