"""Finding, from the map alone, the places where a path could take more than one route.

Two routes differ only if an obstacle lies between them with passable ground all round it: an island, a lake, or the
piece of a wall between two gaps. So each time the terrain-blind path passes such an obstacle, and could plausibly pass
on either side, the passages at its two tips become gates for the engine's jumps.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from movetrail.ellipses import invert
from movetrail.smc.engine import Fork
from movetrail.terrain.routes import Corridor

_POINTS_AT_ONCE, _OVERLAP, _LONGEST = 2000, 200, 200
_REACH = 6.0  # standard deviations: no tip further out makes a route
# In squared standard deviations: a tip this much further out than the other has under a hundredth of the paths.
_HANDICAP = 10.0
_SMALLEST = 0.5  # standard deviations: ordinary sweeps hop over a narrower obstacle
_MOST_GATES = 8


class _Gate(NamedTuple):
    square: float
    """Its squared distance from the blind path, in standard deviations."""
    centre: np.ndarray
    cov: np.ndarray


class _Passing(NamedTuple):
    first: int
    last: int
    gates: list[_Gate]


def find_forks(way: Corridor) -> list[Fork]:
    """Return the forks along a path, in order of time, with their gates in metres."""
    sd = np.sqrt(np.einsum("kii->k", way.cov) / 2)
    found = [one for first in range(0, len(sd), _POINTS_AT_ONCE) for one in _passings(way, sd, first)]
    ground = way.ground
    metres = np.array([1 / ground.columns_per_metre, -1 / ground.rows_per_metre])
    forks = []
    for first, last, gates in _merged(found):
        _, centres, covs = map(np.array, zip(*_distinct(gates), strict=True))
        forks.append(Fork(first, last, centres * metres + [ground.west, ground.north], covs * np.outer(metres, metres)))
    return forks


def _passings(way: Corridor, sd: np.ndarray, start: int) -> Iterator[_Passing]:
    """Yield the passings whose closest approach is among some points from `start` on."""
    own = np.arange(start, min(start + _POINTS_AT_ONCE, len(sd)))
    around = np.arange(max(start - _OVERLAP, 0), min(own[-1] + _OVERLAP + 1, len(sd)))
    box = way.box(around, np.full(len(around), _REACH), [])
    barriers = way.obstacles(box, around)
    if not barriers.any():
        return
    labels, corner = ndimage.label(barriers, np.ones((3, 3)))[0], np.array([box.left, box.top])
    points = way.mean[around] - corner
    for label, (rows, columns) in enumerate(ndimage.find_objects(labels), 1):
        if rows.start == 0 or columns.start == 0 or rows.stop == len(labels) or columns.stop == labels.shape[1]:
            continue
        low, high = np.array([columns.start, rows.start]), np.array([columns.stop, rows.stop])
        radius, distance = np.hypot(*(high - low)) / 2, np.hypot(*(points - (low + high) / 2).T)
        padded = np.pad(distance, 1, constant_values=np.inf)
        closest = (distance < padded[:-2]) & (distance <= padded[2:]) & (distance < radius + _REACH * sd[around])
        cells, done = None, -1
        for point in around[closest & (around >= own[0]) & (around <= own[-1]) & (2 * radius > _SMALLEST * sd[around])]:
            if point > done:
                cells = np.argwhere(labels[rows, columns] == label)[:, ::-1] + low + 0.5 if cells is None else cells
                first, last = _span(way, sd, point, radius + distance[point - around[0]])
                if gates := _gates(way, first, last, cells, labels, label, corner):
                    margin, done = max((last - first) // 4, 3), last
                    yield _Passing(max(first - margin, 0), min(last + margin, len(sd) - 1), gates)


def _span(way: Corridor, sd: np.ndarray, point: int, size: float) -> tuple[int, int]:
    """Return the points on either side at which a fix holds the path, or it is well clear of an obstacle."""
    ends = []
    for side in (np.arange(point, max(point - _LONGEST, -1), -1), np.arange(point, min(point + _LONGEST, len(sd)))):
        held = (sd[side] < np.maximum.accumulate(sd[side]) / 3) & (way.fixes[way.fixes.searchsorted(side)] == side)
        clear = np.hypot(*(way.mean[side] - way.mean[point]).T) > 2 * size + 2 * sd[side]
        ends.append(int(side[np.argmax(np.append((held | clear)[:-1], True))]))
    return ends[0], ends[1]


def _gates(
    way: Corridor, first: int, last: int, cells: np.ndarray, labels: np.ndarray, label: int, corner: np.ndarray
) -> list[_Gate]:
    """Return the gates at both tips of an obstacle, or none if it does not part the plausible paths."""
    mean, cov = way.mean[first : last + 1] - corner, way.cov[first : last + 1]
    course = mean[-1] - mean[0]
    length = float(np.hypot(*course))
    if not 0 < (cells.mean(axis=0) - mean[0]) @ course < length**2:
        return []
    across = np.array([-course[1], course[0]]) / length
    offsets, precision, tips = cells @ across, invert(cov), []
    for side in (1, -1):
        tip = cells[side * offsets > np.max(side * offsets) - 0.5].mean(axis=0) + side * across / 2
        squares = np.einsum("ki,kij,kj->k", tip - mean, precision, tip - mean)
        nearest = int(np.argmin(squares))
        tips.append((float(squares[nearest]), tip, side * across, float(np.sqrt(across @ cov[nearest] @ across))))
    near, far = sorted(tip[0] for tip in tips)
    if far > min(_REACH**2, near + _HANDICAP) or np.ptp(offsets) + 1 < _SMALLEST * min(tip[3] for tip in tips):
        return []
    stride = max(length / (last - first), 1.0)
    return [_gate(*tip, stride, labels, label, corner) for tip in tips]


def _gate(
    square: float,
    tip: np.ndarray,
    outwards: np.ndarray,
    sd: float,
    stride: float,
    labels: np.ndarray,
    label: int,
    corner: np.ndarray,
) -> _Gate:
    """The gate spans the gap to the next barrier or, if there is none near, the ground just outside the tip."""
    (left, top), (right, bottom) = np.maximum(tip - sd - 1, 0).astype(int), (tip + sd + 2).astype(int)
    near = labels[top:bottom, left:right]
    gaps = np.argwhere((near > 0) & (near != label))[:, ::-1] + [left + 0.5, top + 0.5] - tip
    gaps = gaps[gaps @ outwards > 0]
    width = max(sd, 1.0)
    if len(gaps) and (lengths := np.hypot(*gaps.T)).min() < width:
        width, outwards = max(lengths.min() - 0.5, 0.5), gaps[np.argmin(lengths)] / lengths.min()
    along = np.array([-outwards[1], outwards[0]])
    cov = (0.3 * width) ** 2 * np.outer(outwards, outwards) + max(stride, width) ** 2 / 4 * np.outer(along, along)
    return _Gate(square, tip + corner + 0.45 * width * outwards, cov)


def _merged(passings: list[_Passing]) -> list[_Passing]:
    """Join passings that mostly overlap, as those of the pieces of one wall do."""
    merged: list[_Passing] = []
    for one in sorted(passings, key=lambda passing: passing.first + passing.last):
        if merged:
            other = merged[-1]
            first, last = min(one.first, other.first), max(one.last, other.last)
            if 2 * (min(one.last, other.last) - max(one.first, other.first)) > last - first:
                one = _Passing(first, last, merged.pop().gates + one.gates)
        merged.append(one)
    return merged


def _distinct(gates: list[_Gate]) -> list[_Gate]:
    """Return the likeliest gates, each only once."""
    kept: list[_Gate] = []
    for gate in sorted(gates, key=lambda one: one.square):
        misses = (gate.centre - one.centre for one in kept)
        if all(miss @ np.linalg.solve(gate.cov, miss) > 1 for miss in misses):
            kept.append(gate)
    return kept[:_MOST_GATES]
