"""Stand-ins for the fixes that would draw proposals into a barrier.

Ten fixes of a resting seal, each a little inland, together put it so firmly on land that no terrain-blind proposal
ever reaches the water. Proposals therefore follow lures: such fixes are moved towards passable ground, and widened
if that lies on several sides. The potential makes up the difference, so the posterior is the same whatever the lures.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from movetrail.ellipses import invert
from movetrail.sampling.scene import Scene
from movetrail.terrain.ground import BARRIER, Ground, ground_at
from movetrail.terrain.potential import NO_QUADRATICS

_DRAWS, _SWEEPS_PER_DRAW, _ROUNDS = 24, 3, 2
_DEEP = 0.5  # standard deviations of the terrain-blind path
# Passable ground is weighed under so many times that variance, and so far beyond the nearest, so that a lure also
# covers the less likely side of a spit.
_TEMPER, _BEYOND = 3.0, 4.0
_SPIRAL = np.sqrt((np.arange(1500) + 0.5) / 1500) * np.exp(2.3999632j * np.arange(1500))  # evenly over a disc


class Lures(NamedTuple):
    """A place and an error for each fix."""

    xy: np.ndarray
    cov: np.ndarray

    def corrections(self, scene: Scene) -> np.ndarray:
        """Return as `Terrain.quadratics` the log density of the fixes at each point, less that of their lures."""
        if np.array_equal(self.xy, scene.xy) and np.array_equal(self.cov, scene.cov):
            return NO_QUADRATICS
        terms, at = np.zeros((len(scene), 7)), scene.grid.at
        terms[at, :2] = scene.xy
        for sign, xy, precision in ((1, scene.xy, invert(scene.cov)), (-1, self.xy, invert(self.cov))):
            slopes = np.einsum("nij,nj->ni", precision, xy - terms[at, :2])
            curves = -precision[:, [0, 0, 1], [0, 1, 1]] * [0.5, 1.0, 0.5]
            np.add.at(terms[:, 2:], at, sign * np.hstack([slopes, curves]))
        return terms


def find_lures(scene: Scene, crossings: np.ndarray, tick: Callable[[int], None]) -> Lures:
    """Fixes beside `crossings` stay as they are, since the path may lie in the barrier there."""
    lures, at, rng = Lures(scene.xy.copy(), scene.cov.copy()), scene.grid.at, np.random.default_rng(0)
    firm = ~(np.append(crossings, False) | np.append(False, crossings))[scene.knots.searchsorted(at)]
    for _ in range(0 if scene.sights is None else _ROUNDS):
        mean, cov = _blind_at_fixes(scene, lures, rng, tick)
        depths = scene.depths(mean, cov, _DEEP)
        deep = np.flatnonzero(firm & (depths > _DEEP) & np.isfinite(depths))
        if not len(deep):
            break
        for fix in deep:
            shift, wider = _passable_part(ground_at(scene.ground, at[fix]), mean[fix], cov[fix], depths[fix])
            lures.xy[fix] += shift
            lures.cov[fix] *= wider
    return lures


def _blind_at_fixes(
    scene: Scene, lures: Lures, rng: np.random.Generator, tick: Callable[[int], None]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and the covariance at each fix of terrain-blind paths that follow the lures."""
    course, seen = scene.course(rng, *lures), np.empty((_DRAWS, *scene.xy.shape))
    for number in range(_DRAWS):
        tick(0)
        course.use_parameters(number / _DRAWS)
        for _ in range(_SWEEPS_PER_DRAW):
            course.sweep_blind()
        seen[number] = course.draw_blind()[scene.grid.at, :2]
    misses = seen - seen.mean(axis=0)
    return seen.mean(axis=0), np.einsum("dni,dnj->nij", misses, misses) / (_DRAWS - 1)


def _passable_part(ground: Ground, mean: np.ndarray, cov: np.ndarray, depth: float) -> tuple[np.ndarray, float]:
    """Keep a normal law to passable ground. Return how far its mean moves, and the most that its variance grows."""
    normals, root = (_SPIRAL * np.hypot(depth, _BEYOND)).view(float).reshape(-1, 2), np.linalg.cholesky(cov)
    x, y = (mean + normals @ root.T).T
    rows, columns = (ground.north - y) * ground.rows_per_metre, (x - ground.west) * ground.columns_per_metre
    places = np.ravel_multi_index((rows.astype(int), columns.astype(int)), ground.cells.shape, mode="clip")
    normals = normals[ground.cells.take(places) & 255 != BARRIER]
    if not len(normals):
        return np.zeros(2), 1.0
    squares = np.sum(normals**2, axis=1)
    weights = np.exp((squares.min() - squares) / 2 / _TEMPER)
    centre = weights @ normals / weights.sum()
    spread = (normals - centre).T * weights @ (normals - centre) / weights.sum()
    return root @ centre, max(float(np.linalg.eigvalsh(spread)[-1]), 1.0)
