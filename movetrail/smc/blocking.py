"""Blockings, and their choice by the estimated probability of lower boundary updates (PLU).

The backward pass redraws a path block by block, and mixes as often as a block's first state changes. A short block
leaves its bridge no room to reach another particle, and in a long one resampling kills the other particles. Plain
filters show both effects, so a few of them estimate the PLU of every candidate, and the best length is kept place
by place.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from movetrail.smc.arguments import rising_times, whole_number
from movetrail.smc.backward import block_density
from movetrail.smc.compiling import dimension, kernel
from movetrail.smc.filtering import run_pilot
from movetrail.smc.forward import Cloud, clear_lookahead, new_cloud
from movetrail.smc.gaussian import bridges
from movetrail.smc.model import FeynmanKac
from movetrail.smc.random import Seed, new_stream
from movetrail.smc.resampling import SYSTEMATIC, weigh
from movetrail.smc.squareroot import Dimension, Steps
from movetrail.smc.sweeper import free_steps

_TUNED_AT_ONCE = 4096  # steps
_PILOT_RUNS, _PILOT_PARTICLES = 12, 32


def dyadic_blockings(steps: int | ArrayLike) -> list[np.ndarray]:
    """Return candidate blockings, shortest blocks first.

    Args:
        steps: The number of steps T, for blocks of 1, 2, 4, ... steps. Or the T times, for blocks that last a power of
            two in their unit, from about the median step on. The last block of each blocking may be shorter.

    Example:
        >>> [blocking.tolist() for blocking in smc.dyadic_blockings(5)]
        [[0, 1, 2, 3, 4], [0, 2, 4], [0, 4]]
    """
    if np.ndim(steps) == 0:
        times = np.arange(whole_number(steps, "steps", 2), dtype=float)
    else:
        times = rising_times(steps)
        if len(times) < 2:
            raise ValueError("A blocking needs at least 2 times.")
    shortest = int(np.floor(np.log2(np.median(np.diff(times))) + 1e-9))
    longest = int(np.floor(np.log2(times[-1] - times[0]) + 1e-9))
    return [blocking_by_time(times, 2.0**power) for power in range(shortest, longest + 1)]


def blocking_by_time(clock: np.ndarray, length: float, offset: float = 0.0) -> np.ndarray:
    """Return boundaries at the first step after each tick of a rising clock. `offset` is a fraction of a block."""
    if len(clock) == 1:
        return np.zeros(1, np.int64)
    ticks = np.floor((clock - clock[0]) / length + offset + 1e-9)
    return np.concatenate([[0], np.flatnonzero(np.diff(ticks[:-1])) + 1, [len(clock) - 1]]).astype(np.int64)


def as_blockings(blocking: ArrayLike | Sequence[ArrayLike], steps: int) -> tuple[list[np.ndarray], bool]:
    """Check one blocking or a list of them. Return them as a list, and whether a list was given."""
    items = list(blocking) if isinstance(blocking, list | tuple | range | np.ndarray) else []
    several = bool(items) and np.ndim(items[0]) > 0
    checked = []
    for one in items if several else [items]:
        boundaries = np.asarray(one)
        wanted = f"A blocking is a rising list of steps from 0 to {steps - 1}"
        if boundaries.ndim != 1 or boundaries.size == 0 or boundaries.dtype.kind not in "iu":
            raise ValueError(f"{wanted}, given as integers.")
        boundaries = boundaries.astype(np.int64)
        if boundaries[0] != 0 or boundaries[-1] != steps - 1:
            raise ValueError(f"{wanted}, but this one runs from step {boundaries[0]} to step {boundaries[-1]}.")
        if (np.diff(boundaries) <= 0).any():
            at = np.argmax(np.diff(boundaries) <= 0)
            raise ValueError(f"{wanted}, but here step {boundaries[at + 1]} follows step {boundaries[at]}.")
        checked.append(boundaries)
    return checked, several


def estimate_plu(
    model: FeynmanKac,
    blocking: ArrayLike | Sequence[ArrayLike],
    *,
    particles: int = 16,
    runs: int = 50,
    pilot_particles: int | None = None,
    seed: Seed = None,
) -> np.ndarray | list[np.ndarray]:
    """Estimate for each block the probability that a sweep changes its first state, its PLU.

    A pilot filter that dies goes on as if one particle had survived.

    Args:
        model: The FeynmanKac model.
        blocking: The boundaries of the blocks, rising from 0 to T - 1. A list of blockings gives a list of estimates.
        particles: How many particles the sampler will use.
        runs: How many plain filters the estimate is the mean of.
        pilot_particles: The particles in each of those, by default `particles`. Give more if constraints kill most.
        seed: An integer, a SeedSequence or a Generator. None gives other numbers each time.

    Example:
        >>> smc.estimate_plu(model, [0, 8, 32], runs=5, seed=1).shape
        (2,)
    """
    blockings, several = as_blockings(blocking, len(model.chain))
    count = whole_number(particles, "particles", 2)
    pilot = count if pilot_particles is None else whole_number(pilot_particles, "pilot_particles", 2)
    estimates = mean_plu(model, blockings, count, pilot, whole_number(runs, "runs", 1), new_stream(seed))
    return estimates if several else estimates[0]


def choose_blocking(
    model: FeynmanKac,
    *,
    particles: int = 16,
    runs: int = 50,
    pilot_particles: int | None = None,
    candidates: Sequence[ArrayLike] | None = None,
    seed: Seed = None,
) -> np.ndarray:
    """Return the boundaries 0, ..., T - 1 of the blocking with the best estimated PLU, stretch by stretch.

    Args:
        model: The FeynmanKac model.
        particles: How many particles the sampler will use.
        runs: How many plain filters the estimate is the mean of.
        pilot_particles: The particles in each of those, by default `particles`. Give more if constraints kill most.
        candidates: Nested blockings, shortest blocks first. The default is `dyadic_blockings` of the chain's times.
        seed: An integer, a SeedSequence or a Generator. None gives other numbers each time.

    Example:
        >>> smc.choose_blocking(model, runs=5, seed=1)[[0, -1]].tolist()
        [0, 32]
    """
    if len(model.chain) == 1:
        return np.zeros(1, np.int64)
    options, _ = as_blockings(
        dyadic_blockings(model.chain.times) if candidates is None else candidates, len(model.chain)
    )
    plu = estimate_plu(model, options, particles=particles, runs=runs, pilot_particles=pilot_particles, seed=seed)
    return best_blocks(options, list(plu))


def tuned_clock(
    model: FeynmanKac, reference: np.ndarray, particles: int, seed: Seed, tick: Callable[[int], None]
) -> np.ndarray:
    """Run ChooseBlocking along a path of any length, and return its blocks as a clock that ticks once in each.

    The pilot filters are conditional on the `reference`, which has positive weight, so they cannot die.
    """
    stream, boundaries = new_stream(seed), [np.zeros(1, np.int64)]
    for first in range(0, len(reference) - 1, _TUNED_AT_ONCE):
        tick(0)
        part = reference[first : first + _TUNED_AT_ONCE + 1]
        candidates = dyadic_blockings(len(part))
        plu = mean_plu(model, candidates, particles, _PILOT_PARTICLES, _PILOT_RUNS, stream, first=first, reference=part)
        boundaries.append(first + best_blocks(candidates, plu)[1:])
    ends = np.concatenate(boundaries)
    return np.interp(np.arange(len(reference)), ends, np.arange(len(ends)))


def best_blocks(candidates: list[np.ndarray], plu: list[np.ndarray]) -> np.ndarray:
    """The paper's ChooseBlocking: from the longest down, keep each free block that is the best from its start."""
    last = candidates[0][-1]
    best = np.full(last, -np.inf)
    for boundaries, values in zip(candidates, plu, strict=True):
        np.maximum.at(best, boundaries[:-1], values)
    free, chosen = np.ones(last, dtype=bool), [np.array([0, last])]
    for level in reversed(range(len(candidates))):
        boundaries = candidates[level]
        lower = boundaries[:-1]
        # Where every estimate is 0, nothing speaks for a long block, and short ones are the safe choice.
        wins = (plu[level] >= best[lower]) & (plu[level] > 0) if level else True
        keep = wins & np.logical_and.reduceat(free, lower)
        chosen += [lower[keep], boundaries[1:][keep]]
        free &= ~np.repeat(keep, np.diff(boundaries))
    return np.unique(np.concatenate(chosen))


