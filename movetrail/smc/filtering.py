"""The plain particle filter, and its estimate of the normalising constant."""

from dataclasses import dataclass

import numpy as np

from movetrail.smc.arguments import whole_number
from movetrail.smc.backward import choose
from movetrail.smc.compiling import as_int, dimension, kernel
from movetrail.smc.forward import (
    FINE,
    PLAIN,
    Cloud,
    clear_lookahead,
    log_evidence,
    new_cloud,
    run_filter,
    start_filter,
    trace,
)
from movetrail.smc.model import FeynmanKac, Target, stretch_of
from movetrail.smc.random import Seed, new_stream
from movetrail.smc.resampling import scheme_number
from movetrail.smc.squareroot import Dimension, Steps
from movetrail.smc.sweeper import NoPathError, failure, free_steps


@dataclass(frozen=True, eq=False)
class FilterRun:
    """What one particle filter made."""

    log_likelihood: float
    """The log of an unbiased estimate of the mean of the product of all G_k under the chain."""
    particles: np.ndarray
    """(T, N, d)"""
    log_weights: np.ndarray
    """(T, N) log G_k of each particle."""
    ancestors: np.ndarray
    """(T - 1, N) the parent at step k of each particle at step k + 1."""
    path: np.ndarray
    """(T, d) the line of one last particle, drawn by its weight."""


def particle_filter(
    model: FeynmanKac, *, particles: int = 128, resampling: str = "systematic", seed: Seed = None
) -> FilterRun:
    """Run a particle filter that resamples at every step.

    Args:
        model: The FeynmanKac model.
        particles: How many particles.
        resampling: "systematic", "killing" or "multinomial". The last fails on fine grids of time.
        seed: An integer, a SeedSequence or a Generator. None gives other numbers each time.

    Returns:
        The `log_likelihood`, the `particles` with their `log_weights` and `ancestors`, and one `path`.

    Example:
        >>> smc.particle_filter(model, particles=64, seed=1).particles.shape
        (33, 64, 1)
    """
    count = whole_number(particles, "particles", 1)
    steps, d = model.chain.means.shape
    cloud = new_cloud(steps, d, count, scheme_number(resampling))
    path, _ = run_pilot(model, cloud, new_stream(seed))
    return FilterRun(
        _log_mean_weight(cloud),
        cloud.state[:, :, :count].transpose(0, 2, 1) + model.chain.means[:, None],
        cloud.log_weight[:, :count],
        np.where(cloud.moved[1:, None], cloud.ancestors[1:, :count], np.arange(count)),
        path + model.chain.means,
    )


def run_pilot(
    model: FeynmanKac,
    cloud: Cloud,
    stream: np.ndarray,
    *,
    first: int = 0,
    reference: np.ndarray | None = None,
    revive: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """Fill `cloud` by one filter from step `first`. Return a line through it, as offsets and as slots.

    A `reference` makes the filter conditional, and is needed if `first` is not 0. With `revive`, a filter that dies
    goes on from one of its particles, as if that one alone had survived.
    """
    count, d, _ = cloud.state.shape
    part = slice(first, first + count)
    fixed = dimension(d), free_steps(model, part), stretch_of(model, part), cloud
    path = np.zeros((count, d)) if reference is None else reference.copy()
    slots = np.empty(count, np.int64)
    slot, row = PLAIN, int(first > 0)
    while True:
        slot, failed = _pilot(*fixed, path, bool(first > 0), reference is not None, row, slot, slots, stream)
        if failed == FINE:
            return path, slots
        problem = failure(cloud, failed, first)
        if not (revive and isinstance(problem, NoPathError)):
            raise problem
        cloud.log_weight[failed, 0], row = 0.0, failed + 1


def filter_once(
    steps: Steps, target: Target, cloud: Cloud, reference: np.ndarray | None, stream: np.ndarray
) -> tuple[np.ndarray, float]:
    """Return a line through one filter, and the log of its estimate of the mean weight: minus infinity if it died.

    A start that is not the model's own stays put, at the target's centre or at that of the `reference`.
    """
    path, pinned = np.zeros(target.centre.shape) if reference is None else reference.copy(), target.first > 0
    fixed, slots = (dimension(path.shape[1]), steps, target, cloud), np.empty(len(path), np.int64)
    if _pilot(*fixed, path, pinned, reference is not None, int(pinned), PLAIN, slots, stream)[1] != FINE:
        return path, -np.inf
    return path, _log_mean_weight(cloud)


@kernel
def _log_mean_weight(cloud: Cloud) -> float:
    return log_evidence(cloud, 0, len(cloud.log_weight) - 1)


@kernel
def _pilot(
    dims: Dimension,
    free: Steps,
    target: Target,
    cloud: Cloud,
    path: np.ndarray,
    pinned: bool,
    conditional: bool,
    row: int,
    slot: int,
    slots: np.ndarray,
    stream: np.ndarray,
) -> tuple[int, int]:
    """Filter from `row` on, draw a last particle, and copy out its line and its slots. Return as `run_filter` does."""
    last = len(path) - 1
    if row == pinned:  # From any later row, a filter that died is going on.
        slot = start_filter(cloud, path, pinned, stream)
    slot, failed = run_filter(dims, free, target, cloud, path, row, last, -1, slot if conditional else PLAIN, stream)
    if failed != FINE:
        return slot, failed
    clear_lookahead(cloud)
    chosen = choose(cloud, last, stream)
    if chosen < 0:
        return slot, last
    trace(dims, cloud, path, 0, last, chosen)
    for k in range(last, -1, -1):
        slots[k] = chosen
        chosen = as_int(cloud.ancestors[k, chosen]) if cloud.moved[k] else chosen
    return slot, FINE
