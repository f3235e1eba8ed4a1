"""A move that swings a stretch of path as a whole, and bounces it off the edges of where its potentials are positive.

Particles seldom land in a narrow channel, or on the one passable side of an observation far out in the tail. But a path
that is there already can slide along the edge. It is given a velocity from its own Gaussian, and the pair is turned by
small angles, as in Hamiltonian Monte Carlo. A turn that leads to weight zero is followed by a reflected velocity
and another turn. If that fails too, the path goes back the way it came (the discrete bouncy particle sampler).

Turns and reflections keep the Gaussian, so the end is accepted by the ratio of the potentials. The edge is found by
probing the first two components. Its direction depends on nothing but the blocked path, and so need not be exact.
"""

import math
from typing import NamedTuple

import numpy as np

from movetrail.smc.compiling import as_int, dimension, inlined, kernel, routine
from movetrail.smc.gaussian import from_roots, leading_covariances
from movetrail.smc.lanes import WIDTH, load, store
from movetrail.smc.model import FeynmanKac
from movetrail.smc.pinning import PinnedPart
from movetrail.smc.potentials import call_batch
from movetrail.smc.sampling import log_potentials
from movetrail.smc.squareroot import Dimension, accumulate, multiply_by_covariance

TURNS_PER_SWEEP = 32
"""So many turns cost about as much as an ordinary sweep of the same steps."""

_TURNS_PER_BOUNCE = 24.0  # what the angle is tuned for
_WIDEST_ANGLE, _FIRST_ANGLE = 0.1, 0.01
_SWING = 1.5  # the angle after which the velocity is drawn afresh, on average
_NEAREST, _DOUBLINGS, _HALVINGS = 1 / 64, 12, 4  # of the probes, from that share of what one turn moves


class _Table(NamedTuple):
    """A stretch between its pinned ends. Paths are offsets from `centre`."""

    function: int
    packed: np.ndarray
    first: int
    centre: np.ndarray
    transition: np.ndarray
    root: np.ndarray
    spread: np.ndarray
    """(T,) about how far each state strays."""


class Billiards:
    """The move for steps `first` to `last`, whose ends are those of a `PinnedPart`."""

    def __init__(self, model: FeynmanKac, first: int, last: int) -> None:
        part, times = PinnedPart(model.chain, first, last), model.chain.times[first : last + 1]
        self._model, self._first, self._part, self.angle = model, first, part, _FIRST_ANGLE
        cov = leading_covariances(from_roots(times, part.means, part.transition, part.root), 2)
        self._spread = np.sqrt(np.einsum("kii->k", cov))

    def run(self, path: np.ndarray, turns: int, rng: np.random.Generator, *, tune: bool = False) -> None:
        """Update the stretch's offsets from the chain's mean, in place. Tuning the angle is for burn-in only."""
        model, part, middle = self._model, self._part, self._part.middle(path)
        table = _Table(
            model._function, model._packed, self._first, part.means + middle, part.transition, part.root, self._spread
        )
        dims, work, push = dimension(path.shape[1]), np.zeros((4, max(path.shape[1], 3), WIDTH)), np.zeros(path.shape)
        before = self._log_weight(path)
        while turns > 0:
            count = min(turns, math.ceil(rng.uniform(0.5, 1.5) * _SWING / self.angle))
            moved, velocity = path - middle, (part.root @ rng.standard_normal((*path.shape, 1)))[:, :, 0]
            accumulate(part.transition, velocity)
            bounces = _travel(dims, table, moved, velocity, self.angle, count, push, work)
            moved += middle
            if -rng.exponential() < (after := self._log_weight(moved)) - before:
                path[:], before = moved, after
            if tune:
                wanted = (count / _TURNS_PER_BOUNCE + 4) / (bounces + 4)
                self.angle = min(self.angle * math.sqrt(wanted), _WIDEST_ANGLE)
            turns -= count

    def _log_weight(self, path: np.ndarray) -> float:
        logs = log_potentials(self._model, self._part.means + path, first=self._first)
        return float(logs[self._part.moving.start :].sum())