def mean_plu(
    model: FeynmanKac,
    blockings: list[np.ndarray],
    particles: int,
    pilot_particles: int,
    runs: int,
    stream: np.ndarray,
    *,
    first: int = 0,
    reference: np.ndarray | None = None,
) -> list[np.ndarray]:
    """The paper's EvaluateBlockingCandidates, for the stretch from step `first`, as in `run_pilot`."""
    count, d = blockings[0][-1] + 1, model.chain.means.shape[1]
    free = free_steps(model, slice(first, first + count))
    room = Steps(*np.empty((3, count, d, d)))
    ends = [Steps(*(table[one[1:]] for table in bridges(free.transition, free.root, one, room))) for one in blockings]
    blocks = Steps(*map(np.concatenate, zip(*ends, strict=True)))
    lower, upper = np.concatenate([one[:-1] for one in blockings]), np.concatenate([one[1:] for one in blockings])

    cloud = new_cloud(count, d, pilot_particles, SYSTEMATIC)
    rates, others, sums = np.empty(count), np.empty(len(lower)), np.zeros(len(lower))
    for _ in range(runs):
        path, slots = run_pilot(model, cloud, stream, first=first, reference=reference, revive=True)
        _measure(dimension(d), blocks, lower, upper, cloud, path, slots, rates, others)
        # With p_k from a larger pilot, a factor of PLU_G can fall below zero.
        factors = np.clip(1 - rates * particles / (particles - 1) ** 2, 1e-300, 1)
        survival = np.concatenate([[0.0], np.cumsum(np.log(factors))])
        # PLU_M = 1 - c / (c + N - 1), where c is the reference's density over the mean of the others'.
        rivals = others * (particles - 1) / (pilot_particles - 1)
        sums += np.exp(survival[upper] - survival[lower]) * rivals / (rivals + 1 - others)
    return np.split(sums / runs, np.cumsum([len(one) - 1 for one in blockings])[:-1])


@kernel
def _measure(
    dims: Dimension,
    blocks: Steps,
    lower: np.ndarray,
    upper: np.ndarray,
    cloud: Cloud,
    path: np.ndarray,
    slots: np.ndarray,
    rates: np.ndarray,
    others: np.ndarray,
) -> None:
    """Find each step's resampling rate p_k, and in each block the share of density that is not the line's own."""
    weight = cloud.scratch.weight
    clear_lookahead(cloud)
    for k in range(len(path)):
        scale = 1.0 / weigh(cloud.log_weight, k, cloud.lookahead, weight)
        rate = 0.0
        for n in range(cloud.size):
            rate += abs(weight[n] * scale - 1.0 / cloud.size)
        rates[k] = rate / 2
    for n in range(len(weight)):
        cloud.work[0, 0, n] = 0.0
    for block in range(len(lower)):
        own = slots[lower[block]]
        block_density(dims, blocks, block, cloud, lower[block], own, path, upper[block], 1.0)
        weight_sum = weigh(cloud.work[0], 0, cloud.lookahead, weight)
        others[block] = 1.0 - weight[own] / weight_sum if weight_sum > 0.0 else 0.0
