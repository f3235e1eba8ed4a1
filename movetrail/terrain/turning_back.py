"""Letting the animal turn back at a barrier.

Discarding the paths that touch a barrier also discards most of those that come near one, so it pushes the rest off the
shore. A real animal turns back there, and is as often found at the shore as anywhere else. Each point near a barrier
therefore gets a bonus in log weight, which makes up for the paths that are lost.

The bonus depends on the distance d in standard deviations of the step, and on x, how often the heading is forgotten
in one step. With m = 1 / (1 + x),

    bonus = (0.72 - 0.58 m) exp(-(d / 0.77)^2) + 0.2 (2 x)^(1/3) m^0.73 (d + 0.22)^(-2/3) exp(-d x sqrt(m) / 1.57).

The first term is for the losses within one step. The second is for a walk that keeps its heading, and so is lost from
further off; its powers are those by which an integrated random walk scales. The constants are those that leave a walk
in a strip evenly spread, with a total weight that neither grows nor decays, for x from 0.04 to 100 and strips from
3 steps wide. So narrow places do not trap paths.

Distances are taken along the map's four axes, so that a thin wall counts in full, a rock counts little, and both
banks of a channel count. The nearer barriers in x and in y are taken for one straight wall, and the others for another.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from movetrail.smc.compiling import inlined, kernel
from movetrail.smc.lanes import WIDTH, Lanes, convert, gather, load, view, where
from movetrail.terrain.gates import has_barrier_lines
from movetrail.terrain.ground import BARRIER, Ground, to_cells
from movetrail.terrain.lines import look_both_ways

_FAR = 255  # cells: a barrier this far along an axis is out of sight
# The table has columns for d^2 from 2^-10 to 2^18, eight to each doubling, so that a float's bits give the column.
_LEAST_POWER, _COLUMNS, _SHIFT = -10, 8 * 28 + 1, 20
# Its rows are for the odds of the part of a step that the heading does not foretell, four to each doubling.
_LEAST_ODDS, _ROWS = -12, 4 * 19
_NEGLIGIBLE = 1e-3  # of the bonus that is earned in the time for which the heading lasts


class Shore(NamedTuple):
    """What the potential needs for the bonus. With no `sights`, there is none."""

    sights: np.ndarray
    """(phases, rows, columns) uint32. Its bytes count the passable cells west, east, north and south of each cell."""
    table: np.ndarray
    precision: np.ndarray
    """(T,) one over the variance of the step to each point."""
    row: np.ndarray
    """(T,) where the step's row starts in the table."""
    reach: np.ndarray
    """(T,) in cells: further from a barrier than this, the step earns nothing."""
    to_lines: np.ndarray
    """(4, WIDTH) room for the distances of eight states to barrier lines, in the same four directions."""


def shore(sights: np.ndarray | None, points: int) -> Shore:
    """Return a Shore that gives no bonus until `set_steps` is called."""
    cells, count = (np.zeros((0, 0, 0), np.uint32), 0) if sights is None else (sights, points)
    steps = np.zeros(count, np.float32), np.zeros(count, np.int32), np.zeros(count)
    return Shore(cells, _tables()[0], *steps, np.zeros((4, WIDTH), np.float32))


def set_steps(
    shore: Shore, ground: Ground, foretold: np.ndarray, rest: np.ndarray, points: np.ndarray | None = None
) -> None:
    """Note the variance along one axis of the step to all points or some: what its heading foretells, and the rest."""
    points = np.arange(len(rest)) if points is None else points
    per_metre = max(ground.columns_per_metre, ground.rows_per_metre)
    _set_steps(shore, _tables()[1] * per_metre, points, foretold, rest)


@kernel
def _set_steps(shore: Shore, reach: np.ndarray, points: np.ndarray, foretold: np.ndarray, rest: np.ndarray) -> None:
    row, precision, cells = 0, 0.0, 0.0
    for k in range(len(rest)):
        if k == 0 or rest[k] != rest[k - 1] or foretold[k] != foretold[k - 1]:
            odds = np.log2((rest[k] + 1e-300) / (foretold[k] + 1e-100))
            row, variance = (
                int(min(max(4 * (odds - _LEAST_ODDS) + 0.5, 0.0), _ROWS - 1.0)),
                foretold[k] + rest[k] + 1e-12,
            )
            precision, cells = 1 / variance, 1 + reach[row] * np.sqrt(variance)
        at = points[k]
        shore.precision[at], shore.row[at], shore.reach[at] = precision, row * _COLUMNS, cells


