"""Learning weights and movement together, in rounds of fresh paths."""

from dataclasses import dataclass
from functools import partial
from itertools import groupby

import numpy as np

from movetrail.errors import InputError
from movetrail.learning.design import Design, choose_design
from movetrail.learning.held_out_fixes import Batch, cut_batches, each_batch
from movetrail.learning.held_out_paths import PATHS_AT_ONCE, Holdout, hold_out
from movetrail.learning.path_features import HeldOutPaths
from movetrail.learning.pseudolikelihood import Objective, maximise
from movetrail.learning.refit_movement import RefittedWalk, Slopes
from movetrail.learning.scoring import LOW_ESS, score
from movetrail.learning.unknowns import Unknowns
from movetrail.movement.models import MovementModel
from movetrail.sampling.overlay_window import crossing_rules
from movetrail.study.inputs import Study
from movetrail.study.time_grid import Timing
from movetrail.units import counted

FEWEST_FIXES, MOST_FIXES = 20, 20_000
MOST_FIXES_QUICKLY = 4_000

_SAMPLED_FIXES = 100
_PILOT_DRAWS, _LEAST_DRAWS, _MOST_DRAWS, _MOST_STORED = 64, 256, 1024, 5_000_000
# States mix slowly, so a small study that has them gets at least this many paths over all its fixes.
_LEAST_WITH_STATES = 140_000
_PILOT_ROUNDS, _SETTLED = 3, 0.15
_LEAST_PASSABLE = 0.05
_MOST_KEPT_CELLS = 30_000_000


@dataclass(frozen=True)
class BatchPaths:
    """The paths of one batch."""

    animal: str
    instants: np.ndarray
    """(n,) that of each fix, counted along the animal's track."""
    reach: np.ndarray
    """(n, 2) the first and last instant that the paths round each fix reach."""
    span: np.ndarray
    trials: HeldOutPaths
    usable: np.ndarray
    """Which fixes have enough passable paths, both with and without them."""
    slopes: Slopes | None
    crossing_scale: float
    """What a crossing of a line counts for, on a typical step."""


@dataclass(frozen=True)
class LearntWeights:
    """What the last round found."""

    pieces: list[BatchPaths]
    design: Design
    optimum: Objective
    walks: dict[str, RefittedWalk]
    leverage: np.ndarray
    """(fixes,) how far each fix moves the log variance of the walks."""
    sampled: int
    total: int
    """How many fixes lie in the batches that were used, and in all batches."""

    @property
    def influence(self) -> np.ndarray:
        """(fixes, len(theta)) how far each fix moves the log weights, directly and through its animal's walk."""
        # To hold a walk of twice the variance to the same ground takes about twice the log weights.
        influence, usable = (
            np.outer(self.leverage, self.optimum.theta),
            np.concatenate([one.usable for one in self.pieces]),
        )
        influence[usable] += self.optimum.gradients @ np.linalg.inv(self.optimum.curvature)
        return influence


def learn_quickly(study: Study, unknowns: Unknowns, timing: Timing, seed: int, workers: int | None) -> LearntWeights:
    """Run one cheap round, under the movement that paths will be drawn with."""
    batches, walks, counts = _sample(study, timing, MOST_FIXES_QUICKLY)
    pieces = each_batch(partial(_draw, _Holdouts(unknowns, 0), walks, None, seed, 1, _PILOT_DRAWS), batches, workers)
    leverage = np.zeros(sum(len(one.usable) for one in pieces))
    return LearntWeights(pieces, *_climb(pieces, unknowns, unknowns.known), walks, leverage, *counts)


