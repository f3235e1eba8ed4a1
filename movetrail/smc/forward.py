"""The particle loop. It serves the plain filter, the conditional filter and the bridge filter alike."""

import math
from typing import NamedTuple

import numpy as np

from movetrail.smc.compiling import as_int, inlined, routine
from movetrail.smc.lanes import WIDTH, bits, convert, full, load, padded, positions, store, trailing_zeros, where
from movetrail.smc.model import Target
from movetrail.smc.potentials import call_batch
from movetrail.smc.random import fill_normal, normal_buffer, uniform
from movetrail.smc.resampling import MULTINOMIAL, Scratch, all_equal, draw_ancestors, new_scratch, weigh
from movetrail.smc.squareroot import Dimension, Steps

PLAIN = -1
"""The slot of the reference, where there is none."""
FINE = -1
"""The row of the failure, where there is none."""


class Cloud(NamedTuple):
    """Particles over a stretch of steps, along the last axis, which is padded to whole vectors."""

    size: int
    scheme: int
    state: np.ndarray
    """(T, d, width) offsets from the target's centre."""
    log_weight: np.ndarray
    """(T, width)"""
    ancestors: np.ndarray
    """(T, width) each particle's parent in the row before. Valid only where `moved`."""
    moved: np.ndarray
    """(T,) whether resampling replaced any particle on the way to this row."""
    lookahead: np.ndarray
    """(width,) a log weight that each particle carries from step to step, and minus infinity in the padding."""
    work: np.ndarray
    """(4, d, width) resampled parents, the potential's two arguments, and a spare."""
    noise: np.ndarray
    scratch: Scratch


def new_cloud(steps: int, d: int, particles: int, scheme: int) -> Cloud:
    width = padded(particles)
    return Cloud(
        int(particles),
        scheme,
        _aligned((steps, d, width)),
        _aligned((steps, width)),
        np.empty((steps, width), np.uint32),
        np.zeros(steps, np.bool_),
        _aligned((width,)),
        _aligned((4, d, width)),
        normal_buffer(d * width),
        new_scratch(particles),
    )


