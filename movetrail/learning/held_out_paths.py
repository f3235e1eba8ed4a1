"""Terrain-blind paths round each fix, drawn once given that fix and once without it.

At one speed, the mean of the path is linear in each fix. So a path given all fixes becomes one given all but fix i when
K_i(t) (y - y_i) is added, where y is drawn from the prediction of that fix and K_i(t) = Cov(x_t, x_i) R_i^-1 is its
pull. The two sets of paths thus share their noise, most of which cancels when they are compared.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from movetrail.ellipses import invert
from movetrail.learning.held_out_fixes import Batch, Prediction, by_instant, predict
from movetrail.learning.held_out_states import blind_paths, paths_given_states, predict_hidden
from movetrail.learning.path_features import WITH, WITHOUT, FeatureSums, HeldOutPaths
from movetrail.learning.unknowns import Unknowns
from movetrail.movement.models import MovementModel
from movetrail.movement.states.course import Course
from movetrail.observations import Observations
from movetrail.sampling.map_window import site
from movetrail.sampling.scene import Scene
from movetrail.smc.compiling import kernel, routine
from movetrail.smc.engine import GaussianChain, sample_part
from movetrail.terrain.ground import blocked_steps
from movetrail.units import HOUR

PATHS_AT_ONCE = 32

# Paths round a fix run while its pull is over this share of that at the fix, for so many intervals at most.
_LEAST_PULL, _FURTHEST = 0.05, 12
# Where the paths round the fixes would cover the track more often than this, only some fixes are left out.
_MOST_OVERLAP = 8
# An interval that fewer blind paths than this share get through would leave none for the fixes round it.
_LEAST_PASSING = 0.1
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


@dataclass(frozen=True)
class Holdout:
    """A batch on the map, and the piece of path that each left-out fix has a say in."""

    scene: Scene
    unknowns: Unknowns
    instants: Observations
    """With the errors of conflicting fixes widened."""
    targets: np.ndarray
    bounds: np.ndarray
    """(n, 5) grid points: where the piece starts, the fix before, the fix, the fix after, and where it ends."""
    conflicting: np.ndarray
    """(n,) whether the fix lies too deep in a barrier for its stated error."""
    span: np.ndarray
    """(n,) hours of path that the fix speaks for: the integral of its relative pull."""
    firm: np.ndarray
    """(T,) whether barriers hold on the step to each point, even for fixes outside its interval."""

    @property
    def reach(self) -> np.ndarray:
        """(n, 2) the nearest instants with a fix that enclose each piece."""
        knots = self.scene.knots
        first = np.searchsorted(knots, self.bounds[:, 0], side="right") - 1
        return np.column_stack([first, np.searchsorted(knots, self.bounds[:, 4])])

    def take(self, which: np.ndarray) -> Self:
        """Return the same batch with fewer fixes to leave out."""
        own = {name: getattr(self, name)[which] for name in ("targets", "bounds", "conflicting", "span")}
        return replace(self, **own)

    def predict(self, model: MovementModel) -> Prediction:
        return predict(model, self.instants, self.targets)

    def draw_to_learn(self, model: MovementModel, draws: int, rng: np.random.Generator) -> HeldOutPaths:
        """Draw as `draw` does, but leave each fix its say in the states round it."""
        if not model.switches:
            return self.draw(model, draws, rng)[0]
        course, sums = self._course(model, rng), FeatureSums(self.scene, self.unknowns, self.firm, self.bounds, draws)
        for hidden, number, path in paths_given_states(course, self.targets, draws, rng):
            if len(hidden):
                sums.follow(WITHOUT, hidden, number, path)
            else:  # It comes first of those that share their states.
                sums.move_as(course)
                sums.follow(WITH, np.arange(len(self.targets)), number, path)
        return sums.result()

    def draw(self, model: MovementModel, draws: int, rng: np.random.Generator) -> tuple[HeldOutPaths, np.ndarray]:
        """Draw a multiple of PATHS_AT_ONCE paths. At one speed, equal generators give like paths under like models.

        Also return (n, draws): whether the fix that each path WITHOUT it predicts is more central than the real one.
        """
        scene, every = self.scene, np.arange(len(self.targets))
        sums = FeatureSums(scene, self.unknowns, self.firm, self.bounds, draws)
        if model.switches:
            return self._draw_with_states(self._course(model, rng), sums, draws, rng)
        if sums.turns_back:
            sums.move_as(self._course(model, rng))
        chain, blind = model.chain(scene.grid.time, scene.grid.at, scene.xy, scene.cov), self.predict(model)
        pull, shifts = _pull(chain, self.bounds, self.instants.cov[self.targets]), _shifts(blind, draws, rng)
        for first in range(0, draws, PATHS_AT_ONCE):
            paths = sample_part(chain, PATHS_AT_ONCE, np.arange(len(scene)), 2, rng)
            sums.follow(WITH, every, first, paths)
            sums.follow_pulled(first, paths, pull, shifts)
        # The shifts come in order of their level, one from each equal slice of it.
        return sums.result(), np.clip(blind.level[:, None] * draws - np.arange(draws), 0, 1)

    def _draw_with_states(
        self, course: Course, sums: FeatureSums, draws: int, rng: np.random.Generator
    ) -> tuple[HeldOutPaths, np.ndarray]:
        def follow(which: np.ndarray, number: int, path: np.ndarray, side: int = WITHOUT) -> None:
            sums.move_as(course)
            sums.follow(side, which, number, path)

        for number, path in enumerate(blind_paths(course, draws, rng)):
            follow(np.arange(len(self.targets)), number, path, WITH)
        prediction = predict_hidden(course, self.instants, self.targets, draws, rng, follow)
        return sums.result(), prediction.nearer

    def _course(self, model: MovementModel, rng: np.random.Generator) -> Course:
        return model.course(self.scene.grid.time, self.scene.knots, self.instants.xy, self.instants.cov, rng)


def hold_out(batch: Batch, unknowns: Unknowns) -> Holdout:
    """Put a batch on the map, and find how far along the path each of its fixes pulls."""
    scene, conflicting = site(batch.segment, unknowns.land)
    instants, knots, targets = by_instant(replace(batch.segment.fixes, cov=scene.cov)), scene.knots, batch.targets
    widest = knots[np.clip(targets[:, None] + [-_FURTHEST, -1, 0, 1, _FURTHEST], 0, len(knots) - 1)]
    sizes = np.linalg.norm(_pull(scene.blind.chain, widest, instants.cov[targets]), axis=1)
    bounds, span = widest.copy(), np.empty(len(targets))
    steps = np.diff(scene.grid.time, append=scene.grid.time[-1]) / HOUR
    for n, size in enumerate(np.split(sizes, np.cumsum(widest[:-1, 4] - widest[:-1, 0] + 1))):
        start, before, at, after, end = widest[n]
        pulled = start + np.flatnonzero(size >= _LEAST_PULL * size[at - start])
        bounds[n, 0], bounds[n, 4] = min(pulled[0], before), max(pulled[-1], after)
        span[n] = np.sum(size * steps[start : end + 1]) / size.max()

    in_conflict = np.isin(knots[targets], scene.grid.at[conflicting])
    # A copy of the scene is without its chain, which is large and holds for one movement model only.
    holdout = Holdout(replace(scene), unknowns, instants, targets, bounds, in_conflict, span, _firm(scene))
    overlap = np.sum(bounds[:, 4] - bounds[:, 0]) / (bounds[-1, 3] - bounds[0, 1])
    kept = min(len(targets), int(np.ceil(len(targets) * _MOST_OVERLAP / overlap)))
    return holdout.take(np.arange(kept) * len(targets) // kept)


def _firm(scene: Scene) -> np.ndarray:
    paths = sample_part(scene.blind.chain, PATHS_AT_ONCE, np.arange(len(scene)), 2, 0)
    blocked = np.mean([scene.per_interval(blocked_steps(scene.ground, path)) for path in paths], axis=0)
    return scene.per_step(blocked < 1 - _LEAST_PASSING, True)


def _shifts(prediction: Prediction, draws: int, rng: np.random.Generator) -> np.ndarray:
    """Return (n, draws, 2) predicted fixes less the real one, along a spiral that covers the prediction evenly."""
    count = len(prediction.miss)
    radius = np.sqrt(-2 * np.log1p(-(np.arange(draws) + rng.random((count, draws))) / draws))
    angle = _GOLDEN_ANGLE * np.arange(draws) + rng.uniform(0, 2 * np.pi, (count, 1))
    white = np.stack([radius * np.cos(angle), radius * np.sin(angle)], axis=2)
    return white @ np.linalg.cholesky(prediction.cov).transpose(0, 2, 1) - prediction.miss[:, None]


def _pull(chain: GaussianChain, bounds: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Return K_i(t) as rows of four, for the points of one piece after another."""
    out = np.empty((int(np.sum(bounds[:, 4] - bounds[:, 0] + 1)), 4))
    _fill_pull(chain._transition, chain.marginal_covariances(), bounds, invert(errors), np.empty((3, 4, 2)), out)
    return out


