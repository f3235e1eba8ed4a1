"""Where a segment gets extra sweeps, and how many, within a budget.

Each interval between fixes has a level of effort. Detours start above the rest, and an interval that has not mixed
goes up for the next attempt.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from movetrail.sampling.scene import Scene, runs
from movetrail.smc.engine import Fork, Place, SweepOptions


class Effort(IntEnum):
    """The levels of effort."""

    ORDINARY = 0
    WATCHED = 1
    THOROUGH = 2
    CREEPING = 3
    UTMOST = 4


class Extra(NamedTuple):
    """What a chain does beyond the ordinary, in each sweep."""

    places: tuple[Place, ...]
    """These get extra sweeps of the engine."""
    moves: np.ndarray
    """With states, how often each interval is moved."""
    steps: float
    """About what it all costs, in ordinary steps."""


NO_EXTRA = Extra((), np.zeros(0, np.int64), 0.0)

_MOVES = np.array([1, 2, 6, 24])  # with states, at each level that three attempts can reach
_MANY_SEGMENTS = 5
_MOVE_OVERHEAD = 400  # steps
_LEFT_BEHIND = 0.005  # the share of slowest intervals that is not waited for, where all get the same moves
# What each level adds to the one below, in the cost of ordinary sweeps: thorough sweeps, and fine ones.
_ADDED = {
    Effort.WATCHED: (2.0, 0.0),
    Effort.THOROUGH: (16.0, 0.0),
    Effort.CREEPING: (50.0, 20.0),
    Effort.UTMOST: (100.0, 200.0),
}
# Extra sweeps may add this many times the grid to the cost of a sweep or, on a short segment, this many steps.
# Extra moves of the states may add as much again.
_SHARE, _STEPS = 7.0, 30_000
# A jump costs about so many ordinary steps, and all jumps together may cost this share of a sweep, beside _STEPS.
_JUMP_PER_STEP, _JUMP_OVERHEAD, _SHARE_FOR_JUMPS = 10, 1000, 0.3


def most_attempts(scene: Scene, segments: int) -> int:
    """Return how often one of an animal's `segments` may be run. The last level of effort is for little work only."""
    if scene.model.switches:
        return 2 if _budget(scene) > _STEPS or segments > _MANY_SEGMENTS else 3
    return len(_ADDED) - (len(scene) > _STEPS)


def escalate(levels: np.ndarray, *, unmixed: np.ndarray, doubtful: np.ndarray) -> np.ndarray:
    """Return the levels for another attempt. Intervals that only just mixed would fail it as often as not."""
    raised = np.where(doubtful & (levels < Effort.THOROUGH), levels + 1, levels)
    return np.where(unmixed, np.maximum(levels + 1, Effort.THOROUGH), raised)


def plan(scene: Scene, levels: np.ndarray, options: SweepOptions, *, blind: bool) -> Extra:
    """Plan for each interval's level of effort. A `blind` chain has no blocks, and so moves all intervals alike."""
    # With states and no barrier it is the states that are slow, and the engine cannot help them.
    places = () if blind or (scene.model.switches and scene.sights is None) else _slow_places(scene, levels, options)
    steps = sum(place.cost(options) * place.rate for place in places)
    if not scene.model.switches or not len(levels):
        return NO_EXTRA._replace(places=places, steps=steps)
    moves = maximum_filter1d(_MOVES[levels], 5)
    if blind:
        moves[:] = np.quantile(_MOVES[levels], 1 - _LEFT_BEHIND)
    while (cost := (moves - 1) @ np.diff(scene.knots) + (moves.max() - 1) * _MOVE_OVERHEAD) > _budget(scene):
        moves = np.minimum(moves, moves.max() - 1)
    return Extra(places, moves, steps + float(cost))


def _budget(scene: Scene) -> float:
    return max(_SHARE * len(scene), _STEPS)


def _slow_places(scene: Scene, levels: np.ndarray, options: SweepOptions) -> tuple[Place, ...]:
    knots, wanted = scene.knots, []
    for level, efforts in _ADDED.items():
        for first, last in runs(levels >= level, 0):
            # The ends of a place stay put, so they must lie some way outside it.
            margin = max(int(1.5 * np.median(np.diff(knots[max(first - 20, 0) : last + 21]))), 4)
            ends = max(int(knots[first]) - margin, 0), min(int(knots[last]) + margin, len(scene) - 1)
            for effort, fine in zip(efforts, (False, True), strict=True):
                if effort:
                    wanted.append((Place(*ends, 0.0, fine), effort * (ends[1] - ends[0]), last - first))
    if not wanted:
        return ()

    # Where the budget binds, it is the dearest intervals that go short.
    places, costs, intervals = zip(*wanted, strict=True)
    granted, cap = np.array(costs), float(np.max(np.divide(costs, intervals)))
    while granted.sum() > _budget(scene):
        cap *= 0.9
        granted = np.minimum(granted, cap * np.array(intervals))
    return tuple(
        one._replace(rate=cost / one.cost(options)) for one, cost in zip(places, granted.tolist(), strict=True)
    )


def affordable_forks(forks: list[Fork], points: int) -> list[Fork]:
    """Return the forks that get jumps. If there are too many, the longest go without, as their jumps seldom succeed."""
    order = np.argsort([fork.last - fork.first for fork in forks], kind="stable")
    costs = np.cumsum([_JUMP_PER_STEP * (forks[n].last - forks[n].first) + _JUMP_OVERHEAD for n in order])
    return [forks[n] for n in np.sort(order[costs <= _SHARE_FOR_JUMPS * points + _STEPS])]
