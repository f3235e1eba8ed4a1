"""The model of one segment: the walk given its fixes, on its own window of the map."""

import threading
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from movetrail.ellipses import invert
from movetrail.movement.models import MovementModel
from movetrail.movement.states.course import Course
from movetrail.smc.engine import FeynmanKac, Fork, GaussianChain, leading_covariances
from movetrail.study.time_grid import Grid
from movetrail.terrain.forks import find_forks
from movetrail.terrain.ground import BARRIER, Ground, distances_to_passable, ground_at
from movetrail.terrain.overlaid import Overlaid, weigh_overlaid
from movetrail.terrain.potential import NO_QUADRATICS, Terrain, terrain_potential
from movetrail.terrain.routes import Corridor, corridor
from movetrail.terrain.turning_back import Shore, least_move, measure_sights, set_steps, shore
from movetrail.terrain.window import Window
from movetrail.units import HOUR

CROSSING_COST = 10.0
"""What a path loses in log weight by spending the whole of a crossing interval on barriers."""

_OUT_OF_REACH = 6.0  # standard deviations, which one point in 500 million passes


class Blind(NamedTuple):
    """The law of the path with no regard to terrain."""

    chain: GaussianChain
    cov: np.ndarray
    """(T, 2, 2) of each position."""

    @property
    def mean(self) -> np.ndarray:
        return self.chain.means[:, :2]

    def squares(self, offsets: np.ndarray) -> np.ndarray:
        """Return how far each point of a path lies from the mean, in squared standard deviations."""
        return np.einsum("ki,kij,kj->k", offsets[:, :2], invert(self.cov), offsets[:, :2])


