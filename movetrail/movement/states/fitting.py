"""Fitting the default model to one animal, by Markov chain Monte Carlo with no regard to terrain.

States and errors are drawn with the path integrated out, each state's walk by Metropolis on the Kalman likelihood,
and the rates of switching given the states. The chances of each size of error follow the sizes as they are drawn.
Short pilots with one, two and three states decide how many the track supports, and the winner runs on. The chain's
seed is fixed, so a track always gets the same fit.
"""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from movetrail.movement.one_speed.likelihood import MOST_TURNS
from movetrail.movement.one_speed.outliers import WILD_SIZE, Screening
from movetrail.movement.states.bridges import redraw_blocks
from movetrail.movement.states.errors import Errors
from movetrail.movement.states.evidence import log_evidence, say_of_fixes
from movetrail.movement.states.moves import Setting
from movetrail.movement.states.parameters import NAMES, Parameters
from movetrail.movement.states.sweeps import log_likelihood, sweep
from movetrail.movement.states.switching import Rates, log_chances
from movetrail.movement.states.timeline import cell_edges, cell_length, timeline, whole
from movetrail.movement.states.walks import BETA, DRIFT, PACE, fill_steps, spread, step_table, walk_of
from movetrail.movement.trips import PRECISE
from movetrail.observations import Observations
from movetrail.smc.engine import new_stream
from movetrail.times import default_gap, typical_interval
from movetrail.units import HOUR

KEPT_DRAWS = 200

_SCALE, _TURNING, _HOMING = range(3)  # the columns of a shape, as `walk_of` takes it
_PRIOR_SD = 2.5  # of the turning and the homing, about 0
_WIDEST = 7.0
_SETTLING_ROUNDS, _FEW_PATHS = 15, 4
_PILOT_SWEEPS = 60
# A short track can afford more sweeps, and needs them. These are the cells that one multiple of the sweeps may have.
_CELLS_PER_EFFORT, _MOST_EFFORT = 3000, 2
# What another state must gain, in nats, beside the log of the number of fixes. A needless one gains 0 on average.
_PRICE_OF_A_STATE = 2.0
_LUCK, _CLOSER_LOOKS = 1.0, 16  # three standard errors of a pilot's gain, in nats per root of a fix; and draws
_INTERVALS_TO_SHOW = 10
_SPELL = 16  # cells
_TURNS_PER_INTERVAL = 30.0  # of the walk that stands in for wandering where a speed is needed
_REACHABLE = 3.0  # standard deviations of the fastest state


@dataclass(frozen=True)
class Evidence:
    """What a fit is made from."""

    fixes: Observations
    suspects: np.ndarray | None
    """The fixes that may be wild, or None if all errors are as stated."""
    doubt: np.ndarray
    """The variance that the one-speed fit added to each error, to start from."""
    breaks: np.ndarray
    """The fixes that the animal did not walk to."""


class StatesFit(NamedTuple):
    """All that the chain found, as arrays that a checkpoint can hold."""

    parameters: Parameters
    verdict: Screening
    changes: np.ndarray
    states: np.ndarray
    """The last draw of the states, each from its time in `changes` on."""


def fit_states(
    evidence: Evidence, count: int | None, given: Parameters | None, *, tick: Callable[[float], None]
) -> StatesFit:
    """Judge the fixes, and draw the parameters of so many states or as many as they support, unless they are given."""
    if given is None:
        chain = _Chain(evidence, cell_length(evidence.fixes.intervals), tick)
        chain = _best_pilot(chain, count)
        parameters = chain.draw()
    else:
        chain, parameters = _Chain(evidence, int(given.cell), tick), given
        chain.follow(given)
    states = chain.now.states
    changes = np.flatnonzero(np.diff(states, prepend=-1))
    return StatesFit(parameters, chain.errors.verdict(chain.misses), chain.line.time[changes], states[changes])


