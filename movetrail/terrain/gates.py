"""Barrier lines as a search over cells meets them.

Each cell stands for one waypoint, and a move to a neighbour is closed if the straight way between their waypoints
crosses a barrier line. A gate that is narrower than a cell would seldom lie on such a way, so the waypoint of its cell
is put in the middle of the gate, from where it sees both sides.
"""

import numpy as np
import shapely

from movetrail.smc.compiling import inlined, kernel
from movetrail.terrain.ground import MOVES, Ground
from movetrail.terrain.lines import Lines, any_within, weigh_step

_WIDEST_GATE = 2.0
"""In cells. A wider gap needs no help."""
# Lines are often drawn through the centres of cells, where rounding would decide the side.
_OFF_CENTRE = 0.5137, 0.5071


def find_gates(edges: np.ndarray, cell: float) -> np.ndarray:
    """Return (m, 2) points halfway from each free end of some (n, 4) edges to the nearest line ahead, if it is near."""
    ends = edges.reshape(-1, 2)
    _, at, counts = np.unique(ends, axis=0, return_index=True, return_counts=True)
    free = at[counts == 1]
    shapes, points = shapely.linestrings(edges.reshape(-1, 2, 2)), shapely.points(ends[free])
    which, edge = shapely.STRtree(shapes).query(points, "dwithin", distance=_WIDEST_GATE * cell)
    end = free[which]
    gap = shapely.get_coordinates(shapely.shortest_line(points[which], shapes[edge]))[1::2] - ends[end]
    width, ahead = np.hypot(*gap.T), np.sum(gap * (ends[end] - ends[end ^ 1]), axis=1) >= 0
    order = np.argsort(width, kind="stable")
    order = order[(ahead & (edge != end // 2))[order]]
    nearest = order[np.unique(end[order], return_index=True)[1]]
    return (ends[end] + gap / 2)[nearest[width[nearest] > 1e-6]]


def has_barrier_lines(ground: Ground) -> bool:
    return bool(len(ground.lines.edges) and np.isneginf(ground.lines.log_weight).any())


def waypoints(ground: Ground, cells: np.ndarray) -> np.ndarray:
    """Return the place that stands for each of some (n, 2) whole columns and rows."""
    if not has_barrier_lines(ground):
        return cells + 0.5
    out = np.empty(cells.shape)
    _waypoints(ground.lines, ground.cells.shape[1], np.ascontiguousarray(cells, np.int64), out)
    return out


def closed_moves(ground: Ground, top: int, left: int, shape: tuple[int, int]) -> np.ndarray:
    """Return for a rectangle of cells which MOVES cross a barrier line, as bits. The ground is that of one moment."""
    closed = np.zeros(shape, np.uint8)
    if has_barrier_lines(ground):
        _close(ground.lines, ground.cells.shape[1], top, left, closed)
    return closed


def walls(ground: Ground, top: int, left: int, shape: tuple[int, int]) -> np.ndarray:
    """Tell which cells of a rectangle stand for barrier lines: those with one to the east or south, but at a gate."""
    found = closed_moves(ground, top, left, shape) & (1 << MOVES.index((1, 0)) | 1 << MOVES.index((0, 1))) > 0
    for column, row in ground.lines.gates.astype(int) - [left, top]:
        found[max(row - 1, 0) : max(row + 2, 0), max(column - 1, 0) : max(column + 2, 0)] = False
    return found


@inlined
def _waypoint(lines: Lines, columns: int, column: int, row: int) -> tuple[float, float]:
    cell, low, high = row * columns + column, 0, len(lines.gate_cells)
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if lines.gate_cells[middle] < cell else (low, middle)
    if low < len(lines.gate_cells) and lines.gate_cells[low] == cell:
        return lines.gates[low, 0], lines.gates[low, 1]
    return column + _OFF_CENTRE[0], row + _OFF_CENTRE[1]


@kernel
def _waypoints(lines: Lines, columns: int, cells: np.ndarray, out: np.ndarray) -> None:
    for n in range(len(cells)):
        out[n, 0], out[n, 1] = _waypoint(lines, columns, cells[n, 0], cells[n, 1])


@kernel
def _close(lines: Lines, columns: int, top: int, left: int, closed: np.ndarray) -> None:
    for row in range(top, top + closed.shape[0]):
        for column in range(left, left + closed.shape[1]):
            if any_within(lines, column - 1.0, row - 1.0, column + 2.0, row + 2.0):
                x, y = _waypoint(lines, columns, column, row)
                for move in range(8):
                    to_x, to_y = _waypoint(lines, columns, column + MOVES[move][0], row + MOVES[move][1])
                    if weigh_step(lines, 0, x, y, to_x, to_y) == -np.inf:
                        closed[row - top, column - left] |= 1 << move