def bonus(steps: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """Return the bonus at so many `steps` from a straight wall, where the heading is forgotten `turns` times in one."""
    kept = 1 / (1 + turns)
    within_a_step = (0.72 - 0.58 * kept) * np.exp(-((steps / 0.77) ** 2))
    fading = np.exp(-steps * turns * np.sqrt(kept) / 1.57)
    return within_a_step + 0.2 * (2 * turns) ** (1 / 3) * kept**0.73 * (steps + 0.22) ** (-2 / 3) * fading


@cache
def _tables() -> tuple[np.ndarray, np.ndarray]:
    """Return the bonus by row and column, flattened, and for each row the steps beyond which it is negligible."""
    x = np.geomspace(1e-4, 1e3, 1000)
    lost = -np.expm1(-x)
    odds = 2 * (x - lost - lost**2 / 2) / lost**2
    turns = np.interp(2.0 ** (_LEAST_ODDS + np.arange(_ROWS) / 4), odds, x)[:, None]
    columns = np.arange(_COLUMNS)
    steps = np.sqrt(2.0 ** (_LEAST_POWER + columns // 8) * (1 + (columns % 8 + 0.5) / 8))
    table = bonus(steps, turns)
    table[(table * (1 + 1 / turns) < _NEGLIGIBLE) | (columns == _COLUMNS - 1)] = 0.0
    return table.astype(np.float32).ravel(), steps[np.argmax(table == 0, axis=1)]


def measure_sights(ground: Ground) -> np.ndarray | None:
    """Return `Shore.sights`, or None if there is no barrier. The window's rim is no real one, and does not count."""
    phases = ground.phases.cells
    if not (has_barrier_lines(ground) or any((cells[1:-1, 1:-1] & 255 == BARRIER).any() for cells in phases)):
        return None
    sights = np.zeros(phases.shape, np.uint32)
    for cells, own in zip(phases, sights, strict=True):
        _look(cells, np.empty(cells.shape[1], np.uint32), own)
    return sights


@kernel
def _look(cells: np.ndarray, clear_above: np.ndarray, sights: np.ndarray) -> None:
    rows, columns = cells.shape
    for back in range(2):
        for c in range(columns):
            clear_above[c] = _FAR
        for r in range(1, rows - 1):
            row, clear = np.uint64(rows - 1 - r if back else r), np.int64(_FAR)
            for c in range(1, columns - 1):
                column = np.uint64(columns - 1 - c if back else c)
                above, passable = np.int64(clear_above[column]), cells[row, column] & 255 != BARRIER
                sights[row, column] |= (clear | above << 16) << 8 * back
                clear, clear_above[column] = min(clear + 1, _FAR) * passable, min(above + 1, _FAR) * passable


@inlined
def shore_bonus(
    shore: Shore, ground: Ground, k: int, states: Any, at: int, width: int, column: Lanes, row: Lanes, fenced: int
) -> Lanes:
    """Return the bonus of eight states at step k, which lie in the passable cells `column` and `row`.

    The first `fenced` of them may have barrier lines within reach.
    """
    for lane in range(fenced):
        x, y = to_cells(ground, states[at + lane], states[width + at + lane])
        for axis in range(2):
            back, ahead = look_both_ways(ground.lines, k, axis, x, y, min(shore.reach[k], _FAR))
            shore.to_lines[2 * axis, lane], shore.to_lines[2 * axis + 1, lane] = back, ahead
    phase = ground.phases.at[k] if len(shore.sights) > 1 else 0
    sight = gather(shore.sights[phase], convert(row * ground.cells.shape[1] + column, np.int32))
    across = convert((load(states, at) - ground.west) * ground.columns_per_metre - column, np.float32)
    down = convert((ground.north - load(states, width + at)) * ground.rows_per_metre - row, np.float32)
    near_x, far_x = _squares(sight, across, shore.precision[k] / ground.columns_per_metre**2, shore, 0, fenced)
    near_y, far_y = _squares(sight >> 16, down, shore.precision[k] / ground.rows_per_metre**2, shore, 1, fenced)
    return convert(_from_wall(shore, k, near_x, near_y) + _from_wall(shore, k, far_x, far_y), np.float64)


@inlined
def _squares(sight: Lanes, place: Lanes, scale: float, shore: Shore, axis: int, fenced: int) -> tuple[Lanes, Lanes]:
    """Return the squared steps to the nearer and the further barrier along one axis."""
    before, after = (
        convert(view(sight & 255, np.int32), np.float32),
        convert(view(sight >> 8 & 255, np.int32), np.float32),
    )
    one, other = (before + place) * (before + place) * scale, (after + 1.0 - place) * (after + 1.0 - place) * scale
    one, other = where((before < _FAR) & (one < 1e12), one, 1e12), where((after < _FAR) & (other < 1e12), other, 1e12)
    if fenced:
        back, ahead = load(shore.to_lines, (2 * axis, 0)), load(shore.to_lines, (2 * axis + 1, 0))
        back, ahead = back * back * scale, ahead * ahead * scale
        one, other = where(back < one, back, one), where(ahead < other, ahead, other)
    return where(one < other, one, other), where(one < other, other, one)


@inlined
def _from_wall(shore: Shore, k: int, along_x: Lanes, along_y: Lanes) -> Lanes:
    square = along_x * along_y / (along_x + along_y + 1e-20)
    column = (view(square, np.int32) >> _SHIFT) - 8 * (127 + _LEAST_POWER)
    return gather(shore.table, where(column > 0, where(column < _COLUMNS, column, _COLUMNS - 1), 0) + shore.row[k])
