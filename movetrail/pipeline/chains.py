"""One chain on one segment: the unit of work.

A long segment is swept a stretch at a time, between points that stay put for a few sweeps and are then chosen
afresh. That is a valid Gibbs step, and it keeps the particles and the bridge tables small however long the track.
Nothing about a sweep (its cuts, blocks, slow places or bend) depends on the path once burn-in is over.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from movetrail.movement.kalman import invert
from movetrail.pipeline.effort import Place
from movetrail.pipeline.scene import Scene
from movetrail.pipeline.settings import Schedule
from movetrail.pipeline.starts import find_start
from movetrail.pipeline.streams import generator
from movetrail.pipeline.survey import Survey
from movetrail.smc.backward import Recorder
from movetrail.smc.bending import bend_towards
from movetrail.smc.blocking import blocking_by_time
from movetrail.smc.diagnostics import moments
from movetrail.smc.gaussian import sample_part
from movetrail.smc.model import Bend, FeynmanKac
from movetrail.smc.random import new_stream
from movetrail.smc.resampling import scheme_number
from movetrail.smc.sweeper import Sweeper

STRETCH = 3000
"""Grid points swept together."""
ROUND = 25
"""Sweeps for which the cuts and the blocks stay as they are."""

_MOST_TRACED = 2000
_LENGTHS = (2.0, 1.0, 1 / 3, 1 / 9)  # of the blocks of thorough sweeps, as shares of a long block
_FINE_STEPS = (3, 4, 5, 7, 11)  # in the blocks of fine sweeps


class ChainResult(NamedTuple):
    draws: np.ndarray
    """(draws, kept points, 2)"""
    means: np.ndarray
    autocovariance: np.ndarray
    """With `means`, the `Moments` of x and y at the middle of each interval."""
    last: np.ndarray
    """(T, 4) the last path, as offsets from the blind mean."""


class Draws(NamedTuple):
    draws: np.ndarray


def draw_blind(scene: Scene, schedule: Schedule, seed: int, number: int, *, tick: Callable[[float], None]) -> Draws:
    """Make one chain's share of the draws exactly, where there is no map."""
    rng, count = generator(seed, scene.animal, scene.number, number, 0), len(schedule.draws_of(number))
    draws = sample_part(scene.blind.chain, count, scene.grid.kept, 2, rng)
    tick(len(scene))
    return Draws(draws)


