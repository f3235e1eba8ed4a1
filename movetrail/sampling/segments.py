"""Sampling one segment from start to end: survey it, run its chains, and run longer where they have not mixed."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from pyproj import CRS

from movetrail.errors import InputError
from movetrail.execution.runner import Runner
from movetrail.execution.store import Store
from movetrail.mixing import LEAST_ESS, is_mixed
from movetrail.results.tally import Tally, merge
from movetrail.sampling.chains import Chain, ChainResult, Position, draw_exactly, run_chain
from movetrail.sampling.draws import Draws
from movetrail.sampling.effort import PILOT_SWEEPS, Effort, Extra, escalate, mode_at, most_attempts, pilot_for, plan
from movetrail.sampling.map_window import WeightedMap, blind_scene, site
from movetrail.sampling.scene import Scene
from movetrail.sampling.schedule import Schedule
from movetrail.sampling.state_chains import run_blind_states, run_state_chain
from movetrail.sampling.survey import Survey, survey
from movetrail.sampling.trace import worst_quantity
from movetrail.study.time_grid import Segment
from movetrail.terrain.window import Bounds
from movetrail.units import HOUR, counted, to_utc

# A segment is not run again for fewer unmixed intervals than this share, since chance alone leaves a few.
_TOLERATED = 0.01
_PILOTS = 2
_PILOT_MARGINS = 1.7, 3.3  # of the least ESS, for unmixed and doubtful intervals. A short run overrates slow ones.
_BURN_IN_AGAIN = 6  # sweeps, in which a chain that goes on learns its bend and its angles afresh
_MOST_MODES = 12
_SAFE_MARGIN = 1.5
_DETOUR = 3.0  # standard deviations from the terrain-blind mean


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
        ess, rhat = _run_until_mixed(scene, found, most_attempts(scene, segment.among), job, gatherer)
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


def _run_until_mixed(
    scene: Scene, found: Survey | None, attempts: int, job: Job, gatherer: "_Gatherer"
) -> tuple[np.ndarray, np.ndarray]:
    """Return each interval's ESS and R-hat in the last attempt. With no survey, the chains ignore the terrain."""
    schedule, levels = job.schedule, np.full(len(scene.knots) - 1, Effort.ORDINARY)
    if found and schedule.adaptive:
        levels[scene.per_interval(scene.blind.squares(found.route - scene.blind.mean) > _DETOUR**2)] = Effort.WATCHED
    chains = _Chains(scene, found, job)
    # A detour is a sign of hard ground, where the first attempts would only serve to find the slow places.
    for _ in range(_PILOTS if levels.any() and not scene.model.switches else 0):
        foreseen = chains.run(levels, pilot_for(schedule))[0] * schedule.sweeps / PILOT_SWEEPS
        unmixed, doubtful = (foreseen < margin * LEAST_ESS for margin in _PILOT_MARGINS)
        levels = escalate(levels, unmixed=unmixed, doubtful=doubtful)
        attempts -= 1
        if not unmixed.any():
            break
    for _ in range(attempts):
        ess, rhat = chains.run(levels, schedule, gatherer)
        unmixed = ~is_mixed(ess, rhat)
        if not schedule.adaptive or unmixed.sum() <= _TOLERATED * len(levels):
            break
        levels = escalate(levels, unmixed=unmixed, doubtful=~is_mixed(ess, rhat, _SAFE_MARGIN))
    return ess, rhat


class _Chains:
    """The chains of a segment. Each attempt takes them on from where they stand."""

    def __init__(self, scene: Scene, found: Survey | None, job: Job) -> None:
        self._scene, self._found, self._job, self._runs = scene, found, job, 0
        self._starts: list[Position | None] = [None] * job.schedule.chains
        self._centres: list[np.ndarray] = []
        self._modes: list[np.ndarray] = []
        self._expected: float = (len(scene) - 1) * (job.schedule.burn_in + job.schedule.sweeps)

    def run(
        self, levels: np.ndarray, schedule: Schedule, gatherer: "_Gatherer | None" = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the ESS and R-hat of each interval.

        A pilot has no `gatherer`. It starts afresh, since a chain may never again find a mode that it has left.
        """
        scene, found, runner = self._scene, self._found, self._job.runner
        if not gatherer:
            self._starts = [None] * schedule.chains
        elif self._runs and not scene.model.switches:
            schedule = replace(schedule, burn_in=min(schedule.burn_in, _BURN_IN_AGAIN))
        extra = runner.here(partial(self._plan, levels))
        steps = (schedule.burn_in + schedule.sweeps) * (len(scene) - 1 + extra.steps)
        counted_already = min(steps, self._expected)
        runner.progress.expect(schedule.chains * (steps - counted_already))
        self._expected -= counted_already

        function = run_blind_states if not found else run_state_chain if scene.model.switches else run_chain
        chains = [Chain(schedule, self._job.seed, n, extra, self._runs, one) for n, one in enumerate(self._starts)]
        units = [(scene, found, chain) if found else (scene, chain) for chain in chains]
        room = gatherer.room if gatherer else lambda number: {}
        results, total = runner.run(function, ChainResult, units, steps, room), None
        for number in range(len(units)):
            draws, moments, self._starts[number], centre = next(results)
            if gatherer:
                gatherer.add(scene, number, draws)
            total = moments if total is None else total.joined(moments)
            self._centres += [centre] if len(centre) else []
            del draws, moments
        self._runs += 1
        assert total is not None
        return runner.here(partial(worst_quantity, total))

    def _plan(self, levels: np.ndarray) -> Extra:
        latest = [mode_at(self._scene, centre) for centre in self._centres]
        self._centres, self._modes = [], (self._modes + latest)[-_MOST_MODES:]
        return plan(self._scene, levels, self._job.schedule.sweep, blind=not self._found, modes=self._modes)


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
