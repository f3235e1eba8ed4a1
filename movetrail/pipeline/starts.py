"""A passable path for a chain to start from.

It begins as a terrain-blind draw, so that chains start apart. Sweeps under a rising penalty push it off the barriers,
and whatever they leave is routed round. None of this needs to be exact: only the sweeps that follow do.
"""

from collections.abc import Callable

import numpy as np

from movetrail.pipeline.scene import Scene, runs
from movetrail.smc.blocking import blocking_by_time
from movetrail.smc.random import new_stream
from movetrail.smc.resampling import SYSTEMATIC
from movetrail.smc.sweeper import Sweeper
from movetrail.terrain.ground import blocked_steps
from movetrail.terrain.routes import PLAUSIBLE, Corridor, reroute

NEAR = 2.5
"""How far a first search for a route looks, in standard deviations."""

_PENALTIES = (0.03, 0.3, 3.0)
_LONGEST_STRETCH = 4096
# A start may lie this much further out than the surveyed route, in squared standard deviations: a factor e^-8.
_WORSE = 16.0


def find_start(
    scene: Scene,
    crossings: np.ndarray,
    route: np.ndarray,
    draw: np.ndarray,
    rng: np.random.Generator,
    tick: Callable[[int], None],
) -> np.ndarray:
    """Make a blind `draw` passable, and return it. Both are (T, 4) offsets from the blind mean.

    `route` holds passable positions to fall back on.
    """
    mean, exempt = scene.blind.mean, scene.per_step(crossings, False)

    def blocked(xy: np.ndarray) -> np.ndarray:
        return blocked_steps(scene.ground, xy) & ~exempt

    path, stream = draw.copy(), new_stream(rng)
    for penalty in _PENALTIES:
        if spans := runs(scene.per_interval(blocked(mean + path[:, :2])), 1):
            _push(scene, crossings, penalty, spans, path, stream, tick)

    xy = mean + path[:, :2]
    pushed = xy.copy()
    for margin, reach in ((1, NEAR), (2, PLAUSIBLE)):
        if spans := runs(scene.per_interval(blocked(xy)), margin):
            mend(scene.corridor(), xy, spans, reach, crossings, tick, lured=True)
    # A chain that starts on a route of no real weight may never leave it.
    far = scene.blind.squares(xy - mean) > _WORSE + _around(scene, scene.blind.squares(route - mean))
    bad = blocked(xy) | (scene.per_step(scene.per_interval(far), far[0]))
    while bad.any():
        tick(0)
        bad[:-1] |= bad[1:]
        xy[bad] = route[bad]
        bad = blocked(xy)

    moved = xy - pushed
    if len(xy) > 1:
        path[:, 2:] += np.gradient(moved, axis=0) / np.gradient(scene.blind.chain.times)[:, None]
    path[:, :2] += moved
    return path


def mend(
    way: Corridor,
    xy: np.ndarray,
    spans: list[tuple[int, int]],
    reach: float,
    exempt: np.ndarray,
    tick: Callable[[int], None],
    *,
    lured: bool = False,
) -> None:
    """Reroute each span of fixes."""
    for span in spans:
        reroute(way, xy, span, reach=reach, exempt=exempt, lured=lured, tick=tick)


def _push(
    scene: Scene,
    crossings: np.ndarray,
    penalty: float,
    spans: list[tuple[int, int]],
    path: np.ndarray,
    stream: np.ndarray,
    tick: Callable[[int], None],
) -> None:
    """Sweep the spans a few times with soft barriers, in blocks of about an interval and of less."""
    model, knots = scene.posterior(crossings, penalty=penalty), scene.knots
    clock = np.interp(np.arange(len(scene)), knots, np.arange(len(knots)))
    for start, stop in knots[np.array(spans)]:
        for first in range(start, stop, _LONGEST_STRETCH):
            tick(0)
            last = min(first + _LONGEST_STRETCH, stop)
            blockings = [blocking_by_time(clock[first : last + 1], *cut) for cut in ((2, 0.25), (1, 0), (0.5, 0.5))]
            Sweeper(model, blockings, particles=16, scheme=SYSTEMATIC, first=first, last=last).run(
                path[first : last + 1], 3, stream
            )


def _around(scene: Scene, values: np.ndarray) -> np.ndarray:
    """Return for each point the largest value in its interval and the two beside it."""
    if len(scene) == 1:
        return values
    own = np.pad(np.maximum.reduceat(values, scene.knots[:-1]), 1, mode="edge")
    return scene.per_step(np.maximum.reduce([own[:-2], own[1:-1], own[2:]]), 0.0)
