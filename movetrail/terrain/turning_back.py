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

An animal that wanders keeps coming back to one place, and would earn any excess there again and again: a trap. Its
bonus is therefore taken at its aim, where its next step is expected to end. And the more strongly it returns, the more
the formula gives way to minus the log of the passable share of probes round that aim, at the scale of the step. That
does too little at a thin wall, but never too much beside a rock. A state that stays within a cell gets no bonus, since
the map cannot tell how near the shore it is.

A wanderer whose excursions the fixes follow keeps the plain bonus. They hold it in place, so it cannot be trapped. And
the fit, which sees no barrier, takes the bounds of an island or a lake for a pull towards its middle, which the plain
bonus offsets.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from movetrail.smc.compiling import inlined, kernel
from movetrail.smc.lanes import WIDTH, Lanes, convert, full, gather, load, store, view, where
from movetrail.terrain.gates import has_barrier_lines
from movetrail.terrain.ground import BARRIER, Ground, locate, to_cells
from movetrail.terrain.lines import look_both_ways

_FAR = 255  # cells: a barrier this far along an axis is out of sight
# The table has columns for d^2 from 2^-10 to 2^18, eight to each doubling, so that a float's bits give the column.
_LEAST_POWER, _COLUMNS, _SHIFT = -10, 8 * 28 + 1, 20
# Its rows are for the odds of the part of a step that the heading does not foretell, four to each doubling.
_LEAST_ODDS, _ROWS = -12, 4 * 19
_PROBES, _GOLDEN_ANGLE = 16, 2.3999632
_FURTHEST_PROBE = float(np.sqrt(2 * np.log(2 * _PROBES**2)))  # standard deviations
_LEAST_PASSABLE = 1 / 3  # With no limit to the bonus, a centre could drift ever deeper into a barrier.
_LEAST_CELLS, _LONGEST_HEADING = 0.5, 3.0
_RETURNING = 5.0  # Probes count as much as sights where the pull is a fifth of the step.
_NEGLIGIBLE = 1e-3  # of the bonus that is earned in the time for which the heading lasts


class Shore(NamedTuple):
    """What the potential needs for the bonus. With no `sights`, there is none."""

    sights: np.ndarray
    """(phases, rows, columns) uint32. Its bytes count the passable cells west, east, north and south of each cell."""
    table: np.ndarray
    probes: np.ndarray
    """(sets, _PROBES) complex: even samples of a standard normal law in the plane. The sets take turns."""
    by_count: np.ndarray
    """The bonus if so many of the probes are passable."""
    precision: np.ndarray
    """(T,) one over the variance of the step to each point."""
    row: np.ndarray
    """(T,) where the step's row starts in the table."""
    reach: np.ndarray
    """(T,) in cells: further from a barrier than this, the step earns nothing."""
    pull: np.ndarray
    """(T,) the aim is the position, and so many metres times the heading."""
    share: np.ndarray
    """(T,) how much of the bonus is by the sights, and not by the probes."""
    aims: np.ndarray
    """Room for the x and then the y of eight aims."""
    to_lines: np.ndarray
    """(4, WIDTH) room for the distances of eight states to barrier lines, in the same four directions."""


def shore(sights: np.ndarray | None, points: int) -> Shore:
    """Return a Shore that gives no bonus until `set_steps` is called."""
    cells, count = (np.zeros((0, 0, 0), np.uint32), 0) if sights is None else (sights, points)
    precision, row, (reach, pull, share) = np.zeros(count, np.float32), np.zeros(count, np.int32), np.zeros((3, count))
    room = np.zeros(2 * WIDTH), np.zeros((4, WIDTH), np.float32)
    return Shore(cells, _tables()[0], *_probes(), precision, row, reach, pull, share, *room)


def set_steps(shore: Shore, ground: Ground, sizes: np.ndarray, points: np.ndarray) -> None:
    """Note the steps to some points. `sizes` is (2, points): the metres that a heading of 1 foretells, negative
    if the animal wanders, and the variance of the rest along one axis. A step of no size earns nothing."""
    _set_steps(shore, _tables()[1], max(ground.columns_per_metre, ground.rows_per_metre), points, sizes)


def least_move(ground: Ground) -> float:
    """Return the metres that a state must move between fixes for it to turn back."""
    return _LEAST_CELLS / max(ground.columns_per_metre, ground.rows_per_metre)


