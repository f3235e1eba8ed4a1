"""Markov chains of whole paths, by conditional particle filters."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from movetrail.smc.arguments import finite_array, whole_number
from movetrail.smc.backward import Recorder
from movetrail.smc.blocking import as_blockings, choose_blocking
from movetrail.smc.compiling import kernel
from movetrail.smc.filtering import run_pilot
from movetrail.smc.forward import new_cloud
from movetrail.smc.gaussian import impossible_steps
from movetrail.smc.lanes import WIDTH
from movetrail.smc.model import FeynmanKac
from movetrail.smc.potentials import call_batch
from movetrail.smc.random import Seed, new_stream
from movetrail.smc.resampling import SYSTEMATIC, scheme_number
from movetrail.smc.sweeper import NoPathError, Sweeper

METHODS = ("bbs", "bs", "at")
_MOST_START_NUMBERS = 50_000_000


@dataclass(frozen=True, eq=False)
class Run:
    """What `sample` drew."""

    paths: np.ndarray
    """(draws, T, d), or only the steps in `keep`."""
    plu: np.ndarray | list[np.ndarray]
    """For each block, the share of sweeps after burn-in that changed its first state. A list for a list of blockings.

    Ancestor tracing has no blocks, and gives an empty array.
    """
    blocking: np.ndarray | list[np.ndarray]
    """The boundaries that were used."""
    last: np.ndarray
    """(T, d) the last path, from which `initial=` resumes."""


def sample(
    model: FeynmanKac,
    *,
    method: str = "bbs",
    blocking: ArrayLike | Sequence[ArrayLike] | None = None,
    resampling: str = "systematic",
    particles: int = 16,
    draws: int = 1000,
    burn_in: int = 100,
    thin: int = 1,
    keep: ArrayLike | None = None,
    initial: ArrayLike | None = None,
    seed: Seed = None,
) -> Run:
    """Run one Markov chain whose stationary law is the model's.

    Args:
        model: The FeynmanKac model.
        method: "bbs" (bridge backward sampling), "bs" (backward sampling) or "at" (ancestor tracing).
        blocking: For "bbs", the boundaries of the blocks, rising from 0 to T - 1. A list of blockings is cycled, and
            None calls `choose_blocking`.
        resampling: "systematic", "killing" or "multinomial". The last fails on fine grids of time.
        particles: How many particles, at least 2. They move eight at a time.
        draws: How many paths to keep.
        burn_in: The sweeps before the first that is kept. A sweep is one filter and one backward pass.
        thin: The sweeps for each path that is kept.
        keep: The steps to store. The default is all.
        initial: (T, d) a path of positive weight to start from. Without it, a particle filter finds one.
        seed: An integer, a SeedSequence or a Generator. None gives other numbers each time.

    Returns:
        The `paths`, the `blocking` that was used, each block's `plu`, and the `last` path.

    Example:
        >>> paths = smc.sample(model, draws=20, seed=1).paths
        >>> paths.shape, bool(paths.min() > -1)
        ((20, 33, 1), True)
    """
    count, d = model.chain.means.shape
    scheme, particles = scheme_number(resampling), whole_number(particles, "particles", 2)
    draws, thin = whole_number(draws, "draws", 1), whole_number(thin, "thin", 1)
    burn_in = whole_number(burn_in, "burn_in", 0)
    points = np.arange(count) if keep is None else _steps_to_keep(keep, count)
    rng = np.random.default_rng(seed)
    blockings, several = _blockings_for(model, method, blocking, particles, rng)

    stream = new_stream(rng)
    path = _find_start(model, stream) if initial is None else _check_start(model, initial)
    sweeper = Sweeper(model, blockings, particles=particles, scheme=scheme)
    sweeper.run(path, burn_in, stream)
    sweeper.plan.updates[:] = sweeper.phase = 0
    paths, rows = np.empty((draws, len(points), d)), np.full(draws * thin, -1)
    rows[thin - 1 :: thin] = np.arange(draws)
    sweeper.run(path, len(rows), stream, [Recorder(points, rows, paths)])

    plu = [
        updates[:-1] / (len(range(turn, len(rows), len(blockings))) or np.nan)
        for turn, updates in enumerate(np.split(sweeper.plan.updates, sweeper.plan.starts[1:-1]) if blockings else [])
    ]
    last = path + model.chain.means
    if not blockings:
        return Run(paths, np.zeros(0), np.zeros(0, np.int64), last)
    return Run(paths, plu, blockings, last) if several else Run(paths, plu[0], blockings[0], last)


def _steps_to_keep(keep: ArrayLike, count: int) -> np.ndarray:
    points = np.atleast_1d(keep)
    if points.ndim != 1 or points.dtype.kind not in "iu" or ((points < 0) | (points >= count)).any():
        raise ValueError(f"keep must be a list of steps from 0 to {count - 1}.")
    return points.astype(np.int64)


def _blockings_for(
    model: FeynmanKac, method: str, blocking: ArrayLike | Sequence[ArrayLike] | None, particles: int, seed: Seed
) -> tuple[list[np.ndarray], bool]:
    if method not in METHODS:
        raise ValueError(f"method={method!r} is not known. Choose one of {', '.join(map(repr, METHODS))}.")
    if blocking is not None:
        given = as_blockings(blocking, len(model.chain))
        if method == "bbs":
            return given
    if method == "bbs":
        return [choose_blocking(model, particles=particles, runs=20, seed=seed)], False
    return [np.arange(len(model.chain))] if method == "bs" else [], False


def _find_start(model: FeynmanKac, stream: np.ndarray) -> np.ndarray:
    """Return offsets of positive weight, from ever larger particle filters."""
    particles, (count, d) = 32, model.chain.means.shape
    while True:
        try:
            return run_pilot(model, new_cloud(count, d, particles, SYSTEMATIC), stream)[0]
        except NoPathError:
            particles *= 4
            if particles > 10_000 or particles * count * d > _MOST_START_NUMBERS:
                raise


def _check_start(model: FeynmanKac, initial: ArrayLike) -> np.ndarray:
    path = finite_array(initial, "initial", model.chain.means.shape)
    values = log_potentials(model, path)
    if not np.isfinite(values).all():
        step = int(np.argmin(np.isfinite(values)))
        value = "NaN" if np.isnan(values[step]) else values[step]
        raise ValueError(f"The initial path must have positive weight, but log G is {value} at step {step}.")
    if len(steps := impossible_steps(model.chain, path)):
        raise ValueError(
            f"The chain cannot take step {steps[0]} of the initial path: its noise is singular there, and never "
            "leads that way. Start from a draw of the chain, or leave initial= out."
        )
    return path - model.chain.means


def log_potentials(model: FeynmanKac, path: np.ndarray, *, first: int = 0) -> np.ndarray:
    """Return log G_k along a path that starts at step `first`."""
    out = np.empty(len(path))
    _along(model._function, model._packed, int(first), path, np.zeros((3, path.shape[1], WIDTH)), out)
    return out


@kernel
def _along(function: int, packed: np.ndarray, first: int, path: np.ndarray, work: np.ndarray, out: np.ndarray) -> None:
    for k in range(len(path)):
        for i in range(path.shape[1]):
            for n in range(WIDTH):
                work[0, i, n], work[1, i, n] = path[max(k - 1, 0), i], path[k, i]
        call_batch(function, first + k, 1, work[0], work[1], work[2], packed)
        out[k] = work[2, 0, 0]
