"""A Metropolis move that reflects a stretch of path in some directions only.

The mirror move of a sweep reverses every direction. On a long detour that also turns late into early, which runs into
the obstacle. A reflection across the line of travel keeps the pace, and changes only the side.
"""

import numpy as np

from movetrail.smc.model import FeynmanKac
from movetrail.smc.pinning import PinnedPart
from movetrail.smc.sampling import log_potentials


class Reflection:
    """Applies `matrix`, which must be its own inverse, to steps `first` to `last` about their mean given the ends.

    The ends are those of a `PinnedPart`. The steps' noise must not be singular.
    """

    def __init__(self, model: FeynmanKac, first: int, last: int, matrix: np.ndarray) -> None:
        self._model, self._first, self._matrix = model, first, matrix
        self._part = PinnedPart(model.chain, first, last)
        self._whiten = np.linalg.inv(self._part.root[self._part.moving])

    def attempt(self, path: np.ndarray, rng: np.random.Generator) -> None:
        """Update the stretch's offsets from the chain's mean, in place."""
        middle = self._part.middle(path)
        image = middle + (path - middle) @ self._matrix.T
        level, proposed = -rng.exponential(), self._log_density(image, middle)
        if proposed > -np.inf and level < proposed - self._log_density(path, middle):
            path[:] = image

    def _log_density(self, path: np.ndarray, middle: np.ndarray) -> float:
        part, noise = self._part, path - middle
        potentials = log_potentials(self._model, part.means + path, first=self._first)[part.moving.start :].sum()
        if potentials == -np.inf:
            return -np.inf
        noise[1:] -= np.einsum("kij,kj->ki", part.transition[1:], noise[:-1])
        white = np.einsum("kij,kj->ki", self._whiten, noise[part.moving])
        return float(potentials - np.sum(white**2) / 2)