@kernel
def _set_steps(shore: Shore, reach: np.ndarray, per_metre: float, points: np.ndarray, sizes: np.ndarray) -> None:
    row, precision, cells, pull, share = 0, 0.0, 0.0, 0.0, 0.0
    for k in range(len(points)):
        if k == 0 or sizes[0, k] != sizes[0, k - 1] or sizes[1, k] != sizes[1, k - 1]:
            foretold, rest, pull = max(sizes[0, k], 0.0) ** 2, sizes[1, k], max(-sizes[0, k], 0.0)
            odds, variance = np.log2((rest + 1e-300) / (foretold + 1e-100)), foretold + rest
            row, precision = int(min(max(4 * (odds - _LEAST_ODDS) + 0.5, 0.0), _ROWS - 1.0)), 1 / (variance + 1e-12)
            steps = max(reach[row], _FURTHEST_PROBE if pull else 0.0)
            cells = 1 + (steps * np.sqrt(variance) + _LONGEST_HEADING * pull) * per_metre if variance else 0.0
            share = 1 / (1 + _RETURNING * pull * np.sqrt(precision))
        at = points[k]
        shore.precision[at], shore.row[at], shore.reach[at] = precision, row * _COLUMNS, cells
        shore.pull[at], shore.share[at] = pull, share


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


@cache
def _probes() -> tuple[np.ndarray, np.ndarray]:
    """Return `Shore.probes` and `Shore.by_count`."""
    rings, sets = np.arange(_PROBES), np.arange(_PROBES)[:, None] * 7 % _PROBES  # Neighbouring sets differ much.
    radii = np.sqrt(-2 * np.log1p(-(rings + (sets + 0.5) / _PROBES) / _PROBES))
    passable = (np.arange(_PROBES + 1) + 0.5) / (_PROBES + 0.5)  # The halves offset the bias of a logarithm.
    probes = radii * np.exp(1j * _GOLDEN_ANGLE * (rings + sets * np.sqrt(2)))
    return probes, -np.log(passable.clip(_LEAST_PASSABLE)).astype(np.float32)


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
def take_aim(shore: Shore, k: int, axis: int, position: Lanes, heading: Lanes) -> None:
    """Set `shore.aims` along one axis. The heading is limited, so that nothing is earned beyond the step's reach."""
    most = _LONGEST_HEADING
    heading = where(heading < most, where(heading > -most, heading, -most), most)
    store(shore.aims, axis * WIDTH, position + shore.pull[k] * heading)


@inlined
def shore_bonus(shore: Shore, ground: Ground, k: int, fenced: int) -> Lanes:
    """Return the bonus at step k of the eight `shore.aims`. The first `fenced` may have barrier lines within reach."""
    for lane in range(fenced):
        x, y = to_cells(ground, shore.aims[lane], shore.aims[WIDTH + lane])
        for axis in range(2):
            back, ahead = look_both_ways(ground.lines, k, axis, x, y, min(shore.reach[k], _FAR))
            shore.to_lines[2 * axis, lane], shore.to_lines[2 * axis + 1, lane] = back, ahead
    phase, (column, row) = ground.phases.at[k] if len(shore.sights) > 1 else 0, locate(ground, shore.aims, 0, WIDTH)
    place = convert(row * ground.cells.shape[1] + column, np.int32)
    sight = gather(shore.sights[phase], place)
    across = convert((load(shore.aims, 0) - ground.west) * ground.columns_per_metre - column, np.float32)
    down = convert((ground.north - load(shore.aims, WIDTH)) * ground.rows_per_metre - row, np.float32)
    near_x, far_x = _squares(sight, across, shore.precision[k] / ground.columns_per_metre**2, shore, 0, fenced)
    near_y, far_y = _squares(sight >> 16, down, shore.precision[k] / ground.rows_per_metre**2, shore, 1, fenced)
    earned = _from_wall(shore, k, near_x, near_y) + _from_wall(shore, k, far_x, far_y)
    if shore.pull[k]:
        blurred = _from_blur(shore, ground, k, convert(column, np.float32) + across, convert(row, np.float32) + down)
        passable = convert(gather(ground.cells, place), np.int32) & 255 != BARRIER
        earned = where(passable, blurred + shore.share[k] * (earned - blurred), blurred)
    return convert(earned, np.float64)


@inlined
def _from_blur(shore: Shore, ground: Ground, k: int, column: Lanes, row: Lanes) -> Lanes:
    """Return minus the log of the share of passable ground round the aims, at the scale of the step."""
    (rows, columns), sd, count = ground.cells.shape, 1 / np.sqrt(shore.precision[k]), full(np.int32(0))
    for n in range(_PROBES):
        probe = shore.probes[k % len(shore.probes), n] * sd
        x = convert(column + probe.real * ground.columns_per_metre, np.int32)
        y = convert(row + probe.imag * ground.rows_per_metre, np.int32)
        x, y = where(x > 0, where(x < columns, x, columns - 1), 0), where(y > 0, where(y < rows, y, rows - 1), 0)
        count = where(convert(gather(ground.cells, y * columns + x), np.int32) & 255 != BARRIER, count + 1, count)
    return gather(shore.by_count, count)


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
