"""A Markov chain over long paths, swept one stretch at a time.

A stretch is a few thousand steps between two states that stay put for some sweeps, and are then chosen afresh. That
is a valid Gibbs step, and it keeps the particles and the bridge tables small however long the path. Places that mix
slowly get extra sweeps of their own. Nothing about a sweep (its ends, blocks, slow places or bend) depends on the
path once burn-in is over, so every sweep leaves the posterior as it is.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, TypeVar

import numpy as np

from movetrail.smc.backward import Recorder
from movetrail.smc.bending import bend_towards
from movetrail.smc.billiards import TURNS_PER_SWEEP, Billiards
from movetrail.smc.blocking import blocking_by_time
from movetrail.smc.jumps import Fork, Jump
from movetrail.smc.model import Bend, FeynmanKac
from movetrail.smc.random import new_stream
from movetrail.smc.reflection import Reflection
from movetrail.smc.resampling import SYSTEMATIC, scheme_number
from movetrail.smc.sweeper import Sweeper
from movetrail.smc.switching import Switch

STRETCH = 3000
"""Steps swept together."""
ROUND = 25
"""Sweeps for which the ends of the stretches and their blocks stay as they are."""

_LENGTHS = (2.0, 1.0, 1 / 3, 1 / 9)  # of the blocks of thorough sweeps, as shares of a long block
_SWEEPS_PER_JUMP = 2
_LONGEST_PUSH = 4096  # steps


@dataclass(frozen=True)
class SweepOptions:
    """How every sweep of a chain is made."""

    particles: int
    thorough_particles: int
    """In the extra sweeps of places that mix slowly."""
    resampling: str
    tuned: bool
    """Whether the engine varies the blocks, bends the proposal and jumps. If not, the clock alone is obeyed."""


class Move(IntEnum):
    """The kinds of extra sweep."""

    THOROUGH = 0
    """With many particles, to find another mode."""
    BILLIARDS = 1
    """To slide along the edges of a narrow one. This needs burn-in."""
    SWITCH = 2
    """Between modes that are known."""


class Place(NamedTuple):
    """Steps `first` to `last`, and their extra sweeps per ordinary sweep."""

    first: int
    last: int
    rate: float
    move: Move
    tilts: np.ndarray | None = None
    """(modes, steps, d) for switches."""

    def between(self, first: int, last: int) -> "Place":
        """Return the part that lies between two steps."""
        first, last = max(self.first, first), min(self.last, last)
        tilts = None if self.tilts is None else self.tilts[:, first - self.first : last - self.first + 1]
        return self._replace(first=first, last=last, tilts=tilts)

    def particles(self, options: SweepOptions) -> int:
        """Return how many its sweeps use. Billiards use none, and cost what ordinary sweeps do."""
        if self.move == Move.SWITCH:
            return max(options.thorough_particles // 2, options.particles)
        return options.thorough_particles if self.move == Move.THOROUGH else options.particles

    def cost(self, options: SweepOptions) -> float:
        """Return about how many ordinary steps one of its sweeps costs."""
        return (self.last - self.first) * self.particles(options) / options.particles


Span = TypeVar("Span", Place, Fork)


class _Cut(NamedTuple):
    """A blocking: boundaries fall every `length` on a clock."""

    clock: np.ndarray
    length: float
    offset: float
    mirrored: bool = False


@dataclass
class StretchedChain:
    """One chain, and the path at which it stands."""

    model: FeynmanKac
    knots: np.ndarray
    """The steps with an observation, where the path is surest. They include the first and the last."""
    clock: np.ndarray
    """(T,) a clock that ticks once per block."""
    options: SweepOptions
    places: tuple[Place, ...]
    flip: Callable[[int, int], np.ndarray]
    """Given the first and last step of a place, the matrix of the reflection to try there."""
    path: np.ndarray
    """Offsets from the mean of the model's chain, as bent."""
    rng: np.random.Generator
    tick: Callable[[float], None]
    forks: Sequence[Fork] = ()
    """Where jumps between modes are tried."""
    bend: Bend | None = None
    anchors: np.ndarray | None = None
    """The knots at which stretches may meet, if not all. They include the last."""

    def __post_init__(self) -> None:
        self.stream, self.forks = new_stream(self.rng), self.forks if self.options.tuned else ()
        self._billiards: dict[int, Billiards] = {}
        self._burning_in = False
        # Long blocks last two tuned blocks or two intervals between knots, whichever is more.
        by_interval = np.repeat(1 / np.diff(self.knots), np.diff(self.knots))
        self.slow_clock = np.concatenate([[0.0], np.cumsum(np.minimum(np.diff(self.clock), by_interval) / 2)])

    def unbent(self) -> np.ndarray:
        """Return the path as offsets from the mean of the model's chain."""
        return self.path if self.bend is None else self.path + self.bend.shift

    def stretches(self) -> list[tuple[int, int]]:
        """Return the first and last step of stretches that cover the path. They meet at knots where they can."""
        last = len(self.path) - 1
        wanted = np.arange(self.rng.integers(STRETCH // 2, 3 * STRETCH // 2), last - STRETCH // 2, STRETCH)
        ends = self.knots if self.anchors is None else self.anchors
        at_knots = ends[np.searchsorted(ends, wanted)]
        inner = np.unique(np.where(at_knots - wanted < STRETCH // 2, at_knots, wanted))
        return list(itertools.pairwise([0, *inner.tolist(), last]))

    def burn_in(self, sweeps: int, precision: np.ndarray) -> None:
        """Sweep, and then bend the proposal towards where the path has been.

        `precision` is (T, m, m), and inverts the covariances of the leading components, which are the ones to bend.
        """
        if not sweeps:
            return
        size, self._burning_in = precision.shape[1], True
        average = np.zeros((len(self.path), size))
        for done in range(0, sweeps, ROUND):
            count = min(ROUND, sweeps - done)
            for first, last in self.stretches():
                seen = np.empty((count, last - first + 1, size))
                self.sweep(first, last, count, [Recorder(np.arange(last - first + 1), np.arange(count), seen)])
                average[first + (first > 0) : last + 1] += seen[:, int(first > 0) :].sum(axis=0) / sweeps
        self._burning_in = False
        if self.options.tuned:
            self.path, self.bend = self.unbent(), None
            average -= self.model.chain.means[:, :size]
            self.bend = bend_towards(self.model.chain, average, precision)
            if self.bend is not None:
                self.path -= self.bend.shift

    def sweep(self, first: int, last: int, sweeps: int, recorders: Sequence[Recorder] = ()) -> None:
        """Sweep one stretch so many times, with the extra sweeps of the slow places in it."""
        whole, part = self._ordinary(first, last, sweeps), self.path[first : last + 1]
        places, forks = _inside(self.places, first, last), _inside(self.forks, first, last)
        if places or forks:
            for done in self.extra_sweeps(first, last, sweeps):
                now = [recorder._replace(rows=recorder.rows[done : done + 1]) for recorder in recorders]
                whole.run(part, 1, self.stream, now, tick=self.tick)
        else:
            whole.run(part, sweeps, self.stream, recorders, tick=self.tick)

    def extra_sweeps(self, first: int, last: int, turns: int) -> Iterator[int]:
        """Give the slow places and forks between two steps their due for so many sweeps, yielding after each."""
        extras = [(place, self.rng.random(), self._extra(place)) for place in _inside(self.places, first, last)]
        jumps = [(fork, Jump(self.model, fork)) for fork in _inside(self.forks, first, last)]
        for done in range(turns):
            for place, phase, move in extras:
                if count := int((done + 1) * place.rate + phase) - int(done * place.rate + phase):
                    with self._unbent_part(place.first, place.last) as part:
                        move(part, count)
                    self.tick(count * place.cost(self.options))
            for fork, jump in jumps if done % _SWEEPS_PER_JUMP == 0 else ():
                with self._unbent_part(fork.first, fork.last) as part:
                    jump.attempt(part, self.rng, self.stream)
            yield done

    @contextmanager
    def _unbent_part(self, first: int, last: int) -> Iterator[np.ndarray]:
        points = slice(first, last + 1)
        shift = 0.0 if self.bend is None else self.bend.shift[points]
        part = self.path[points] + shift
        yield part
        self.path[points] = part - shift

    def _ordinary(self, first: int, last: int, sweeps: int) -> Sweeper:
        """Blocks of one length freeze the points on their boundaries, so several lengths and offsets take turns."""
        tuned, slow, offset = self.clock[first : last + 1], self.slow_clock[first : last + 1], self.rng.random()
        if self.options.tuned:
            cuts = [_Cut(tuned, 1.0, offset), _Cut(tuned, 1.0, offset + 0.5)]
            cuts += [_Cut(slow, 1.0, self.rng.random(), mirrored=True), _Cut(tuned, 0.6, self.rng.random())]
        else:
            cuts = [_Cut(tuned, 1.0, offset + shift) for shift in (0, 0.5, 0.25, 0.75)]
        if sweeps < len(cuts):  # Tables that would not get their turn are not worth making.
            cuts = [cuts[n] for n in self.rng.permutation(len(cuts))[:sweeps]]
        return self._sweeper(first, last, cuts, self.options.particles, self.bend)

    def _extra(self, place: Place) -> Callable[[np.ndarray, int], None]:
        """Return a function that gives the part of the path in a place so many of its extra sweeps."""
        if place.move == Move.BILLIARDS:
            # A stretch may cut a place, and differently in each round. Its parts share one angle.
            whole = next(one for one in self.places if one.first <= place.first and place.last <= one.last).first
            billiards = Billiards(self.model, place.first, place.last)
            billiards.angle = self._billiards.get(whole, billiards).angle
            self._billiards[whole] = billiards
            return lambda part, count: billiards.run(part, count * TURNS_PER_SWEEP, self.rng, tune=self._burning_in)
        if place.tilts is not None:
            switch = Switch(self.model, place.first, place.last, place.tilts, place.particles(self.options))
            return lambda part, count: switch.run(part, count, self.rng, self.stream)
        sweeper = self._extra_sweeper(place)
        reflection = Reflection(self.model, place.first, place.last, self.flip(place.first, place.last))

        def move(part: np.ndarray, count: int) -> None:
            sweeper.run(part, count, self.stream)
            if self.rng.random() < 0.5:
                reflection.attempt(part, self.rng)

        return move

    def _extra_sweeper(self, place: Place) -> Sweeper:
        """Extra sweeps are not bent, since a bend towards the path's own mode would hide the others."""
        first, last = place.first, place.last
        tuned, slow = self.clock[first : last + 1], self.slow_clock[first : last + 1]
        cuts = [_Cut(tuned, 1.0, self.rng.random())]
        if self.options.tuned:
            shortest = 3 * (slow[-1] - slow[0]) / (last - first)
            cuts += [_Cut(slow, length, self.rng.random(), length > 0.5) for length in _LENGTHS if length >= shortest]
        sweeper = self._sweeper(first, last, cuts, place.particles(self.options), None)
        sweeper.phase = int(self.rng.integers(len(cuts)))
        return sweeper

    def _sweeper(self, first: int, last: int, cuts: list[_Cut], particles: int, bend: Bend | None) -> Sweeper:
        return Sweeper(
            self.model,
            [blocking_by_time(cut.clock, cut.length, cut.offset) for cut in cuts],
            particles=particles,
            scheme=scheme_number(self.options.resampling),
            first=first,
            last=last,
            mirrored=[cut.mirrored for cut in cuts],
            bend=bend,
        )


def _inside(spans: Sequence[Span], first: int, last: int) -> list[Span]:
    """Return the parts of some spans that lie between two steps."""
    return [one.between(first, last) for one in spans if one.first < last and one.last > first]


def sweep_spans(
    model: FeynmanKac,
    knots: np.ndarray,
    spans: list[tuple[int, int]],
    path: np.ndarray,
    stream: np.ndarray,
    tick: Callable[[int], None],
    *,
    particles: int = 16,
    sweeps: int = 3,
) -> None:
    """Sweep a path a few times between the knots of each span, in blocks of about one interval and of less."""
    clock = np.interp(np.arange(len(path)), knots, np.arange(len(knots)))
    for start, stop in knots[np.array(spans)]:
        for first in range(start, stop, _LONGEST_PUSH):
            tick(0)
            last = min(first + _LONGEST_PUSH, stop)
            blockings = [blocking_by_time(clock[first : last + 1], *cut) for cut in ((2, 0.25), (1, 0), (0.5, 0.5))]
            Sweeper(model, blockings, particles=particles, scheme=SYSTEMATIC, first=first, last=last).run(
                path[first : last + 1], sweeps, stream
            )
