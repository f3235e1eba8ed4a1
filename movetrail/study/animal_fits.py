"""Fitting every animal of a study, and saying what was left out on the way."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pyproj import CRS

from movetrail.errors import InputError, warn
from movetrail.execution.checkpoint import fingerprint
from movetrail.execution.runner import Runner
from movetrail.movement.animal import (
    Movement,
    Waypoints,
    evidence_for_states,
    with_states,
    with_waypoints,
    without_states,
)
from movetrail.movement.ctcrw import CTCRW
from movetrail.movement.fit import Fit, fit_of, parameters_in
from movetrail.movement.motionless import motionless_from
from movetrail.movement.one_speed.fitting import OneSpeedFit, fit_one_speed
from movetrail.movement.one_speed.likelihood import Estimate
from movetrail.movement.states.fitting import StatesFit, fit_states
from movetrail.movement.states.parameters import Parameters
from movetrail.observations import Observations
from movetrail.options import check_choice
from movetrail.projection import MAX_SCALE_ERROR, WGS84, reproject, scale_error
from movetrail.units import counted, describe_duration, describe_length, to_utc
from movetrail.wording import listing

_HOPELESS_SCALE_ERROR = 0.5
_MOST_LISTED = 4


@dataclass(frozen=True)
class Fitted:
    """The animals that could be fitted, and what should be said of all of them."""

    movements: dict[str, Movement]
    notes: tuple[str, ...]

    def as_fit(self) -> Fit:
        return fit_of(self.movements, self.notes)


@dataclass(frozen=True)
class FitOptions:
    """The user's choices of how to fit, checked."""

    model: Fit | CTCRW | str | None = None
    outliers: str = "auto"
    estimate_error: bool = False
    states: int | str = "auto"

    def __post_init__(self) -> None:
        check_choice(self.outliers, "outliers", ("auto", "keep"))
        if not isinstance(self.model, Fit | CTCRW | None) and not (
            isinstance(self.model, str) and self.model == "paper"
        ):
            raise InputError(
                f'model={self.model!r} is not a movement model. Pass "paper", CTCRW(beta, sigma) or what fit() '
                "returns, or leave it out."
            )
        if isinstance(self.states, bool) or self.states not in ("auto", 1, 2, 3):
            raise InputError(f'states={self.states!r} cannot be used. Choose "auto", 1, 2 or 3.')


def fit_options(model: Any, outliers: str) -> FitOptions:
    """Check `model=` and `outliers=`. The command line has more choices, and passes them all as the model."""
    return model if isinstance(model, FitOptions) else FitOptions(model, outliers)


def fit_animals(
    fixes: dict[str, Observations],
    crs: CRS,
    options: FitOptions,
    runner: Runner,
    detours: Callable[[Movement], Waypoints] | None = None,
) -> Fitted:
    """Fit each animal, or apply the given model. One that fails is reported, and only stops the run if all do.

    `detours` tells, from the fit at one speed, where barriers have forced an animal off the straight line.
    """
    placed, starts, failures, distortion = {}, {}, [], {}
    for name, own in fixes.items():
        placed[name] = own.take(np.isfinite(own.xy).all(axis=1) & np.isfinite(own.cov).all(axis=(1, 2)))
        try:
            distortion[name] = _distortion(placed[name], crs)
            starts[name] = _start(placed[name], options)
        except InputError as error:
            failures.append(str(error))
    notes = left_out(failures, anyone_left=bool(starts))

    movements = {name: without_states(start) for name, (start, _) in starts.items()}
    waypoints = {name: detours(one) for name, one in movements.items()} if detours and options.model is None else {}
    movements |= _with_states(placed, starts, waypoints, options, runner)
    if detoured := [name for name, points in waypoints.items() if len(points.time)]:
        notes.append(
            f"Barriers force detours on {listing(detoured, _MOST_LISTED)}, and the movement was fitted with those in "
            "mind, taking the shortest way round."
        )
    for name, one in movements.items():
        movements[name] = replace(one, wild_rows=np.setdiff1d(fixes[name].rows, one.fixes.rows))

    notes += [*_screening_notes(movements), *_jump_notes(movements), *_motionless_notes(movements)]
    if distorted := [f"{name} by {error:.0%}" for name, error in distortion.items() if error > MAX_SCALE_ERROR]:
        notes.append(
            f"The study is too wide for one flat map, and lengths are out in places: for "
            f"{listing(distorted, _MOST_LISTED, '; ')}. Run animals that live far apart, or the stages of a long "
            "migration, separately."
        )
        warn(notes[-1])
    return Fitted(movements, tuple(notes))


def _start(fixes: Observations, options: FitOptions) -> tuple[OneSpeedFit, Parameters | None]:
    """Return the one-speed fit, and the parameters of the states if they were given."""
    model, robust = options.model, options.outliers == "auto"
    given, parameters = parameters_in(model, fixes.animal) if isinstance(model, Fit) else (None, None)
    given = Estimate(model) if isinstance(model, CTCRW) else given
    return fit_one_speed(fixes, given=given, estimate_error=options.estimate_error, robust=robust), parameters


