"""The states of one segment as a sampler holds them, and all that it can do with them."""

import math
from functools import cached_property

import numpy as np

from movetrail.movement.ctcrw import DIFFUSE
from movetrail.movement.states.block_laws import fill_laws
from movetrail.movement.states.bridges import fill_between, redraw_blocks
from movetrail.movement.states.moves import Setting
from movetrail.movement.states.parameters import CODES, Parameters
from movetrail.movement.states.sweeps import FIXED_ERRORS, HIDDEN, longest_bout, sweep, sweep_blocks, wide_groups
from movetrail.movement.states.timeline import CELLS_PER_INTERVAL, Timeline, between, blocks_between, whole
from movetrail.movement.states.walks import BETA, PACE, REACH, spread
from movetrail.smc.compiling import kernel
from movetrail.smc.engine import GaussianChain, Laws, condition_in_place, from_roots, new_stream, spans
from movetrail.units import HOUR

_MOST_RETURNS = 3.0


class Course:
    """A path is a (points, 4) array of x, y and the heading, on the grid of times that the course was made for."""

    def __init__(
        self,
        parameters: Parameters,
        line: Timeline,
        grid: np.ndarray,
        states: np.ndarray,
        rng: np.random.Generator,
        heading_unit: float = 1.0,
    ) -> None:
        """`heading_unit` is the value that a heading of 1 has in the paths that are given to `travelled`."""
        self._heading_unit = heading_unit
        self._parameters, self._line, self._rng, self._stream = parameters, line, rng, new_stream(rng)
        self._points = np.searchsorted(line.time, grid)
        self._added, self.states = np.zeros(len(line.at)), states
        self._leaving = line.cell[np.minimum(self._points + 1, len(line.time) - 1)]
        self.knots = np.searchsorted(self._points, np.unique(line.at))
        """The points that have a fix."""
        self._draw = -1
        self.use_parameters(0.0)

    def use_parameters(self, place: float) -> None:
        """Take the draw of the parameters that lies at this share of the way through them."""
        draw = int(place % 1 * len(self._parameters.walks))
        if draw != self._draw:
            self._draw, self._now = draw, self._parameters.setting(draw, self._line, self.states, self._added)
            self._wide = wide_groups(self._now)

    def steady_rest(self) -> None:
        """Prepare for a chain that keeps its path when the parameters change.

        A path drawn for a loose rest is impossible under a rigid one, and the states would explain it by travel.
        """
        self._parameters, self._draw = self._parameters.with_steady_rest(), -1

    def hide(self, fixes: np.ndarray) -> None:
        """From now on, sweep and draw blind as if these fixes, and no others, had not been taken."""
        self._added[:] = 0.0
        self._added[fixes] = HIDDEN

    def sweep_blind(self) -> np.ndarray:
        """Redraw the states with no regard to terrain. Return the log density of each hidden fix given them."""
        return sweep(self._line, self._now, FIXED_ERRORS, self._stream)

    def draw_blind(self) -> np.ndarray:
        """Return an exact path given the states, with no regard to terrain."""
        nodes = np.empty((len(self._line.time), 2), complex)
        redraw_blocks(self._line, self._now, whole(self._line), nodes, self._rng)
        return nodes.view(float).take(self._points, axis=0)

    def longest_bout(self) -> float:
        """Return the mean cells in a bout of the state that lasts longest."""
        return longest_bout(self._now)

    def cells_passed(self) -> np.ndarray:
        """Return how many cells lie before each point, with fractions."""
        time, firsts = self._line.time, self._line.cell[1:].searchsorted(np.arange(len(self.states) + 1))
        return np.interp(time[self._points] - time[0], time[firsts] - time[0], np.arange(len(firsts)))

    def propose(self, path: np.ndarray, ends: np.ndarray, rounds: int) -> None:
        """Sweep the states in some blocks for so many `rounds`, blind to terrain and to the path between their ends.

        `ends` is the (blocks, 2) first and last point of each. The move is reversible under the terrain-blind law.
        The blocks that the terrain then refuses must be taken back.
        """
        self._before, nodes = self.states.copy(), self._points[ends]
        self._nodes.view(float)[nodes] = path[ends]
        if self._parameters.state_count > 1:
            blocks = blocks_between(self._line, nodes)
            sweep_blocks(self._line, self._now, blocks, [1, *self._wide] * rounds + [1], self._nodes, self._stream)

    def fill_laws(self, path: np.ndarray, ends: np.ndarray, laws: Laws) -> None:
        """Write out the terrain-blind law of the path in some blocks, given the states."""
        fill_laws(self._line, self._now, self._points, ends, self._last_fixes[ends[:, 1]], path, laws)

    @cached_property
    def _last_fixes(self) -> np.ndarray:
        """The last fix that is heeded by a block that ends at each point."""
        return np.append(self._line.at.searchsorted(self._points[:-1]), len(self._line.at)) - 1

    def take_back(self, ends: np.ndarray) -> None:
        """Give some blocks of the last proposal their old states."""
        bounds = self._leaving[ends] + (ends == len(self._points) - 1)
        cells = spans(bounds[:, 0], bounds[:, 1])
        self.states[cells] = self._before[cells]

    @cached_property
    def _nodes(self) -> np.ndarray:
        """Room for a proposal."""
        return np.zeros((len(self._line.time), 2), complex)

    def hurry(self, intervals: np.ndarray) -> None:
        """Put the marked intervals between fixes in the fastest state."""
        self.states[np.repeat(intervals, np.diff(self._interval_cells()))] = self._parameters.state_count - 1

    def chain(self) -> GaussianChain:
        """Return the terrain-blind law of the path, given the states."""
        return gaussian_chain(self._line, self._now, self._points)

    def step_sizes(self, points: np.ndarray, least: float = 0.0, error: float = np.inf) -> np.ndarray:
        """Return (2, points) for the step to some points: the metres that a heading of 1 foretells, and the variance
        of the rest along one axis. The first is negative if the animal wanders.

        Both are 0 in states that move it less than `least` metres in a usual interval. If fixes with an `error` of so
        many metres follow the excursions of a wanderer, its step counts as one in which nothing is foretold.
        """
        out, slowest = np.empty((2, len(points))), self._moves[self._draw].searchsorted(least)
        followed = self._followed_within > error
        _step_sizes(self._line, self._now, self._points, points, slowest, followed, out)
        return out

    @cached_property
    def _followed_within(self) -> np.ndarray:
        """For each state, the error within which fixes show its wandering: 0 if it returns too often between them."""
        walks = np.median(self._parameters.walks, axis=0)
        return np.where(walks[:, BETA] * self._interval < _MOST_RETURNS, walks[:, REACH] / 2, 0.0)

    @property
    def _interval(self) -> float:
        """The usual hours between fixes."""
        return CELLS_PER_INTERVAL * int(self._parameters.cell) / HOUR

    @cached_property
    def _moves(self) -> np.ndarray:
        """(draws, states) the standard deviation of the move in a usual interval."""
        return np.sqrt(spread(self._parameters.walks, self._interval))

    def codes(self) -> np.ndarray:
        """Return the state in which the animal leaves each point, as its place among the names of the states."""
        return np.array(CODES[self._parameters.state_count], np.int8)[self.states[self._leaving]]

    def activity(self) -> np.ndarray:
        """Return how active the animal is in each interval between fixes, from 0 in the slowest state to 1.

        A middle state lies between as the root of its speed does, so swapping two that move alike counts for little.
        """
        bounds = self._interval_cells()
        totals = np.diff(np.concatenate([[0], np.cumsum(self._activities[self.states])])[bounds])
        return totals / np.diff(bounds)

    @cached_property
    def _activities(self) -> np.ndarray:
        moves = np.sqrt(np.median(self._moves, axis=0))
        return (moves - moves[0]) / max(np.ptp(moves), 1e-9)

    def travelled(self, path: np.ndarray, to_ground: np.ndarray) -> np.ndarray:
        """Return the metres covered in the step that leaves each point, by the trapezoid rule on the speed.

        `to_ground` is (fixes, 2, 2), and turns x and y near each fix into metres on the ground.
        """
        nodes = self._at_nodes(path)
        nodes.view(float)[:, 2:] /= self._heading_unit
        fill_between(self._line, self._now, self._points, nodes, self._rng)
        pace, speed = self._parameters.walks[self._draw, :, PACE].copy(), self._parameters.speeds[self._draw]
        out = np.zeros(len(path), np.float32)
        _lengths(self._line, self.states, pace, speed, to_ground, self._points, nodes, out)
        return out

    def _interval_cells(self) -> np.ndarray:
        """Return the first cell of each interval, and the end of the last."""
        return np.append(self._leaving[self.knots[:-1]], len(self.states))

    def _at_nodes(self, path: np.ndarray) -> np.ndarray:
        nodes = np.zeros((len(self._line.time), 2), complex)
        nodes[self._points] = np.ascontiguousarray(path).view(complex)
        return nodes


