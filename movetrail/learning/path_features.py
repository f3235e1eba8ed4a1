"""Adding up the features of the pieces of path round held-out fixes, and testing them for barriers."""

from typing import NamedTuple

import numpy as np

from movetrail.learning.unknowns import KNOWN, Term, Unknowns
from movetrail.movement.states.course import Course
from movetrail.sampling.scene import Scene
from movetrail.smc.compiling import inlined, kernel
from movetrail.smc.lanes import full, store
from movetrail.terrain.ground import BARRIER, Ground, cell_at, in_phase, to_cells, touches
from movetrail.terrain.lines import any_within, has_barrier, meetings, weigh_step
from movetrail.terrain.overlaid import IDLE
from movetrail.terrain.turning_back import Shore, shore, shore_bonus, take_aim
from movetrail.units import HOUR

WITH, WITHOUT = 0, 1


class HeldOutPaths(NamedTuple):
    """Where the paths went. A fix has a row for each feature that any of its paths has."""

    first: np.ndarray
    """(n + 1,) the first row of each fix."""
    features: np.ndarray
    """(rows,) as `Unknowns` numbers them."""
    amounts: np.ndarray
    """(rows, 2, draws) float32, WITH and WITHOUT the fix."""
    passable: np.ndarray
    """(n, 2, draws) whether the path keeps off barriers."""


class _Layout(NamedTuple):
    """What the kernels need. They keep features in slots: the known weights, the lines, then all that has an area."""

    ground: Ground
    hours: np.ndarray
    """(T,) of the step that leaves each point."""
    weights_per_hour: float
    places: np.ndarray
    """(layers, rows, columns) the slot of each cell. A fraction shares its time with the next slot."""
    layer_at: np.ndarray
    """(T, terms with an area) the layer that applies at each point, or IDLE."""
    line_sets: np.ndarray
    """The set of each term of lines."""
    scale: np.ndarray
    """(T, terms of lines) what a crossing on the step to each point counts for."""
    firm: np.ndarray
    bounds: np.ndarray
    shore: Shore


class FeatureSums:
    """Is given the paths of a batch a few at a time. `firm` and `bounds` are those of a Holdout."""

    def __init__(self, scene: Scene, unknowns: Unknowns, firm: np.ndarray, bounds: np.ndarray, draws: int) -> None:
        lines, sets = [one for one in unknowns.terms if one.kind == "lines"], scene.overlaid.lines
        own = [[one.name for one in sets].index(term.name) for term in lines]
        scale = np.array([sets[number].scale for number in own]).reshape(len(own), len(scene)).T.copy()
        self._features = [KNOWN, *(one.features.start for one in lines)]
        places, layer_at = [np.zeros((0, *scene.ground.cells.shape), np.float32)], [np.zeros((len(scene), 0), np.int64)]
        for term in unknowns.terms:
            if term.kind != "lines":
                slots, slice_at, features = _slots(scene, term)
                layer_at.append(np.where(slice_at == IDLE, IDLE, slice_at + sum(map(len, places)))[:, None])
                places.append(slots.astype(np.float32) + len(self._features))
                self._features += (term.features.start + features).tolist()
        hours = np.diff(scene.grid.time, append=scene.grid.time[-1]) / HOUR
        areas = np.concatenate(places), np.hstack(layer_at)
        # Without the bonus for turning back, the classes along a shore would be given the weight that it stands for.
        turning = scene.new_shore() if scene.model.switches else shore(None, 0)
        self._scene = scene
        self._layout = _Layout(
            scene.ground, hours, HOUR / scene.per, *areas, np.array(own, np.int64), scale, firm, bounds, turning
        )
        self._amounts = np.zeros((len(bounds), 2, draws, len(self._features)), np.float32)
        self._passable = np.empty((len(bounds), 2, draws), bool)
        self._running = np.zeros((len(scene), len(self._features) + 2))

    @property
    def turns_back(self) -> bool:
        """Whether there are barriers at which the animal turns back."""
        return bool(len(self._layout.shore.sights))

    def move_as(self, course: Course) -> None:
        """Take the next paths to be in the course's present states, which decide how early the animal turns back."""
        self._scene.turn_back(self._layout.shore, course, np.arange(len(self._scene)))

    def follow(self, side: int, which: np.ndarray, first: int, paths: np.ndarray) -> None:
        """Take whole paths as they are, for the fixes `which`."""
        _follow(self._layout, paths, self._running, side, which, first, self._amounts, self._passable)

    def follow_pulled(self, first: int, paths: np.ndarray, pull: np.ndarray, shifts: np.ndarray) -> None:
        """Take paths WITH every fix, and pull each piece aside so that it is one WITHOUT its own."""
        _follow_pulled(self._layout, paths, pull, shifts, first, self._running[0], self._amounts, self._passable)

    def result(self) -> HeldOutPaths:
        fix, slot = np.nonzero(np.einsum("nsdc->nc", self._amounts))
        rows, first = np.ascontiguousarray(self._amounts[fix, :, :, slot]), np.arange(len(self._amounts) + 1)
        return HeldOutPaths(np.searchsorted(fix, first), np.array(self._features)[slot], rows, self._passable)


