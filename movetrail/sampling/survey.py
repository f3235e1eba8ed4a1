"""What all chains of a segment share: its crossings, one passable route, and its blocks or its lures."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from movetrail.sampling.first_path import NEAR, find_start, shake_loose
from movetrail.sampling.lures import Lures, find_lures
from movetrail.sampling.scene import Scene, runs
from movetrail.sampling.schedule import Schedule
from movetrail.smc.engine import tuned_clock
from movetrail.terrain.ground import blocked_steps
from movetrail.terrain.routes import PLAUSIBLE, reroute


class Survey(NamedTuple):
    crossings: np.ndarray
    """Whether each interval is a crossing."""
    route: np.ndarray
    """(T, 2) positions of a path that touches no barrier outside the crossings."""
    clock: np.ndarray
    """At one speed, (T,) a clock that ticks once per block."""
    lures: Lures
    """With states, what proposals follow in the place of the fixes."""


def survey(scene: Scene, schedule: Schedule, *, tick: Callable[[int], None]) -> Survey:
    """Find the crossings and tune the blocking or find the lures. None of it depends on the user's seed."""
    route, crossings = find_crossings(scene, tick)
    if scene.model.switches:
        return Survey(crossings, route, np.zeros(0), find_lures(scene, crossings, tick))
    no_lures = Lures(scene.xy[:0], scene.cov[:0])
    if schedule.block_hours is not None:
        return Survey(crossings, route, scene.blind.chain.times / schedule.block_hours, no_lures)
    rng = np.random.default_rng(0)
    reference = find_start(scene, crossings, route, rng, tick)
    clock = tuned_clock(scene.posterior(crossings), reference, schedule.sweep.particles, rng, tick)
    return Survey(crossings, route, clock, no_lures)


def find_crossings(scene: Scene, tick: Callable[[int], None]) -> tuple[np.ndarray, np.ndarray]:
    """Return a route, and the intervals in which it cannot keep off barriers and stay plausible."""
    route, way = scene.blind.mean.copy(), scene.corridor()
    none = np.zeros(len(scene.knots) - 1, dtype=bool)
    blocked = blocked_steps(scene.ground, route)
    if len(scene) == 1 and blocked[0]:
        reroute(way, route, (0, 0), reach=NEAR, exempt=none, tick=tick)
    suspects = scene.per_interval(blocked)
    # Most obstacles give way close to the mean. Only those that do not are worth a search of all plausible ground.
    for margin, reach in ((1, NEAR), (3, PLAUSIBLE), (10, PLAUSIBLE)):
        for span in runs(suspects, margin):
            reroute(way, route, span, reach=reach, exempt=none, tick=tick)
        suspects = scene.per_interval(blocked_steps(scene.ground, route))
    if suspects.any():
        shake_loose(scene, route, suspects, tick)
    return route, scene.per_interval(blocked_steps(scene.ground, route))