def learn(study: Study, unknowns: Unknowns, timing: Timing, seed: int, workers: int | None) -> LearntWeights:
    """Run cheap rounds until the walks settle, then one with as many paths as the weights call for."""
    batches, walks, counts = _sample(study, timing, MOST_FIXES)
    holdouts, log_weights = _Holdouts(unknowns, _MOST_KEPT_CELLS // len(batches)), unknowns.known
    for number in range(1, _PILOT_ROUNDS + 1):
        work = partial(_draw, holdouts, walks, log_weights, seed, number, _PILOT_DRAWS)
        pieces = each_batch(work, batches, workers)
        design, optimum = _climb(pieces, unknowns, log_weights)
        log_weights, before = design.log_weights(optimum.theta), walks
        walks, leverage = _step_walks(walks, pieces)
        moves = [np.abs(walks[name].factors - walk.factors).max(initial=0) for name, walk in before.items()]
        # The first round steps the walks with no weights yet, so it cannot show that they have settled.
        if not np.any(moves) or (number > 1 and np.mean(moves) < _SETTLED):
            break

    draws = _enough_draws(pieces, optimum, walks)
    pieces = each_batch(partial(_draw, holdouts, walks, None, seed, _PILOT_ROUNDS + 1, draws), batches, workers)
    return LearntWeights(pieces, *_climb(pieces, unknowns, log_weights), walks, leverage, *counts)


def _enough_draws(pilot: list[BatchPaths], optimum: Objective, walks: dict[str, RefittedWalk]) -> int:
    """Ask for more paths where few carry the weight, and where large errors leave each fix only a faint signal."""
    blur = np.concatenate([one.span / walks[one.animal].interval for one in pilot])
    wanted = max(3 * LOW_ESS * _PILOT_DRAWS / np.quantile(optimum.ess, 0.05), _LEAST_DRAWS * np.median(blur))
    if any(one.fitted.switches for one in walks.values()):
        wanted = max(wanted, _LEAST_WITH_STATES / len(blur))
    return (
        int(np.clip(min(wanted, _MOST_STORED / len(blur)), _LEAST_DRAWS, _MOST_DRAWS)) // PATHS_AT_ONCE * PATHS_AT_ONCE
    )


def _sample(study: Study, timing: Timing, most: int) -> tuple[list[Batch], dict[str, RefittedWalk], tuple[int, int]]:
    """Return all batches or, of a large study, short ones spread evenly over it, and the walks of their animals.

    Also count the fixes in those batches, and in all.
    """
    batches = cut_batches(study, timing)
    total = sum(len(one.targets) for one in batches)
    _require_fixes(total, "with another before and after", "Give more fixes, or pool several animals")
    if total > most:
        batches = cut_batches(study, timing, _SAMPLED_FIXES)
        kept = max(len(batches) * most // total, 1)
        batches = [batches[(2 * n + 1) * len(batches) // (2 * kept)] for n in range(kept)]
    walks = {
        name: RefittedWalk.of(study.fitted.movements[name]) for name in dict.fromkeys(one.animal for one in batches)
    }
    return batches, walks, (sum(len(one.targets) for one in batches), total)


def _require_fixes(count: int, kind: str, cure: str) -> None:
    if count < FEWEST_FIXES:
        raise InputError(
            f"There are too few fixes to estimate weights: {counted(count, 'fix', 'fixes')} {kind}, where at least "
            f"{FEWEST_FIXES} are needed and hundreds are better. {cure}, or call smooth with weights of your own."
        )


class _Holdouts:
    """Puts batches on the map, and keeps for the next round those whose windows have at most `cells`."""

    def __init__(self, unknowns: Unknowns, cells: int) -> None:
        self._unknowns, self._cells = unknowns, cells
        self._kept: dict[Batch, Holdout] = {}

    def of(self, batch: Batch) -> Holdout:
        holdout = self._kept.get(batch) or hold_out(batch, self._unknowns)
        if holdout.scene.ground.phases.cells.size <= self._cells:
            self._kept[batch] = holdout
        return holdout


def _draw(
    holdouts: _Holdouts,
    walks: dict[str, RefittedWalk],
    log_weights: np.ndarray | None,
    seed: int,
    number: int,
    draws: int,
    batch: Batch,
) -> BatchPaths:
    """Draw a batch's paths. Given the `log_weights` of the round before, differentiate its score in the walk."""
    walk, holdout = walks[batch.animal], holdouts.of(batch)
    trials = holdout.draw_to_learn(walk.model(), draws, batch.generator(seed, number))
    usable = ~holdout.conflicting & (trials.passable.mean(axis=2).min(axis=1) >= _LEAST_PASSABLE)

    def change(model: MovementModel) -> np.ndarray:
        assert log_weights is not None
        if np.array_equal(log_weights, holdout.unknowns.known):
            return np.zeros(len(usable))
        nudged = holdout.draw_to_learn(model, draws, batch.generator(seed, number))
        difference = score(nudged, log_weights, usable).gain - score(trials, log_weights, usable).gain
        return np.where(np.isfinite(difference), difference, 0.0)

    slopes = None if log_weights is None else walk.slopes(holdout, usable, change)
    instants, reach = batch.offset + holdout.targets, batch.offset + holdout.reach
    scale = float(np.median(crossing_rules(holdout.scene, holdout.unknowns.land.glance)[0]))
    return BatchPaths(batch.animal, instants, reach, holdout.span, trials, usable, slopes, scale)


def _climb(pieces: list[BatchPaths], unknowns: Unknowns, start: np.ndarray) -> tuple[Design, Objective]:
    """Find the best weights, from the log weights of the features in `start`."""
    trials, usable = [one.trials for one in pieces], [one.usable for one in pieces]
    _require_fixes(
        sum(int(one.sum()) for one in usable),
        "that paths can join to the next without meeting a barrier",
        "Check the map and the barriers",
    )
    span = float(np.median(np.concatenate([one.span for one in pieces])))
    design = choose_design(unknowns, trials, usable, span)
    return design, maximise(design, trials, usable, start[design.firsts])


def _step_walks(walks: dict[str, RefittedWalk], pieces: list[BatchPaths]) -> tuple[dict[str, RefittedWalk], np.ndarray]:
    """Step every walk. Also return how far each fix moves the log variance of the walks, on average over the study."""
    stepped, moves = {}, []
    for name, own in groupby(pieces, lambda one: one.animal):
        stepped[name], move = walks[name].stepped([one.slopes for one in own if one.slopes is not None])
        moves.append(move * len(move))
    return stepped, np.concatenate(moves) / sum(map(len, moves))
