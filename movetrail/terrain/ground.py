"""A window of the map as the sampler reads it: each cell's weight, and how far it is from a barrier.

Weights become small whole levels, so that a cell fits in two bytes beside its distance to the nearest barrier. That
distance says how far a step can go unchecked: nearly all steps are shorter, and the rest are followed from one clear
square to the next, not cell by cell.

Overlays add lines, and may make the ground change along the path. `ground_at` then gives that of one moment.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from movetrail.errors import InputError
from movetrail.smc.compiling import as_int, inlined, kernel, routine
from movetrail.smc.lanes import Lanes, floor, load, where
from movetrail.terrain.lines import Lines, lines_at, no_lines, weigh_step
from movetrail.terrain.window import Window

BARRIER = 0
"""The level of barrier cells."""
MOVES = ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (1, -1), (-1, 1), (-1, -1))
"""Columns and rows to each neighbour of a cell."""

# In cells. A step that comes this close to a barrier touches it, so rounding never lets one through a corner.
_TOUCH = 1e-7


class Phases(NamedTuple):
    """The `cells` and `log_weight` of a Ground at different times, stacked."""

    cells: np.ndarray
    log_weight: np.ndarray
    at: np.ndarray
    """(T,) the phase of each point of the path, and of the step to it. One may stand for all."""


class Ground(NamedTuple):
    """The outermost cells count as barriers, since nothing is known of what lies beyond them.

    If there are several `phases`, `cells` and `log_weight` are those of the path's first point.
    """

    cells: np.ndarray
    """(rows, columns) uint16. The low byte is the cell's level. The high byte is its distance in king's moves, up to
    255, to the nearest barrier or, for a barrier cell, to the nearest passable one."""
    log_weight: np.ndarray
    """(256,) by level. A barrier that has to be crossed weighs as neutral ground does."""
    west: float
    north: float
    columns_per_metre: float
    rows_per_metre: float
    phases: Phases
    lines: Lines


def weigh_ground(window: Window, weights: np.ndarray) -> Ground:
    """Apply `weights`, one for each class and a last one for no data, which must not be NaN."""
    distinct, rank = np.unique(np.append(weights, 0.0), return_inverse=True)
    if len(distinct) > 256:
        raise InputError(f"The preference has {len(distinct) - 1} different weights. Round them to at most 255.")
    log_weight = np.zeros(256)
    log_weight[1 : len(distinct)] = np.log(distinct[1:])
    log_weight[BARRIER] = log_weight[rank[window.nodata]]
    return ground_of(
        window, Phases(rank.astype(np.uint16)[window.classes][None], log_weight[None], np.zeros(1, np.int64))
    )


def ground_of(window: Window, phases: Phases) -> Ground:
    """Finish phases whose cells hold only their levels."""
    for cells in phases.cells:
        cells[[0, -1], :] = cells[:, [0, -1]] = BARRIER
        _measure_distances(cells)
    place = float(window.west), float(window.north), 1 / window.cell_width, 1 / window.cell_height
    return Ground(phases.cells[phases.at[0]], phases.log_weight[phases.at[0]], *place, phases, no_lines())


def sample_ground() -> Ground:
    """Return the least value of this type, for compiling."""
    phases = Phases(np.zeros((1, 1, 1), np.uint16), np.zeros((1, 1)), np.zeros(1, np.int64))
    return Ground(phases.cells[0], phases.log_weight[0], 0.0, 0.0, 0.0, 0.0, phases, no_lines())


def ground_at(ground: Ground, point: int) -> Ground:
    """Return the ground as it is at one point of the path, as if it never changed."""
    (cells, log_weight, at), ground = ground.phases, ground._replace(lines=lines_at(ground.lines, point))
    if len(at) == 1:
        return ground
    alone = Phases(cells[at[point]][None], log_weight[at[point]][None], np.zeros(1, np.int64))
    return ground._replace(cells=alone.cells[0], log_weight=alone.log_weight[0], phases=alone)


@inlined
def in_phase(ground: Ground, point: int) -> Ground:
    """Return the ground with the `cells` and `log_weight` of a point of the path, in a kernel."""
    cells, log_weight, west, north, columns_per_metre, rows_per_metre, phases, lines = ground
    if len(phases.at) > 1:
        cells, log_weight = phases.cells[phases.at[point]], phases.log_weight[phases.at[point]]
    return Ground(cells, log_weight, west, north, columns_per_metre, rows_per_metre, phases, lines)


def with_neutral_nodata(weights: np.ndarray, nearby: np.ndarray) -> np.ndarray:
    """Unless it is set, give no data the mean log weight of the passable ones among the `nearby` classes."""
    if not np.isnan(weights[-1]):
        return weights
    known = weights[nearby][weights[nearby] > 0]
    if not len(known):
        known = weights[weights > 0]
    return np.append(weights[:-1], np.exp(np.log(known).mean()) if len(known) else 1.0)


@kernel
def _measure_distances(cells: np.ndarray) -> None:
    """Fill in the high bytes, by one pass down the rows and one back up."""
    rows, columns = cells.shape
    for row in range(rows):
        for column in range(columns):
            edge = row == 0 or column == 0 or row == rows - 1 or column == columns - 1
            cells[row, column] |= 0xFF00 if not edge else 0x0800
    for way in (1, -1):
        for r in range(1, rows - 1):
            line = np.uint64(r if way > 0 else rows - 1 - r)
            passed = np.uint64(np.int64(line) - way)
            for c in range(1, columns - 1):
                column = c if way > 0 else columns - 1 - c
                cell = np.int64(cells[line, np.uint64(column)])
                distance = min(
                    cell >> 8,
                    _distance_through(cells[passed, np.uint64(column - 1)], cell),
                    _distance_through(cells[passed, np.uint64(column)], cell),
                    _distance_through(cells[passed, np.uint64(column + 1)], cell),
                    _distance_through(cells[line, np.uint64(column - way)], cell),
                )
                cells[line, np.uint64(column)] = distance << 8 | cell & 255


@inlined
def _distance_through(neighbour: int, cell: int) -> int:
    alike = (np.int64(neighbour) & 255 == BARRIER) == (cell & 255 == BARRIER)
    return 1 + (np.int64(neighbour) >> 8) * alike


@inlined
def to_cells(ground: Ground, x: float, y: float) -> tuple[float, float]:
    """Return a point as a fractional column and row. A point outside is moved onto the outermost cells."""
    rows, columns = ground.cells.shape
    column, row = (x - ground.west) * ground.columns_per_metre, (ground.north - y) * ground.rows_per_metre
    return min(column, columns - 0.5) if column > 0.5 else 0.5, min(row, rows - 0.5) if row > 0.5 else 0.5


@inlined
def locate(ground: Ground, states: Any, at: int, width: int) -> tuple[Lanes, Lanes]:
    """Return the whole columns and rows of eight states, kept within the window."""
    rows, columns = ground.cells.shape
    column = floor((load(states, at) - ground.west) * ground.columns_per_metre)
    row = floor((ground.north - load(states, width + at)) * ground.rows_per_metre)
    column, row = where(column < columns - 1.0, column, columns - 1.0), where(row < rows - 1.0, row, rows - 1.0)
    return where(column > 0.0, column, 0.0), where(row > 0.0, row, 0.0)


@inlined
def cell_at(cells: np.ndarray, column: float, row: float) -> int:
    return as_int(cells[np.uint64(np.int64(row)), np.uint64(np.int64(column))])


@routine
def touches(cells: np.ndarray, column: float, row: float, to_column: float, to_row: float) -> bool:
    """Tell whether a straight step, given as `to_cells` returns it, touches a barrier cell, if only at a corner."""
    across, down = to_column - column, to_row - row
    ahead_across, ahead_down = math.copysign(_TOUCH, across), math.copysign(_TOUCH, down)
    per_column, per_row = 1.0 / abs(across), 1.0 / abs(down)
    at_column, at_row = column, row
    while True:
        cell = cell_at(cells, at_column, at_row)
        if cell & 255 == BARRIER:
            return True
        # All is clear in a square round this cell, so go straight to where the step leaves that square.
        half = (cell >> 8) - 0.5
        share = min(
            abs(np.floor(at_column) + 0.5 + math.copysign(half, across) - column) * per_column if across else np.inf,
            abs(np.floor(at_row) + 0.5 + math.copysign(half, down) - row) * per_row if down else np.inf,
        )
        if share > 1.0:
            return False
        at_column, at_row = column + share * across + ahead_across, row + share * down + ahead_down
        beside = (
            cell_at(cells, at_column - 2 * ahead_across, at_row),
            cell_at(cells, at_column, at_row - 2 * ahead_down),
        )
        if beside[0] & 255 == BARRIER or beside[1] & 255 == BARRIER:
            return True


@inlined
def bars(ground: Ground, point: int, column: float, row: float, to_column: float, to_row: float) -> bool:
    """Tell whether a straight step to a point of the path meets a barrier, be it a cell or a line."""
    lines = ground.lines
    if len(lines.edges) and weigh_step(lines, point, column, row, to_column, to_row) == -np.inf:
        return True
    return touches(in_phase(ground, point).cells, column, row, to_column, to_row)


def blocked_steps(ground: Ground, xy: np.ndarray, first: int = 0) -> np.ndarray:
    """Tell for each point of a (T, 2) path whether the step to it meets a barrier. The first step has no length.

    `xy` may be the part of a path from its point `first` on.
    """
    out = np.empty(len(xy), dtype=bool)
    _blocked_steps(ground, np.ascontiguousarray(xy), first, out)
    return out


@kernel
def _blocked_steps(ground: Ground, xy: np.ndarray, first: int, out: np.ndarray) -> None:
    for k in range(len(xy)):
        column, row = to_cells(ground, xy[max(k - 1, 0), 0], xy[max(k - 1, 0), 1])
        to_column, to_row = to_cells(ground, xy[k, 0], xy[k, 1])
        out[k] = bars(ground, first + k, column, row, to_column, to_row)


def blocked_between(ground: Ground, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Tell which steps between (n, 2) columns and rows meet a barrier, on the ground of one moment."""
    highest, out = np.array(ground.cells.shape[::-1] * 2) - 0.5, np.empty(len(ends), dtype=bool)
    _blocked_between(ground, np.hstack(np.broadcast_arrays(starts, ends)).clip(0.5, highest).copy(), out)
    return out


