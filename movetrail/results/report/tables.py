"""The report's tables, as text that is ready to show."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from movetrail.mixing import LEAST_ESS, MOST_RHAT
from movetrail.results.animal_paths import AnimalPaths, has_states
from movetrail.results.result import Result
from movetrail.results.summaries.activity import animal_activity
from movetrail.results.summaries.contours import animal_contours
from movetrail.results.summaries.distance import animal_distance, is_identified, is_measured, shortfall
from movetrail.results.summaries.habitat import animal_habitat, habitat_colours
from movetrail.results.summaries.printed import describe_hours
from movetrail.results.tally import STATES
from movetrail.terrain.preference import effects_of
from movetrail.units import describe_duration

MOST_INTERVALS = 200
MOST_HABITAT_ROWS = 3000

_STATE_COLUMNS = {
    "share": "Share of time",
    "bout_hours": "Mean bout (h)",
    "speed": "Speed in it (m/h)",
    "hourly_move": "Move in an hour (m)",
}


@dataclass
class Table:
    """Rows of text. The first `words` columns are words, and the rest are numbers."""

    title: str
    caption: str
    header: list[str]
    rows: list[list[str]] = field(default_factory=list)
    words: int = 1


@dataclass(frozen=True)
class Bar:
    """One class's share of an animal's time, in percent."""

    name: str
    colour: str
    mean: float
    low: float
    high: float


def animals_table(result: Result) -> Table:
    """Return the table that `animal_row` fills."""
    narrow = (
        "" if has_states(result) else ", which leave out the uncertainty of the fitted movement and so are too narrow"
    )
    return Table(
        "Range and distance",
        "Areas are of the most used ground that holds 50% and 95% of the time tracked: they are not home ranges. "
        f"Brackets give 95% intervals{narrow}. The minimum is the length that the fixes prove, allowing for their "
        "errors. Time in gaps is left out.",
        ["Animal", "Fixes used", "Time drawn", "In gaps", "50% area (km²)", "95% area (km²)", "Distance (km)",
         "Speed (m/h)", "Minimum (km)"],
    )  # fmt: skip


def activity_table() -> Table:
    """Return the table that `activity_row` fills."""
    caption = "Percent of the time, with 95% intervals. An animal has only the states that its track supports."
    return Table("Activity", caption, ["Animal", *(f"{name.capitalize()} (%)" for name in STATES)])


def activity_row(paths: AnimalPaths) -> list[str]:
    """Return one animal's share of time in each state."""
    shares = {name: _interval(*values) for name, *values in (100 * animal_activity(paths)).itertuples()}
    return [paths.name, *(shares.get(name, "") for name in STATES)]


def animal_row(paths: AnimalPaths) -> list[str]:
    """Return one animal's headline numbers."""
    gaps = paths.rows("gaps")
    gap_hours = ((gaps["end"] - gaps["start"]) / pd.Timedelta(hours=1)).sum()
    travel = ["needs whole paths"] * 3
    if is_measured(paths):
        row = animal_distance(paths).iloc[0]
        travel = ["not identified"] * 2
        if row["identified"]:
            ends = ("mean", "low", "high")
            travel = [_interval(*(row[end] / 1000 for end in ends)), _interval(*(row[f"speed_{end}"] for end in ends))]
            if missed := shortfall(paths):
                travel[0] += f", about {missed:.0%} short as the steps are long"
        travel.append(_number(row["minimum"] / 1000))
    return [
        paths.name,
        f"{len(paths.used_fixes()):,}",
        describe_hours(paths.total_hours),
        describe_hours(gap_hours) if gap_hours else "none",
        *map(_number, animal_contours(paths)["area_km2"]),
        *travel,
    ]