def gaussian_chain(line: Timeline, now: Setting, points: np.ndarray) -> GaussianChain:
    """Return the law of x, y and the heading at the nodes `points`, given the states and the fixes."""
    transitions, roots = np.zeros((2, len(points), 4, 4))
    _fill_chain(line, now, points, transitions, roots)
    roots[0] = np.diag(np.sqrt([DIFFUSE, DIFFUSE, 1.0, 1.0]))
    xy, means = line.xy.view(float).reshape(-1, 2), np.zeros((len(points), 4))
    means[:, :2] = xy[0]
    chain = from_roots((line.time[points] - line.time[0]) / HOUR, means, transitions, roots)
    condition_in_place(chain, np.searchsorted(points, line.at), xy, np.eye(2, 4), line.cov.reshape(-1, 2, 2))
    return chain


@kernel
def _fill_chain(line: Timeline, now: Setting, points: np.ndarray, transitions: np.ndarray, roots: np.ndarray) -> None:
    for k in range(1, len(points)):
        a, b, q_xx, q_xu, q_uu = between(line, now.steps, now.states, points[k - 1], points[k])
        root = np.sqrt(q_xx)
        for axis in range(2):
            heading = axis + 2
            transitions[k, axis, axis], transitions[k, axis, heading], transitions[k, heading, heading] = 1.0, b, a
            roots[k, axis, axis], roots[k, heading, axis] = root, q_xu / root
            roots[k, heading, heading] = np.sqrt(max(q_uu - q_xu * q_xu / q_xx, 1e-12 * q_uu))


