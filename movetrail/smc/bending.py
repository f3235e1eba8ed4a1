"""Bending the proposal towards a posterior that lies far out in its tail.

Multiplying a Gaussian chain by exp(sum of tilt[k] @ x_k) moves its mean by Cov @ tilt and changes nothing else, so
the bridges stay as they are. The weights divide the factor out, which leaves the posterior exact whatever the tilt.
A few tilts, at the places where an obstacle holds the path out, make particles as useful there as anywhere.
"""

import numpy as np

from movetrail.smc.gaussian import GaussianChain
from movetrail.smc.model import Bend
from movetrail.smc.squareroot import multiply_by_covariance

_NEARER = 0.35  # A tilt leaves this share of the distance that makes it worth while.
_ROUNDS = 10


def bend_towards(chain: GaussianChain, goal: np.ndarray, precision: np.ndarray, far: float = 2.0) -> Bend | None:
    """Return a bend that brings the mean within `far` standard deviations of `goal`, or None if it is.

    `goal` is (T, m), offsets in the first m components, and `precision` (T, m, m) inverts their covariances.
    """
    size, bend = goal.shape[1], None
    for _ in range(_ROUNDS):
        miss = goal if bend is None else goal - bend.shift[:, :size]
        pull = np.einsum("kij,kj->ki", precision, miss)
        distance = np.sqrt(np.maximum(np.einsum("ki,ki->k", miss, pull), 0))
        peaks = _peaks(distance, far)
        if not len(peaks):
            break
        part = (1 - _NEARER * far / distance[peaks])[:, None]
        tilt = np.zeros(chain.means.shape)
        tilt[peaks, :size] = part * pull[peaks]
        # Tilts close together pull at each other's steps too. Ease each by as much as they overshoot there.
        wanted = np.sum(tilt[peaks, :size] * part * miss[peaks], axis=1)
        reached = np.sum((tilt * _shift(chain, tilt))[peaks], axis=1)
        tilt[peaks] *= (wanted / np.maximum(reached, wanted))[:, None]
        if bend is not None:
            tilt += bend.tilt
        bend = Bend(_shift(chain, tilt), tilt)
    return bend


def _shift(chain: GaussianChain, tilt: np.ndarray) -> np.ndarray:
    shift = tilt.copy()
    multiply_by_covariance(chain._transition, chain._root, shift, np.empty(tilt.shape[1]))
    return shift


def _peaks(distance: np.ndarray, limit: float) -> np.ndarray:
    """Return the furthest step of each run of steps that are too far."""
    far = np.flatnonzero(distance > limit)
    if not len(far):
        return far
    run = np.cumsum(np.diff(far, prepend=far[0]) > 1)
    order = np.lexsort((-distance[far], run))
    return far[order[np.diff(run[order], prepend=-1) > 0]]