@kernel
def _fill_pull(
    transition: np.ndarray,
    cov: np.ndarray,
    bounds: np.ndarray,
    precision: np.ndarray,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    """With A the transitions between two points, Cov(X_t, X_i) is P_t A' before the fix and A P_i after it."""
    carried, moved, product = work[0], work[1], work[2]
    row = 0
    for n in range(len(bounds)):
        start, at, end = bounds[n, 0], bounds[n, 2], bounds[n, 4]
        for way in (-1, 1):
            for i in range(4):
                for j in range(2):
                    carried[i, j] = precision[n, i, j] if i < 2 else 0.0
            if way > 0:
                _multiply(cov[at], False, carried, moved)
                carried, moved = moved, carried
            for k in range(at, end + 1 if way > 0 else start - 1, way):
                if k != at:
                    _multiply(transition[k if way > 0 else k + 1], way < 0, carried, moved)
                    carried, moved = moved, carried
                if way < 0:
                    _multiply(cov[k], False, carried, product)
                for i in range(4):
                    out[row + k - start, i] = carried[i // 2, i % 2] if way > 0 else product[i // 2, i % 2]
        row += end - start + 1


@routine
def _multiply(left: np.ndarray, transposed: bool, right: np.ndarray, out: np.ndarray) -> None:
    for i in range(4):
        for j in range(2):
            total = 0.0
            for m in range(4):
                total += (left[m, i] if transposed else left[i, m]) * right[m, j]
            out[i, j] = total
