"""One chain on one segment under a model with no states: the unit of work."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from movetrail.ellipses import invert
from movetrail.execution.seeds import generator
from movetrail.sampling.draws import Draws, Keeper
from movetrail.sampling.effort import NO_EXTRA, Extra, affordable_forks
from movetrail.sampling.first_path import find_start
from movetrail.sampling.scene import Scene
from movetrail.sampling.schedule import Schedule
from movetrail.sampling.survey import Survey
from movetrail.sampling.trace import summarise
from movetrail.smc.engine import ROUND, Moments, Place, Recorder, StretchedChain, sample_part

_DRAWS_AT_ONCE = 8
_KNOTS_PER_ANCHOR = 8
_MEASURING, _STARTING = 1, 2  # the streams for the lengths of paths, and for fresh starts


class Position(NamedTuple):
    """Where a chain stands."""

    path: np.ndarray
    """(T, 4)"""
    states: np.ndarray
    hardness: np.ndarray
    """What `JointSampler` has learnt of each step, if anything."""


class Chain(NamedTuple):
    """Which chain of a segment to run, and how."""

    schedule: Schedule
    seed: int
    number: int
    extra: Extra = NO_EXTRA
    attempt: int = 0
    start: Position | None = None
    """Where the last attempt ended."""

    def generator(self, scene: Scene, *purpose: int) -> np.random.Generator:
        return generator(self.seed, scene.animal, scene.number, self.number, self.attempt, *purpose)

    def pair_generator(self, scene: Scene) -> np.random.Generator:
        """Chains start in pairs on opposite sides of the mean, so that R-hat can see a route that one misses."""
        again = (self.attempt, _STARTING) if self.attempt else ()
        return generator(self.seed, scene.animal, scene.number, self.number // 2, *again)

    @property
    def numbers(self) -> range:
        """Those of its draws in the run."""
        return self.schedule.draws_of(self.number)

    @property
    def draws(self) -> int:
        return len(self.numbers)

    @property
    def kept_at(self) -> np.ndarray:
        """The sweeps after which a draw is kept."""
        return self.schedule.sweeps - 1 - self.schedule.thin * np.arange(self.draws)[::-1]


class ChainResult(NamedTuple):
    draws: Draws
    moments: Moments
    """Of what is watched in each interval: x and y at its middle, in blind standard deviations, and its states."""
    last: Position
    centre: np.ndarray = np.zeros((0, 2), np.float32)
    """At one speed, the mean position of each point in the last sweeps, from the blind mean."""


def draw_exactly(
    scene: Scene, chain: Chain, *, tick: Callable[[float], None], into: dict[str, np.ndarray] | None = None
) -> Draws:
    """Make one chain's share of the draws independently, where there is no map."""
    rng, keeper = chain.generator(scene), _keeper(scene, chain, into)
    for first in range(0, chain.draws, _DRAWS_AT_ONCE):
        count = min(_DRAWS_AT_ONCE, chain.draws - first)
        for number, path in enumerate(sample_part(scene.blind.chain, count, np.arange(len(scene)), 4, rng), first):
            keeper.keep(number, path)
        tick(len(scene) * count / chain.draws)
    return keeper.draws


def _keeper(scene: Scene, chain: Chain, into: dict[str, np.ndarray] | None) -> Keeper:
    return Keeper(scene, scene.course(chain.generator(scene, _MEASURING)), chain.numbers, into)


def run_chain(
    scene: Scene,
    survey: Survey,
    chain: Chain,
    *,
    tick: Callable[[float], None],
    into: dict[str, np.ndarray] | None = None,
) -> ChainResult:
    """Burn in and draw."""
    schedule, blind, middles = chain.schedule, scene.blind, scene.middles
    if chain.start is None:
        shared, mirrored = chain.pair_generator(scene), chain.number % 2 == 1
        start = find_start(scene, survey.crossings, survey.route, shared, tick, mirrored=mirrored)
    else:
        start = chain.start.path.copy()
    model, rng = scene.posterior(survey.crossings), chain.generator(scene)
    sweeper = StretchedChain(
        model,
        scene.knots,
        survey.clock,
        schedule.sweep,
        chain.extra.places,
        scene.flip,
        start,
        rng,
        tick,
        affordable_forks(scene.forks, len(scene)),
        anchors=_anchors(scene, chain.extra.places),
    )
    del start
    unbent = schedule.burn_in // 2 if chain.start is None else 0
    for sweeps in (unbent, schedule.burn_in - unbent):
        sweeper.burn_in(sweeps, invert(blind.cov))

    keeper, kept_at = _keeper(scene, chain, into), chain.kept_at
    # Three digits of the distance from where the chain began are plenty to judge its mixing.
    trace = np.empty((schedule.sweeps, len(middles), 2), np.float16)
    origin = blind.mean[middles] + sweeper.unbent()[middles, :2]
    unit = np.sqrt(np.einsum("kii->ki", blind.cov[middles]))
    centre = np.empty((len(scene), 2), np.float32)
    for done in range(0, schedule.sweeps, ROUND):
        sweeps = min(ROUND, schedule.sweeps - done)
        numbers, rows = _within(kept_at, done, done + sweeps - 1), np.full(sweeps, -1)
        paths = np.empty((numbers.stop - numbers.start, len(scene), 4))
        rows[kept_at[numbers] - done] = np.arange(len(paths))
        for first, last in sweeper.stretches():
            watched, points = _within(middles, first, last), np.arange(last - first + 1)
            seen, drawn = np.empty((sweeps, len(points), 2)), np.empty((len(paths), len(points), 4))
            recorders = Recorder(points, np.arange(sweeps), seen), Recorder(points, rows, drawn)
            sweeper.sweep(first, last, sweeps, recorders)
            paths[:, first : last + 1] = drawn
            trace[done : done + sweeps, watched] = (seen[:, middles[watched] - first] - origin[watched]) / unit[watched]
            if sweeps == ROUND or not done:
                centre[first : last + 1] = seen.mean(axis=0) - blind.mean[first : last + 1]
        for number in range(numbers.start, numbers.stop):
            keeper.keep(number, paths[number - numbers.start])
        del paths
    end = Position(sweeper.unbent(), np.zeros(0, np.int8), np.zeros(0))
    del sweeper
    means, autocovariance = summarise(trace)
    moments = Moments(means + (origin - blind.mean[middles]) / unit, autocovariance)
    return ChainResult(keeper.draws, moments, end, centre)


def _anchors(scene: Scene, places: tuple[Place, ...]) -> np.ndarray:
    """Return the knots that can best stay put for a round: outside slow places, and with least hold on the path."""
    knots, spread = scene.knots, np.einsum("kii->k", scene.blind.cov)
    if len(knots) < 3:
        return knots
    held = spread[knots[1:-1]] / np.minimum(spread[scene.middles[:-1]], spread[scene.middles[1:]])
    for place in places:
        held[_within(knots[1:-1], place.first, place.last)] = np.inf
    # The best of every few, since after a long gap between anchors the same one would be taken in every round.
    groups = np.pad(held, (0, -len(held) % _KNOTS_PER_ANCHOR), constant_values=np.inf).reshape(-1, _KNOTS_PER_ANCHOR)
    best = groups.argmin(axis=1) + _KNOTS_PER_ANCHOR * np.arange(len(groups))
    return np.append(knots[1:-1][best[np.isfinite(held[best])]], knots[-1])


def _within(points: np.ndarray, first: int, last: int) -> slice:
    """Return where the rising `points` lie between two others, both included."""
    return slice(int(np.searchsorted(points, first)), int(np.searchsorted(points, last, side="right")))
