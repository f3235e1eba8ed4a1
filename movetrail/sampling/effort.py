"""Where a segment gets extra sweeps, and how many, within a budget.

Each interval between fixes has a level of effort. Detours start above the rest, and an interval that has not mixed
goes up for the next attempt.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from movetrail.ellipses import invert
from movetrail.sampling.scene import Scene, runs
from movetrail.sampling.schedule import Schedule
from movetrail.smc.engine import Fork, Move, Place, SweepOptions, bend_towards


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
    """At one speed, these get extra sweeps of the engine."""
    moves: np.ndarray
    """With states, how often each interval is moved on easy ground. If it is empty, once."""
    steps: float
    """About what it all costs, in ordinary steps."""


NO_EXTRA = Extra((), np.zeros(0, np.int64), 0.0)

PILOT_SWEEPS = 24

# With states, the moves at each level that the attempts can reach. A blind move does less.
_MOVES, _BLIND_MOVES = np.array([1, 2, 5, 16, 48]), np.array([1, 2, 6, 24])
_EASY = 1 / 300  # Harder ground gets extra moves from the start, as the root of its hardness.
_DEAR = 1.8  # A long segment that takes more moves than this on average is not run again.
_WORTH_A_TILT = 0.4  # standard deviations
_MOVE_OVERHEAD = 400  # steps
_LEFT_BEHIND = 0.005  # the share of slowest intervals that is not waited for, where all get the same moves
# What each level spends at one speed, in the cost of ordinary sweeps.
_SPENT = {
    Effort.WATCHED: {Move.THOROUGH: 2.0, Move.SWITCH: 2.0},
    Effort.THOROUGH: {Move.THOROUGH: 4.0, Move.SWITCH: 6.0},
    Effort.CREEPING: {Move.THOROUGH: 48.0, Move.SWITCH: 14.0, Move.BILLIARDS: 8.0},
    Effort.UTMOST: {Move.THOROUGH: 100.0, Move.SWITCH: 30.0, Move.BILLIARDS: 40.0},
}
_MARGIN = 12  # steps by which a place reaches beyond its slow intervals
# Extra effort may add this many times the grid to the cost of a sweep or, on a short segment, this many steps.
_SHARE, _SHARE_AT_ONE_SPEED, _STEPS = 7.0, 2.5, 30_000
# A jump costs about so many ordinary steps, and all jumps together may cost this share of a sweep, beside _STEPS.
_JUMP_PER_STEP, _JUMP_OVERHEAD, _SHARE_FOR_JUMPS = 10, 1000, 0.3


def most_attempts(scene: Scene, *, blind: bool) -> int:
    """Return how often a segment may be run, counting pilots that find slow places."""
    if scene.model.switches:
        return 2 if _is_long(scene) else len(_BLIND_MOVES if blind else _MOVES) - 1
    return len(_SPENT)


def moves_for(hardness: np.ndarray) -> np.ndarray:
    """Return the moves in a sweep that ground of some hardness gets with states, at the ordinary level."""
    return np.sqrt(hardness.clip(_EASY) / _EASY)


def too_dear_to_repeat(scene: Scene, hardness: np.ndarray) -> bool:
    """Tell whether a run has spent its extra effort already, on hard ground."""
    return _is_long(scene) and len(hardness) > 0 and bool(moves_for(hardness).mean() > _DEAR)


def pilot_for(schedule: Schedule) -> Schedule:
    """Return the schedule of a short run that finds the slow places. It serves as part of the burn-in."""
    burn_in = max(schedule.burn_in - PILOT_SWEEPS, schedule.burn_in // 2)
    return replace(schedule, draws=schedule.chains, burn_in=burn_in, thin=PILOT_SWEEPS)


def escalate(levels: np.ndarray, *, unmixed: np.ndarray, doubtful: np.ndarray) -> np.ndarray:
    """Return the levels for another attempt. Intervals that only just mixed would fail it as often as not."""
    raised = np.where(doubtful & (levels < Effort.THOROUGH), levels + 1, levels)
    return np.where(unmixed, np.maximum(levels + 1, Effort.THOROUGH), raised)


def plan(
    scene: Scene, levels: np.ndarray, options: SweepOptions, *, blind: bool, modes: Sequence[np.ndarray] = ()
) -> Extra:
    """Plan for each interval's level of effort. A `blind` chain has no blocks, and so moves all intervals alike.

    `modes` are those of `mode_at`, for where earlier chains have been.
    """
    if not scene.model.switches:
        places = _slow_places(scene, levels, options, modes)
        return NO_EXTRA._replace(places=places, steps=sum(place.cost(options) * place.rate for place in places))
    if not len(levels):
        return NO_EXTRA
    moves = maximum_filter1d(_MOVES[levels], 5)
    if blind:
        moves[:] = np.quantile(_BLIND_MOVES[levels], 1 - _LEFT_BEHIND)
    while (cost := (moves - 1) @ np.diff(scene.knots) + (moves.max() - 1) * _MOVE_OVERHEAD) > _budget(scene):
        moves = np.minimum(moves, moves.max() - 1)
    return Extra((), moves, float(cost))


def mode_at(scene: Scene, centre: np.ndarray) -> np.ndarray:
    """Return the tilts that bend the blind walk to a chain's `centre`."""
    bend = bend_towards(scene.blind.chain, centre.astype(float), invert(scene.blind.cov), _WORTH_A_TILT)
    return np.zeros(scene.blind.chain.means.shape) if bend is None else bend.tilt


def _is_long(scene: Scene) -> bool:
    return _budget(scene) > _STEPS


def _budget(scene: Scene) -> float:
    return max((_SHARE if scene.model.switches else _SHARE_AT_ONE_SPEED) * len(scene), _STEPS)


class _Wish(NamedTuple):
    place: Place
    cost: float
    intervals: int


def _wishes(scene: Scene, levels: np.ndarray, options: SweepOptions, modes: Sequence[np.ndarray]) -> Iterator[_Wish]:
    """Slow intervals that lie close together change mode together, so they make one place, at their highest level."""
    raised = scene.per_step(levels, Effort.ORDINARY)[1:]
    for first, last in runs(raised > Effort.ORDINARY, _MARGIN):
        own = levels[scene.knots.searchsorted(first) : scene.knots.searchsorted(last)]
        for move, effort in _SPENT[own.max()].items():
            if move == Move.THOROUGH or (options.tuned and (move != Move.SWITCH or len(modes) > 1)):
                tilts = np.array([one[first : last + 1] for one in modes]) if move == Move.SWITCH else None
                yield _Wish(Place(first, last, 0.0, move, tilts), effort * (last - first), int(np.count_nonzero(own)))


def _slow_places(
    scene: Scene, levels: np.ndarray, options: SweepOptions, modes: Sequence[np.ndarray]
) -> tuple[Place, ...]:
    wanted = list(_wishes(scene, levels, options, modes))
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
