"""The terrain as a potential: log G_k = share_k log v(class at x_k), less a cost if the step to x_k meets a barrier.

States start with x and y. The cost is infinite except in a listed crossing, and while a first path is being found.
"""

from functools import cache
from typing import Any, NamedTuple

import numba
import numpy as np

from movetrail.smc.compiling import cached, inlined
from movetrail.smc.lanes import WIDTH, Lanes, absolute, bits, convert, floor, gather, load, store, trailing_zeros, where
from movetrail.smc.potentials import BATCH_SIGNATURE, Potential, unpacker
from movetrail.terrain.ground import BARRIER, Ground, cell_at, to_cells, touches


class Terrain(NamedTuple):
    """The parameters of `terrain_potential`."""

    ground: Ground
    share: np.ndarray
    """(T,) the step that leaves each point, over the time in which a weight applies once."""
    cost: np.ndarray
    """(T,) the cost of touching a barrier on the step to each point."""
    slope: float
    """The cost grows by this fraction for each cell of depth into the barrier."""


_unpack = unpacker(
    numba.typeof(
        Terrain(Ground(np.zeros((1, 1), np.uint16), np.zeros(1), 0.0, 0.0, 0.0, 0.0), np.zeros(1), np.zeros(1), 0.0)
    )
)


@inlined
def _whole(values: Lanes, count: int) -> Lanes:
    """Return the whole column or row, kept within the window."""
    return floor(where(values > 0.0, where(values < count - 1.0, values, count - 1.0), 0.0))


def _log_g(k: int, count: int, d: int, width: int, previous: Any, current: Any, out: Any, packed: Any) -> None:
    ground, share, cost, slope = _unpack(packed)
    rows, columns = ground.cells.shape
    for at in range(0, count, WIDTH):
        column = _whole((load(current, at) - ground.west) * ground.columns_per_metre, columns)
        row = _whole((ground.north - load(current, width + at)) * ground.rows_per_metre, rows)
        cell = convert(gather(ground.cells, convert(row * columns + column, np.int32)), np.int32)
        level = cell & 255
        store(out, at, gather(ground.log_weight, level) * share[k])

        # Nearly every step is shorter than the distance to the nearest barrier, and needs no closer look.
        across = absolute(floor((load(previous, at) - ground.west) * ground.columns_per_metre) - column)
        down = absolute(floor((ground.north - load(previous, width + at)) * ground.rows_per_metre) - row)
        room = convert(cell >> 8, np.float64)
        doubtful = ~bits((level != BARRIER) & (across < room) & (down < room)) & ((1 << min(count - at, WIDTH)) - 1)
        while doubtful:
            n = at + trailing_zeros(doubtful)
            doubtful &= doubtful - 1
            start, end = (
                to_cells(ground, previous[n], previous[width + n]),
                to_cells(ground, current[n], current[width + n]),
            )
            reached = cell_at(ground.cells, end[0], end[1])
            if reached & 255 == BARRIER:
                out[n] -= cost[k] * (1.0 + slope * (reached >> 8))
            elif touches(ground.cells, start[0], start[1], end[0], end[1]):
                out[n] -= cost[k]


@cache
def _compiled() -> Any:
    return cached(numba.cfunc, _log_g, BATCH_SIGNATURE)


terrain_potential = Potential(lambda kind: _compiled())
