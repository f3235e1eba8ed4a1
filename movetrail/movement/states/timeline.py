"""Time as the kernels see it: cells in which the state stays the same, and nodes at which the path is known.

Each interval between fixes is cut into equal cells, whatever grid the user asks for. The nodes are the ends of the
cells and the points of that grid together, so the piece of time between two nodes lies in one cell.
"""

from typing import NamedTuple

import numpy as np

from movetrail.movement.states import switching
from movetrail.movement.states.beliefs import Matrix, matrix_at, widened
from movetrail.movement.states.walks import STILL, Step, followed_by
from movetrail.smc.compiling import inlined
from movetrail.times import subdivide, typical_interval
from movetrail.units import HOUR

CELLS_PER_INTERVAL = 4
# Where fixes are days apart, cells stay short enough for a daily rhythm, but there is a limit to how many.
_LONGEST_CELL, _MOST_IN_A_TYPICAL_INTERVAL, _MOST_IN_ANY_INTERVAL = 3 * HOUR, 16, 64


class Timeline(NamedTuple):
    """One unbroken run of fixes. Piece j leads from node j - 1 to node j, and piece 0 is empty."""

    time: np.ndarray
    """(nodes,) int64 nanoseconds."""
    cell: np.ndarray
    """(nodes,) the cell of each piece."""
    length: np.ndarray
    """(nodes,) the place of each piece in `hours`."""
    hours: np.ndarray
    """The distinct lengths of the pieces."""
    slot: np.ndarray
    """(cells,) which table of `switching` gives the chances of each cell's state."""
    at: np.ndarray
    """(fixes,) the node of each fix."""
    xy: np.ndarray
    """(fixes,) complex metres."""
    cov: np.ndarray
    """(fixes, 4) error covariances."""


def cell_length(intervals: np.ndarray) -> int:
    """Return the usual length of a cell in nanoseconds, from those between the fixes."""
    typical = typical_interval(intervals, bursts=1.25)
    usual = max(min(typical // CELLS_PER_INTERVAL, _LONGEST_CELL), typical // _MOST_IN_A_TYPICAL_INTERVAL)
    return max(usual, 1000)


def cell_edges(fix_time: np.ndarray, cell: int, breaks: np.ndarray | None = None) -> np.ndarray:
    """Return the times at which cells meet. The interval that leads to a fix marked in `breaks` is one cell."""
    knots = np.unique(fix_time)
    counts = np.clip(np.round(np.diff(knots) / cell), 1, _MOST_IN_ANY_INTERVAL).astype(np.int64)
    if breaks is not None:
        counts[np.searchsorted(knots, fix_time[breaks]) - 1] = 1
    return subdivide(knots, counts)


def timeline(
    edges: np.ndarray,
    cell: int,
    grid: np.ndarray,
    fix_time: np.ndarray,
    xy: np.ndarray,
    cov: np.ndarray,
    breaks: np.ndarray | None = None,
) -> Timeline:
    """Lay cells and a `grid` of times together. The position is forgotten on the way to a fix marked in `breaks`."""
    time = np.union1d(edges, grid)
    at = np.searchsorted(time, fix_time)
    pieces = np.diff(time, prepend=time[0]) / HOUR
    if breaks is not None:
        pieces[at[breaks]] = np.inf
    hours, length = np.unique(pieces, return_inverse=True)
    cells = np.maximum(np.searchsorted(edges, time) - 1, 0).astype(np.int32)
    points = np.array(xy, dtype=float, order="C").view(complex).ravel()
    errors = np.array(cov, dtype=float, order="C").reshape(-1, 4)
    return Timeline(time, cells, length.astype(np.int32), hours, switching.slots(edges, cell), at, points, errors)


def blocks_between(line: Timeline, ends: np.ndarray) -> np.ndarray:
    """Return a row for each block: its first and last node, as in `ends`, its first fix, and the end of its fixes.

    A block's ends stay put, and so their fixes are left out, unless they are the ends of the whole timeline.
    """
    blocks = np.empty((len(ends), 4), np.int64)
    blocks[:, :2] = ends
    blocks[:, 2] = line.at.searchsorted(ends[:, 0] + (ends[:, 0] > 0))
    blocks[:, 3] = line.at.searchsorted(ends[:, 1] + (ends[:, 1] == len(line.time) - 1))
    return blocks


def whole(line: Timeline) -> np.ndarray:
    """Return the one block that holds everything."""
    return np.array([[0, len(line.time) - 1, 0, len(line.at)]], np.int64)


def most_fixes(blocks: np.ndarray) -> int:
    return int((blocks[:, 3] - blocks[:, 2]).max())


@inlined
def piece(line: Timeline, steps: np.ndarray, states: np.ndarray, node: int) -> Step:
    """Return the step that leads to a node."""
    # Unsigned indices spare Numba its test for negative ones.
    at = np.uint64(node)
    state, row = np.uint64(states[np.uint64(line.cell[at])]), np.uint64(line.length[at])
    return steps[state, row, 0], steps[state, row, 1], steps[state, row, 2], steps[state, row, 3], steps[state, row, 4]


@inlined
def between(line: Timeline, steps: np.ndarray, states: np.ndarray, first: int, last: int) -> Step:
    """Return the step from one node to a later one."""
    step = STILL
    for node in range(first + 1, last + 1):
        step = followed_by(step, piece(line, steps, states, node))
    return step


@inlined
def error_of(line: Timeline, added: np.ndarray, fix: int) -> Matrix:
    """Return a fix's error, with the round variance that is added to it."""
    return widened(matrix_at(line.cov, fix, 0), added[fix])
