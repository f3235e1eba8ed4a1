"""Whole sweeps: a conditional filter forwards, then ancestor tracing or bridge backward sampling."""

import math
from typing import NamedTuple

import numpy as np

from movetrail.smc.compiling import as_int, inlined, kernel, routine
from movetrail.smc.forward import FINE, Cloud, evaluate, run_filter, start_filter, trace
from movetrail.smc.lanes import WIDTH, absolute, full, load, positions, store, where
from movetrail.smc.model import Target
from movetrail.smc.potentials import call_batch
from movetrail.smc.random import uniform
from movetrail.smc.resampling import pick, weigh
from movetrail.smc.squareroot import Dimension, Steps


class Plan(NamedTuple):
    """Blockings to use in turn. With none, ancestors are traced."""

    boundaries: np.ndarray
    """All blockings, end to end."""
    starts: np.ndarray
    """Where each begins in `boundaries`, and where the last ends."""
    tables: np.ndarray
    """(blockings, 3, T, d, d) the Steps of each."""
    mirrored: np.ndarray
    """Whether a blocking's sweep ends with mirror moves."""
    updates: np.ndarray
    """Beside `boundaries`: how often the block that starts there has changed its first state."""
    pinned_start: bool
    pinned_end: bool


class Recorder(NamedTuple):
    """After sweep s, unless rows[s] is negative, out[rows[s], j] takes the state at points[j]."""

    points: np.ndarray
    rows: np.ndarray
    out: np.ndarray


@kernel
def run_sweeps(
    dims: Dimension,
    free: Steps,
    target: Target,
    cloud: Cloud,
    plan: Plan,
    path: np.ndarray,
    sweeps: tuple[int, int],
    phase: int,
    recorders: tuple[Recorder, Recorder],
    stream: np.ndarray,
) -> int:
    """Update `path` by the sweeps numbered range(*sweeps). Return the row at which one failed, or FINE."""
    last, blockings = len(path) - 1, len(plan.mirrored)
    for sweep in range(sweeps[0], sweeps[1]):
        slot = start_filter(cloud, path, plan.pinned_start, stream)
        slot, failed = run_filter(dims, free, target, cloud, path, as_int(plan.pinned_start), last, -1, slot, stream)
        if failed != FINE:
            return failed
        if not plan.pinned_end:
            slot = choose(cloud, last, stream)
            if slot < 0:
                return last
        trace(dims, cloud, path, last if blockings else 0, last, slot)

        if blockings:
            turn = (sweep + phase) % blockings
            steps = Steps(plan.tables[turn, 0], plan.tables[turn, 1], plan.tables[turn, 2])
            for block in range(plan.starts[turn + 1] - 2, plan.starts[turn] - 1, -1):
                lower, upper = plan.boundaries[block], plan.boundaries[block + 1]
                parent = as_int(cloud.ancestors[upper, slot]) if cloud.moved[upper] else slot
                old = trace(dims, cloud, path, lower, upper - 1, parent)
                slot, failed = _bridge(dims, steps, target, cloud, path, lower, upper, old, stream)
                if failed != FINE:
                    return failed
                plan.updates[block] += slot != old
            if plan.mirrored[turn]:
                for block in range(plan.starts[turn], plan.starts[turn + 1] - 1):
                    lower, upper = plan.boundaries[block], plan.boundaries[block + 1]
                    open_start, open_end = lower == 0 and not plan.pinned_start, upper == last and not plan.pinned_end
                    moving = (lower + 1 - open_start, upper - 1 + open_end)
                    if uniform(stream) < 0.5:  # A move that always succeeded would only swing to and fro.
                        _mirror(dims, free if open_end else steps, target, cloud, path, (lower, upper), moving, stream)

        for recorder in recorders:
            row = recorder.rows[sweep]
            for j in range(len(recorder.points) if row >= 0 else 0):
                k = recorder.points[j]
                for i in range(recorder.out.shape[2]):
                    recorder.out[row, j, i] = path[k, i] + target.centre[k, i]
    return FINE


@routine
def choose(cloud: Cloud, row: int, stream: np.ndarray) -> int:
    """Draw a particle of `row` by its weight and lookahead, or return -1 if that cannot be done."""
    weight_sum = weigh(cloud.log_weight, row, cloud.lookahead, cloud.scratch.weight)
    return pick(cloud.scratch.weight, cloud.size, weight_sum, stream) if weight_sum > 0.0 else -1


