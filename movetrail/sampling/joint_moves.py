"""The moves on states and path together, on a map.

A block move proposes new states and a new path for each block with no regard to terrain, and accepts them by the ratio
of the potentials, so that the states feel the terrain. Long blocks change most, where the terrain lets them through.
Burn-in therefore learns how hard each step is, and blocks are cut to hold a like amount of hardness: days of open sea,
or minutes among rocks. Now and then the engine sweeps the path given the states, and jumps between routes.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from movetrail.movement.states.course import Course
from movetrail.sampling.chains import Chain, Position
from movetrail.sampling.effort import affordable_forks
from movetrail.sampling.scene import Scene
from movetrail.sampling.survey import Survey
from movetrail.smc.engine import Blocks, StretchedChain, log_potentials, with_chain
from movetrail.terrain.turning_back import set_steps


class _Cut(NamedTuple):
    hardness: float
    """Of each block."""
    at_fixes: bool
    """Whether blocks end at fixes, where a path gives least of its states away."""


_CUTS = (_Cut(1.0, True), _Cut(2.5, True), _Cut(0.4, False))  # They take turns.
_SKIPPED = 0.15  # of the cuts. The state after a cut cannot change, so no point may be cut every time.
_PASSING = 0.5  # the chance that a block of hardness 1 is accepted
_LONGEST, _FIRST, _SHORTEST = 300.0, 16.0, 2.0  # cells in such a block
_LEARNING_RATE, _MOVES_TO_SETTLE = 1.5, 10

_ENGINE_EVERY = 4  # sweeps of the chain. It then makes as many of its own, since their tables are dear.
_ENGINE_STEPS = 4000  # A short path is swept for at least so many steps, which cost no more than setting it up.
_LONG = 50.0  # cells
_STILLEST = 0.02  # what a step at rest counts for in the engine's blocks


class JointSampler:
    """One chain. Its states are those of its `course`."""

    def __init__(
        self,
        scene: Scene,
        survey: Survey,
        chain: Chain,
        course: Course,
        start: Position,
        rng: np.random.Generator,
        tick: Callable[[float], None],
    ) -> None:
        self._scene, self._survey, self._chain, self._course = scene, survey, chain, course
        self._rng, self._tick, self._shore = rng, tick, scene.new_shore()
        self._model = scene.posterior(survey.crossings, turning=self._shore)
        self._forks = affordable_forks(scene.forks, len(scene))
        self._moves = scene.per_step(chain.extra.moves, 1)
        self._stretch_ends = [
            np.r_[0, np.flatnonzero(np.diff(self._moves > repeat)), len(scene) - 1]
            for repeat in range(self._moves.max())
        ]
        self._cells = np.diff(course.cells_passed(), prepend=0.0)

        self.path, course.states[:] = start.path.copy(), start.states
        self._logs: np.ndarray | None = None
        learnt = len(start.hardness) > 0
        self._hardness = start.hardness.copy() if learnt else np.full(len(scene), 1 / _FIRST)
        self._lessons = np.full(len(scene), _MOVES_TO_SETTLE * learnt)
        self._clock = np.cumsum(self._cells * self._hardness)

    def position(self) -> Position:
        return Position(self.path, self._course.states, self._hardness)

    def sweep(self, number: int, parameters: float) -> None:
        """Make sweep `number`, which is negative in burn-in, with the parameters at that place among their draws."""
        if self._course.use_parameters(parameters):
            self._logs = None
        if number % _ENGINE_EVERY == 1 and self._needs_engine():
            self._sweep_path()
        for repeat in range(self._moves.max()):
            blocks = self._cut(_CUTS[(number + repeat) % len(_CUTS)], repeat)
            chances = self._move(blocks)
            if number < 0:  # Blocks must not follow the chain once draws are kept.
                self._learn(blocks, chances)
            self._tick(0)
        self._tick(len(self.path) - 1 + self._chain.extra.steps)

    def _needs_engine(self) -> bool:
        """With no barrier, or where all blocks are long, block moves renew the path freely."""
        hard = len(self._shore.sights) > 0 and self._hardness.max() > 1 / _LONG
        return bool(hard or self._forks or self._chain.extra.places)

    def _cut(self, cut: _Cut, repeat: int) -> Blocks:
        """Cut blocks from a random start, in the stretches that are due more than `repeat` moves in a sweep."""
        clock, knots, last = self._clock, self._scene.knots, len(self.path) - 1
        if not last:
            return Blocks(np.zeros((1, 2), np.int64))
        ticks = np.arange(self._rng.random() * cut.hardness, clock[-1], cut.hardness)
        inner = knots[clock[knots].searchsorted(ticks)] if cut.at_fixes else clock.searchsorted(ticks)
        inner = np.unique(inner)
        inner = inner[self._rng.random(len(inner)) > _SKIPPED]
        bounds = np.sort(np.concatenate([inner, self._stretch_ends[repeat]]))
        firsts, lasts = bounds[:-1], bounds[1:]
        return Blocks(np.column_stack([firsts, lasts])[(lasts > firsts) & (self._moves[lasts] > repeat)])

    def _move(self, blocks: Blocks) -> np.ndarray:
        """Propose and judge each block. Return the chance that each had of being accepted."""
        if self._logs is None:
            self._logs = self._log_potentials(np.arange(len(self.path)))
        path, steps = self.path, blocks.steps
        before = path.take(steps, axis=0)
        path[steps] = self._course.propose(path, blocks.ends, steps)
        logs = self._log_potentials(steps)
        chances = blocks.chances(self._logs[steps], logs)
        accepted = self._rng.random(len(chances)) < chances
        self._course.take_back(blocks.ends[~accepted])
        kept = accepted.repeat(blocks.lengths)
        path[steps[~kept]], self._logs[steps[kept]] = before[~kept], logs[kept]
        return chances

    def _learn(self, blocks: Blocks, chances: np.ndarray) -> None:
        """Make blocks harder if they had less chance than their hardness foretold, and easier if more."""
        steps, foretold = blocks.steps, _PASSING ** np.diff(self._clock[blocks.ends])[:, 0]
        self._lessons[steps] += 1
        rate = _LEARNING_RATE / np.sqrt(1 + self._lessons[steps] / _MOVES_TO_SETTLE)
        hardness = self._hardness[steps] * np.exp(rate * (foretold - chances).repeat(blocks.lengths))
        self._hardness[steps] = hardness.clip(1 / _LONGEST, 1 / _SHORTEST)
        self._clock = np.cumsum(self._cells * self._hardness)

    def _log_potentials(self, steps: np.ndarray) -> np.ndarray:
        self._follow_states(steps)
        return log_potentials(self._model, self.path, rows=steps)

    def _follow_states(self, steps: np.ndarray) -> None:
        """How far from a barrier the animal must start to turn depends on its state."""
        if len(self._shore.sights):
            foretold, rest = self._course.step_variances(steps)
            set_steps(self._shore, self._scene.ground, foretold, rest, steps)

    def _sweep_path(self) -> None:
        """Let the engine sweep, with the extra sweeps that slow places have been due since its last turn."""
        scene, chain, law = self._scene, self._chain, self._course.chain()
        self._follow_states(np.arange(len(scene)))
        engine = StretchedChain(
            with_chain(self._model, law),
            scene.knots,
            self._engine_clock(law.times) if chain.schedule.sweep.tuned else self._survey.clock,
            chain.schedule.sweep,
            chain.extra.places,
            scene.flip,
            self.path - law.means,
            self._rng,
            lambda steps: self._tick(0),
            self._forks,
            sweeps_per_jump=1,
        )
        for first, last in engine.stretches():
            engine.sweep(first, last, _ENGINE_EVERY, more=max(_ENGINE_STEPS // max(len(scene), 100) - _ENGINE_EVERY, 0))
        self.path, self._logs = engine.path + law.means, None

    def _engine_clock(self, hours: np.ndarray) -> np.ndarray:
        """The survey's clock is for the fastest state. Slow it in the others, since a rest can only move whole."""
        variances = self._course.step_variances().sum(axis=0)[1:]
        pace = np.sqrt(variances / self._scene.model.spread(np.diff(hours), fastest=True))
        return np.concatenate([[0.0], np.cumsum(np.diff(self._survey.clock) * pace.clip(_STILLEST, 1.0))])
