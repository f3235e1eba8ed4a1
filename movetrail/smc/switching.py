"""A move that switches between modes that were seen before, such as the two sides of a spit with an observation on it.

Each mode is known by the tilts of a bend towards it. The posterior is shared among them in proportion to their bent
Gaussians. The path's own mode gets a conditional filter and another gets a plain one, each with its own bend, and each
estimates the weight of its share. The other's path is accepted by the ratio of the two (particle Metropolis-Hastings).
That leaves the posterior exact whatever the tilts are.
"""

import numpy as np

from movetrail.smc.filtering import filter_once
from movetrail.smc.forward import new_cloud
from movetrail.smc.model import FeynmanKac, Target
from movetrail.smc.pinning import PinnedPart
from movetrail.smc.resampling import SYSTEMATIC
from movetrail.smc.squareroot import Steps, multiply_by_covariance


class Switch:
    """The move for steps `first` to `last`, whose ends are those of a `PinnedPart`. `tilts` are (modes, steps, d)."""

    def __init__(self, model: FeynmanKac, first: int, last: int, tilts: np.ndarray, particles: int) -> None:
        part = PinnedPart(model.chain, first, last)
        self._model, self._first, self._part = model, first, part
        self._tilts, self._shifts = np.ascontiguousarray(tilts), tilts.copy()
        for shift in self._shifts:
            multiply_by_covariance(part.transition, part.root, shift, np.empty(shift.shape[1]))
        self._norms = np.einsum("mki,mki->m", self._tilts, self._shifts) / 2
        self._steps = Steps(part.transition, part.root, part.transition)
        self._cloud = new_cloud(len(part.means), part.means.shape[1], particles, SYSTEMATIC)

    def run(self, path: np.ndarray, attempts: int, rng: np.random.Generator, stream: np.ndarray) -> None:
        """Update the stretch's offsets from the chain's mean, in place."""
        middle, modes = self._part.middle(path), len(self._tilts)
        for _ in range(attempts):
            own = int(np.argmax(self._log_shares(path - middle) + rng.gumbel(size=modes)))
            proposal, weight = self._filter((own + int(rng.integers(1, modes))) % modes, middle, None, stream)
            if weight > -np.inf and -rng.exponential() < weight - self._filter(own, middle, path - middle, stream)[1]:
                path[:] = middle + proposal

    def _log_shares(self, offsets: np.ndarray) -> np.ndarray:
        logs = self._tilts.reshape(len(self._tilts), -1) @ offsets.ravel() - self._norms
        return logs - np.logaddexp.reduce(logs)

    def _filter(
        self, mode: int, middle: np.ndarray, given: np.ndarray | None, stream: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """Return a path, which is the `given` one if there is one, and the log of its estimate of the mode's weight."""
        model, shift = self._model, self._shifts[mode]
        centre = self._part.means + middle + shift
        target = Target(self._first, centre, shift, self._tilts[mode], model._function, model._packed)
        reference = None if given is None else given - shift
        drawn, log_weight = filter_once(self._steps, target, self._cloud, reference, stream)
        path = drawn + shift if given is None else given
        return path, log_weight - self._norms[mode] + self._log_shares(path)[mode]