def run_chain(
    scene: Scene,
    survey: Survey,
    schedule: Schedule,
    seed: int,
    number: int,
    attempt: int,
    places: tuple[Place, ...],
    start: np.ndarray | None,
    *,
    tick: Callable[[float], None],
) -> ChainResult:
    """Burn in and draw. `places` get extra sweeps too. `start` is where the last attempt ended."""
    rng = generator(seed, scene.animal, scene.number, number, attempt)
    if start is None:
        # Chains start in pairs on opposite sides of the mean, so that R-hat can see a route that one of them misses.
        shared = generator(seed, scene.animal, scene.number, number // 2)
        start = find_start(scene, survey.crossings, survey.route, shared, tick, mirrored=number % 2 == 1)
    model = scene.posterior(survey.crossings)
    chain = _Chain(scene, model, survey.clock, schedule, places, start.copy(), rng, new_stream(rng), tick)
    for sweeps in (schedule.burn_in // 2, schedule.burn_in - schedule.burn_in // 2):
        chain.burn_in(sweeps)

    count = len(schedule.draws_of(number))
    draws, rows = np.empty((count, len(scene.grid.kept), 2)), np.full(schedule.sweeps, -1)
    rows[schedule.sweeps - 1 - schedule.thin * np.arange(count)[::-1]] = np.arange(count)
    middles = (scene.knots[:-1] + scene.knots[1:]) // 2
    trace = np.empty((schedule.sweeps, len(middles), 2), np.float32)
    origin = scene.blind.mean[middles]
    for done in range(0, schedule.sweeps, ROUND):
        sweeps = min(ROUND, schedule.sweeps - done)
        for first, last in chain.cuts():
            watched, kept = _within(middles, first, last), _within(scene.grid.kept, first, last)
            seen = np.empty((sweeps, watched.stop - watched.start, 2))
            recorders = [
                Recorder(middles[watched] - first, np.arange(sweeps), seen, 0),
                Recorder(scene.grid.kept[kept] - first, rows[done : done + sweeps], draws, kept.start),
            ]
            chain.sweep(first, last, sweeps, recorders)
            trace[done : done + sweeps, watched] = seen - origin[watched]
    return ChainResult(draws, *_summarise(trace), chain.unbent())


def _within(points: np.ndarray, first: int, last: int) -> slice:
    return slice(int(np.searchsorted(points, first)), int(np.searchsorted(points, last, side="right")))


def _summarise(trace: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    sweeps, intervals, _ = trace.shape
    means, autocovariance = np.zeros((2, intervals, 2)), np.zeros((sweeps // 2, intervals, 2), np.float32)
    batch = max(1, _MOST_TRACED * 100 // sweeps)
    for at in range(0, intervals if sweeps >= 4 else 0, batch):
        means[:, at : at + batch], autocovariance[:, at : at + batch] = moments(trace[None, :, at : at + batch])
    return means, autocovariance


class _Cut(NamedTuple):
    """A blocking: boundaries fall every `length` on a clock."""

    clock: np.ndarray
    length: float
    offset: float
    mirrored: bool = False


@dataclass
class _Chain:
    scene: Scene
    model: FeynmanKac
    clock: np.ndarray
    schedule: Schedule
    places: tuple[Place, ...]
    path: np.ndarray
    """Offsets from the blind mean as bent."""
    rng: np.random.Generator
    stream: np.ndarray
    tick: Callable[[float], None]
    bend: Bend | None = None

    def __post_init__(self) -> None:
        self.knots = self.scene.knots
        # Long blocks last two tuned blocks or two intervals, whichever is more.
        by_interval = np.repeat(1 / np.diff(self.knots), np.diff(self.knots))
        self.slow_clock = np.concatenate([[0.0], np.cumsum(np.minimum(np.diff(self.clock), by_interval) / 2)])

    def unbent(self) -> np.ndarray:
        return self.path if self.bend is None else self.path + self.bend.shift

    def cuts(self) -> list[tuple[int, int]]:
        """Return stretches that cover the segment. They meet at fixes where they can, as the path is surest there."""
        last = len(self.path) - 1
        wanted = np.arange(self.rng.integers(STRETCH // 2, 3 * STRETCH // 2), last - STRETCH // 2, STRETCH)
        at_fixes = self.knots[np.searchsorted(self.knots, wanted)]
        inner = np.unique(np.where(at_fixes - wanted < STRETCH // 2, at_fixes, wanted))
        return list(itertools.pairwise([0, *inner.tolist(), last]))

    def burn_in(self, sweeps: int) -> None:
        """Sweep, and then bend the proposal towards where the path has been."""
        if not sweeps:
            return
        average = np.zeros((len(self.path), 2))
        for done in range(0, sweeps, ROUND):
            count = min(ROUND, sweeps - done)
            for first, last in self.cuts():
                seen = np.empty((count, last - first + 1, 2))
                self.sweep(first, last, count, [Recorder(np.arange(last - first + 1), np.arange(count), seen, 0)])
                average[first + (first > 0) : last + 1] += seen[:, int(first > 0) :].sum(axis=0) / sweeps
        if self.schedule.block_hours is None:
            blind, path = self.scene.blind, self.unbent()
            self.bend = bend_towards(blind.chain, average - blind.mean, invert(blind.cov))
            self.path = path if self.bend is None else path - self.bend.shift

    def sweep(self, first: int, last: int, sweeps: int, recorders: Sequence[Recorder]) -> None:
        whole, part = self._ordinary(first, last), self.path[first : last + 1]
        inside = (place._replace(first=max(place.first, first), last=min(place.last, last)) for place in self.places)
        extras = [(place, self.rng.random(), self._extra(place)) for place in inside if place.first < place.last]
        if not extras:
            whole.run(part, sweeps, self.stream, recorders, tick=self.tick)
            return
        for done in range(sweeps):
            for place, phase, sweeper in extras:
                if count := int((done + 1) * place.rate + phase) - int(done * place.rate + phase):
                    points = slice(place.first, place.last + 1)
                    shift = 0.0 if self.bend is None else self.bend.shift[points]
                    unbent = self.path[points] + shift
                    sweeper.run(unbent, count, self.stream)
                    self.path[points] = unbent - shift
                    self.tick(count * place.cost(self.schedule))
            now = [recorder._replace(rows=recorder.rows[done : done + 1]) for recorder in recorders]
            whole.run(part, 1, self.stream, now, tick=self.tick)

    def _ordinary(self, first: int, last: int) -> Sweeper:
        """Blocks of one length freeze the points on their boundaries, so several lengths and offsets take turns."""
        tuned, slow, offset = self.clock[first : last + 1], self.slow_clock[first : last + 1], self.rng.random()
        if self.schedule.block_hours is not None:
            cuts = [_Cut(tuned, 1.0, offset + shift) for shift in (0, 0.5, 0.25, 0.75)]
        else:
            cuts = [_Cut(tuned, 1.0, offset), _Cut(tuned, 1.0, offset + 0.5)]
            cuts += [_Cut(slow, 1.0, self.rng.random(), mirrored=True), _Cut(tuned, 0.6, self.rng.random())]
        return self._sweeper(first, last, cuts, self.schedule.particles, self.bend)

    def _extra(self, place: Place) -> Sweeper:
        """Extra sweeps are not bent, since a bend towards the path's own route would hide the others."""
        first, last = place.first, place.last
        tuned, slow = self.clock[first : last + 1], self.slow_clock[first : last + 1]
        cuts = [_Cut(tuned, 1.0, self.rng.random())]
        if self.schedule.block_hours is None and place.fine:
            cuts += [_Cut(np.arange(len(tuned)), length, self.rng.random()) for length in _FINE_STEPS]
        elif self.schedule.block_hours is None:
            shortest = 3 * (slow[-1] - slow[0]) / (last - first)
            cuts += [_Cut(slow, length, self.rng.random(), length > 0.5) for length in _LENGTHS if length >= shortest]
        particles = self.schedule.particles if place.fine else self.schedule.thorough_particles
        sweeper = self._sweeper(first, last, cuts, particles, None)
        sweeper.phase = int(self.rng.integers(len(cuts)))
        return sweeper

    def _sweeper(self, first: int, last: int, cuts: list[_Cut], particles: int, bend: Bend | None) -> Sweeper:
        return Sweeper(
            self.model,
            [blocking_by_time(cut.clock, cut.length, cut.offset) for cut in cuts],
            particles=particles,
            scheme=scheme_number(self.schedule.resampling),
            first=first,
            last=last,
            mirrored=[cut.mirrored for cut in cuts],
            bend=bend,
        )
