"""What an ensemble says of itself when it is printed: short, and in an ecologist's words."""

import html
import textwrap
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from movetrail.projection import describe_crs
from movetrail.results.animal_paths import (
    NAMED_ANIMALS,
    AnimalPaths,
    animal_spans,
    each_animal,
    has_lines,
    has_states,
    list_names,
)
from movetrail.results.result import Result
from movetrail.results.summaries.activity import animal_activity
from movetrail.results.summaries.distance import has_distance, is_identified, mean_speed, unmeasured
from movetrail.results.tally import STATES
from movetrail.units import counted, describe_duration, describe_length

PRINTED_NOTES = 14
MOSTLY_MIXED = 0.98
MOST_READ = 100_000_000
"""Printing reads the draws only up to this many positions, which takes a few seconds from a file."""

_ONE_STATE = "shows one way of moving all the time (a lone state is called travel, however slow it is)"
_DOING = dict(zip(STATES, ("rests", "moves about locally", "travels"), strict=True))


@dataclass(frozen=True)
class Summary:
    """Sentences about an ensemble. `cautions` are those that a reader must not miss."""

    headline: str
    notes: tuple[str, ...]
    findings: tuple[str, ...]
    cautions: tuple[str, ...]

    def as_text(self) -> str:
        items = [textwrap.fill(line, 100, initial_indent="- ", subsequent_indent="  ") for line in self._lines()]
        return "\n".join([textwrap.fill(self.headline, 100), *items])

    def as_html(self) -> str:
        items = "".join(f"<li>{html.escape(line)}</li>" for line in self._lines())
        # The classes stop a notebook from reading the text between two dollar signs as mathematics.
        return (
            '<div class="tex2jax_ignore mathjax_ignore" style="max-width:60em">'
            f"<p><strong>{html.escape(self.headline)}</strong></p><ul>{items}</ul></div>"
        )

    def _lines(self) -> list[str]:
        notes = list(self.notes)
        if len(notes) > PRINTED_NOTES + 1:
            # The last notes are kept too, since the assumptions follow the remarks on single animals.
            half = PRINTED_NOTES // 2
            notes[half:-half] = [f"({len(notes) - 2 * half} more notes are in .notes and in the report.)"]
        return [*notes, *self.findings, *(f"Caution: {line}" for line in self.cautions)]


def summarise(result: Result) -> Summary:
    """Describe a result."""
    findings = [*_movement(result), *_gaps(result.gaps)]
    cautions = _conflicts(result.conflicts)
    if not has_lines(result):
        findings.append("Only the times asked for were kept, so the result is points, not lines.")
        if has_distance(result):
            but = f", except for {list_names(names)}" if (names := unmeasured(result)) else ""
            findings[-1] += f" Occurrence, habitat use, activity and distance are still those of the whole paths{but}."
    trusted, verdict = _mixing(result)
    (findings if trusted else cautions).append(verdict)
    findings.append(_what_intervals_hold(result))
    return Summary(_headline(result), tuple(result.notes), tuple(findings), tuple(cautions))


def describe_hours(hours: float) -> str:
    """Say a number of hours in the unit that suits it."""
    return "over 100 years" if hours > 876_600 else describe_duration(pd.Timedelta(hours=hours))


def _headline(result: Result) -> str:
    names, time = list(animal_spans(result)), result.data["time"].values
    who = names[0] if len(names) == 1 else f"each of {len(names):,} animals"
    first, last = (f"{pd.Timestamp(moment):%Y-%m-%d %H:%M}" for moment in (time.min(), time.max()))
    when = f"at {first}" if first == last else f"from {first} to {last}"
    return (
        f"{counted(result.data.sizes['draw'], 'possible path')} of {who}, {when} UTC "
        f"({counted(len(time), 'time point')}, in {describe_crs(result.crs)})."
    )


def _what_intervals_hold(result: Result) -> str:
    weights = result.preference is not None
    if has_states(result):
        return "Uncertainty intervals include that of the movement model, which was drawn with the paths." + (
            " They are conditional on the habitat weights, taken here as known." * weights
        )
    given = "the movement model" + " and the habitat weights" * weights
    measured = has_distance(result) and any(is_identified(result, name) for name in animal_spans(result))
    return f"Uncertainty intervals are conditional on {given}, taken here as known." + (
        " That makes those of distance and speed too narrow." * measured
    )


def _movement(result: Result) -> list[str]:
    """Speeds and shares of time are those of distance() and activity(), so that the two never disagree."""
    names = list(animal_spans(result))
    if result.data.sizes["draw"] * result.data.sizes["point"] > MOST_READ:
        lines = ["The result is large, so ask distance() and activity() for how the animals moved."]
    elif len(names) <= NAMED_ANIMALS:
        lines = [line for paths in each_animal(result) if (line := _movement_of_one(paths))]
    else:
        lines = _movement_of_many(result)
    if unknown := [name for name in names if not is_identified(result, name)]:
        lines.append(
            f"For {list_names(unknown)}, the fixes do not show how winding the path between them is, so "
            "speed is not identified. distance() still gives a minimum."
        )
    return lines