def _best_pilot(chain: "_Chain", count: int | None) -> "_Chain":
    """Add a state at a time, each pilot starting from the errors and the path of the one before."""
    best = chain.clustered(1)
    chain, to_beat = best, best.pilot(_PILOT_SWEEPS // 2)
    price = _PRICE_OF_A_STATE + math.log(say_of_fixes(chain.errors.tails).sum())
    intervals = chain.evidence.fixes.intervals
    for states in range(2, (count or len(NAMES)) + 1):
        # A third state may lie between the other two, or hide within the slower one, and a chain finds only the nearer.
        starts = [chain.clustered(states), *([chain.with_slowest_split()] if states > 2 else [])]
        if typical_interval(intervals) > np.median(intervals):  # The tag records in bursts.
            starts.append(chain.by_pauses().clustered(states))
        pilots = [(one.pilot(_PILOT_SWEEPS), one) for one in starts]
        score, chain = max(pilots, key=lambda pilot: (not pilot[1].rests_twice(), pilot[0]))
        if count is not None or _worth_it(chain, best, score - to_beat, price * (states - len(best.shapes))):
            best, to_beat = chain, score
        elif best.shapes[0, _HOMING] <= 0:
            break  # But a lone state that wanders can beat two, of which one must stride, and still lose to three.
    return best


def _worth_it(richer: "_Chain", simpler: "_Chain", gain: float, price: float) -> bool:
    """Tell whether more states earn their price. A `gain` that may be luck of the pilots is measured again, better."""
    if richer.rests_twice():
        return False
    if abs(gain - price) > _LUCK * math.sqrt(len(richer.line.at)):
        return gain > price
    gains = richer.evidences(_CLOSER_LOOKS) - simpler.evidences(_CLOSER_LOOKS)
    return bool(gains.mean() - gains.std(ddof=1) / math.sqrt(len(gains)) > price)


class _Chain:
    now: Setting
    rates: Rates
    shapes: np.ndarray
    strides: np.ndarray
    limits: tuple[float, float]

    def __init__(self, evidence: Evidence, cell: int, tick: Callable[[float], None]) -> None:
        fixes, self.cell, self.rng, self.tick = evidence.fixes, cell, np.random.default_rng(0), tick
        breaks = evidence.breaks | _after_gaps(evidence)
        edges = cell_edges(fixes.time, cell, breaks)
        self.line = timeline(edges, cell, edges, fixes.time, fixes.xy - fixes.xy[0], fixes.cov, breaks)
        self.stream, self.interval = new_stream(self.rng), typical_interval(fixes.intervals, bursts=1.25) / HOUR
        self.effort = int(np.clip(_CELLS_PER_EFFORT // len(edges), 1, _MOST_EFFORT))
        self.errors, self.evidence = Errors(fixes, evidence.suspects, evidence.doubt), evidence
        self.error = float(np.median(np.einsum("nii->n", fixes.cov))) / 2
        self.cell_hours = np.diff(edges) / HOUR * np.isfinite(self.line.hours[self.line.length[1:]])
        self.knots = np.unique(self.line.at)
        trusted = fixes.take(self.errors.added() <= WILD_SIZE * self.errors.tails.unit)
        self._note_moves(np.interp(edges[self.knots], trusted.time, trusted.xy @ [1, 1j]))

    def _note_moves(self, positions: np.ndarray) -> None:
        """Note a rough log standard deviation for the step in each interval, as if it were of the typical length."""
        hours = np.add.reduceat(self.cell_hours, self.knots[:-1])
        squares = np.abs(np.diff(positions)) ** 2 / 2 * (hours > 0) + self.error / 100
        self.moves = np.log(squares / np.maximum(hours / self.interval, 0.25)) / 2

    def _likely_states(self, scales: np.ndarray) -> np.ndarray:
        """Give all the cells of each interval the state whose log scale best suits its step."""
        variance = np.exp(2 * scales) + min(self.error, PRECISE**2)
        nearest = np.argmin(np.log(variance) + np.exp(2 * self.moves)[:, None] / variance, axis=1)
        return np.repeat(nearest, np.diff(self.knots)).astype(np.int8)

    def clustered(self, count: int) -> Self:
        """Return a chain with so many states, which start as clusters of the moves that this one has."""
        scales = _cluster_scales(self.moves, count)
        chain = self._branch(
            np.column_stack([scales, np.full(count, 0.5), np.full(count, -1.0)]), self._likely_states(scales)
        )
        if count > 1:
            chain.errors.let_in(_within_reach(self.evidence, chain.walks()[-1]))
            chain.now.added[:] = chain.errors.added()
        # States forget a good start in a few sweeps if the parameters do not suit it yet.
        for _ in range(_SETTLING_ROUNDS):
            chain.draw_parameters(adapting=0.3)
        return chain

    def by_pauses(self) -> Self:
        """Return a chain that takes the move in each burst of fixes to be that in the pause after it.

        Steps of a second are tiny in any state. A chain that starts with them as rest learns that the animal stops
        for every burst and dashes between them, and does not find its way out of that.
        """
        chain, lengths = copy.copy(self), np.diff(self.line.time[self.knots])
        pauses = np.flatnonzero(lengths >= self.interval * HOUR)
        chain.moves = self.moves[pauses[np.searchsorted(pauses[:-1], np.arange(len(lengths)))]]
        return chain

    def with_slowest_split(self) -> Self:
        """Return a chain in which the slowest state has become a stiller and a livelier one, in alternate spells."""
        shapes = np.vstack([self.shapes[:1], self.shapes])
        shapes[0, _SCALE] = max(shapes[0, _SCALE] - 2, (self.limits[0] + shapes[0, _SCALE]) / 2)
        shapes[1, _SCALE] = min(shapes[1, _SCALE] + 0.5, shapes[1:3, _SCALE].mean())
        livelier = (self.now.states > 0) | (np.arange(len(self.now.states)) // _SPELL % 2 == 0)
        chain = self._branch(shapes, (self.now.states + livelier).astype(np.int8))
        for _ in range(_SETTLING_ROUNDS):
            chain.draw_rates()
        for _ in range(_SETTLING_ROUNDS // 2):
            chain.sweep()
        return chain

    def _branch(self, shapes: np.ndarray, states: np.ndarray) -> Self:
        chain = copy.copy(self)
        chain.errors, chain.rates = copy.deepcopy(self.errors), Rates(len(shapes), self.cell)
        chain.limits = (
            min(math.log(self.error) / 2 - 7, shapes[0, _SCALE] - 1),
            max(self.moves.max(), shapes[-1, _SCALE]) + 5,
        )
        chain.shapes, chain.strides = shapes, np.tile([0.1, 0.3, 1.0], (len(shapes), 1))
        steps = step_table(chain.walks(), self.line.hours)
        chain.now = Setting(steps, np.zeros((0, 0, 0)), states, chain.errors.added())
        return chain

    def follow(self, given: Parameters) -> None:
        """Draw the states and the errors alone, while the parameters run through the `given` draws."""
        self.errors.let_in(_within_reach(self.evidence, given.walks[-1, -1]))
        states = self._likely_states(np.log(spread(given.walks, self.interval)).mean(axis=0) / 2)
        added = self.errors.added()
        for number in range(-_PILOT_SWEEPS, len(given.walks)):
            self.now = given.setting(abs(number) % len(given.walks), self.line, states, added)
            self.sweep()
            if number >= 0:
                self.errors.tally()

    def walks(self) -> np.ndarray:
        return np.array([walk_of(shape, self.interval) for shape in self.shapes])

    def shares(self) -> np.ndarray:
        hours = np.bincount(self.now.states, self.cell_hours, len(self.shapes)) + self.cell / HOUR / 2
        return hours / hours.sum()

    def sweep(self) -> None:
        self.tick(0)
        sweep(self.line, self.now, self.errors.tails, self.stream)
        self.errors.learn(self.rng)

    def advance(self, adapting: float = 0.0) -> None:
        """Draw everything once. While `adapting`, the Metropolis steps are tuned by that much."""
        self.draw_parameters(adapting)
        self.sweep()

    def draw_rates(self) -> None:
        if len(self.shapes) > 1:
            self.rates.update(self.line.slot, self.now.states, self.rng)
        chances = log_chances(self.rates.base, self.rates.waves, self.shares(), self.cell)
        self.now = self.now._replace(chances=chances)

    def draw_parameters(self, adapting: float) -> None:
        self.draw_rates()
        score = log_likelihood(self.line, self.now)
        for state, shape in enumerate(self.shapes):
            with_homing = shape[_HOMING] > 0 and self.rng.random() < 0.5
            for column in (_SCALE, _TURNING, _HOMING) if with_homing else (_SCALE, _TURNING):
                proposed = shape.copy()
                proposed[column] += self.strides[state, column] * self.rng.standard_normal()
                if column == _HOMING and proposed[column] <= 0:  # No step could bring it back, so none leads there.
                    continue
                before, score = score, self._try(state, proposed, score, _log_prior(proposed) - _log_prior(shape))
                self.strides[state, column] *= math.exp(2 * adapting * ((score != before) - 0.4))
            # A leap, drawn from the prior, passes between striding and wandering and along the Brownian limit.
            proposed, first = shape.copy(), _TURNING if self.rng.random() < 0.5 else _HOMING
            proposed[first:] = _PRIOR_SD * self.rng.standard_normal(3 - first)
            score = self._try(state, proposed, score, 0.0)

    def _try(self, state: int, proposed: np.ndarray, score: float, odds: float) -> float:
        """Make one Metropolis step to another shape, and return the log likelihood after it."""
        scales = [self.limits[0], *self.shapes[:, _SCALE], self.limits[1]]
        if not scales[state] < proposed[_SCALE] < scales[state + 2] or abs(proposed[_TURNING]) > _WIDEST:
            return score
        # Sparse fixes barely tell wandering from striding, and a `travel` that wandered would zigzag between them.
        if proposed[_HOMING] > 0 and 0 < state == len(self.shapes) - 1:
            return score
        if walk_of(proposed, self.interval) == walk_of(self.shapes[state], self.interval):
            self.shapes[state] = proposed  # Every homing below 0 gives the same walk, so there is nothing to score.
            return score
        steps = self.now.steps[state]
        kept = steps.copy()
        fill_steps(walk_of(proposed, self.interval), self.line.hours, steps)
        new = log_likelihood(self.line, self.now)
        if new - score + odds > -self.rng.exponential():
            self.shapes[state] = proposed
            return new
        steps[:] = kept
        return score

    def _positions(self) -> np.ndarray:
        """Return a draw of the position at each node."""
        path = np.empty((len(self.line.time), 2), complex)
        redraw_blocks(self.line, self.now, whole(self.line), path, self.rng)
        return path[:, 0]

    def misses(self, added: np.ndarray) -> np.ndarray:
        """Return the fixes less a few paths that are drawn with those errors."""
        self.now = self.now._replace(added=added)
        return np.array([self.line.xy - self._positions()[self.line.at] for _ in range(_FEW_PATHS)])

    def pilot(self, sweeps: int) -> float:
        """Burn in, and return the log density of the fixes at a few of the last draws."""
        sweeps, found = sweeps * self.effort, []
        positions = []
        for number in range(sweeps):
            self.advance(adapting=1 / math.sqrt(4 + number))
            if sweeps - number in (1, 6, 11):
                found.append(log_evidence(self.line, self.now, self.errors.tails, self.stream))
                positions.append(self._positions()[self.knots])
        self._note_moves(np.mean(positions, axis=0))
        return float(np.mean(found))

    def rests_twice(self) -> bool:
        """Tell whether even the second state is too still for the better fixes to show, so that it is another rest."""
        error = np.quantile(np.einsum("nii->n", self.evidence.fixes.cov), 0.1) / 2
        return bool(spread(self.walks()[1], _INTERVALS_TO_SHOW * self.interval) < error / 4)

    def evidences(self, count: int) -> np.ndarray:
        """Run on, and return the log density of the fixes at so many further draws."""
        found = np.empty(count)
        for number in range(count):
            self.advance()
            self.advance()
            found[number] = log_evidence(self.line, self.now, self.errors.tails, self.stream)
        return found

    def draw(self) -> Parameters:
        rows = []
        for _ in range(KEPT_DRAWS):
            for _ in range(self.effort):
                self.advance()
            self.errors.tally()
            rows.append((self.walks(), self.rates.base.copy(), self.rates.waves.copy(), self.shares()))
        walks, base, waves, shares = map(np.array, zip(*rows, strict=True))
        # Wandering within the error of the fixes is not counted as going anywhere.
        moved = np.maximum(spread(walks, self.interval) - 2 * self.error, walks[:, :, DRIFT] * self.interval)
        pace = np.where(
            walks[:, :, PACE] > 0, walks[:, :, PACE], np.sqrt(moved * _TURNS_PER_INTERVAL / 2) / self.interval
        )
        closer = np.quantile(self.evidence.fixes.intervals, 0.1) / HOUR
        shown = (walks[:, :, PACE] > 0) & (walks[:, :, BETA] * closer < MOST_TURNS)
        return Parameters(walks, base, waves, shares, pace * math.sqrt(math.pi / 2), shown, np.array(self.cell))


def _after_gaps(evidence: Evidence) -> np.ndarray:
    """Mark the fixes that end a long gap. What the animal did in one says little of its bouts, and would swamp them.

    A gap beside a suspect stays, since that fix must be judged by something.
    """
    time, suspects = evidence.fixes.time, evidence.suspects
    gaps = np.diff(time) > default_gap(evidence.fixes.intervals)
    return np.r_[False, gaps if suspects is None else gaps & ~suspects[1:] & ~suspects[:-1]]


def _log_prior(shape: np.ndarray) -> float:
    return -(shape[_TURNING] ** 2 + shape[_HOMING] ** 2) / (2 * _PRIOR_SD**2)


def _within_reach(evidence: Evidence, fastest: np.ndarray) -> np.ndarray:
    """Tell which fixes the `fastest` walk could have reached from the line between those that are not suspect."""
    fixes, hours = evidence.fixes, evidence.fixes.hours
    trusted = np.ones(len(fixes), dtype=bool) if evidence.suspects is None else ~evidence.suspects
    points = fixes.xy @ [1, 1j]
    misses = np.abs(points - np.interp(hours, hours[trusted], points[trusted]))
    padded = np.r_[-np.inf, hours[trusted], np.inf]
    after = np.searchsorted(padded, hours)
    nearest = np.minimum(hours - padded[after - 1], padded[after] - hours)
    return misses**2 < _REACHABLE**2 * spread(fastest, nearest)


def _cluster_scales(moves: np.ndarray, count: int) -> np.ndarray:
    """Return rising log scales to start from, by k-means on the log steps."""
    centres = np.linspace(np.quantile(moves, 0.1), np.quantile(moves, 0.999), count)
    for _ in range(10):
        nearest = np.argmin(np.abs(moves[:, None] - centres), axis=1)
        centres = np.array([moves[nearest == n].mean() if n in nearest else one for n, one in enumerate(centres)])
    scales = [
        np.log(np.mean(np.exp(2 * moves[nearest == n]))) / 2 if n in nearest else one for n, one in enumerate(centres)
    ]
    return np.sort(scales) + 0.1 * np.arange(count)