def habitat_bars(paths: AnimalPaths, animals: int) -> list[Bar]:
    """Return the classes that an animal used, the most used first."""
    maps = paths.result._maps
    if maps is None:
        return []
    table = 100 * animal_habitat(paths, maps.legend, "class").sort_values("mean", ascending=False, kind="stable")
    table = table[table["mean"] > 0].head(max(3, MOST_HABITAT_ROWS // animals))
    colours = habitat_colours(maps.legend, "class")
    return [Bar(name, colours[name], mean, low, high) for name, mean, low, high in table.itertuples()]


def detail_tables(result: Result) -> list[Table]:
    """Return the tables that need no pass over the draws. Empty ones are left out."""
    unmixed = result.diagnostics[~result.diagnostics["mixed"].to_numpy(dtype=bool)]
    gaps = result.gaps.assign(length=result.gaps["end"] - result.gaps["start"])
    kinds = {"fix": "fix in a barrier", "crossing": "barrier crossed"}
    tables = [
        _states(result) if has_states(result) else _one_speed(result.fit.table),
        *_weights(result),
        _overlays(result),
        _statuses(result.fixes),
        _intervals("Gaps", "Nothing is drawn in these.", gaps, "gaps", {"length": ("Length", describe_duration)}),
        _intervals(
            "Conflicts",
            "Here the fixes contradict a barrier. Paths may cross one only in the intervals listed as crossed.",
            result.conflicts,
            "conflicts",
            {"kind": ("Kind", kinds.__getitem__)},
        ),
        _intervals(
            "Intervals that have not mixed",
            f"The effective sample size is under {LEAST_ESS:g}, or R-hat is {MOST_RHAT:g} or more. "
            "Do not rely on the route in these.",
            unmixed,
            "unmixed",
            {"ess": ("Effective sample size", _number), "rhat": ("R-hat", _number)},
        ),
    ]
    return [table for table in tables if table.rows]


def _states(result: Result) -> Table:
    states = result.fit.states
    header = ["Animal", "State", *(_STATE_COLUMNS.get(column, str(column)) for column in states.columns)]
    table = Table("Movement model", "How each animal moves in each state, as fitted without terrain.", header, words=2)
    for (animal, state), row in states.iterrows():
        if not is_identified(result, animal):
            row = row.mask(row.index == "speed")
        table.rows.append([str(animal), str(state), *map(_number, row)])
    return table


def _one_speed(fit: pd.DataFrame) -> Table:
    table = Table(
        "Movement model",
        "Velocity is forgotten at the rate beta and stirred by noise of size sigma. Brackets give 95% intervals. "
        "For a random walk, only the ratio of sigma to beta is known.",
        ["Animal", "Keeps heading for", "beta (1/h)", "sigma (m/h^1.5)", "Error scale"],
    )
    for animal, row in fit.iterrows():
        if row["brownian"]:
            cells = [
                "random walk",
                "no finite estimate",
                f"{_number(row['sigma'] / row['beta'])} beta",
            ]
        else:
            cells = [describe_hours(1 / row["beta"])]
            for name in ("beta", "sigma"):
                factor = np.exp(min(1.96 * row.get(f"se_log_{name}", np.nan), 50))
                cells.append(_interval(row[name], row[name] / factor, row[name] * factor))
        table.rows.append([str(animal), *cells, _number(row.get("error_scale", 1.0))])
    return table


def _weights(result: Result) -> list[Table]:
    if result.preference is None:
        return []
    caption = (
        f"A path's probability is multiplied by the weight for every {describe_duration(result.preference.per)} "
        "that it spends there. A barrier cannot be touched."
    )
    if any(one.kind == "lines" for one in effects_of(result.preference).values()):
        caption += " The weight of an overlay of lines applies for each crossing."
    classes: dict[str, list[str]] = {}
    for name, row in result.preference.table.sort_values("weight", kind="stable").iterrows():
        weight = _interval(row["weight"], row.get("low", np.nan), row.get("high", np.nan))
        classes.setdefault(weight if row["weight"] else "barrier", []).append(str(name))
    rows = [["; ".join(names), weight] for weight, names in classes.items()]
    return [Table("Habitat weights", caption, ["Classes", "Weight"], rows)]


def _overlays(result: Result) -> Table:
    caption = (
        "Their weights multiply, and any barrier bars. The map shows lines, the edges of areas, and contours of "
        "numbers. A raster that changes is shown as it was at the middle fix."
    )
    rows = [[one.name, one.description] for one in result._overlays]
    return Table("Overlays", caption, ["Overlay", "What it is and does"], rows, words=2)


def _statuses(fixes: pd.DataFrame) -> Table:
    rows = [[str(status), f"{count:,}"] for status, count in fixes["status"].value_counts().items() if count]
    return Table("Rows read", "Each input row was used, or left out for the reason given.", ["Status", "Rows"], rows)


def _intervals(
    title: str, caption: str, intervals: pd.DataFrame, layer: str, extras: dict[str, tuple[str, Callable]]
) -> Table:
    if len(intervals) > MOST_INTERVALS:
        caption += f' These are the first {MOST_INTERVALS} of {len(intervals):,}. The GeoPackage has all, in "{layer}".'
    rows = [
        [
            str(row["animal"]),
            *(f"{row[end]:%Y-%m-%d %H:%M}" for end in ("start", "end")),
            *(describe(row[column]) for column, (_, describe) in extras.items()),
        ]
        for row in intervals.head(MOST_INTERVALS).to_dict("records")
    ]
    header = ["Animal", "From (UTC)", "To (UTC)", *(label for label, _ in extras.values())]
    return Table(title, caption, header, rows, words=3)


def _number(value: float) -> str:
    if not np.isfinite(value):
        return "unknown"
    return f"{value:,.0f}" if value >= 99.95 else f"{value:#.3g}"


def _interval(value: float, low: float, high: float) -> str:
    return (
        f"{_number(value)} ({_number(low)}\u2013{_number(high)})" if np.isfinite([low, high]).all() else _number(value)
    )
