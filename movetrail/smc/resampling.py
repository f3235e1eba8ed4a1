"""Multinomial, killing, and systematic resampling in mean partition order, each plain and conditional.

The kernels leave survivors in their slots, and say where the reference's child went: they draw ancestors a and a
slot j in proportion to r(a) [a_j = reference], which is valid for any unbiased resampling r (docs/engine.md has the
argument). With weak potentials most steps then copy nothing. The paper's versions add a cyclic shift, to put the
child at a given index, and so does `resample`.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from movetrail.smc.arguments import whole_number
from movetrail.smc.compiling import as_int, inlined, kernel, routine
from movetrail.smc.lanes import (
    WIDTH,
    Lanes,
    bits,
    ceil,
    convert,
    full,
    largest,
    load,
    padded,
    positions,
    running_total,
    store,
    total,
    trailing_zeros,
    view,
    where,
)
from movetrail.smc.random import Seed, new_stream, uniform

SCHEMES = ("systematic", "killing", "multinomial")
SYSTEMATIC, KILLING, MULTINOMIAL = range(3)
_UNIT = 2.0**-32


class Scratch(NamedTuple):
    """Working space for one set of particles."""

    weight: np.ndarray
    """Weights, scaled so that the largest is 1."""
    sums: np.ndarray
    vacant: np.ndarray
    fertile: np.ndarray


def new_scratch(particles: int) -> Scratch:
    width = padded(particles)
    return Scratch(np.zeros(width), np.zeros(width), np.zeros(width, np.uint32), np.zeros(width, np.uint32))


def scheme_number(name: str) -> int:
    if name not in SCHEMES:
        raise ValueError(f"resampling={name!r} is not known. Choose one of {', '.join(map(repr, SCHEMES))}.")
    return SCHEMES.index(name)


def resample(
    weights: ArrayLike,
    *,
    resampling: str = "systematic",
    parent: int | None = None,
    index: int = 0,
    draws: int = 1,
    seed: Seed = None,
) -> np.ndarray:
    """Return (draws, N) ancestor indices for N unnormalised weights.

    Args:
        weights: (N,) none negative, and at least one positive.
        resampling: "systematic" (in mean partition order), "killing" or "multinomial".
        parent: If given, the draws are conditional on the ancestor at `index` being this particle.
        index: The place, from 0 to N - 1, whose ancestor is `parent`.
        draws: How many independent resamplings.
        seed: An integer, a SeedSequence or a Generator. None gives other numbers each time.

    Example:
        >>> np.bincount(smc.resample([3, 0, 1, 0], seed=1)[0]).tolist()
        [3, 0, 1]
    """
    values = np.asarray(weights, dtype=float)
    if values.ndim != 1 or not np.isfinite(values).all() or (values < 0).any() or not values.any():
        raise ValueError("weights must be a list of finite numbers, none negative and at least one positive.")
    count, draws, index = len(values), whole_number(draws, "draws", 1), whole_number(index, "index", 0)
    reference = -1 if parent is None else whole_number(parent, "parent", 0)
    if max(index, reference) >= count or (parent is not None and values[reference] == 0):
        raise ValueError(f"parent and index must lie in 0..{count - 1}, and the parent's weight must be positive.")
    rng = np.random.default_rng(seed)
    scratch = new_scratch(count)
    scratch.weight[:count] = values / values.max()
    ancestors, slots = np.empty((draws, padded(count)), np.uint32), np.empty(draws, np.int64)
    _resample_often(scheme_number(resampling), scratch, count, reference, ancestors, slots, new_stream(rng))
    shifts = rng.integers(count, size=draws) if parent is None else slots - index
    return np.take_along_axis(ancestors, (np.arange(count) + shifts[:, None]) % count, axis=1).astype(np.intp)


@kernel
def _resample_often(
    scheme: int,
    scratch: Scratch,
    count: int,
    reference: int,
    ancestors: np.ndarray,
    slots: np.ndarray,
    stream: np.ndarray,
) -> None:
    weight_sum = 0.0
    for i in range(count):
        weight_sum += scratch.weight[i]
    for row in range(len(ancestors)):
        for i in range(count):
            ancestors[row, i] = i
        slots[row] = draw_ancestors(scheme, scratch, count, weight_sum, reference, ancestors, row, stream)[1]


@inlined
def exponential(x: Lanes) -> Lanes:
    """Return exp(x) for x <= 0, to eleven digits. It is 0 below -700, and NaN stays NaN."""
    # Adding 1.5 * 2^52 rounds to an integer, which then sits in the low bits, ready to become an exponent.
    rounded = x * (1 / math.log(2.0)) + 1.5 * 2.0**52
    r = x - (rounded - 1.5 * 2.0**52) * math.log(2.0)
    r2 = r * r
    r4 = r2 * r2
    low = (1.0 + r) + r2 * (1 / 2 + r * (1 / 6))
    middle = (1 / 24 + r * (1 / 120)) + r2 * (1 / 720 + r * (1 / 5040))
    series = low + r4 * (middle + r4 * (1 / 40320 + r * (1 / 362880)))
    return where(x < -700.0, 0.0, series * view((view(rounded, np.int64) + 1023) << 52, np.float64))


@inlined
def weigh(log_weight: np.ndarray, row: int, extra: np.ndarray, weight: np.ndarray) -> float:
    """Set weight = exp(log_weight[row] + extra - the largest of those), and return its sum.

    `extra` is minus infinity in the padding. The sum is NaN if all weights are 0, or any is NaN or infinite.
    """
    peaks = full(-np.inf)
    for at in range(0, len(weight), WIDTH):
        value = load(log_weight, (row, at)) + load(extra, at)
        peaks = where(value > peaks, value, peaks)
    peak = largest(peaks)
    sums = full(0.0)
    for at in range(0, len(weight), WIDTH):
        value = exponential(load(log_weight, (row, at)) + load(extra, at) - peak)
        store(weight, at, value)
        sums += value
    return total(sums)


@inlined
def all_equal(log_weight: np.ndarray, row: int, extra: np.ndarray, count: int) -> bool:
    """Tell whether all `count` particles have one and the same finite log weight."""
    first = log_weight[row, 0] + extra[0]
    unequal = 0
    for at in range(0, len(extra), WIDTH):
        unequal |= bits((load(log_weight, (row, at)) + load(extra, at) - first != 0.0) & (positions() < count - at))
    return unequal == 0


@inlined
def pick(weight: np.ndarray, count: int, weight_sum: float, stream: np.ndarray) -> int:
    """Draw an index in proportion to its weight. Rounding cannot pick a weight of 0."""
    remaining = uniform(stream) * weight_sum
    chosen = 0
    for i in range(count):
        chosen = i if (remaining >= 0.0) & (weight[i] > 0.0) else chosen
        remaining -= weight[i]
    return chosen


@inlined
def draw_ancestors(
    scheme: int,
    scratch: Scratch,
    count: int,
    weight_sum: float,
    reference: int,
    ancestors: np.ndarray,
    row: int,
    stream: np.ndarray,
) -> tuple[bool, int]:
    """Resample, given that particle `reference` has a child, or plainly if it is -1.

    Return whether any particle was replaced, and the slot of the reference's child. `ancestors[row]` is written
    only if one was.
    """
    if scheme != SYSTEMATIC:
        return True, _independent(scheme == KILLING, scratch, count, reference, ancestors, row, stream)

    # Particles lie along [0, N), those of mass N w <= 1 first, and have a child at each point offset + integer.
    # Given that the reference has a child, that child's point is uniform in the reference's stretch.
    # Masses are rounded up to whole units, so that every sum below is exact: a weight of 0 never has a child,
    # and the reference always has one. The stretches then overrun N by a few units, where no child is needed.
    weight, scale = scratch.weight, count / weight_sum * ((1 + 1e-12) / _UNIT)
    own = max(np.ceil(weight[np.uint64(max(reference, 0))] * scale), 1.0)
    deficits, drifts = full(0.0), full(0.0)
    for at in range(0, len(weight), WIDTH):
        units = where(positions() == reference - at, own, ceil(load(weight, at) * scale))
        excess = where(positions() < count - at, units * _UNIT - 1.0, 0.0)
        store(scratch.sums, at, excess)
        low, earlier = excess <= 0.0, positions() < reference - at
        deficits -= where(low, excess, 0.0)
        drifts += where((low & earlier) if own * _UNIT <= 1.0 else (low | earlier), excess, 0.0)
    within, deficit = uniform(stream), total(deficits)
    point = np.floor(within / _UNIT) * _UNIT if reference < 0 else total(drifts) + np.floor(within * own) * _UNIT
    offset = point - np.floor(point)
    if offset + deficit < 1.0:
        return False, reference
    return True, _systematic(scratch, count, offset, deficit, reference, ancestors, row, stream)


@inlined
def _systematic(
    scratch: Scratch,
    count: int,
    offset: float,
    deficit: float,
    reference: int,
    ancestors: np.ndarray,
    row: int,
    stream: np.ndarray,
) -> int:
    """Count the children in mean partition order, and move the spare ones into the slots of the childless."""
    sums, vacant, fertile = scratch.sums, scratch.vacant, scratch.fertile
    lows, highs, vacancies, parents = -offset, -offset - deficit, 0, 0
    for at in range(0, len(sums), WIDTH):
        excess = load(sums, at)
        low = excess <= 0.0
        below, above = where(low, excess, 0.0), where(low, 0.0, excess)
        end = where(low, lows + running_total(below), highs + running_total(above))
        spare = ceil(end) - ceil(end - excess)
        lows, highs = lows + total(below), highs + total(above)
        store(sums, at, spare)
        store(ancestors, (row, at), convert(positions() + at, np.uint32))
        vacancies, parents = _note(spare < 0.0, at, vacant, vacancies), _note(spare > 0.0, at, fertile, parents)

    slot, filled = reference, 0
    for rank in range(parents):
        i = fertile[rank]
        copies = min(as_int(sums[i]), vacancies - filled)
        chosen = as_int(uniform(stream) * (copies + 1)) if i == reference else copies
        for copy in range(copies):
            place = vacant[np.uint64(filled + copy)]
            ancestors[row, place] = i
            slot = as_int(place) if copy == chosen else slot
        filled += copies
    return slot


@inlined
def _note(mask: Lanes, at: int, slots: np.ndarray, count: int) -> int:
    """Add the slots that are set in `mask` to a list of `count`, and return its new length."""
    remaining = bits(mask)
    while remaining:
        slots[np.uint64(count)] = at + trailing_zeros(remaining)
        remaining, count = remaining & (remaining - 1), count + 1
    return count


@routine
def _independent(
    killing: bool,
    scratch: Scratch,
    count: int,
    reference: int,
    ancestors: np.ndarray,
    row: int,
    stream: np.ndarray,
) -> int:
    """Draw each ancestor on its own. Under killing, a particle first stays with probability weight / largest."""
    weight, cumulative = scratch.weight, scratch.sums
    running = 0.0
    for i in range(count):
        running += weight[i]
        cumulative[i] = running
    for i in range(count):
        if killing and uniform(stream) < weight[i]:
            ancestors[row, i] = i
            continue
        point, low, high = uniform(stream) * running, 0, count - 1
        while low < high:
            middle = (low + high) // 2
            low, high = (low, middle) if cumulative[middle] > point else (middle + 1, high)
        ancestors[row, i] = low
    slot = reference
    if reference >= 0:
        if killing:
            # The paper's h(j | i): another slot j takes the child with probability (1 - weight[j]) / N.
            other = as_int(uniform(stream) * count)
            slot = reference if uniform(stream) < weight[other] else other
        ancestors[row, slot] = reference
    return slot