def _slots(scene: Scene, term: Term) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return a term's (slices, rows, columns) slots, the slice at each point, and its feature in each slot."""
    if term.kind == "classes":
        assert scene.window is not None
        met = np.bincount(scene.window.classes.ravel()) > 0
        slots = (np.cumsum(met) - 1).astype(np.float32)[scene.window.classes]
        return slots[None], np.zeros(len(scene), np.int64), np.flatnonzero(met)
    sheet = next(one for one in scene.overlaid.sheets if one.name == term.name)
    count = len(sheet.knots)
    slots = np.where(np.isnan(sheet.values), count, np.interp(sheet.values, sheet.knots, np.arange(count)))
    return slots, sheet.slice_at, np.arange(count + 1)


@kernel
def _follow(
    layout: _Layout,
    paths: np.ndarray,
    running: np.ndarray,
    side: int,
    which: np.ndarray,
    first: int,
    amounts: np.ndarray,
    passable: np.ndarray,
) -> None:
    """Pieces overlap, so each path is walked only once.

    `running` gets sums over the steps before each point: the slots, the steps that meet a barrier, and the firm ones.
    """
    slots, bounds = amounts.shape[3], layout.bounds
    for slot in range(slots + 2):
        running[0, slot] = 0.0
    for path in range(len(paths)):
        here = _place(layout.ground, paths[path, 0, 0], paths[path, 0, 1])
        for k in range(1, len(running)):
            there, sums = _place(layout.ground, paths[path, k, 0], paths[path, k, 1]), running[k]
            for slot in range(slots + 2):
                sums[slot] = running[k - 1, slot]
            heading = complex(paths[path, k, 2], paths[path, k, 3]) if paths.shape[2] > 2 else 0j
            blocked = _take_step(layout, k, here, there, heading, sums)
            sums[slots] += blocked
            sums[slots + 1] += blocked and layout.firm[k]
            here = there
        for n in which:
            start, before, after, end = bounds[n, 0], bounds[n, 1], bounds[n, 3], bounds[n, 4]
            for slot in range(slots):
                amounts[n, side, first + path, slot] = running[end, slot] - running[start, slot]
            passable[n, side, first + path] = (
                running[after, slots] == running[before, slots] and running[end, slots + 1] == running[start, slots + 1]
            )