def _with_states(
    fixes: dict[str, Observations],
    starts: dict[str, tuple[OneSpeedFit, Parameters | None]],
    waypoints: dict[str, Waypoints],
    options: FitOptions,
    runner: Runner,
) -> dict[str, Movement]:
    """Return the default model of each animal, unless the paper's was asked for."""
    count, robust = None if options.states == "auto" else int(options.states), options.outliers == "auto"
    evidence = {
        name: evidence_for_states(fixes[name], start, robust=robust)
        for name, (start, given) in starts.items()
        if options.model is None or given is not None
    }
    evidence |= {name: with_waypoints(evidence[name], points) for name, points in waypoints.items()}
    earlier = options.model._sources if isinstance(options.model, Fit) else {}
    fits = {name: fit for name, (old, fit) in earlier.items() if fingerprint(old) == fingerprint(evidence.get(name))}
    units = {name: (one, count, starts[name][1]) for name, one in evidence.items() if name not in fits}
    fits |= zip(units, runner.run(fit_states, StatesFit, list(units.values()), 0), strict=True)
    return {name: with_states(starts[name][0], one, fits[name]) for name, one in evidence.items()}


def _distortion(fixes: Observations, crs: CRS) -> float:
    """Return how far lengths in `crs` are from true round an animal, which must not be too far."""
    sample = fixes.xy[:: 1 + len(fixes) // 200]
    error = scale_error(reproject(sample, crs, WGS84), crs, share=0.8) if len(sample) else 0.0
    if error > _HOPELESS_SCALE_ERROR:
        raise InputError(
            f"{fixes.animal} is too far from the rest of the study to share a flat map. Run it separately."
        )
    return error


def left_out(failures: list[str], *, anyone_left: bool) -> list[str]:
    """Warn of the animals that cannot go on and return a note on each, or raise if there is no other."""
    reasons = listing(failures, 3, " ")
    if not anyone_left:
        raise InputError(reasons or "The track has no usable fix. Run `movetrail inspect` on it to see why.")
    if failures:
        warn(f"{counted(len(failures), 'animal was', 'animals were')} left out. {reasons}")
    return [f"Left out: {reason}" for reason in failures]


def _screening_notes(movements: dict[str, Movement]) -> list[str]:
    wild = {name: len(one.wild_rows) for name, one in movements.items() if len(one.wild_rows)}
    doubtful = sum(one.widened for one in movements.values())
    parts = []
    if wild:
        where = listing((f"{count:,} of {name}" for name, count in wild.items()), _MOST_LISTED, "; ")
        some = counted(sum(wild.values()), "wild fix was", "wild fixes were")
        parts.append(f'{some} marked "outlier" and left out ({where}).')
    if doubtful:
        parts.append(f"{counted(doubtful, 'doubtful fix was', 'doubtful fixes were')} given a wider error than stated.")
    return [" ".join(parts)] if parts else []


def _jump_notes(movements: dict[str, Movement]) -> list[str]:
    jumps = [(one, int(at)) for one in movements.values() for at in np.flatnonzero(one.jumps)]
    if not jumps:
        return []
    outcome = (
        "Such jumps were left out of the fit, and no path is drawn across them."
        if any(one.breaks[at] for one, at in jumps)
        else 'Such jumps distort the fit, which outliers="auto" would prevent.'
    )
    listed = listing((_describe_jump(*one) for one in jumps), _MOST_LISTED, "; ")
    note = (
        f"Some steps are out of all proportion to the rest of their track: {listed}. "
        f"{outcome} If the tag was not on the animal all the time, as in a factory test, the fixes from that time "
        "still bias the fit: cut them with deployments=, or with start= and end=."
    )
    warn(note)
    return [note]


def _describe_jump(movement: Movement, at: int) -> str:
    fixes = movement.fixes
    start, end = to_utc(fixes.time[at - 1 : at + 1])
    length = describe_length(float(np.hypot(*(fixes.xy[at] - fixes.xy[at - 1]))))
    return f"{fixes.animal} moves {length} in the {describe_duration(end - start)} after {start:%Y-%m-%d %H:%M}"


def _motionless_notes(movements: dict[str, Movement]) -> list[str]:
    stays = []
    for name, one in movements.items():
        if (first := motionless_from(one.fixes)) is not None:
            start, end = to_utc(one.fixes.time[[first, -1]])
            cut = f'end="{start.ceil("min"):%Y-%m-%dT%H:%M}Z"'
            stays.append(f"{name} stays in one place for its last {describe_duration(end - start)} ({cut} cuts that)")
    if not stays:
        return []
    note = (
        f"A track ends motionless: {listing(stays, _MOST_LISTED, '; ')}. If the animal died or lost its tag, that time "
        "counts as rest in every summary until you cut it. With several animals, give each its end in deployments=."
    )
    warn(note)
    return [note]