@inlined
def _bridge(
    dims: Dimension,
    steps: Steps,
    target: Target,
    cloud: Cloud,
    path: np.ndarray,
    lower: int,
    upper: int,
    slot: int,
    stream: np.ndarray,
) -> tuple[int, int]:
    """The paper's BridgeCPF: redraw path[lower:upper] given path[upper]. Return the new slot at `lower`.

    The bridge particles take the place of the forward ones inside the block, which have done their work.
    """
    width = len(cloud.lookahead)
    block_density(dims, steps, upper, cloud, lower, slot, path, upper, 1.0 / (upper - lower))
    if upper - lower > 1:
        failed = run_filter(dims, steps, target, cloud, path, lower + 1, upper - 1, upper, slot, stream)[1]
        if failed != FINE:
            return slot, failed
    for i in range(len(dims)):
        for at in range(0, width, WIDTH):
            store(cloud.state, (upper, i, at), full(path[upper, i]))
    evaluate(dims, target, cloud, cloud.state[upper - 1], upper, False)
    for at in range(0, width, WIDTH):
        store(cloud.lookahead, at, load(cloud.lookahead, at) + load(cloud.log_weight, (upper - 1, at)))
    slot = choose(cloud, upper, stream)
    if slot < 0:
        return slot, upper
    return trace(dims, cloud, path, lower, upper - 1, slot), FINE


@inlined
def block_density(
    dims: Dimension,
    steps: Steps,
    row: int,
    cloud: Cloud,
    lower: int,
    own: int,
    path: np.ndarray,
    upper: int,
    power: float,
) -> None:
    """Set the lookahead to power * log M(path[upper] | particles at `lower`), less a constant.

    M is in `row`, and the path comes from the particle in slot `own`.
    """
    d = len(dims)
    white = cloud.work[3]
    for at in range(0, len(cloud.lookahead), WIDTH):
        squares = full(0.0)
        for i in range(d):
            miss, size = full(path[upper, i]), full(abs(path[upper, i]))
            for j in range(d):
                term = steps.transition[row, i, j] * load(cloud.state, (lower, j, at))
                miss, size = miss - term, size + absolute(term)
            for j in range(i):
                term = steps.root[row, i, j] * load(white, (j, at))
                miss, size = miss - term, size + absolute(term)
            if steps.root[row, i, i] > 0.0:
                miss *= 1.0 / steps.root[row, i, i]
            else:
                # No noise reaches this direction, so only a particle that leads there exactly will do.
                # The path's own does, whatever rounding says.
                squares = where((absolute(miss) > 1e-9 * size) & (positions() != own - at), np.inf, squares)
                miss = full(0.0)
            store(white, (i, at), miss)
            squares += miss * miss
        store(cloud.lookahead, at, where(positions() < cloud.size - at, squares * (-0.5 * power), -np.inf))


@routine
def _mirror(
    dims: Dimension,
    steps: Steps,
    target: Target,
    cloud: Cloud,
    path: np.ndarray,
    block: tuple[int, int],
    moving: tuple[int, int],
    stream: np.ndarray,
) -> None:
    """Propose to reflect the rows moving[0] to moving[1] of a block through their unbent mean, given the rest.

    A Gaussian is symmetric about its mean, so the Metropolis ratio is that of the potentials. This takes a path
    from one side of an obstacle to the other in one move, however unlikely both sides are under the chain.
    """
    d, work, (lower, upper) = len(dims), cloud.work, block
    gain = 0.0
    for k in range(lower, upper + 1):
        # Particle 0 is the path, particle 1 its image, and particle 2 the mean, as an unbent offset.
        moves = moving[0] <= k <= moving[1]
        for i in range(d):
            middle = 0.0 if moves else path[k, i] + target.bend[k, i]
            for j in range(d):
                if moves and k > lower:
                    middle += steps.transition[k, i, j] * cloud.state[k - 1, j, 2]
                if moves and moving[1] < upper:
                    middle += steps.pull[k, i, j] * (path[upper, j] + target.bend[upper, j])
            image = 2 * (middle - target.bend[k, i]) - path[k, i] if moves else path[k, i]
            offsets = where(positions() == 1, image, full(path[k, i]))
            store(cloud.state, (k, i, 0), where(positions() == 2, middle, offsets))
            store(work, (1, i, 0), load(work, (2, i, 0)) if k > lower else offsets + target.centre[k, i])
            store(work, (2, i, 0), offsets + target.centre[k, i])
        if moves or k > lower:
            call_batch(target.function, target.first + k, 2, work[1], work[2], cloud.log_weight[k], target.packed)
            gain += cloud.log_weight[k, 1] - cloud.log_weight[k, 0]
            if not gain > -np.inf:
                return
    if math.log(1.0 - uniform(stream)) < gain:
        for k in range(moving[0], moving[1] + 1):
            for i in range(d):
                path[k, i] = cloud.state[k, i, 1]
