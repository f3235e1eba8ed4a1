"""A move that jumps between modes whose places are known, such as the gaps in a wall.

Each gate is a Gaussian in the first two components. A proposal is a bridge between the ends of a span that is also
conditioned on passing through one gate at one step, so it finds that mode however rare the chain makes it. Many
are drawn, some through no gate. The path is then chosen from among them and itself, by its potentials over the density
of this mixture (iterated sampling importance resampling). That leaves the posterior exact whatever the gates are.
"""

import math
from typing import NamedTuple

import numpy as np

from movetrail.smc.compiling import kernel
from movetrail.smc.gaussian import from_roots, leading_covariances
from movetrail.smc.model import FeynmanKac
from movetrail.smc.pinning import PinnedPart
from movetrail.smc.potentials import call_batch
from movetrail.smc.random import fill_normal, normal_buffer

PROPOSALS = 64
"""The first is the path itself."""

_UNGUIDED = 0.2  # the share of proposals that pass through no gate
_OUT_OF_REACH = 8.0**2  # squared standard deviations


class Fork(NamedTuple):
    """Steps `first` to `last`, between which the path may pass through any of several gates."""

    first: int
    last: int
    centres: np.ndarray
    """(gates, 2)"""
    covariances: np.ndarray
    """(gates, 2, 2)"""

    def between(self, first: int, last: int) -> "Fork":
        """Return the part that lies between two steps."""
        return self._replace(first=max(self.first, first), last=min(self.last, last))


class Jump:
    """The move at one fork, whose ends are those of a `PinnedPart`."""

    def __init__(self, model: FeynmanKac, fork: Fork) -> None:
        part, times = PinnedPart(model.chain, fork.first, fork.last), model.chain.times[fork.first : fork.last + 1]
        self._model, self._fork, self._part = model, fork, part
        spread = leading_covariances(from_roots(times, part.means, part.transition, part.root), 2)
        total = spread + fork.covariances[:, None]
        self._precision, self._log_volume = np.linalg.inv(total), np.log(np.linalg.det(total)) / 2
        self._gate_roots, self._gate_precision = np.linalg.cholesky(fork.covariances), np.linalg.inv(fork.covariances)
        self._gate_log_volume = np.log(np.linalg.det(fork.covariances)) / 2

    def attempt(self, path: np.ndarray, rng: np.random.Generator, stream: np.ndarray) -> None:
        """Update the span's offsets from the chain's mean, in place."""
        part, middle = self._part, self._part.middle(path)
        centre = part.means + middle
        to_gates = self._fork.centres[:, None] - centre[:, :2]
        squares = np.einsum("gki,gkij,gkj->gk", to_gates, self._precision, to_gates)
        near = squares.min(axis=1) < _OUT_OF_REACH
        if not near.any():
            return

        # A gate is met at each step as often as the bridge would be near it then.
        densities = np.exp(-squares / 2 - self._log_volume) * near[:, None]
        totals = densities.sum(axis=1) + 1e-300
        chances = np.cumsum(densities / totals[:, None]) * (1 - _UNGUIDED) / near.sum()
        picks = np.searchsorted(chances, rng.random(PROPOSALS), side="right")
        guided = picks < len(chances)
        gate, step = np.divmod(picks * guided, len(path))
        aims = to_gates[gate, step] + np.einsum("nij,nj->ni", self._gate_roots[gate], rng.normal(size=(PROPOSALS, 2)))
        guides = _Guides(step, aims, self._precision[gate, step] * guided[:, None, None])
        paths, noise = np.empty((*path.shape, PROPOSALS)), np.empty((*path.shape, PROPOSALS))
        work = np.zeros((2, path.shape[1], PROPOSALS))
        _propose(part.transition, part.root, guides, normal_buffer(noise.size), noise, work, stream, paths)

        paths[:, :, 0] = path - middle
        paths += centre[:, :, None]
        factors = near * (1 - _UNGUIDED) / near.sum() / totals * np.exp(-self._gate_log_volume)
        logs, model = np.zeros(PROPOSALS), self._model
        gates = self._fork.centres, self._gate_precision, factors
        _weigh(model._function, model._packed, self._fork.first, paths, *gates, np.empty(PROPOSALS), logs)
        if chosen := int(np.argmax(logs + rng.gumbel(size=PROPOSALS))):
            path[:] = paths[:, :, chosen] - part.means


class _Guides(NamedTuple):
    """For each proposal."""

    step: np.ndarray
    aim: np.ndarray
    """Where it is seen at that step, from the bridge's mean, with the gate's error drawn."""
    precision: np.ndarray
    """Of that sighting, or zeros for a proposal with no guide."""


@kernel
def _propose(
    transition: np.ndarray,
    root: np.ndarray,
    guides: _Guides,
    normals: np.ndarray,
    noise: np.ndarray,
    work: np.ndarray,
    stream: np.ndarray,
    paths: np.ndarray,
) -> None:
    """Draw bridges, correct their noise for what each is seen to do (Matheron's rule), and draw them again from it."""
    steps, d, count = paths.shape
    fill_normal(stream, normals)
    for again in (False, True):
        for k in range(steps):
            for i in range(d):
                for n in range(count):
                    paths[k, i, n] = 0.0
                    if not again:
                        noise[k, i, n] = normals[(k * d + i) * count + n]
                for j in range(i + 1):
                    for n in range(count):
                        paths[k, i, n] += root[k, i, j] * noise[k, j, n]
                for j in range(d if k else 0):
                    for n in range(count):
                        paths[k, i, n] += transition[k, i, j] * paths[k - 1, j, n]
        for k in range(-1 if again else steps - 1, -1, -1):
            pull, earlier = work[k % 2], work[1 - k % 2]
            for n in range(count):
                if guides.step[n] == k:
                    for i in range(2):
                        for j in range(2):
                            pull[i, n] += guides.precision[n, i, j] * (guides.aim[n, j] - paths[k, j, n])
            for j in range(d):
                for n in range(count):
                    earlier[j, n] = 0.0
                for i in range(d):
                    for n in range(count):
                        noise[k, j, n] += root[k, i, j] * pull[i, n]
                        earlier[j, n] += transition[k, i, j] * pull[i, n]


@kernel
def _weigh(
    function: int,
    packed: np.ndarray,
    first: int,
    paths: np.ndarray,
    centres: np.ndarray,
    precision: np.ndarray,
    factors: np.ndarray,
    work: np.ndarray,
    logs: np.ndarray,
) -> None:
    """Add up each path's log potentials, less the log of how much likelier the guides have made it."""
    steps, _, count = paths.shape
    for k in range(int(first > 0), steps):
        call_batch(function, first + k, count, paths[max(k - 1, 0)], paths[k], work, packed)
        for n in range(count):
            logs[n] += work[n]
    for n in range(count):
        favour = _UNGUIDED
        for gate in range(len(centres) if logs[n] > -np.inf else 0):
            for k in range(steps):
                x, y = paths[k, 0, n] - centres[gate, 0], paths[k, 1, n] - centres[gate, 1]
                square = (
                    precision[gate, 0, 0] * x * x + 2 * precision[gate, 0, 1] * x * y + precision[gate, 1, 1] * y * y
                )
                favour += factors[gate] * math.exp(-square / 2) if square < 400.0 else 0.0
        logs[n] -= math.log(favour)
