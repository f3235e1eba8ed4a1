"""A Metropolis move that reflects a stretch of path in some directions only.

The mirror move of a sweep reverses every direction. On a long detour that also turns late into early, which runs into
the obstacle. A reflection across the line of travel keeps the pace, and changes only the side.
"""

import numpy as np

from movetrail.smc.gaussian import bridges
from movetrail.smc.model import FeynmanKac
from movetrail.smc.sampling import log_potentials
from movetrail.smc.squareroot import accumulate


class Reflection:
    """Applies `matrix`, which must be its own inverse, to steps `first` to `last` about their mean given the ends.

    As in `Sweeper`, an end that is not the model's own stays put. The steps' noise must not be singular.
    """

    def __init__(self, model: FeynmanKac, first: int, last: int, matrix: np.ndarray) -> None:
        chain, part = model.chain, slice(first, last + 1)
        self._model, self._first, self._matrix, self._means = model, first, matrix, chain.means[part]
        transition, root = chain._transition[part], chain._root[part]
        pull, pinned_end = np.zeros_like(root), last < len(chain) - 1
        if pinned_end:
            transition, root, pull = bridges(transition, root, np.array([0, last - first]))
        self._moving = slice(int(first > 0), last - first + 1 - pinned_end)
        self._transition, self._pull, self._whiten = transition, pull, np.linalg.inv(root[self._moving])

    def attempt(self, path: np.ndarray, rng: np.random.Generator) -> None:
        """Update the stretch's offsets from the chain's mean, in place."""
        middle, moving = path.copy(), self._moving
        middle[moving] = self._pull[moving] @ path[-1]
        accumulate(self._transition[: moving.stop], middle[: moving.stop])
        image = middle + (path - middle) @ self._matrix.T
        if -rng.exponential() < self._log_density(image, middle) - self._log_density(path, middle):
            path[:] = image

    def _log_density(self, path: np.ndarray, middle: np.ndarray) -> float:
        noise = path - middle
        noise[1:] -= np.einsum("kij,kj->ki", self._transition[1:], noise[:-1])
        white = np.einsum("kij,kj->ki", self._whiten, noise[self._moving])
        potentials = log_potentials(self._model, self._means + path, first=self._first)
        return float(potentials[self._moving.start :].sum() - np.sum(white**2) / 2)
