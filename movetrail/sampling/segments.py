"""Sampling one segment from start to end: put it on the map, survey it, and gather the draws of its chains."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from pyproj import CRS

from movetrail.errors import InputError
from movetrail.execution.runner import Runner
from movetrail.execution.store import Store
from movetrail.mixing import is_mixed
from movetrail.results.tally import Tally, merge
from movetrail.sampling.attempts import run_until_mixed
from movetrail.sampling.chains import Chain, draw_exactly
from movetrail.sampling.draws import Draws
from movetrail.sampling.map_window import WeightedMap, blind_scene, site
from movetrail.sampling.scene import Scene
from movetrail.sampling.schedule import Schedule
from movetrail.sampling.survey import Survey, survey
from movetrail.study.time_grid import Segment
from movetrail.terrain.window import Bounds
from movetrail.units import HOUR, counted, to_utc


@dataclass(frozen=True)
class Job:
    """What is the same for all segments of a run."""

    land: WeightedMap | None
    crs: CRS
    schedule: Schedule
    seed: int
    on_conflict: str
    runner: Runner


@dataclass(frozen=True)
class Outcome:
    """What is known of a segment, beside its draws."""

    diagnostics: pd.DataFrame
    conflicts: pd.DataFrame
    bounds: Bounds
    """Of the kept points of all draws, and of all that was tallied."""
    classes: np.ndarray
    """Hours in each class of the map, over the draws' mean. The last is no data."""
    tally: Tally | None


def expected_work(segment: Segment, schedule: Schedule, *, blind: bool) -> float:
    """Return the steps that the progress bar should expect."""
    exact = blind and not segment.model.switches
    return schedule.chains * (
        segment.size()[0] if exact else (segment.size()[0] - 1) * (schedule.burn_in + schedule.sweeps)
    )


def sample_segment(segment: Segment, job: Job, store: Store, points: slice) -> Outcome:
    """Draw a segment's paths, and keep them at those `points` of the store."""
    gatherer = _Gatherer(store, points, job.schedule)
    if job.land is None:
        scene = blind_scene(segment, job.crs)
        found, conflicts = None, _conflicts(scene)
    else:
        scene, relaxed = job.runner.here(partial(site, segment, job.land))
        found, conflicts = _surveyed(scene, relaxed, job)
    if found or scene.model.switches:
        ess, rhat = run_until_mixed(scene, found, job.schedule, job.seed, job.runner, gatherer)
        return gatherer.outcome(scene, ess, rhat, conflicts, is_mixed(ess, rhat))
    return _draw_exactly(scene, job, gatherer)


def _draw_exactly(scene: Scene, job: Job, gatherer: "_Gatherer") -> Outcome:
    schedule = job.schedule
    units = [(scene, Chain(schedule, job.seed, number)) for number in range(schedule.chains)]
    for number, draws in enumerate(job.runner.run(draw_exactly, Draws, units, len(scene), gatherer.room)):
        gatherer.add(scene, number, draws)
    intervals = len(scene.knots) - 1
    return gatherer.outcome(
        scene, np.full(intervals, float(schedule.draws)), np.ones(intervals), _conflicts(scene), True
    )


def _surveyed(scene: Scene, relaxed: np.ndarray, job: Job) -> tuple[Survey | None, pd.DataFrame]:
    """Return the survey, unless the ground makes no difference, and the conflicts."""
    if scene.uniform and not relaxed.any():
        return None, _conflicts(scene)
    (found,) = job.runner.run(survey, Survey, [(scene, job.schedule)], 0)
    conflicts = _conflicts(scene, relaxed, found.crossings)
    if job.on_conflict == "error" and len(conflicts):
        raise InputError(_refusal(conflicts))
    return found, conflicts


def _conflicts(scene: Scene, fixes: np.ndarray | None = None, crossings: np.ndarray | None = None) -> pd.DataFrame:
    time, knots = scene.grid.time, scene.grid.time[scene.knots]
    at = np.flatnonzero([] if fixes is None else fixes)
    between = np.flatnonzero([] if crossings is None else crossings)
    table = {
        "animal": scene.animal,
        "start": to_utc(np.concatenate([time[scene.grid.at[at]], knots[between]])),
        "end": to_utc(np.concatenate([time[scene.grid.at[at]], knots[between + 1]])),
        "kind": np.repeat(["fix", "crossing"], [len(at), len(between)]),
    }
    return pd.DataFrame(table).sort_values(["start", "end"], ignore_index=True)


def _refusal(conflicts: pd.DataFrame) -> str:
    places = [
        f"the fix at {row.start:%Y-%m-%d %H:%M:%S} lies deep in a barrier"
        if row.kind == "fix"
        else f"no plausible route joins the fixes at {row.start:%Y-%m-%d %H:%M:%S} and {row.end:%Y-%m-%d %H:%M:%S}"
        for row in conflicts.head(8).itertuples()
    ]
    return (
        f"The fixes of {conflicts.animal[0]} contradict the barriers in at least {counted(len(conflicts), 'place')} "
        f"(times in UTC): {'; '.join(places)}. Check those fixes, the map and any step= given, or pass "
        'on_conflict="relax" to widen such errors and allow such crossings.'
    )


class _Gatherer:
    """Passes each chain's draws on, and notes where they went."""

    def __init__(self, store: Store, points: slice, schedule: Schedule) -> None:
        self._store, self._points, self._schedule = store, points, schedule
        self._corners: dict[int, np.ndarray] = {}
        self._hours: dict[int, Any] = {}
        self._tallies: dict[int, Tally] = {}

    def room(self, number: int) -> dict[str, Any]:
        return {"into": self._store.room(self._points, self._schedule.draws_of(number))}

    def add(self, scene: Scene, number: int, draws: Draws) -> None:
        if draws.tally.draws.size:
            self._tallies[number] = draws.tally
        if not draws.x.size:
            return
        self._store.write(self._points, self._schedule.draws_of(number), draws._asdict())
        x, y = draws.x, draws.y
        self._corners[number] = np.array([[x.min(), y.min()], [x.max(), y.max()]])
        if scene.window is not None and not scene.grid.tallied:
            time, size = scene.grid.time[scene.grid.kept], scene.window.nodata + 1
            hours = np.maximum(np.diff(time, append=time[-1]), 1) / HOUR
            self._hours[number] = sum(
                np.bincount(scene.window.classes_at(*xy), hours, size) for xy in zip(x, y, strict=True)
            )

    def outcome(
        self, scene: Scene, ess: np.ndarray, rhat: np.ndarray, conflicts: pd.DataFrame, mixed: np.ndarray | bool
    ) -> Outcome:
        knots = to_utc(scene.grid.time[scene.knots])
        table = {
            "animal": scene.animal,
            "start": knots[:-1],
            "end": knots[1:],
            "ess": ess,
            "rhat": rhat,
            "mixed": mixed,
        }
        boxes, hours = list(self._corners.values()), np.sum(list(self._hours.values()), axis=0)
        tally = merge(list(self._tallies.values())) if self._tallies else None
        if tally is not None:
            boxes.append(np.reshape(tally.bounds() or scene.xy[[0, -1]], (2, 2)))
            hours = tally.class_hours.sum(axis=(0, 1))
        bounds = (*np.min(boxes, axis=(0, 1)), *np.max(boxes, axis=(0, 1)))
        return Outcome(pd.DataFrame(table), conflicts, bounds, hours / self._schedule.draws, tally)