@kernel
def _follow_pulled(
    layout: _Layout,
    paths: np.ndarray,
    pull: np.ndarray,
    shifts: np.ndarray,
    first: int,
    sums: np.ndarray,
    amounts: np.ndarray,
    passable: np.ndarray,
) -> None:
    """Do the same for the pieces as they are pulled aside by `shifts`."""
    bounds = layout.bounds
    for path in range(len(paths)):
        draw, row_of_pull = first + path, 0
        for n in range(len(bounds)):
            start, before, after, end = bounds[n, 0], bounds[n, 1], bounds[n, 3], bounds[n, 4]
            dx, dy, clear, here = shifts[n, draw, 0], shifts[n, draw, 1], True, (0.0, 0.0)
            for slot in range(len(sums)):
                sums[slot] = 0.0
            for k in range(start, end + 1):
                at, p = np.uint64(k), np.uint64(row_of_pull + k - start)
                x = paths[path, at, 0] + pull[p, 0] * dx + pull[p, 1] * dy
                y = paths[path, at, 1] + pull[p, 2] * dx + pull[p, 3] * dy
                there = _place(layout.ground, x, y)
                if k > start and _take_step(layout, k, here, there, 0j, sums):
                    clear = clear and not (layout.firm[k] or before < k <= after)
                here = there
            for slot in range(amounts.shape[3]):
                amounts[n, WITHOUT, draw, slot] = sums[slot]
            passable[n, WITHOUT, draw] = clear
            row_of_pull += end - start + 1


@inlined
def _place(ground: Ground, x: float, y: float) -> tuple[float, float]:
    """Return a column and row. The rim of the window is no real barrier, so a path that gets there slides along it."""
    (rows, columns), (column, row) = ground.cells.shape, to_cells(ground, x, y)
    return min(max(column, 1.5), columns - 1.5), min(max(row, 1.5), rows - 1.5)


@inlined
def _take_step(
    layout: _Layout, k: int, here: tuple[float, float], there: tuple[float, float], heading: complex, sums: np.ndarray
) -> bool:
    """Add the features of the step to point k, and tell whether it meets a barrier."""
    left, hours = in_phase(layout.ground, k - 1), layout.hours[np.uint64(k - 1)]
    sums[0] += left.log_weight[np.uint64(cell_at(left.cells, here[0], here[1]) & 255)] * hours * layout.weights_per_hour
    for term in range(layout.layer_at.shape[1]):
        layer = layout.layer_at[np.uint64(k - 1), term]
        if layer != IDLE:
            place = layout.places[np.uint64(layer), np.uint64(np.int64(here[1])), np.uint64(np.int64(here[0]))]
            slot = np.int64(place)
            sums[np.uint64(slot)] += hours * (1 + slot - place)
            sums[np.uint64(slot + 1)] += hours * (place - slot)

    lines = layout.ground.lines
    known = weigh_step(lines, k, *here, *there) if len(lines.edges) else 0.0
    sums[0] += known if known > -np.inf else 0.0
    for term in range(len(layout.line_sets)):
        sums[1 + term] += layout.scale[k, term] * meetings(lines, layout.line_sets[term], lines.width[k], *here, *there)

    cells = in_phase(layout.ground, k).cells
    cell = cell_at(cells, there[0], there[1])
    if known == -np.inf or cell & 255 == BARRIER:
        return True
    if len(layout.shore.reach):
        sums[0] += _turning_bonus(layout, k, *there, heading, cell >> 8)
    return max(abs(there[0] - here[0]), abs(there[1] - here[1])) >= (cell >> 8) - 1 and touches(cells, *here, *there)


@inlined
def _turning_bonus(layout: _Layout, k: int, column: float, row: float, heading: complex, room: int) -> float:
    """Return what the sampler gives a passable point k, which is `room` cells from a barrier, for turning back."""
    ground, aims, far = in_phase(layout.ground, k), layout.shore.aims, layout.shore.reach[k]
    fenced = has_barrier(ground.lines, k) and any_within(ground.lines, column - far, row - far, column + far, row + far)
    if room > far and not fenced:
        return 0.0
    take_aim(layout.shore, k, 0, full(ground.west + column / ground.columns_per_metre), full(heading.real))
    take_aim(layout.shore, k, 1, full(ground.north - row / ground.rows_per_metre), full(heading.imag))
    store(aims, 0, shore_bonus(layout.shore, ground, k, np.int64(fenced)))
    return aims[0]