@dataclass(frozen=True, eq=False)
class Scene:
    """All that a worker needs to know of a segment. It is small enough to send, and builds the rest when asked."""

    animal: str
    number: int
    model: MovementModel
    grid: Grid
    xy: np.ndarray
    cov: np.ndarray
    to_ground: np.ndarray
    """(fixes, 2, 2) turns x and y near each fix into metres east and north on the ground."""
    window: Window | None = None
    weights: np.ndarray | None = None
    per: int = HOUR
    overlaid: Overlaid = field(default_factory=Overlaid)
    as_mapped: Window | None = None
    """For tallies, the land cover with its own classes in the margins of barriers, if there is a land cover."""
    _built: dict[str, Any] = field(default_factory=dict, init=False, repr=False)
    _lock: threading.Lock = field(default_factory=threading.Lock, init=False, repr=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return Scene, tuple(getattr(self, one.name) for one in fields(self) if one.init)

    def __len__(self) -> int:
        return len(self.grid.time)

    @cached_property
    def knots(self) -> np.ndarray:
        """The points that have a fix. They bound the intervals."""
        return np.unique(self.grid.at)

    @cached_property
    def middles(self) -> np.ndarray:
        """The point in the middle of each interval."""
        return (self.knots[:-1] + self.knots[1:]) // 2

    @property
    def blind(self) -> Blind:
        """Under a model with states, this law is as wide as any run of them gives. It judges routes and conflicts."""
        with self._lock:
            if "blind" not in self._built:
                chain = self.model.chain(self.grid.time, self.grid.at, self.xy, self.cov)
                self._built["blind"] = Blind(chain, leading_covariances(chain, 2))
            return self._built["blind"]

    @property
    def ground(self) -> Ground:
        assert self.window is not None and self.weights is not None
        with self._lock:
            if "ground" not in self._built:
                self._built["ground"] = weigh_overlaid(self.window, self.weights, self.per, self.overlaid)
            return self._built["ground"]

    @property
    def forks(self) -> list[Fork]:
        """The places where a path could take several routes."""
        way = self.corridor()
        with self._lock:
            if "forks" not in self._built:
                self._built["forks"] = find_forks(way)
            return self._built["forks"]

    @property
    def uniform(self) -> bool:
        """Whether all the ground that a path could reach is alike, so that it makes no difference."""
        ground = self.ground
        levels = ground.cells[1:-1, 1:-1] & 255
        if (
            self.overlaid.sheets
            or self.overlaid.lines
            or levels.min(where=levels != BARRIER, initial=255) != levels.max()
        ):
            return False
        if levels.min() != BARRIER or self.model.switches:  # A mixture of states has tails that no distance bounds.
            return bool(levels.min() != BARRIER)
        way = self.corridor()
        columns, rows = np.clip(way.mean.astype(int), 0, np.array(ground.cells.shape[::-1]) - 1).T
        reach = _OUT_OF_REACH * np.sqrt(np.einsum("kii->ki", way.cov).max(axis=1)) + 2
        reach += np.abs(np.diff(way.mean, axis=0, append=way.mean[-1:])).max(axis=1)
        cells = ground.cells[rows, columns]
        return bool(((cells & 255 != BARRIER) & (cells >> 8 > reach)).all())

    @property
    def sights(self) -> np.ndarray | None:
        """How far each cell is from barriers, along the axes, or None if there is no barrier."""
        ground = self.ground
        with self._lock:
            if "sights" not in self._built:
                self._built["sights"] = measure_sights(ground)
            return self._built["sights"]

    def new_shore(self) -> Shore:
        """Return what one chain needs to let the animal turn back at barriers."""
        return shore(self.sights, len(self))

    def turn_back(self, shore: Shore, course: Course, points: np.ndarray) -> None:
        """Note in `shore` how early the animal turns back on the way to some points, in the course's present states."""
        if len(shore.sights):
            set_steps(shore, self.ground, course.step_sizes(points, least_move(self.ground), self._usual_error), points)

    @cached_property
    def _usual_error(self) -> float:
        return float(np.sqrt(np.median(np.einsum("nii->n", self.cov)) / 2))

    def on(
        self, window: Window, weights: np.ndarray, per: int, overlaid: Overlaid, as_mapped: Window | None = None
    ) -> "Scene":
        """Return the same walk on a map."""
        scene = replace(self, window=window, weights=weights, per=per, overlaid=overlaid, as_mapped=as_mapped)
        scene._built["blind"] = self.blind
        return scene

    def with_errors(self, cov: np.ndarray) -> "Scene":
        """Return the scene with other error covariances, on the same map."""
        scene = replace(self, cov=cov)
        scene._built["ground"] = self.ground
        return scene

    def with_chain(self, chain: GaussianChain) -> "Scene":
        """Return the scene with another terrain-blind law, such as that given some states."""
        scene = replace(self)
        scene._built.update(blind=Blind(chain, leading_covariances(chain, 2)), ground=self.ground)
        return scene

    def course(self, rng: np.random.Generator, *stand_ins: np.ndarray) -> Course:
        """Return states for a sampler to move, given the fixes, or places and errors that stand in for theirs."""
        xy, cov = stand_ins or (self.xy, self.cov)
        return self.model.course(self.grid.time, self.grid.at, xy, cov, rng)

    def depths(self, xy: np.ndarray, cov: np.ndarray, enough: float) -> np.ndarray:
        """Return how many standard deviations a place for each fix lies from the ground that is passable at its time.

        Values under `enough` are only bounds.
        """
        at, phases, precision = self.grid.at, self.ground.phases.at, invert(cov)
        phase, depth = phases[np.minimum(at, len(phases) - 1)], np.empty(len(at))
        for one in np.unique(phase):
            own = np.flatnonzero(phase == one)
            depth[own] = distances_to_passable(ground_at(self.ground, at[own[0]]), xy[own], precision[own], enough)
        return depth

    def flip(self, first: int, last: int) -> np.ndarray:
        """Return the matrix that flips a path across the line between two points of the blind mean."""
        dx, dy = self.blind.mean[last] - self.blind.mean[first]
        turn = 2 * np.arctan2(dy, dx)
        return np.kron(np.eye(2), [[np.cos(turn), np.sin(turn)], [np.sin(turn), -np.cos(turn)]])

    def per_step(self, values: np.ndarray, alone: Any) -> np.ndarray:
        """Spread a value for each interval over the points that its steps lead to. The first point joins the second."""
        spread = np.repeat(values, np.diff(self.knots))
        return np.concatenate([spread[:1] if len(spread) else [alone], spread])

    def per_interval(self, marked: np.ndarray) -> np.ndarray:
        """Tell which intervals have a step that leads to a marked point, or start the segment at one."""
        found = np.diff(np.cumsum(marked)[self.knots]) > 0
        found[:1] |= marked[0]
        return found

    def posterior(
        self,
        crossings: np.ndarray,
        *,
        penalty: float = np.inf,
        turning: Shore | None = None,
        quadratics: np.ndarray = NO_QUADRATICS,
    ) -> FeynmanKac:
        """Return the model to sample. A finite `penalty` makes all barriers soft, and the dearer the deeper.

        `turning` and `quadratics` add to the potential, as in `Terrain`.
        """
        time = self.grid.time
        lengths = self.per_step(np.diff(time[self.knots]), 1)
        part = np.diff(time, prepend=time[0]) / lengths
        cost = np.where(self.per_step(crossings, False), CROSSING_COST * part, penalty)
        terrain = Terrain(
            self.ground,
            np.diff(time, append=time[-1]) / self.per,
            cost,
            float(penalty < np.inf),
            turning or shore(None, 0),
            quadratics,
        )
        return FeynmanKac(self.blind.chain, terrain_potential, terrain)

    def corridor(self) -> Corridor:
        hours = np.diff(self.grid.time[self.knots]) / HOUR
        stride = np.sqrt(self.model.spread(hours, fastest=True))
        return corridor(self.ground, self.blind.mean, self.blind.cov, self.knots, stride)


def runs(marked: np.ndarray, margin: int) -> list[tuple[int, int]]:
    """Return the first and last fix of each run of marked intervals, widened by `margin` intervals."""
    where = np.flatnonzero(marked)
    if not len(where):
        return []
    apart = np.flatnonzero(np.diff(where) > 2 * margin + 1)
    firsts, lasts = where[np.r_[0, apart + 1]] - margin, where[np.r_[apart, -1]] + 1 + margin
    return list(zip(np.maximum(firsts, 0).tolist(), np.minimum(lasts, len(marked)).tolist(), strict=True))