def _aligned(shape: tuple[int, ...]) -> np.ndarray:
    """Return zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    room = np.zeros(size + WIDTH)
    skip = -room.ctypes.data // 8 % WIDTH
    return room[skip : skip + size].reshape(shape)


@inlined
def clear_lookahead(cloud: Cloud) -> None:
    for at in range(0, len(cloud.lookahead), WIDTH):
        store(cloud.lookahead, at, where(positions() < cloud.size - at, full(0.0), -np.inf))


@inlined
def evaluate(dims: Dimension, target: Target, cloud: Cloud, before: np.ndarray, k: int, tilted: bool) -> None:
    """Set the log weights of row k, whose particles come from the (d, width) offsets `before`."""
    d, width = len(dims), len(cloud.lookahead)
    work, earlier = cloud.work, max(k - 1, 0)
    for i in range(d):
        for at in range(0, width, WIDTH):
            store(work, (1, i, at), load(before, (i, at)) + target.centre[earlier, i])
            store(work, (2, i, at), load(cloud.state, (k, i, at)) + target.centre[k, i])
    call_batch(target.function, target.first + k, cloud.size, work[1], work[2], cloud.log_weight[k], target.packed)
    for i in range(d):
        if tilted and target.tilt[k, i] != 0.0:
            for at in range(0, width, WIDTH):
                value = load(cloud.log_weight, (k, at)) - target.tilt[k, i] * load(cloud.state, (k, i, at))
                store(cloud.log_weight, (k, at), value)


@routine
def run_filter(
    dims: Dimension,
    steps: Steps,
    target: Target,
    cloud: Cloud,
    path: np.ndarray,
    first: int,
    last: int,
    end: int,
    slot: int,
    stream: np.ndarray,
) -> tuple[int, int]:
    """Fill rows `first` to `last`, with the reference `path` starting in `slot`, or with none if that is PLAIN.

    If `end` is a row, the steps are bridges to path[end]. Return the reference's last slot, and the row whose
    weights were all zero or held a NaN, or FINE.
    """
    d, width = len(dims), len(cloud.lookahead)
    state, work, lookahead = cloud.state, cloud.work, cloud.lookahead
    for k in range(first, last + 1):
        fill_normal(stream, cloud.noise)
        moved = False
        if k > 0 and (cloud.scheme == MULTINOMIAL or not all_equal(cloud.log_weight, k - 1, lookahead, cloud.size)):
            weight_sum = weigh(cloud.log_weight, k - 1, lookahead, cloud.scratch.weight)
            if not weight_sum > 0.0:
                return slot, k - 1
            moved, slot = draw_ancestors(
                cloud.scheme, cloud.scratch, cloud.size, weight_sum, slot, cloud.ancestors, k, stream
            )
        cloud.moved[k] = moved
        if moved:
            _inherit(dims, cloud, k)
        before = work[0] if moved else state[max(k - 1, 0)]

        for i in range(d):
            pulled = 0.0
            if end >= 0:
                for j in range(d):
                    pulled += steps.pull[k, i, j] * path[end, j]
            for at in range(0, width, WIDTH):
                value = full(pulled)
                for j in range(i + 1):
                    value += steps.root[k, i, j] * convert(load(cloud.noise, j * width + at), np.float64)
                for j in range(d):
                    value += steps.transition[k, i, j] * load(before, (j, at))
                store(state, (k, i, at), where(positions() == slot - at, path[k, i], value))
        evaluate(dims, target, cloud, before, k, True)
    return slot, FINE


@inlined
def _inherit(dims: Dimension, cloud: Cloud, k: int) -> None:
    """Copy the parents of row k into work[0], and pass their lookahead on."""
    work = cloud.work
    for at in range(0, len(cloud.lookahead), WIDTH):
        store(work, (3, 0, at), load(cloud.lookahead, at))
        for i in range(len(dims)):
            store(work, (0, i, at), load(cloud.state, (k - 1, i, at)))
    for at in range(0, len(cloud.lookahead), WIDTH):
        others = convert(load(cloud.ancestors, (k, at)), np.int64) != positions() + at
        replaced = bits(others & (positions() < cloud.size - at))
        while replaced:
            n = np.uint64(at + trailing_zeros(replaced))
            replaced &= replaced - 1
            parent = cloud.ancestors[k, n]
            cloud.lookahead[n] = work[3, 0, parent]
            for i in range(len(dims)):
                work[0, i, n] = cloud.state[k - 1, i, parent]


@routine
def start_filter(cloud: Cloud, path: np.ndarray, pinned: bool, stream: np.ndarray) -> int:
    """Get ready for a pass from row 0, or from row 1 if row 0 is `pinned` to the path. Return a random slot."""
    clear_lookahead(cloud)
    if pinned:
        for n in range(len(cloud.lookahead)):
            cloud.log_weight[0, n] = 0.0
            for i in range(path.shape[1]):
                cloud.state[0, i, n] = path[0, i]
    return as_int(uniform(stream) * cloud.size)


@routine
def trace(dims: Dimension, cloud: Cloud, path: np.ndarray, lower: int, upper: int, slot: int) -> int:
    """Copy the line that ends in `slot` at row `upper` into path[lower : upper + 1]. Return its slot at `lower`."""
    for k in range(upper, lower - 1, -1):
        for i in range(len(dims)):
            path[k, i] = cloud.state[k, i, slot]
        if k > lower and cloud.moved[k]:
            slot = as_int(cloud.ancestors[k, slot])
    return slot


@routine
def log_evidence(cloud: Cloud, first: int, last: int) -> float:
    """Return the log of a filter's estimate of the normalising constant, from the weights in some rows."""
    total, weight = 0.0, cloud.scratch.weight
    for k in range(first, last + 1):
        best = 0
        if not all_equal(cloud.log_weight, k, cloud.lookahead, cloud.size):
            weight_sum = weigh(cloud.log_weight, k, cloud.lookahead, weight)
            if not weight_sum > 0.0:
                return -np.inf
            total += math.log(weight_sum / cloud.size)
            while weight[best] < 1.0:  # They are scaled by the largest.
                best += 1
        total += cloud.log_weight[k, best]
    return total
