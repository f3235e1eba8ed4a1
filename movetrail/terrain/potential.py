"""The terrain as a potential: log G_k = share_k log v(class at x_k), less a cost if the step to x_k meets a barrier.

States start with x and y. The cost is infinite except in a listed crossing, and while a first path is being found.
Where the animal turns back at barriers, a point near one also gets the bonus of `turning_back`.
A step that meets the lines of an overlay gets their log weights.
"""

from functools import cache
from typing import Any, NamedTuple

import numba
import numpy as np

from movetrail.smc.compiling import cached, inlined
from movetrail.smc.lanes import (
    WIDTH,
    Lanes,
    absolute,
    bits,
    convert,
    full,
    gather,
    load,
    positions,
    store,
    trailing_zeros,
    where,
)
from movetrail.smc.potentials import BATCH_SIGNATURE, Potential, unpacker
from movetrail.terrain.ground import BARRIER, Ground, in_phase, locate, sample_ground, to_cells, touches
from movetrail.terrain.lines import any_within, has_barrier, margin_beside, weigh_step
from movetrail.terrain.turning_back import Shore, shore, shore_bonus, take_aim

NO_QUADRATICS = np.zeros((0, 7))


class Terrain(NamedTuple):
    """The parameters of `terrain_potential`."""

    ground: Ground
    share: np.ndarray
    """(T,) the step that leaves each point, over the time in which a weight applies once."""
    cost: np.ndarray
    """(T,) the cost of touching a barrier on the step to each point."""
    slope: float
    """The cost grows by this fraction for each cell of depth into the barrier."""
    shore: Shore
    quadratics: np.ndarray = NO_QUADRATICS
    """(T or 0, 7) further terms: a centre, and then the factors of x, y, x^2, x y and y^2, measured from it."""


_unpack = unpacker(
    numba.typeof(
        Terrain(
            sample_ground(),
            np.zeros(1),
            np.zeros(1),
            0.0,
            shore(None, 0),
        )
    )
)


@inlined
def _cells(ground: Ground, column: Lanes, row: Lanes) -> Lanes:
    return convert(gather(ground.cells, convert(row * ground.cells.shape[1] + column, np.int32)), np.int32)


@inlined
def _bounds(ground: Ground, previous: Any, current: Any, count: int, width: int) -> tuple[float, float, float, float]:
    """Return the least and the greatest column and row of all the steps."""
    west, east, south, north = np.inf, -np.inf, np.inf, -np.inf
    for n in range(count):
        west, east = min(west, previous[n], current[n]), max(east, previous[n], current[n])
        south = min(south, previous[width + n], current[width + n])
        north = max(north, previous[width + n], current[width + n])
    return to_cells(ground, west, north) + to_cells(ground, east, south)


def _log_g(k: int, count: int, d: int, width: int, previous: Any, current: Any, out: Any, packed: Any) -> None:
    whole, share, cost, slope, near, terms = _unpack(packed)
    ground, by_lines, by_barrier_lines = in_phase(whole, k), False, False
    if len(ground.lines.edges):
        left, top, right, bottom = _bounds(ground, previous, current, count, width)
        far = margin_beside(ground.lines, ground.lines.width[k], right - left, bottom - top)
        by_lines = any_within(ground.lines, left - far, top - far, right + far, bottom + far)
        if len(near.reach) and has_barrier(ground.lines, k):
            far = near.reach[k]
            by_barrier_lines = any_within(ground.lines, left - far, top - far, right + far, bottom + far)
    for at in range(0, count, WIDTH):
        column, row = locate(ground, current, at, width)
        cell = _cells(ground, column, row)
        passable, room = cell & 255 != BARRIER, convert(cell >> 8, np.float64)
        value = gather(ground.log_weight, cell & 255) * share[k]
        if len(terms):
            east, north = load(current, at) - terms[k, 0], load(current, width + at) - terms[k, 1]
            value += east * (terms[k, 2] + east * terms[k, 4] + north * terms[k, 5])
            value += north * (terms[k, 3] + north * terms[k, 6])
        if len(near.reach):
            ashore = passable & (room <= (np.inf if by_barrier_lines else near.reach[k]))
            if bits(ashore & (positions() < count - at)):
                fenced = min(count - at, WIDTH) if by_barrier_lines else 0
                for axis in range(2):
                    heading = load(current, (axis + 2) * width + at) if near.pull[k] else full(0.0)
                    take_aim(near, k, axis, load(current, axis * width + at), heading)
                value += where(ashore, shore_bonus(near, ground, k, fenced), 0.0)
        store(out, at, where(passable, value, value - cost[k] * (1.0 + slope * room)))

        # Nearly every step is shorter than the distance to the nearest barrier, and needs no closer look.
        from_column, from_row = locate(ground, previous, at, width)
        across, down = absolute(from_column - column), absolute(from_row - row)
        length = where(across > down, across, down)
        doubtful = bits(passable & (length >= room) & (positions() < count - at))
        if doubtful:  # Most of the rest lie within the clear squares round their two ends.
            start = _cells(ground, from_column, from_row)
            doubtful &= bits((start & 255 == BARRIER) | (length + 3.0 > room + convert(start >> 8, np.float64)))
        while doubtful:
            n = at + trailing_zeros(doubtful)
            doubtful &= doubtful - 1
            x, y = to_cells(ground, previous[n], previous[width + n])
            to_x, to_y = to_cells(ground, current[n], current[width + n])
            if touches(ground.cells, x, y, to_x, to_y):
                out[n] -= cost[k]

    for n in range(count if by_lines else 0):
        x, y = to_cells(ground, previous[n], previous[width + n])
        to_x, to_y = to_cells(ground, current[n], current[width + n])
        total = weigh_step(ground.lines, k, x, y, to_x, to_y)
        out[n] += total if total > -np.inf else -cost[k]


@cache
def _compiled() -> Any:
    return cached(numba.cfunc, _log_g, BATCH_SIGNATURE)


terrain_potential = Potential(lambda kind: _compiled())
