"""The moves on states and path together, on a map.

A block move proposes new states for each block with no regard to terrain. Particle filters then weigh the terrain under
the old states and under the new, so that the states feel it, and give the block a new path. Long blocks change most,
where the terrain lets them through. Burn-in therefore learns how hard each step is. Hard ground gets shorter blocks and
more moves: days of open sea are moved once in a sweep, and hours among rocks many times.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from movetrail.movement.states.course import Course
from movetrail.sampling.chains import Chain, Position
from movetrail.sampling.effort import affordable_forks, moves_for
from movetrail.sampling.scene import Scene
from movetrail.sampling.survey import Survey
from movetrail.smc.engine import BlockFilter, Jump, in_batches, new_stream, spans, with_chain


class _Cut(NamedTuple):
    length: float
    """Of each block, over the best length."""
    at_fixes: bool
    """Whether blocks end at fixes, where a path gives least of its states away."""


class _Move(NamedTuple):
    proposals: int
    """For each block, which share the cost of weighing its old states."""
    rounds: int
    """Of sweeps over the states, in each."""


_ORDINARY, _EXTRA = _Move(1, 3), _Move(2, 4)
_CUTS = (_Cut(1.0, True), _Cut(2.5, True), _Cut(0.5, False))  # They take turns.
_SKIPPED = 0.15  # of the cuts. The state after a cut cannot change, so no point may be cut every time.
_HELD = 32.0  # cells: about so many are held back by the ends of a block, or two bouts if that is more
# Hardness is one over the cells in a block that passes every other time.
_EASIEST, _FIRST, _HARDEST = 1 / 2000, 1 / 100, 1 / 3
_LEARNING_RATE, _MOVES_TO_SETTLE = 1.5, 10
_MOST_PARTICLE_STEPS = 400_000  # in a block of the best length, which bounds memory
_JUMP_EVERY = 4  # sweeps. It then makes as many, since they are dear to set up.


class JointSampler:
    """One chain. Its states are those of its `course`, which follows the lures of the survey."""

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
        self._scene, self._chain, self._course, self._rng, self._tick = scene, chain, course, rng, tick
        self._shore, self._stream, options = scene.new_shore(), new_stream(rng), chain.schedule.sweep
        self._model = scene.posterior(survey.crossings, turning=self._shore, quadratics=survey.lures.corrections(scene))
        self._filter = BlockFilter(self._model, options.particles, options.resampling, self._stream)
        self._forks = affordable_forks(scene.forks, len(scene)) if options.tuned else []
        self._cells, self._held = np.diff(course.cells_passed(), prepend=0.0), max(_HELD, 2 * course.longest_bout())
        self._added = scene.per_step(chain.extra.moves - 1, 0) if len(chain.extra.moves) else np.zeros(len(scene))

        self.path, course.states[:] = start.path.copy(), start.states
        learnt = len(start.hardness) > 0
        self._hardness = start.hardness.copy() if learnt else np.full(len(scene), _FIRST)
        self._lessons = np.full(len(scene), _MOVES_TO_SETTLE * learnt)
        self._plan()

    def position(self) -> Position:
        return Position(self.path, self._course.states, self._hardness)

    def sweep(self, number: int, parameters: float) -> None:
        """Make sweep `number`, which is negative in burn-in, with the parameters at that place among their draws."""
        self._course.use_parameters(parameters)
        if number % _JUMP_EVERY == 1 and self._forks:
            self._jump()
        # A part of a move is made in that share of the sweeps.
        for turn, due in enumerate(np.arange(self._rng.random(), self._moves.max())):
            blocks = self._cut(_CUTS[(number + turn) % len(_CUTS)], due)
            chances = [self._move(ends, _EXTRA if turn else _ORDINARY) for ends in in_batches(blocks)]
            if number < 0:  # Blocks must not follow the chain once draws are kept.
                self._learn(blocks, np.concatenate(chances))
            self._tick(0)
        if number < 0:
            self._plan()
        self._tick(len(self.path) - 1 + self._chain.extra.steps)

    def _plan(self) -> None:
        """Set the length of the blocks, and the moves of each step in a sweep."""
        near = uniform_filter1d(self._hardness, int(self._held * len(self.path) / (self._cells.sum() + 1)) + 1)
        self._moves = self._added + (moves_for(near) if self._chain.schedule.adaptive else 1.0)
        # The best length balances the cells that its ends hold back against the chance of a refusal.
        ticks = np.sqrt(self._hardness / self._held)
        least = self._chain.schedule.sweep.particles / _MOST_PARTICLE_STEPS
        # Extra moves have a clock of their own, so that they do not spread far over easy ground.
        self._clocks = [np.cumsum((self._cells * one).clip(least)) for one in (ticks, ticks.clip(0.5 / self._held))]

    def _cut(self, cut: _Cut, due: float) -> np.ndarray:
        """Cut blocks from a random start, and return the ends of those that get more moves than `due`."""
        clock, knots, last = self._clocks[int(due >= 1)], self._scene.knots, len(self.path) - 1
        if (hours := self._chain.schedule.block_hours) and not cut.at_fixes:
            clock = self._scene.blind.chain.times * (cut.length / hours)
        ticks = np.arange(self._rng.random() * cut.length, clock[-1], cut.length)
        inner = knots[clock[knots].searchsorted(ticks)] if cut.at_fixes else clock.searchsorted(ticks)
        inner = np.unique(inner)
        inner = inner[(self._rng.random(len(inner)) > _SKIPPED) & (inner > 0) & (inner < last)]
        bounds = np.concatenate([[0], inner, [last]])
        return np.column_stack([bounds[:-1], bounds[1:]])[np.maximum.reduceat(self._moves, bounds[:-1]) > due]

    def _move(self, ends: np.ndarray, move: _Move) -> np.ndarray:
        """Propose and judge each block. Return the chance that each had of being accepted."""
        laws, steps = self._filter.room(ends), _steps(ends)

        def weigh(bars: np.ndarray | None) -> np.ndarray:
            self._course.fill_laws(self.path, ends, laws)
            self._scene.turn_back(self._shore, self._course, steps)
            return self._filter.run(ends, self.path, bars)

        evidence, chances = weigh(None), np.zeros(len(ends))
        assert np.isfinite(evidence).all(), "a chain's own path is always passable"
        for _ in range(move.proposals):
            self._course.propose(self.path, ends, move.rounds)
            bars = evidence - self._rng.exponential(size=len(ends))
            proposed = weigh(bars)
            accepted = proposed > bars
            if not accepted.all():
                self._course.take_back(ends[~accepted])
            chances += np.exp(np.minimum(proposed - evidence, 0.0)) / move.proposals
            evidence[accepted] = proposed[accepted]
        return chances

    def _learn(self, ends: np.ndarray, chances: np.ndarray) -> None:
        """Make blocks harder if they had less chance than their hardness foretold, and easier if more."""
        steps, lengths = _steps(ends), ends[:, 1] - ends[:, 0] + (ends[:, 0] == 0)
        foretold = 0.5 ** np.add.reduceat(self._cells[steps] * self._hardness[steps], lengths.cumsum() - lengths)
        self._lessons[steps] += 1
        rate = _LEARNING_RATE / np.sqrt(1 + self._lessons[steps] / _MOVES_TO_SETTLE)
        hardness = self._hardness[steps] * np.exp(rate * (foretold - chances).repeat(lengths))
        self._hardness[steps] = hardness.clip(_EASIEST, _HARDEST)

    def _jump(self) -> None:
        """Try other routes at the forks, given the states."""
        law = self._course.chain()
        self._scene.turn_back(self._shore, self._course, np.arange(len(self.path)))
        model, offsets = with_chain(self._model, law), self.path - law.means
        for fork in self._forks:
            jump = Jump(model, fork)
            for _ in range(_JUMP_EVERY):
                jump.attempt(offsets[fork.first : fork.last + 1], self._rng, self._stream)
        self.path = offsets + law.means


def _steps(ends: np.ndarray) -> np.ndarray:
    """Return the steps whose potentials depend on some blocks."""
    return spans(ends[:, 0] + (ends[:, 0] > 0), ends[:, 1] + 1)