def _movement_of_one(paths: AnimalPaths) -> str:
    speed, row, clauses = mean_speed(paths), paths.result.fit.table.loc[paths.name], []
    if has_states(paths.result):
        shares = _state_shares(paths)
        said = [f"{_DOING[name]} {share:.0%}" for name, share in shares.items()]
        clauses += [f"{said[0]} of the time", *said[1:]] if len(said) > 1 else [_ONE_STATE]
    if np.isfinite(speed):
        clauses.append(f"{'averages' if clauses else 'moves at about'} {describe_length(speed)}/h")
    if not has_states(paths.result) and is_identified(paths.result, paths.name):
        clauses.append(f"keeps its heading for about {describe_hours(1 / row['beta'])}")
    if not clauses:
        return ""
    scale = "" if row["error_scale"] == 1 else f" Errors are {row['error_scale']:.2g} times those stated."
    return f"{paths.name} {', '.join(clauses[:-1])}{', and ' * (len(clauses) > 1)}{clauses[-1]}.{scale}"


def _movement_of_many(result: Result) -> list[str]:
    lines = []
    if has_states(result):
        shares = pd.DataFrame([_state_shares(paths) for paths in each_animal(result)], columns=list(STATES))
        said = (
            f"{name} {_range(shares[name].fillna(0), '{:.0%}'.format)}" for name in shares.dropna(axis=1, how="all")
        )
        lines.append(f"The animals divide their time thus: {', '.join(said)}; see .activity().")
    speeds = pd.Series([mean_speed(paths) for paths in each_animal(result)]).dropna()
    if len(speeds):
        lines.append(
            f"Speeds are about {_range(speeds, describe_length)} an hour ({counted(len(speeds), 'animal')}; "
            "see .distance())."
        )
    return lines


def _state_shares(paths: AnimalPaths) -> pd.Series:
    return animal_activity(paths)["mean"]


def _range(values: pd.Series, describe: Callable[[float], str]) -> str:
    low, high = describe(values.min()), describe(values.max())
    return low if low == high else f"{low} to {high}"


def _gaps(gaps: pd.DataFrame) -> list[str]:
    if gaps.empty:
        return []
    hours = (gaps["end"] - gaps["start"]) / pd.Timedelta(hours=1)
    length = describe_hours(hours.sum())
    if len(gaps) > 1:
        length += f" in all, the longest {describe_hours(hours.max())}"
    return [
        f"Nothing is drawn in {counted(len(gaps), 'long gap')} between fixes ({length}). "
        "That time is left out of every summary; see .gaps."
    ]


def _conflicts(conflicts: pd.DataFrame) -> list[str]:
    fixes, crossings = (conflicts[conflicts["kind"] == kind] for kind in ("fix", "crossing"))
    lines = []
    if len(fixes):
        lines.append(
            f"{counted(len(fixes), 'fix', 'fixes')} of {_animals_in(fixes)} lay too deep in a barrier for the "
            "stated error, which was widened to reach passable ground; see .conflicts."
        )
    if len(crossings):
        lines.append(
            f"In {counted(len(crossings), 'interval')} of {_animals_in(crossings)} no plausible route avoids "
            "the barriers, so paths may cross them there and only there; see .conflicts."
        )
    return lines


def _mixing(result: Result) -> tuple[bool, str]:
    if result.data.attrs.get("method") == "exact":
        return True, "The paths are exact, independent draws from the model, so there is no convergence to check."
    diagnostics = result.diagnostics
    if diagnostics.empty:
        return True, "There is no interval between fixes in which to check that the sampling has mixed."
    unmixed = diagnostics[~diagnostics["mixed"].to_numpy(dtype=bool)]
    intervals = counted(len(diagnostics), "interval")
    if unmixed.empty:
        return True, f"The sampling mixed well in every interval between fixes ({len(diagnostics):,} checked)."
    advice = (
        "Summaries over the whole track are little affected, but do not rely on the route in those intervals"
        if len(unmixed) <= (1 - MOSTLY_MIXED) * len(diagnostics)
        else "Treat the summaries with care, and do not rely on the paths there: they may miss routes"
    )
    return False, (
        f"The sampling has not mixed in {len(unmixed):,} of {intervals} between fixes "
        f"({100 * len(unmixed) / len(diagnostics):.3g}%, of {_animals_in(unmixed)}). {advice}. "
        "See .diagnostics; with several hundred draws the run is longer, which may cure it."
    )


def _animals_in(table: pd.DataFrame) -> str:
    return list_names(list(table["animal"].unique()))