@kernel
def _blocked_between(ground: Ground, steps: np.ndarray, out: np.ndarray) -> None:
    for n in range(len(steps)):
        out[n] = bars(ground, 0, steps[n, 0], steps[n, 1], steps[n, 2], steps[n, 3])


def distances_to_passable(ground: Ground, xy: np.ndarray, precision: np.ndarray, enough: float) -> np.ndarray:
    """Return how many of its standard deviations each fix lies from passable ground, or infinity if there is none.

    The search for a fix ends as soon as it finds ground within `enough`, so smaller distances are only bounds.
    """
    size = np.array([1 / ground.columns_per_metre, -1 / ground.rows_per_metre])
    in_cells = np.ascontiguousarray(precision * np.outer(size, size))
    out = np.empty(len(xy))
    _search(ground, np.ascontiguousarray(xy), in_cells, np.linalg.eigvalsh(in_cells)[:, 0].copy(), enough**2, out)
    return np.sqrt(out)


@kernel
def _search(
    ground: Ground, xy: np.ndarray, precision: np.ndarray, least: np.ndarray, enough: float, out: np.ndarray
) -> None:
    rows, columns = ground.cells.shape
    for n in range(len(xy)):
        column, row = to_cells(ground, xy[n, 0], xy[n, 1])
        a, b, c = precision[n, 0, 0], precision[n, 0, 1], precision[n, 1, 1]
        best = np.inf if cell_at(ground.cells, column, row) & 255 == BARRIER else 0.0
        for ring in range(1, max(rows, columns)):
            if best <= enough or least[n] * (ring - 1) ** 2 >= best:
                break
            for i in range(max(int(row) - ring, 0), min(int(row) + ring + 1, rows)):
                for j in range(
                    int(column) - ring, int(column) + ring + 1, 1 if abs(i - int(row)) == ring else 2 * ring
                ):
                    if 0 <= j < columns and ground.cells[i, j] & 255 != BARRIER:
                        for side in range(2):  # The nearest point of the cell lies on one of its four edges.
                            u = j + side - column
                            v = min(max(-b * u / c, i - row), i + 1 - row)
                            best = min(best, a * u * u + 2 * b * u * v + c * v * v)
                            v = i + side - row
                            u = min(max(-b * v / a, j - column), j + 1 - column)
                            best = min(best, a * u * u + 2 * b * u * v + c * v * v)
        out[n] = best