@kernel
def _step_sizes(
    line: Timeline,
    now: Setting,
    nodes: np.ndarray,
    points: np.ndarray,
    slowest: int,
    followed: np.ndarray,
    out: np.ndarray,
) -> None:
    for n in range(len(points)):
        first, last, fastest = nodes[max(points[n] - 1, 0)], nodes[points[n]], 0
        for node in range(first + 1, last + 1):
            fastest = max(fastest, now.states[line.cell[node]])
        _, b, q_xx, q_xu, _ = between(line, now.steps, now.states, first, last)
        if q_xu <= 0.0 and followed[fastest]:
            b, q_xx = 0.0, b * b + q_xx
        out[0, n], out[1, n] = (math.copysign(b, q_xu), q_xx) if fastest >= slowest else (0.0, 0.0)


@kernel
def _lengths(
    line: Timeline,
    states: np.ndarray,
    pace: np.ndarray,
    speed: np.ndarray,
    to_ground: np.ndarray,
    points: np.ndarray,
    nodes: np.ndarray,
    out: np.ndarray,
) -> None:
    fix, point, before = 0, 0, 0.0
    for node in range(len(nodes)):
        while line.at[fix] < node:
            fix += 1
        u = nodes[node, 1]
        east = to_ground[fix, 0, 0] * u.real + to_ground[fix, 0, 1] * u.imag
        north = to_ground[fix, 1, 0] * u.real + to_ground[fix, 1, 1] * u.imag
        now, state = np.sqrt(east * east + north * north), states[line.cell[node]]
        rate = pace[state] * (before + now) / 2 if pace[state] > 0.0 else speed[state]
        out[point] += rate * line.hours[line.length[node]]
        point, before = point + (node > 0 and node == points[min(point + 1, len(points) - 1)]), now