@kernel
def _travel(
    dims: Dimension,
    table: _Table,
    path: np.ndarray,
    velocity: np.ndarray,
    angle: float,
    turns: int,
    push: np.ndarray,
    work: np.ndarray,
) -> int:
    """Make so many turns, and return how many of them met an edge."""
    for n in range(WIDTH):
        work[3, 0, n], work[3, 1, n] = math.cos((n + 1) * angle), math.sin((n + 1) * angle)
    bounces, kick, outside = 0, 0.0, False
    while turns > 0 or outside:
        wanted = min(turns + outside, WIDTH)
        free, row = _look_ahead(dims, table, path, velocity, wanted, work)
        if outside and free == 0:
            _mix(dims, velocity, -1.0, push, kick)
            _turn(dims, path, velocity, angle)
            outside = False
        else:
            made = min(free + 1, wanted)
            _turn(dims, path, velocity, made * angle)
            turns, outside = turns - made + outside, free < wanted
            if outside:
                kick = _reflection(dims, table, path, velocity, row, angle, push, work)
                _mix(dims, velocity, 1.0, push, kick)
                bounces += 1
    return bounces


@routine
def _turn(dims: Dimension, path: np.ndarray, velocity: np.ndarray, angle: float) -> None:
    cos, sin = math.cos(angle), math.sin(angle)
    for k in range(len(path)):
        for i in range(len(dims)):
            x, v = path[k, i], velocity[k, i]
            path[k, i], velocity[k, i] = cos * x + sin * v, cos * v - sin * x


@routine
def _mix(dims: Dimension, values: np.ndarray, own: float, others: np.ndarray, factor: float) -> None:
    for k in range(len(values)):
        for i in range(len(dims)):
            values[k, i] = own * values[k, i] + factor * others[k, i]


@inlined
def _look_ahead(
    dims: Dimension, table: _Table, path: np.ndarray, velocity: np.ndarray, count: int, work: np.ndarray
) -> tuple[int, int]:
    """Return how many of the next `count` turns are free, and the first row at which the one after is blocked."""
    cos, sin, out, row = load(work, (3, 0, 0)), load(work, (3, 1, 0)), work[2, 0], 0
    for k in range(len(path)):
        for i in range(len(dims)):
            store(work, (k & 1, i, 0), cos * path[k, i] + sin * velocity[k, i] + table.centre[k, i])
        if k > 0 or table.first == 0:
            before = work[max(k - 1, 0) & 1]
            call_batch(table.function, table.first + k, count, before, work[k & 1], out, table.packed)
            for n in range(count):
                if out[n] == -np.inf:
                    count, row = n, k
                    break
            if count == 0:
                break
    return count, row


@inlined
def _reflection(
    dims: Dimension,
    table: _Table,
    path: np.ndarray,
    velocity: np.ndarray,
    row: int,
    angle: float,
    push: np.ndarray,
    work: np.ndarray,
) -> float:
    """Fill `push`, and return how much of it reflects the velocity in the edge that blocks the step to `row`.

    Each of eight probes moves one coordinate of one end of the step, up or down. The sooner it frees the step, the more
    the edge faces its way.
    """
    ends, out, blocked, freed = (max(row - 1, 0), row), work[2, 0], work[2, 1], work[2, 2]
    nearest = _NEAREST * angle * max(table.spread[ends[0]], table.spread[row])
    for n in range(WIDTH):
        blocked[n], freed[n] = nearest / 2, np.inf
    for _ in range(_DOUBLINGS + _HALVINGS):
        for n in range(WIDTH):
            for end in range(2):
                for i in range(len(dims)):
                    work[end, i, n] = path[ends[end], i] + table.centre[ends[end], i]
            work[n >> 2, n >> 1 & 1, n] += _probe(blocked[n], freed[n]) * (1 - 2 * (n & 1))
        call_batch(table.function, table.first + row, WIDTH, work[as_int(row == 0)], work[1], out, table.packed)
        for n in range(WIDTH):
            if out[n] > -np.inf:
                freed[n] = _probe(blocked[n], freed[n])
            else:
                blocked[n] = _probe(blocked[n], freed[n])

    _mix(dims, push, 0.0, velocity, 0.0)
    for n in range(WIDTH):
        freed[n] = (1 - 2 * (n & 1)) / freed[n]
        push[ends[n >> 2], n >> 1 & 1] += freed[n]
    multiply_by_covariance(table.transition, table.root, push, out)
    speed, variance = 0.0, 0.0
    for n in range(WIDTH):
        speed += freed[n] * velocity[ends[n >> 2], n >> 1 & 1]
        variance += freed[n] * push[ends[n >> 2], n >> 1 & 1]
    return -2 * speed / variance if variance > 0.0 else 0.0


@inlined
def _probe(blocked: float, freed: float) -> float:
    return min(2 * blocked, (blocked + freed) / 2)
