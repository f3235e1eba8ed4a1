"""The interface between movement and the rest of the package, and the two models behind it.

Nothing outside this package knows what the parameters of a model are. To add a model, give it these methods.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Protocol, Self

import numpy as np

from movetrail.movement.ctcrw import CTCRW, conditioned_chain, displacement_variance
from movetrail.movement.states.course import Course, gaussian_chain
from movetrail.movement.states.parameters import Parameters
from movetrail.movement.states.switching import WAVES
from movetrail.movement.states.timeline import CELLS_PER_INTERVAL, cell_edges, timeline
from movetrail.movement.states.walks import BETA, spread
from movetrail.smc.engine import GaussianChain
from movetrail.times import subdivide
from movetrail.units import HOUR

_HIGH = 0.9  # the quantile of the draws that stands for the fastest state
_VARIANCE_OF_X = 2  # its place in a step
_WIDEST_TURNS = 4.0  # At one pace, a walk strays most between two fixes if it forgets its heading about this often.


class MovementModel(Protocol):
    """How one animal moves. `time` is a grid in nanoseconds, and the fixes `xy` with errors `cov` are at `at` on it."""

    switches: ClassVar[bool]
    """Whether states and parameters are drawn with the path. If not, `chain` is the law of the path itself."""

    def spread(self, hours: Any, *, fastest: bool = False) -> np.ndarray:
        """Return the variance along one axis of the distance moved in that time, on average or at the most."""

    def chain(self, time: np.ndarray, at: np.ndarray, xy: np.ndarray, cov: np.ndarray) -> GaussianChain:
        """Return a terrain-blind law of x, y and two more components, wide enough to hold every plausible path."""

    def course(self, time: np.ndarray, at: np.ndarray, xy: np.ndarray, cov: np.ndarray, rng: Any) -> Course:
        """Return states for a sampler to start from and move."""

    def during(self, start: int, end: int) -> Self:
        """Return the model with only what is needed between two times."""


@dataclass(frozen=True)
class OneSpeed:
    """The paper's model. Its last two components are the velocity."""

    walk: CTCRW
    switches: ClassVar[bool] = False

    def spread(self, hours: Any, *, fastest: bool = False) -> np.ndarray:
        return displacement_variance(self.walk, hours)

    def chain(self, time: np.ndarray, at: np.ndarray, xy: np.ndarray, cov: np.ndarray) -> GaussianChain:
        return conditioned_chain(self.walk, np.diff(time) / HOUR, at, xy, cov)

    def course(self, time: np.ndarray, at: np.ndarray, xy: np.ndarray, cov: np.ndarray, rng: Any) -> Course:
        """The course has one state, and only serves to measure paths. Its nodes are a few to every interval."""
        knots, pace = np.unique(at), self.walk.sigma / math.sqrt(2 * self.walk.beta)
        edges = subdivide(time, np.repeat(-(-CELLS_PER_INTERVAL // np.diff(knots)), np.diff(knots)))
        walks, ones = np.array([[[self.walk.beta, pace, 0.0, 0.0]]]), np.ones((1, 1))
        parameters = Parameters(
            walks, np.zeros((1, 1, 1)), np.zeros((1, 1, WAVES)), ones, ones, ones > 0, np.array(HOUR)
        )
        line = timeline(np.unique(edges), HOUR, time, time[at], xy, cov)
        return Course(parameters, line, time, np.zeros(len(line.slot), np.int8), rng, heading_unit=pace)

    def during(self, start: int, end: int) -> Self:
        return self


def only_walk(model: MovementModel) -> CTCRW:
    """Return the walk of a model that does not switch."""
    assert isinstance(model, OneSpeed)
    return model.walk


@dataclass(frozen=True, eq=False)
class Switching:
    """The default model. Its last two components are the heading."""

    parameters: Parameters
    changes: np.ndarray
    states: np.ndarray
    """One terrain-blind draw of the states, each from its time in `changes` on, for samplers to start from."""
    switches: ClassVar[bool] = True

    def spread(self, hours: Any, *, fastest: bool = False) -> np.ndarray:
        walks, hours = self.parameters.walks[self._wide_draw()], np.asarray(hours)
        if fastest:
            return spread(walks[-1], hours)
        return spread(walks, hours[..., None]) @ self.parameters.shares.mean(axis=0)

    def chain(self, time: np.ndarray, at: np.ndarray, xy: np.ndarray, cov: np.ndarray) -> GaussianChain:
        """This is the fastest state, with a drift that lets it stray as far as any run of states could."""
        line = timeline(np.unique(time[[0, -1]]), int(self.parameters.cell), time, time[at], xy, cov)
        # The drift differs between intervals, so each piece gets its own row in the table of steps.
        line = line._replace(length=np.arange(len(time), dtype=np.int32), hours=line.hours[line.length])
        draw, knots, fastest = self._wide_draw(), np.unique(at), np.full(1, self.parameters.state_count - 1, np.int8)
        now = self.parameters.setting(draw, line, fastest, np.zeros(len(at)))
        if self.parameters.state_count > 1:
            drift = _missing_drift(self.parameters.walks[draw], np.diff(time[knots]) / HOUR)
            now.steps[-1, 1:, _VARIANCE_OF_X] += np.repeat(drift, np.diff(knots)) * line.hours[1:]
        return gaussian_chain(line, now, np.arange(len(time)))

    def course(self, time: np.ndarray, at: np.ndarray, xy: np.ndarray, cov: np.ndarray, rng: Any) -> Course:
        edges = cell_edges(time[at], int(self.parameters.cell))
        line = timeline(edges, int(self.parameters.cell), time, time[at], xy, cov)
        middles = edges[:-1] + np.diff(edges) // 2 if len(edges) > 1 else edges
        return Course(self.parameters, line, time, self.states[self._holding(middles)], rng)

    def during(self, start: int, end: int) -> Self:
        first, last = self._holding(np.array([start, end]))
        return replace(self, changes=self.changes[first : last + 1], states=self.states[first : last + 1])

    def _holding(self, times: np.ndarray) -> np.ndarray:
        return np.maximum(np.searchsorted(self.changes, times, side="right") - 1, 0)

    def _wide_draw(self) -> int:
        widths = spread(self.parameters.walks[:, -1], 2 * int(self.parameters.cell) / HOUR)
        return int(np.argsort(widths)[int(_HIGH * (len(widths) - 1))])


def _missing_drift(walks: np.ndarray, hours: np.ndarray) -> np.ndarray:
    """Return the square metres an hour by which the fastest walk falls short of the widest, in intervals so long.

    Travel in a straight line strays less between its fixes than slow feeding does. It also strays less than travel
    that is broken by another state, in which the heading may be lost.
    """
    broken = np.tile(walks[-1], (len(hours), 1))
    broken[:, BETA] = np.maximum(broken[:, BETA], _WIDEST_TURNS / hours)
    each = _midway(walks, hours[:, None])
    return 4 * (np.maximum(each.max(axis=1), _midway(broken, hours)) - each[:, -1]) / hours


def _midway(walks: np.ndarray, hours: np.ndarray) -> np.ndarray:
    """Return the variance along one axis of how far a walk strays from the middle of a straight step."""
    return spread(walks, hours / 2) - spread(walks, hours) / 4
